"""Lists, ranges, slices and constants.

A list lasts for one turn, so it is never freed: its items are taken from the *arena*, which is
emptied before the next turn. `Sequence` and `Mapping` give every kind the methods that follow from
its length and its items.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import arrays
from abm_hoi.compiled.compiler.arrays import as_tuple, item_words, load_item, new_list, store_item
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.intrinsics import (
    as_numpys,
    holds_nan,
    kind_of,
    same_item,
    seldom,
)
from abm_hoi.compiled.compiler.library.memory import (
    ARENA_FULL,
    ask,
    poll,
    poll_if_long,
    reserve,
    run,
)
from abm_hoi.compiled.compiler.objects import helper, kind, replaces

RAW = True
FROZEN = -1  # in place of the room of a list that is a tuple on Mesa


@helper
def position(index: int, length: int) -> int:
    """Return an index as counted from the start."""
    place = index + length if index < 0 else index
    if place < 0 or place >= length:
        raise IndexError("index out of range")
    return place


@helper
def contains(items: Any, wanted: Any) -> bool:
    for item in items:
        if same_item(item, wanted):
            return True
    return False


@helper
@replaces(list)
def listed(items: Any = ()) -> List:
    header = reserve(3)
    made = new_list(header)
    run.headers[header], run.headers[header + 1], run.headers[header + 2] = (
        reserve(8 * item_words(made)),
        0,
        8,
    )
    for item in items:
        made.append(item)
    return made


@replaces(tuple)
def frozen(items: Any = ()) -> List:
    """Return a tuple whose length is known only in a run. It is held as a list."""
    made = listed(items)
    run.headers[made.header + 2] = FROZEN
    return made


def _is_frozen(items: Any) -> bool:
    if kind_of(items) == "List":
        return run.headers[items.header + 2] == FROZEN
    return arrays.is_a(items, tuple)


def _made_from(source: Any, made: List) -> List:
    """Return a part or a multiple of a sequence, as a tuple if that is one."""
    if _is_frozen(source):
        run.headers[made.header + 2] = FROZEN
    return made


@helper
def add_in_place(items: List, more: Any) -> List:
    """Do ``+=``, which changes a list under each of its names, and makes a new tuple."""
    is_frozen = _is_frozen(items)
    made = listed(items) if seldom(is_frozen) else items
    made.extend(more)
    return _made_from(items, made)


@helper
def listed_if(pairs: Any) -> List:
    """List the items whose flags hold, with no branch on them, for they can seldom be guessed."""
    made = listed()
    for is_kept, item in pairs:
        made.append(item)
        run.headers[made.header + 1] -= 1 - is_kept
    return made


def empty_from_the_end() -> List:
    """Return a list for `List._prepend`, which must be filled before another such is made."""
    header = reserve(3)
    run.headers[header], run.headers[header + 1], run.headers[header + 2] = run.arena_end, 0, 0
    return new_list(header)


@helper
def member_with_value(members: Any, value: Any) -> Any:
    for member in members:
        if member.value == value:
            return member
    raise ValueError("no member of the enum has that value")


@helper
def exactly(items: Any, count: int) -> List:
    made = listed(items)
    if len(made) != count:
        raise ValueError("the wrong number of values to unpack")
    return made


@helper
def concatenate(one: Any, other: Any) -> List:
    made = listed(one)
    made.extend(other)
    return _made_from(one, made)


@helper
def repeat(items: Any, times: int) -> List:
    made = listed(item for _ in range(times if len(items) else 0) for item in items)
    return _made_from(items, made)


@kind("a slice")
class Slice:
    start: Any
    stop: Any
    step: Any


@helper
def positions(part: Slice, length: int) -> Count:
    """Return the positions that a slice takes from so many items, as ``slice.indices`` does."""
    step = 1 if part.step is None else index_of(part.step)
    if step == 0:
        raise ValueError("slice step cannot be zero")
    low, high = (0, length) if step > 0 else (-1, length - 1)

    def clamped(end: int) -> int:
        return min(max(end + length if end < 0 else end, low), high)

    start = (low if step > 0 else high) if part.start is None else clamped(part.start)
    stop = (high if step > 0 else low) if part.stop is None else clamped(part.stop)
    return Count(start, stop, step)


@helper
def sliced(items: Any, part: Slice) -> List:
    return _made_from(items, listed(items[place] for place in positions(part, len(items))))


class Sequence:
    """What follows from a length and items."""

    def __getitem__(self, index: int) -> Any: ...

    def __iter__(self) -> Iterator[Any]:
        place = 0
        poll_if_long(len(self))
        while place < len(self):
            yield self[place]
            place += 1

    def index(self, wanted: Any) -> int:
        place = 0
        for item in self:
            if same_item(item, wanted):
                return place
            place += 1
        raise ValueError("the item is not there")

    def count(self, wanted: Any) -> int:
        return sum(same_item(item, wanted) for item in self)

    def copy(self) -> List:
        return listed(self)


@kind("a list")
class List(Sequence):
    header: int  # where its first word, its length and its room are among the headers

    def __len__(self) -> int:
        return run.headers[self.header + 1]

    def __getitem__(self, index: int) -> Any:
        return load_item(self, self._word(position(index, len(self))))

    def __setitem__(self, index: int, item: Any) -> None:
        store_item(self, self._word(position(index, len(self))), item)

    def append(self, item: Any) -> None:
        length = len(self)
        if seldom(length >= run.headers[self.header + 2]):
            if _is_frozen(self):
                raise AttributeError("a tuple cannot be changed")
            words, old = length * item_words(self), run.headers[self.header]
            new = reserve(2 * words + item_words(self))
            for word in range(words):
                run.arena[new + word] = run.arena[old + word]
            run.headers[self.header], run.headers[self.header + 2] = new, 2 * length + 1
        run.headers[self.header + 1] = length + 1
        store_item(self, self._word(length), item)

    def extend(self, items: Any) -> None:
        for item in listed(items):
            self.append(item)

    def pop(self, index: int = -1) -> Any:
        item = self[index]
        for place in range(position(index, len(self)), len(self) - 1):
            self[place] = self[place + 1]
        run.headers[self.header + 1] -= 1
        return item

    def remove(self, wanted: Any) -> None:
        self.pop(self.index(wanted))

    def reverse(self) -> None:
        for place in range(len(self) // 2):
            self[place], self[-1 - place] = self[-1 - place], self[place]

    def sort(self, *, key: Any = None, reverse: Any = False) -> None:
        keys = listed(item if key is None else key(item) for item in self)
        for rank in keys:
            if seldom(holds_nan(rank)):
                if kind_of(rank) == "tuple":
                    raise Refusal("tuples that hold NaN have no order; test with math.isnan first")
                self._sort_in_python(listed(float(each) for each in keys), reverse)
                return
        # Without NaN every stable sort gives the same order, and lists in a turn are short.
        for start in range(1, len(self)):
            poll_if_long(start)
            item, rank, place = self[start], keys[start], start
            while place and (keys[place - 1] < rank if reverse else rank < keys[place - 1]):
                self[place], keys[place] = self[place - 1], keys[place - 1]
                place -= 1
            self[place], keys[place] = item, rank

    def _sort_in_python(self, keys: List, reverse: Any) -> None:
        """With NaN the order depends on which keys are compared, and so on Python's version."""
        first, items = run.headers[keys.header], listed(self)
        ask("order", 0, first, len(keys), 1 if reverse else 0)  # positions replace the keys
        for place in range(len(items)):
            self[place] = items[run.arena[first + place]]

    def _prepend(self, item: Any) -> None:
        run.arena_end -= item_words(self)
        if run.arena_end < run.arena_used:
            raise Refusal(ARENA_FULL)
        run.headers[self.header] = run.arena_end
        run.headers[self.header + 1] += 1
        store_item(self, run.arena_end, item)

    def _word(self, place: int) -> int:
        return run.headers[self.header] + place * item_words(self)


