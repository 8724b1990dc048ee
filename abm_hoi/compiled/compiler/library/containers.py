"""Lists, ranges and constants. A list lasts for one turn, in the arena."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from abm_hoi.compiled.compiler import intrinsics
from abm_hoi.compiled.compiler.intrinsics import (
    as_tuple,
    item_words,
    load_item,
    new_list,
    seldom,
    store_item,
    table_shape,
)
from abm_hoi.compiled.compiler.library.memory import reserve, w
from abm_hoi.compiled.compiler.objects import helper, kind, replaces

RAW = True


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
        if item == wanted:
            return True
    return False


@helper
@replaces(list, tuple)
def listed(items: Any = ()) -> List:
    header = reserve(3)
    made = new_list(header)
    w.arena[header], w.arena[header + 1], w.arena[header + 2] = reserve(8 * item_words(made)), 0, 8
    for item in items:
        made.append(item)
    return made


@helper
def exactly(items: Any, count: int) -> List:
    made = listed(items)
    if len(made) != count:
        raise ValueError("the wrong number of values to unpack")
    return made


@helper
def concatenate(one: List, other: List) -> List:
    made = listed(one)
    made.extend(other)
    return made


@helper
def repeat(items: List, times: int) -> List:
    return listed(item for _ in range(times) for item in items)


class Sequence:
    """What follows from a length and items."""

    def __getitem__(self, index: int) -> Any: ...

    def __iter__(self) -> Iterator[Any]:
        place = 0
        while place < len(self):
            yield self[place]
            place += 1

    def index(self, wanted: Any) -> int:
        place = 0
        for item in self:
            if item == wanted:
                return place
            place += 1
        raise ValueError("the item is not there")

    def count(self, wanted: Any) -> int:
        return sum(item == wanted for item in self)

    def copy(self) -> List:
        return listed(self)


@kind("a list")
class List(Sequence):
    header: int  # where its first word, its length and its room are in the arena

    def __len__(self) -> int:
        return w.arena[self.header + 1]

    def __getitem__(self, index: int) -> Any:
        return load_item(self, self._word(position(index, len(self))))

    def __setitem__(self, index: int, item: Any) -> None:
        store_item(self, self._word(position(index, len(self))), item)

    def append(self, item: Any) -> None:
        length = len(self)
        if seldom(length == w.arena[self.header + 2]):
            words, old = length * item_words(self), w.arena[self.header]
            new = reserve(2 * words)
            for word in range(words):
                w.arena[new + word] = w.arena[old + word]
            w.arena[self.header], w.arena[self.header + 2] = new, 2 * length
        w.arena[self.header + 1] = length + 1
        store_item(self, self._word(length), item)

    def extend(self, items: Any) -> None:
        for item in listed(items):
            self.append(item)

    def pop(self, index: int = -1) -> Any:
        item = self[index]
        for place in range(position(index, len(self)), len(self) - 1):
            self[place] = self[place + 1]
        w.arena[self.header + 1] -= 1
        return item

    def remove(self, wanted: Any) -> None:
        self.pop(self.index(wanted))

    def reverse(self) -> None:
        for place in range(len(self) // 2):
            self[place], self[-1 - place] = self[-1 - place], self[place]

    def sort(self, *, key: Any = None, reverse: Any = False) -> None:
        keys = listed(item if key is None else key(item) for item in self)
        for start in range(1, len(self)):
            item, rank, place = self[start], keys[start], start
            while place and (keys[place - 1] < rank if reverse else rank < keys[place - 1]):
                self[place], keys[place] = self[place - 1], keys[place - 1]
                place -= 1
            self[place], keys[place] = item, rank

    def _word(self, place: int) -> int:
        return w.arena[self.header] + place * item_words(self)


@kind("a range")
class Range(Sequence):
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


@replaces(range)
def span(first: int, second: Any = None, step: int = 1) -> Range:
    if step == 0:
        raise ValueError("range() arg 3 must not be zero")
    return Range(0, first, 1) if second is None else Range(first, index_of(second), step)


def index_of(number: int) -> int:
    """Return a number that must be whole."""
    return number


@kind("a constant array")
class ConstantArray(Sequence):
    first: int
    __getitem__ = intrinsics.table_item

    def __len__(self) -> int:
        return table_shape(self)[0]

    @property
    def shape(self) -> Any:
        return table_shape(self)


@kind("a tuple")
class ConstantTuple(Sequence):
    __len__ = intrinsics.tuple_length
    __getitem__ = intrinsics.tuple_item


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
            if key == wanted:
                return value
        raise KeyError("the key is not there")

    def __iter__(self) -> Iterator[Any]:
        for key, _ in self.items():
            yield key

    def get(self, wanted: Any, default: Any = None) -> Any:
        for key, value in self.items():
            if key == wanted:
                return value
        return default

    def keys(self) -> List:
        return listed(self)

    def values(self) -> List:
        return listed(value for _, value in self.items())


@kind("a dict")
class ConstantDict(Mapping):
    __len__ = intrinsics.tuple_length
    items = as_tuple
