"""NumPy's functions of numbers. Each runs NumPy's own loop, so that the last bit agrees."""

from __future__ import annotations

from typing import Any

import numpy as np

from abm_hoi.compiled.compiler.intrinsics import (
    as_numpys,
    bits_of,
    external,
    kind_of,
    known,
    like,
    refuse,
    ufunc_loop,
    word_as,
)
from abm_hoi.compiled.compiler.library.arithmetic import is_nan
from abm_hoi.compiled.compiler.library.memory import reserve, run
from abm_hoi.compiled.compiler.objects import helper, replaces

RAW = True


@helper
def apply_ufunc(ufunc: Any, *arguments: Any) -> Any:
    """Run the inner loop of one of NumPy's functions on scalars, as NumPy does."""
    loop, operands, example = ufunc_loop(ufunc, *arguments)
    first, count = reserve(10), 0
    for operand in (*operands, 0):
        run.arena[first + count] = bits_of(operand)
        run.arena[first + 3 + count] = run.arena.address(first + count)
        run.arena[first + 6 + count] = 8 if count == len(operands) else 0
        count += 1
    _run_loop(loop, first, 1)
    run.arena_used = first
    return as_numpys(word_as(run.arena[first + len(operands)], example), *operands)


def _run_loop(loop: Any, first: int, length: int) -> None:
    """Call a loop whose pointers, strides and length are 3, 6 and 9 words after `first`."""
    function, context, extra = loop
    run.arena[first + 9] = length
    pointers, strides = run.arena.address(first + 3), run.arena.address(first + 6)
    external(int, function, context, pointers, run.arena.address(first + 9), strides, extra)


def _pairwise_sum(items: Any) -> float:
    floats = [float(items[i]) for i in range(len(items))]
    first = reserve(10)
    run.arena[first] = run.arena[first + 6] = run.arena[first + 8] = 0
    run.arena[first + 3] = run.arena[first + 5] = run.arena.address(first)
    run.arena[first + 4], run.arena[first + 7] = run.arena.address(run.headers[floats.header]), 8
    _run_loop(ufunc_loop(np.add, 0.0, 0.0)[0], first, len(floats))
    return word_as(run.arena[first], 0.0)


@replaces(np.mean)
def array_mean(a: Any) -> float:
    return as_numpys(_pairwise_sum(a) / len(a))


@replaces(np.sum)
def array_sum(a: Any) -> Any:
    if kind_of(a) == "ConstantArray" and len(a.shape) > 1:
        refuse("the sum compiles for one axis only; write sum(row.sum() for row in array)")
    items = [known(a[place]) for place in range(len(a))]  # of the one type that holds them all
    if len(items) and kind_of(items[0]) in ("float", "number"):
        return as_numpys(like(_pairwise_sum(items), items[0]))
    return as_numpys(sum(int(item) for item in items))


def _place_of_extreme(a: Any, beats: Any) -> int:
    """Return the place of the first NaN, or else of the first item that no other `beats`."""
    if not len(a):
        raise ValueError("attempt to get the least or the greatest of an empty sequence")
    best = 0
    for place in range(len(a)):
        if is_nan(a[place]):
            return place
        if beats(a[place], a[best]):
            best = place
    return best


@replaces(np.argmax)
def place_of_greatest(a: Any) -> int:
    return as_numpys(_place_of_extreme(a, lambda one, other: one > other))


@replaces(np.argmin)
def place_of_least(a: Any) -> int:
    return as_numpys(_place_of_extreme(a, lambda one, other: one < other))


@replaces(np.max, np.amax)
def array_max(a: Any) -> Any:
    return as_numpys(a[place_of_greatest(a)])


@replaces(np.min, np.amin)
def array_min(a: Any) -> Any:
    return as_numpys(a[place_of_least(a)])


@replaces(np.float64)
def as_float64(x: float) -> float:
    return as_numpys(x)


@replaces(np.int64)
def as_int64(x: Any) -> int:
    return as_numpys(int(x))


@replaces(np.clip)
def clip(a: Any, a_min: Any, a_max: Any) -> Any:
    a = clipped = known(a)
    if a_min is not None:
        clipped = known(a_min) if is_nan(a_min) else max(clipped, known(a_min))
    if a_max is not None:
        clipped = known(a_max) if is_nan(a_max) else min(clipped, known(a_max))
    if kind_of(a) == "float" or kind_of(a_min) == "float" or kind_of(a_max) == "float":
        return as_numpys(float(clipped))
    return as_numpys(clipped)
