"""The types that a value can have in compiled code, and values as trees of LLVM's scalars.

A `Type` is known while compiling. A `Value` is a type with the scalars that hold it in a run.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

I1, I64, F64 = ir.IntType(1), ir.IntType(64), ir.DoubleType()
VARIES: Any = type("Varies", (), {})()  # the `constant` of a value that is known only in a run

# The tags of numbers. NumPy's divide by zero, round and overflow otherwise than Python's, so a
# number's type says whose it is on Mesa. Without a tag it is Python's.
NUMPYS = "NumPy's"
EITHER = "either's"  # its one item is a flag: whether it is NumPy's just now
EITHER_FLAG = "either's, and perhaps a flag"  # likewise; NumPy adds two flags as `or`


@dataclass(frozen=True)
class Type:
    """A `kind`, the types of the values that it is made of, and a `tag` to tell it from others.

    Besides the kinds of the constants below there are:

    - ``tuple``, tagged with the class of the literal, which may be a dict, a list or a set;
    - ``optional`` and ``maybe``, for a value or None, and for a value or nothing yet;
    - ``static``, tagged with one Python object, such as a function or a member of an enum;
    - ``choice``, tagged with several, of which its scalar is the symbol of one;
    - ``method``, and ``virtual`` for a method whose class is known only in a run;
    - ``generator``;
    - ``conflict``, for a name that has one type here and another there;
    - the classes of the library. An ``Agent`` is tagged with the classes that it may have.
    """

    kind: str
    items: tuple["Type", ...] = ()
    tag: Any = None

    @property
    def is_number(self) -> bool:
        return self.kind in ("bool", "int", "float", "number")

    def __str__(self) -> str:
        if self.kind in ("optional", "maybe"):
            return f"{self.items[0]}{' or None' * (self.kind == 'optional')}"
        if self.kind in ("static", "choice"):
            return " or ".join(dict.fromkeys(_describe(thing) for thing in members(self)))
        if self.kind == "tuple":
            others = {list: "a constant list", dict: "a dict", set: "a set"}
            return others.get(self.tag, f"a tuple of length {len(self.items)}")
        return NOUNS.get(self.kind, f"a {self.kind}")


NONE, UNSET, BOOL, INT, FLOAT, STR = map(Type, ("none", "unset", "bool", "int", "float", "str"))
NUMBER = Type("number")  # an int in some turns and a float in others; held as a float
NOUNS = {
    "none": "None",
    "bool": "a flag",
    "int": "an int",
    "number": "an int or a float",
    "str": "a word",
    "virtual": "a method",
    "Closure": "a function",
}
SCALARS = {"bool": I1, "optional": I1, "maybe": I1, "float": F64, "number": F64}
SCALARS |= dict.fromkeys(("int", "str", "choice"), I64)

# For an agent's scalar, the classes that it may have.
Narrowing = tuple[tuple[Any, tuple[type, ...]], ...]


@dataclass(frozen=True, eq=False)
class Value:
    """What an expression gives. The `scalar` of an optional value says whether it is there.

    A flag that ``isinstance`` gave says in `narrows` what follows if it is false, and if true.
    """

    type: Type
    scalar: Any = None
    items: tuple["Value", ...] = ()
    constant: Any = VARIES
    narrows: tuple[Narrowing, Narrowing] = ((), ())

    @property
    def kind(self) -> str:
        return self.type.kind

    @property
    def thing(self) -> Any:
        """The Python object of a static value."""
        return self.type.tag.thing


class Identity:
    """A tag that is equal only for the very same object."""

    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Identity) and other.thing is self.thing

    def __hash__(self) -> int:
        return id(self.thing)


NOTHING, MISSING = Value(NONE, constant=None), Value(UNSET)
_FLAGS = [Value(BOOL, I1(flag), constant=flag) for flag in (False, True)]


def number(value: bool | int | float) -> Value:
    """Return a constant."""
    if type(value) is bool:
        return _FLAGS[value]
    kind = INT if type(value) is int else FLOAT
    return Value(kind, SCALARS[kind.kind](value), constant=value)


def static(thing: Any, kind: str = "static") -> Value:
    """Return a value that needs no machine code, such as a function or a module."""
    constant = thing if isinstance(thing, enum.Enum) else VARIES
    return Value(Type(kind, tag=Identity(thing)), constant=constant)


def compound(kind: str, items: Any, tag: Any = None) -> Value:
    """Return a value that is made of others."""
    items = tuple(items)
    return Value(Type(kind, tuple(item.type for item in items), tag), items=items)


def members(kind: Type) -> list[Any]:
    """Return the objects that a static value or a choice may be; any other type has none."""
    if kind.kind == "choice":
        return [each.thing for each in kind.tag]
    return [kind.tag.thing] if kind.kind == "static" else []


def is_numpys(value: Value) -> Value:
    """Return whether a value is one of NumPy's numbers on Mesa, as a flag."""
    if value.type.tag in (EITHER, EITHER_FLAG):
        return value.items[0]
    return number(value.type.tag == NUMPYS)


def with_origin(value: Value, numpys: Value) -> Value:
    """Return a number as NumPy's if the flag `numpys` holds, and otherwise as Python's."""
    if numpys.constant is VARIES:
        return Value(Type(value.kind, (BOOL,), EITHER), value.scalar, (numpys,))
    if numpys.constant:  # no `constant`: folding it would follow Python's rules
        return Value(Type(value.kind, (), NUMPYS), value.scalar)
    return value if value.type.tag is None else Value(Type(value.kind), value.scalar)


def pythons(value: Value) -> Value:
    """Return a number as Python's own, and any other value as it is."""
    return with_origin(value, number(False)) if value.type.is_number else value


def layout(kind: Type) -> list[Any]:
    """Return the LLVM types of a type's scalars."""
    own = [SCALARS[kind.kind]] if kind.kind in SCALARS else []
    return own + [scalar for item in kind.items for scalar in layout(item)]


def scalars(value: Value) -> list[Any]:
    """Return a value's scalars, in the order of its `layout`."""
    own = [value.scalar] if value.kind in SCALARS else []
    return own + [scalar for item in value.items for scalar in scalars(item)]


def assemble(kind: Type, parts: Iterator[Any]) -> Value:
    """Return the value whose `scalars` are the next of `parts`."""
    if kind == NONE:
        return NOTHING
    if kind.kind == "static":
        return static(kind.tag.thing)
    scalar = next(parts) if kind.kind in SCALARS else None
    return Value(kind, scalar, tuple(assemble(item, parts) for item in kind.items))


def _describe(thing: Any) -> str:
    name = None if isinstance(thing, enum.Enum) else getattr(thing, "__name__", None)
    return name or NOUNS.get(type(thing).__name__, f"a {type(thing).__name__}")
