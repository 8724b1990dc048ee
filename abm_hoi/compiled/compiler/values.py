"""The types that a value can have in compiled code, and values as trees of LLVM's scalars."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

I1, I64, F64 = ir.IntType(1), ir.IntType(64), ir.DoubleType()
VARIES: Any = type("Varies", (), {})()  # the `constant` of a value that is known only in a run


@dataclass(frozen=True)
class Type:
    """A `kind`, the types of the values that it is made of, and what else tells it from others.

    Besides the kinds of the constants below there are: ``tuple``, tagged with the class of the
    literal; ``optional`` and ``maybe``, for a value or None, and a value or nothing yet;
    ``static``, tagged with a Python object; ``method``; ``generator``; ``conflict``, for a name
    that has one type here and another there; and the classes of the library.
    """

    kind: str
    items: tuple["Type", ...] = ()
    tag: Any = None

    def __str__(self) -> str:
        if self.kind in ("optional", "maybe"):
            return f"{self.items[0]}{' or None' * (self.kind == 'optional')}"
        if self.kind == "static":
            thing = self.tag.thing
            return getattr(thing, "__name__", None) or f"a {type(thing).__name__}"
        if self.kind == "tuple":
            return f"a {self.tag.__name__} of {len(self.items)}"
        return NOUNS.get(self.kind, f"a {self.kind}")


NONE, UNSET, BOOL, INT, FLOAT, STR, ENUM = map(
    Type, ("none", "unset", "bool", "int", "float", "str", "enum")
)
NUMBER = Type("number")  # an int in some turns and a float in others; held as a float
NUMERIC = (BOOL, INT, FLOAT, NUMBER)
NOUNS = {"none": "None", "int": "an int", "enum": "an Enum", "number": "an int or a float"}
SCALARS = {"bool": I1, "optional": I1, "maybe": I1, "float": F64, "number": F64}
SCALARS |= dict.fromkeys(("int", "str", "enum"), I64)


@dataclass(frozen=True, eq=False)
class Value:
    """What an expression gives. The `scalar` of an optional value says whether it is there."""

    type: Type
    scalar: Any = None
    items: tuple["Value", ...] = ()
    constant: Any = VARIES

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


def number(value: bool | int | float) -> Value:
    """Return a constant."""
    kind = {bool: BOOL, int: INT, float: FLOAT}[type(value)]
    return Value(kind, SCALARS[kind.kind](value), constant=value)


def static(thing: Any, kind: str = "static") -> Value:
    """Return a value that needs no machine code, such as a function or a module."""
    return Value(Type(kind, tag=Identity(thing)))


def compound(kind: str, items: Any, tag: Any = None) -> Value:
    """Return a value that is made of others."""
    items = tuple(items)
    return Value(Type(kind, tuple(item.type for item in items), tag), items=items)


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
    scalar = next(parts) if kind.kind in SCALARS else None
    return Value(kind, scalar, tuple(assemble(item, parts) for item in kind.items))
