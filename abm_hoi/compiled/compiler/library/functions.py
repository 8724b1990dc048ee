"""Python's built-in functions. This module is not ``RAW``: its arithmetic is a user's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.intrinsics import (
    is_numpys,
    kind_of,
    known,
    like,
    refuse,
    require,
    smoothly,
)
from abm_hoi.compiled.compiler.library.arithmetic import is_finite, magnitude
from abm_hoi.compiled.compiler.library.containers import List, listed
from abm_hoi.compiled.compiler.objects import helper, replaces

# From Python 3.12 on `sum` keeps what rounding loses when it adds a float, and later an int too.
COMPENSATES_FLOATS = sum([0.1, 1e15, -1e15]) == 0.1
COMPENSATES_INTS = sum([0.1, 10**15, -(10**15)]) == 0.1
ABSENT = object()
INT_OR_FLOAT = "this sum mixes ints and floats, which round differently; use float() on each item"


def _is_float(value: Any) -> bool:
    return kind_of(value) == "float" or kind_of(value) == "number"


@helper
def power_whole(base: int, exponent: int, numpys: Any) -> int:
    result = 1
    for _ in range(exponent):
        result *= base
    return result


@replaces(abs)
def absolute(x: Any) -> Any:
    x = known(x)
    if _is_float(x):
        return like(magnitude(x), x)
    if kind_of(x) == "bool":
        return x if is_numpys(x) else x + 0
    return 0 - x if x < 0 else x + 0


@replaces(pow)
def raised(base: Any, exp: Any) -> Any:
    return base**exp


@replaces(divmod)
def quotient_and_rest(a: Any, b: Any) -> Any:
    return a // b, a % b


@replaces(sum)
def total(items: Any, start: Any = 0) -> Any:
    result, lost = start, 0.0
    for item in items:
        item = known(item)
        if COMPENSATES_FLOATS and is_numpys(item):  # Python adds plainly from here on
            result, lost = _restored(result, lost), 0.0
        before, result = result, result + item
        is_compensated = COMPENSATES_FLOATS and (_is_float(item) or COMPENSATES_INTS)
        if is_compensated and _is_float(result) and not is_numpys(result):
            part = smoothly(_lost, before, item, result)
            if kind_of(item) == "number" and not COMPENSATES_INTS:
                require(smoothly(_is_certain, item, part), Refusal, INT_OR_FLOAT)
            lost += part
    return _restored(result, lost) if COMPENSATES_FLOATS else result


def _restored(result: Any, lost: float) -> Any:
    if _is_float(result) and is_finite(lost):
        return like(result + lost, result)
    return result


def _is_certain(item: float, lost: float) -> bool:
    return not abs(lost) > 0 or item % 1 != 0


def _lost(a: float, b: float, rounded: float) -> float:
    return (a - rounded) + b if abs(a) >= abs(b) else (b - rounded) + a


@replaces(any)
def some(items: Any) -> bool:
    for item in items:
        if item:
            return True
    return False


@replaces(all)
def every(items: Any) -> bool:
    for item in items:
        if not item:
            return False
    return True


@replaces(min)
def least(*items: Any, key: Any = None, default: Any = ABSENT) -> Any:
    return _extreme(items[0] if len(items) == 1 else items, key, default, _is_less)


@replaces(max)
def greatest(*items: Any, key: Any = None, default: Any = ABSENT) -> Any:
    return _extreme(items[0] if len(items) == 1 else items, key, default, _is_more)


def _is_less(one: Any, other: Any) -> bool:
    return one < other


def _is_more(one: Any, other: Any) -> bool:
    return one > other


def _extreme(items: Any, key: Any, default: Any, beats: Any) -> Any:
    best = None
    for item in items:
        rank = item if key is None else key(item)
        if best is None:
            best = item, rank
        elif key is None and _is_float(item):
            if smoothly(beats, rank, best[1]):
                best = item, rank
        elif beats(rank, best[1]):
            best = item, rank
    if best is not None:
        return best[0]
    if default is ABSENT:
        raise ValueError("min() or max() of nothing")
    return default


@replaces(next)
def first(items: Any, default: Any = ABSENT) -> Any:
    if kind_of(items) != "generator":
        refuse("next needs a generator expression; for a list, write items[0]")
    for item in items:
        return item
    if default is ABSENT:
        raise StopIteration
    return default


@replaces(iter)
def each(items: Any) -> Iterator[Any]:
    yield from items


@replaces(enumerate)
def numbered(items: Any, start: int = 0) -> Iterator[Any]:
    for item in items:
        yield start, item
        start += 1


@replaces(zip)
def paired(one: Any, other: Any, *, strict: Any = False) -> Iterator[Any]:
    if kind_of(other) == "generator":
        refuse("the second argument of zip cannot be a generator; make it a list")
    others, place = other if kind_of(other) == "List" else listed(other), 0
    for item in one:
        if place == len(others):
            place += 1
            break
        yield item, others[place]
        place += 1
    if strict and place != len(others):
        raise ValueError("the arguments of zip() differ in length")


@replaces(map)
def mapped(function: Any, items: Any) -> Iterator[Any]:
    for item in items:
        yield function(item)


@replaces(filter)
def filtered(function: Any, items: Any) -> Iterator[Any]:
    for item in items:
        if item if function is None else function(item):
            yield item


@replaces(reversed)
def backwards(items: Any) -> Iterator[Any]:
    # A list may change during the loop; Python then goes on from the same place, if there is one.
    count, own = len(items), items if kind_of(items) in ("List", "Range") else listed(items)
    return _down_from(own, count - 1)


def _down_from(items: Any, last: int) -> Iterator[Any]:
    for place in range(last, -1, -1):
        if place >= len(items):
            break
        yield items[place]


@replaces(sorted)
def in_order(items: Any, *, key: Any = None, reverse: Any = False) -> List:
    made = listed(items)
    made.sort(key=key, reverse=reverse)
    return made