@kind("a range")
class Count(Sequence):
    """A range in the library's own loops, which something else bounds."""

    start: int
    stop: int
    step: int

    def __len__(self) -> int:
        count = (self.stop - self.start + self.step - (1 if self.step > 0 else -1)) // self.step
        return count if count > 0 else 0

    def __getitem__(self, index: int) -> int:
        return self.start + position(index, len(self)) * self.step

    def __iter__(self) -> Iterator[int]:
        value = self.start
        while value < self.stop if self.step > 0 else value > self.stop:
            yield value
            value += self.step


@kind("a range")
class Range(Count):
    """A user's range, which may be too long to wait for."""

    def __iter__(self) -> Iterator[int]:
        is_long = not (-64 <= self.start <= 64 and -64 <= self.stop <= 64)
        for value in Count(self.start, self.stop, self.step):
            if is_long:
                poll(1)
            yield value


@helper
def raw_range(first: int, second: Any = None, step: int = 1) -> Count:
    if step == 0:
        raise ValueError("range() arg 3 must not be zero")
    return Count(0, first, 1) if second is None else Count(first, index_of(second), step)


@replaces(range)
def users_range(*arguments: Any) -> Range:
    count = raw_range(*arguments)
    return Range(count.start, count.stop, count.step)


def index_of(number: int) -> int:
    """Return a number that must be whole."""
    return number


@kind("a constant array")
class ConstantArray(Sequence):
    first: int
    axes: Any
    __getitem__ = arrays.table_item

    def __len__(self) -> int:
        return arrays.table_shape(self)[0]

    @property
    def shape(self) -> Any:
        return arrays.table_shape(self)

    def copy(self) -> Any:
        return self if arrays.is_a(self, np.ndarray) else listed(self)  # an array is no list

    def sum(self) -> Any:
        return np.sum(self)

    def max(self) -> Any:
        return np.max(self)

    def min(self) -> Any:
        return np.min(self)

    def mean(self) -> float:
        return np.mean(self)


@kind("a row of an array")
class ArrayRow(Sequence):
    """What NumPy makes of a tuple or a list of numbers: its ``+`` and ``==`` are not theirs."""

    numbers: List

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Any:
        return as_numpys(self.numbers[index])

    def copy(self) -> Any:
        return self


@kind("a tuple")
class ConstantTuple(Sequence):
    __len__ = arrays.tuple_length
    __getitem__ = arrays.tuple_item


@kind("a constant list")
class ConstantList(ConstantTuple):
    pass


@kind("a set")
class ConstantSet:
    def __contains__(self, wanted: Any) -> bool:
        return contains(as_tuple(self), wanted)


class Mapping:
    """What follows from `items`."""

    def __getitem__(self, wanted: Any) -> Any:
        for key, value in self.items():
            if same_item(key, wanted):
                return value
        raise KeyError("the key is not there")

    def __iter__(self) -> Iterator[Any]:
        for key, _ in self.items():
            yield key

    def get(self, wanted: Any, default: Any = None) -> Any:
        for key, value in self.items():
            if same_item(key, wanted):
                return value
        return default

    def keys(self) -> List:
        return listed(self)

    def values(self) -> List:
        return listed(value for _, value in self.items())


@kind("a dict")
class ConstantDict(Mapping):
    __len__ = arrays.tuple_length
    items = as_tuple
