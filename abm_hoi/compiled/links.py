"""The functions outside a compiled rule that it calls: C's, NumPy's and Python's own."""

import ctypes
import math
import random
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import mesa_versions
from abm_hoi.community import Community


class Links:
    """Addresses for one run, which hold for as long as this object lives."""

    def __init__(self, community: Community, stride: int, answered: NDArray[np.int64]) -> None:
        self._community, self._stride, self._answered = community, stride, answered
        self._kept: list[Any] = []
        self._starts: dict[int, int] = {}
        self._used = 0

    def find(self, source: str, function: Any, *dtypes: Any) -> list[int]:
        """Return the words of one of a program's links."""
        if source == "ufunc":
            return list(_loop(function, *dtypes)[1:])
        if source == "python":
            call, count = _PYTHONS[function]
            return [self._callback(call, *[ctypes.c_double] * (1 + count))]
        return [_address(getattr(_library(source), function))]

    def window_finder(self, windows: NDArray[np.int32]) -> int:
        """Return the function that lists a neighbourhood in `windows`, and says where."""

        def find(key: int) -> int:
            if key not in self._starts:
                x, y = divmod(key >> 9, self._community.height)
                steps = _steps(self._community, x, y, key >> 1 & 255, bool(key & 1))
                words = [
                    len(steps),
                    *(n for dx, dy in steps for n in (dx * self._stride + dy, dx, dy)),
                ]
                if self._used + len(words) > len(windows):
                    return -1
                windows[self._used : self._used + len(words)] = words
                self._starts[key], self._used = self._used, self._used + len(words)
            return self._starts[key]

        return self._callback(find, ctypes.c_int64, ctypes.c_int64)

    def _callback(self, function: Callable[..., Any], *signature: Any) -> int:
        answered = self._answered

        def answer(*arguments: Any) -> Any:
            try:
                result = function(*arguments)
            except ValueError:
                result = math.nan
            except OverflowError:
                result = math.inf
            answered[0] = 1
            return result

        self._kept.append(ctypes.CFUNCTYPE(*signature)(answer))
        return _address(self._kept[-1])


_PYTHONS: dict[str, tuple[Callable[..., float], int]] = {
    "gamma": (math.gamma, 1),
    "lgamma": (math.lgamma, 1),
    "hypot": (math.hypot, 2),
    "round": (lambda value, digits: round(value, int(digits)), 2),
}


def _steps(
    community: Community, x: int, y: int, radius: int, centre: bool
) -> list[tuple[int, int]]:
    """Ask Mesa for the steps from a cell to its neighbourhood, on a grid that is just as wide."""
    sizes = [min(size, 2 * radius + 1) for size in (community.width, community.height)]
    if community.torus:
        x, y = sizes[0] // 2, sizes[1] // 2
    else:  # as far from each edge as it is, up to the radius
        x = min(x, max(radius, x - community.width + sizes[0]))
        y = min(y, max(radius, y - community.height + sizes[1]))
    grid = mesa_versions.GRIDS[community.neighbourhood](
        sizes, torus=community.torus, random=random.Random(0)
    )
    cells = grid[x, y].get_neighborhood(radius, centre)
    mesa_versions.forget_neighbourhoods()
    return [(cell.coordinate[0] - x, cell.coordinate[1] - y) for cell in cells]


@cache
def _library(source: str) -> ctypes.CDLL:
    if source == "numpy":
        return ctypes.CDLL(sys.modules[np.random.Generator.__module__].__file__)
    return ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)


@cache
def _loop(ufunc: Any, dtypes: Any) -> tuple[Any, int, int, int]:
    """Return what keeps a ufunc's inner loop alive, and its function, context and data."""
    _, capsule = ufunc._resolve_dtypes_and_context(dtypes)
    ufunc._get_strided_loop(capsule)
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    contents = signature(("PyCapsule_GetPointer", ctypes.pythonapi))
    words = (ctypes.c_int64 * 3).from_address(contents(capsule, b"numpy_1.24_ufunc_call_info"))
    return capsule, words[0], words[1], words[2]


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0
