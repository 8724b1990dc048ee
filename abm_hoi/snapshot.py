"""Whether any code or constant that a rule can reach has been edited."""

from collections.abc import Iterator
from itertools import chain
from operator import call, is_, methodcaller
from types import MappingProxyType
from typing import Any

import numpy as np

from abm_hoi.reach import BUFFERS, SCALARS, Reach


class Snapshot:
    """All that a `Reach` holds, as it is now.

    Examples:
        >>> from abm_hoi import Organism
        >>> class Frail(Organism):
        ...     RISK = 0.1
        ...
        ...     def step(self):
        ...         self.happens(self.RISK)
        >>> snapshot = Snapshot(Reach({Frail: ["step"]}))
        >>> Frail.RISK = 0.2
        >>> snapshot.edited()
        'Frail.RISK'
    """

    def __init__(self, reach: Reach) -> None:
        self._bindings = [(label, read, read()) for label, read, _ in reach.bindings]
        # Most names are looked for in vain on class after class. It is quicker to see that a class
        # is just as it was, so only the other names have readers here.
        self._classes = list(reach.classes.values())
        self._readers = [read for _, read, _ in reach.bindings if not _reads_a_class(read)]
        self._values = list(self._everything())
        self._constants = [(label, each, _contents(each)) for label, each in reach.constants]

    def edited(self) -> str | None:
        """Return the name of something that has been edited since, or None.

        The time that it takes grows with the number of names and the size of the constants.
        """
        # Engines ask before every step, so the usual case runs no Python code for a name.
        now = list(self._everything())
        if len(now) != len(self._values) or not all(map(is_, now, self._values)):
            for label, read, before in self._bindings:
                if not _is_same(read(), before):
                    return label
        for label, constant, before in self._constants:
            held = _contents(constant)
            if len(held) != len(before):
                return label
            if not (all(map(is_, held, before)) or all(map(_is_same, held, before))):
                return label
        return None

    def _everything(self) -> Iterator[Any]:
        values = map(methodcaller("values"), self._classes)
        return chain(map(call, self._readers), *self._classes, *values)


def _reads_a_class(read: Any) -> bool:
    return isinstance(getattr(read.func, "__self__", None), MappingProxyType)


def _contents(constant: Any) -> tuple[Any, ...]:
    """Return what a container or an array holds, one level deep."""
    if isinstance(constant, np.ndarray):
        return repr(constant.shape), constant.dtype.str, constant.tobytes()
    if isinstance(constant, BUFFERS):
        return (bytes(constant),)
    if isinstance(constant, dict | MappingProxyType):
        return *constant, *constant.values()
    return tuple(constant)


def _is_same(now: Any, before: Any) -> bool:
    """Whether no code could tell two values apart: 1 is not 1.0, nor 0.0 −0.0, but NaN is NaN."""
    if now is before:
        return True
    if type(now) is not type(before) or not isinstance(now, SCALARS):
        return False
    return bool(now == before) if isinstance(now, str | bytes | int) else repr(now) == repr(before)
