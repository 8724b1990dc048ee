"""What a translation learns, and how two types join into one that holds the values of both.

A trait may be read before the line that sets it, and a list before anything is put in it. So the
rules are translated again and again. `Facts` is what one pass hands to the next; it only grows.
"""

import enum
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.values import (
    BOOL,
    EITHER,
    EITHER_FLAG,
    NONE,
    UNSET,
    Identity,
    Type,
)

Key = tuple[int, str]  # a frame's number, and a name in it


@dataclass
class Facts:
    """What has been learnt so far. A pass that sets `grew` has relied on too little."""

    classes: tuple[type, ...]  # of the agents
    cells_are_shared: bool
    traits: dict[type, dict[str, Type]] = field(default_factory=dict)  # by class, the patch's too
    lists: dict[Any, Type] = field(default_factory=dict)  # the items' type, by where it is made
    loops: dict[Any, dict[Key, Type]] = field(default_factory=dict)  # the names that they change
    frames: dict[Any, int] = field(default_factory=dict)  # their numbers, by the path of calls
    symbols: dict[Any, int] = field(default_factory=dict)  # of words, and of objects by `Identity`
    # For each stage of patches, the arrays that a patch writes at its own cell; None once it is
    # known that the order of the patches could matter.
    sweeps: dict[Any, dict[str, Any] | None] = field(default_factory=dict)
    looks_around: set[Any] = field(default_factory=set)  # sweeps that scan their own neighbours
    wide: set[str] = field(default_factory=set)  # the arrays of patches' traits that need 64 bits
    shares_draws: bool = False  # whether an agent uses a draw that was dealt to another
    grew: bool = False

    def symbol(self, thing: Any) -> int:
        """Return the number that stands for a word or an object in a run."""
        if type(thing) is str:
            return self.symbols.setdefault(thing, len(self.symbols))
        # An enum's members are numbered in a row, so a layer's code plus the first gives each.
        for each in (*_siblings(thing), thing):
            self.symbols.setdefault(Identity(each), len(self.symbols))
        return self.symbols[Identity(thing)]

    def word_type(self, array: str) -> Any:
        """Return the type in which an array holds each scalar of a trait or of a list's item."""
        return np.int8 if array.startswith("patch.") and array not in self.wide else np.int64

    def choice(self, things: list[Any]) -> Type:
        """Return the type of a value that is one of these objects, or of their enums' members."""
        every = {Identity(each): None for thing in things for each in (*_siblings(thing), thing)}
        return Type("choice", tag=tuple(sorted(every, key=lambda each: self.symbol(each.thing))))

    def join(self, one: Type, other: Type) -> Type:
        """Return the type that holds the values of both, or a ``conflict`` that says why not."""
        if one == other or one.kind == "conflict":
            return one
        if other.kind == "conflict":
            return other
        for wrapper, absent in (("maybe", UNSET), ("optional", NONE)):
            if absent in (one, other) or wrapper in (one.kind, other.kind):
                inner = [
                    t.items[0] if t.kind == wrapper else t for t in (one, other) if t != absent
                ]
                joined = self.join(inner[0], inner[-1])
                return joined if joined.kind == "conflict" else Type(wrapper, (joined,))
        if one.is_number and other.is_number:
            return _join_numbers(one, other)
        if _can_be_chosen(one) and _can_be_chosen(other):
            return self.choice([*values.members(one), *values.members(other)])
        if one.kind == other.kind == "Agent":
            both = tuple(cls for cls in self.classes if cls in one.tag or cls in other.tag)
            return Type("Agent", one.items, both)
        if one.kind == other.kind == "List":
            # Either list may now be reached through the other's name, so they share their items.
            for source, target in ((one, other), (other, one)):
                if source.tag in self.lists:
                    held = self.learn(self.lists, target.tag, self.lists[source.tag])
                    if held.kind == "conflict":
                        return Type("conflict", tag=f"a list whose items are {held.tag}")
            return one
        if (one.kind, one.tag, len(one.items)) == (other.kind, other.tag, len(other.items)):
            items = tuple(map(self.join, one.items, other.items))
            if all(item.kind != "conflict" for item in items):
                return Type(one.kind, items, one.tag)
            if one.kind == "tuple":
                why = next(item.tag for item in items if item.kind == "conflict")
                return Type("conflict", tag=f"{one} with an item that is {why}")
        return Type("conflict", tag=f"{one} in one place and {other} in another")

    def learn(self, known: dict[Any, Type], key: Any, kind: Type) -> Type:
        """Widen a fact to hold `kind`, and return it; or return their conflict."""
        wider = self.join(known.get(key, kind), kind)
        if wider.kind != "conflict":
            self.grew |= wider != known.get(key)
            known[key] = wider
        return wider


def _join_numbers(one: Type, other: Type) -> Type:
    kinds = {one.kind, other.kind}
    kind = one.kind if len(kinds) == 1 else "int" if kinds == {"bool", "int"} else "number"
    if kind != "bool" and any(
        each.tag == EITHER_FLAG or (each.kind == "bool" and each.tag) for each in (one, other)
    ):
        return Type(kind, (BOOL,), EITHER_FLAG)
    if one.tag == other.tag:
        return Type(kind, one.items, one.tag)
    return Type(kind, (BOOL,), EITHER)


def _siblings(thing: Any) -> tuple[Any, ...]:
    return tuple(type(thing)) if isinstance(thing, enum.Enum) else ()


def _can_be_chosen(kind: Type) -> bool:
    """A lambda within a rule cannot: it is a new object in each pass, tied to that pass's names."""
    things = values.members(kind)
    return bool(things) and not any(
        type(each).__module__.startswith(__package__) for each in things
    )
