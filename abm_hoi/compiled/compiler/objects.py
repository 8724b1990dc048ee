"""What can be done with any value: its attributes, calling it, its truth, and looping over it.

Each function takes a frame and values, finds the class of the library that stands for the value's
kind, and gives what its method compiles to. The decorators here register the library.
"""

import ast
import enum
import inspect
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property, partial
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from abm_hoi.agents import Organism
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.constants import CLASSES, among, one_of, unwrapped
from abm_hoi.compiled.compiler.frames import (
    Closure,
    Consumer,
    Frame,
    Keywords,
    expect,
    inline,
    present,
)
from abm_hoi.compiled.compiler.values import BOOL, F64, I64, VARIES, Value

Defined = TypeVar("Defined")
REPLACEMENTS: dict[int, Any] = {}  # the library's function for each of Python's, by its id
HELPERS: dict[str, Any] = {}  # the library's functions that the compiler calls, by name

_ADVICE = {
    "steps": "use self.model.tick",
    "time": "use self.model.tick",
    "pos": "use self.cell.coordinate",
    "layers": "use modifier_at or trail_at",
    "connections": "use neighborhood, or self.model.grid[x, y]",
    "empties": "use select_random_empty_cell(), or loop over all_cells and test is_empty",
    "get_neighbors": "use self.cell.neighborhood.agents",
    "insert": "join slices, as in a = a[:k] + [new] + a[k:]",
    "where": "write a if test else b",
    "deque": "keep a trait that is a tuple, as in self.recent = (*self.recent[1:], new)",
    "Counter": "count with sum(), or with a list's count()",
    "agents_by_type": "count with self.model.abundances[name]",
    "setattr": "write the attribute out, as in cell.grass = 0",
    "attrgetter": "use a lambda, as in key=lambda cell: cell.grass",
    "itemgetter": "use a lambda, as in key=lambda pair: pair[0]",
    "str": "compare numbers as they are, or take a word from a constant tuple",
    "dict": "write it out, as in {'a': 1}, or use a variable for each key",
    "set": "use a list, and test it with `in`",
} | dict.fromkeys(("print", "warn", "breakpoint", "open"), 'take it out, or use engine="mesa"')
_CHANGES = {*dir(list), *dir(set), *dir(dict)} - {*dir(tuple), *dir(frozenset), *dir(Mapping)}


@dataclass(frozen=True)
class Intrinsic:
    """A function of the library that writes LLVM itself. It gets the frame, and then values."""

    write: Callable[..., Value | None]

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.write)


def intrinsic(write: Callable[..., Value | None]) -> Any:
    """Make an `Intrinsic`."""
    return Intrinsic(write)


def kind(noun: str) -> Callable[[Defined], Defined]:
    """Register a class of the library, which errors call `noun`. Its annotations are its fields."""

    def register(cls: Any) -> Any:
        CLASSES[cls.__name__], values.NOUNS[cls.__name__] = cls, noun
        return cls

    return register


def replaces(*originals: Any) -> Callable[[Defined], Defined]:
    """Register a function of the library as what calls of the `originals` compile to."""

    def register(function: Defined) -> Defined:
        REPLACEMENTS.update({id(original): function for original in originals})
        return function

    return register


def helper(function: Defined) -> Defined:
    """Register a function of the library that the compiler calls by name."""
    HELPERS[getattr(function, "write", function).__name__] = function  # type: ignore[union-attr]
    return function


def use(frame: Frame, name: str, *arguments: Value) -> Value:
    """Call a `helper`."""
    return call(frame, values.static(HELPERS[name]), arguments)


def call(
    frame: Frame, callee: Value, arguments: Sequence[Value], keywords: Keywords | None = None
) -> Value:
    """Write a call."""
    keywords = keywords or {}
    if callee.kind == "choice":
        return among(frame.code, callee, lambda each: call(frame, each, arguments, keywords))
    if callee.kind == "virtual":

        def call_its_own(owner: Value) -> Value:
            return call(frame, attribute(frame, owner, callee.type.tag), arguments, keywords)

        return each_case(frame, callee.items[0], call_its_own)
    if callee.kind == "method":
        arguments = [*callee.items, *arguments]
    elif callee.kind != "static":
        raise frame.refusal(f"{callee.type} cannot be called; leave out the brackets")
    thing = REPLACEMENTS.get(id(callee.thing), callee.thing)
    if any(thing is cls for cls in frame.code.facts.classes):
        thing, arguments = HELPERS["create"], [callee, *arguments]
    if _is_plain_enum(thing):
        thing, arguments = HELPERS["member_with_value"], [callee, *arguments]
    if callee.thing is range and frame.is_raw:
        thing = HELPERS["raw_range"]
    if isinstance(thing, np.ufunc):
        thing, arguments = HELPERS["apply_ufunc"], [callee, *arguments]
    if isinstance(thing, Intrinsic):
        try:
            if not frame.is_library:
                thing.signature.bind(frame, *arguments, **keywords)
        except TypeError as error:
            raise frame.refusal(f"the call fails with '{error}'; check its arguments") from None
        return thing.write(frame, *arguments, **keywords) or values.NOTHING
    if isinstance(thing, type) and CLASSES.get(thing.__name__) is thing:
        return values.compound(thing.__name__, arguments)
    module = getattr(thing, "__module__", None) or ""
    is_foreign = module.partition(".")[0] in ("numpy", "scipy", "pandas", "mesa", "statistics")
    if isinstance(thing, Closure) or (isinstance(thing, FunctionType) and not is_foreign):
        return inline(frame, thing, arguments, keywords)
    advice = _instead_of_calling(thing, module)
    raise frame.refusal(f"calling {_written(frame) or callee.type} does not compile; {advice}")


def _instead_of_calling(thing: Any, module: str) -> str:
    name, is_class = getattr(thing, "__name__", ""), isinstance(thing, type)
    if "random" in module + type(getattr(thing, "__self__", None)).__module__ or name == "rvs":
        return "draw from self.random or self.rng, which follow the run's seed"
    if name in _ADVICE:
        return _ADVICE[name]
    if is_class and issubclass(thing, Organism):
        return "give the class a species in your Rules, and use self.model.spawn(name, cell)"
    if is_class and issubclass(thing, BaseException):
        return "make it where it is raised, as in raise ValueError('why')"
    if module.startswith("numpy"):
        return "use a list and plain Python, or make the array once, outside the class"
    if module.startswith("pandas"):
        return "copy the numbers with to_numpy(), outside the class"
    if is_class and module not in ("builtins", "itertools"):
        return "make such objects once, outside the class, or use a tuple"
    if hasattr(thing, "cache_clear"):
        return "take its cache off"
    return "write it out in plain Python"


def _is_plain_enum(thing: Any) -> bool:
    """Whether calling an enum only looks a member up, as it does not for flags that combine."""
    lookup = (
        inspect.getattr_static(thing, "_missing_") if isinstance(thing, enum.EnumType) else None
    )
    return lookup is vars(enum.Enum)["_missing_"]


def _written(frame: Frame) -> str:
    """Return the function that is being called, as the user wrote it."""
    return ast.unparse(frame.node.func) if frame.is_users and hasattr(frame.node, "func") else ""


def each_case(frame: Frame, value: Value, write: Callable[[Value], Any]) -> Value:
    """Write something for each class that an agent may have, or each object of a choice."""
    if value.kind != "Agent":
        return among(frame.code, value, write)
    classes, possible = frame.code.facts.classes, value.type.tag
    cases = [
        (classes.index(cls), partial(write, values.compound("Agent", value.items, (cls,))))
        for cls in possible
    ]
    position = use(frame, "class_position", value).scalar if len(possible) > 1 else None
    return one_of(frame.code, position, cases)


def bound(frame: Frame, member: Any, owner: Value, cls: type) -> Value | None:
    """Return what a function or property of `cls` is as an attribute of `owner`."""
    if isinstance(member, property):
        return call(frame, values.static(member.fget), [owner])
    if isinstance(member, staticmethod):
        return values.static(member.__func__)
    if isinstance(member, classmethod):
        member, owner = member.__func__, values.static(cls)
    if isinstance(member, FunctionType | Intrinsic):
        return values.compound("method", [owner], values.Identity(member))
    return None


def class_of(value: Value) -> Any:
    """Return the class of the library that gives a value its attributes, or None."""
    if value.kind == "tuple":
        return CLASSES.get(f"Constant{value.type.tag.__name__.title()}")
    return CLASSES.get(value.kind)


def attribute(frame: Frame, owner: Value, name: str) -> Value:
    """Write the reading of an attribute."""
    why = f"'NoneType' object has no attribute {name!r}"
    owner = present(frame, owner, "optional", AttributeError, why)
    if owner.kind == "static":
        return _static_attribute(frame, owner.thing, name)
    if owner.kind == "choice":
        members = (inspect.getattr_static(e, name, None) for e in values.members(owner.type))
        if any(isinstance(member, FunctionType) for member in members):
            return values.compound("virtual", [owner], name)
        return among(frame.code, owner, lambda each: attribute(frame, each, name))
    cls = class_of(owner)
    if frame.is_library and name in _fields(cls):
        return owner.items[_fields(cls).index(name)]
    if hasattr(cls, "getter") and (found := cls.getter(frame, owner, name)):
        return found
    if cls and (found := bound(frame, inspect.getattr_static(cls, name, None), owner, cls)):
        return found
    public = [each for each in dir(cls) if each[0] != "_" and each not in ("getter", "setter")]
    raise no_attribute(frame, owner, name, public if cls else [])


@cache
def _fields(cls: type | None) -> list[str]:
    return [name for each in getattr(cls, "__mro__", ()) for name in inspect.get_annotations(each)]


def no_attribute(frame: Frame, owner: Value, name: str, known: Sequence[str]) -> Refusal:
    """Return the error for an attribute that compiled code lacks."""
    advice = f"it has {', '.join(known)}" if known else "do without it"
    if nearest := get_close_matches(name, known, 1, 0.75):
        advice = f"did you mean {nearest[0]}"
    if owner.kind in ("tuple", "ConstantArray") and name in _CHANGES:
        return frame.refusal(cannot_change(owner))
    if owner.kind == "Everyone":
        advice = as_a_list(owner)
    elif owner.kind == "Model" and name in frame.code.rules.parameters:
        advice = f"read a Parameter from its own class, as self.{name} or self.cell.{name}"
    elif owner.kind == "Cell" and not nearest:
        advice += ". For a trail use self.model.trail_at(cell, name); for your own value, a Layer"
    elif owner.kind == "Agent" and hasattr(frame.code.rules.patch, name):
        advice = f"that belongs to the patch, so write self.cell.{name}"
    elif owner.kind == "Grid" and name in frame.code.rules.layers:
        advice = f"read a cell's, as in grid[x, y].{name}, or self.model.layer_means"
    elif owner.kind == "str":
        advice = as_a_list(owner)
    advice = _ADVICE.get(name, advice)
    return frame.refusal(f"{owner.type} has no {name} in compiled code; {advice}")


def as_a_list(owner: Value) -> str:
    """Return the way round for a value that is used as a list, and is none."""
    if owner.type.tag is set:
        return "only `in` compiles for a set, so make it a tuple"
    if owner.type.is_number or owner.kind in ("Agent", "Cell", "OneSpecies"):
        return "use a list, a tuple or a range in its place"
    return {
        "str": "compare whole words, as in name in ('wolf', 'lynx'), or join them with +",
        "static": "copy it into a plain dict, a tuple or a NumPy array, outside the class",
        "Everyone": "loop over self.model.grid.all_cells.agents",
    }.get(owner.kind, "make it a list first, with list()")


def cannot_change(owner: Value) -> str:
    """Return why a constant or a tuple cannot be changed, and the way round."""
    advice = "change a copy that you make with list()"
    if owner.type.tag in (dict, set):
        advice = "use a list, or a variable or a trait for each key"
    elif owner.kind in ("tuple", "ConstantArray"):
        advice += (
            ". To remember things, keep a trait that is a tuple of fixed length, "
            "as in self.recent = (*self.recent[1:], new)"
        )
    return f"{owner.type} cannot be changed in compiled code; {advice}"


def set_attribute(frame: Frame, owner: Value, name: str, value: Value) -> None:
    """Write the setting of an attribute."""
    why = f"'NoneType' object has no attribute {name!r}"
    owner = present(frame, owner, "optional", AttributeError, why)
    cls = class_of(owner)
    member = inspect.getattr_static(cls, name, None)
    if hasattr(cls, "setter"):
        cls.setter(frame, owner, name, value)
    elif isinstance(member, property) and member.fset:
        call(frame, values.static(member.fset), [owner, value])
    else:
        raise frame.refusal(
            f"{name} of {owner.type} cannot be set; keep it in an agent's trait, or in a Layer"
        )


def special(frame: Frame, owner: Value, name: str, *arguments: Value) -> Value:
    """Call a special method, such as ``__len__``."""
    owner = present(frame, owner, "optional", TypeError, "None is not a collection")
    owner = unwrapped(frame.code, owner)
    if name == "len":
        owner = _members_if_enum(owner)
    method = getattr(class_of(owner), f"__{name}__", None)
    if method is None:
        if name == "setitem":
            raise frame.refusal(cannot_change(owner))
        verb = {"len": "has no len()", "iter": "cannot be looped over"}.get(
            name, "cannot be indexed"
        )
        raise frame.refusal(f"{owner.type} {verb} in compiled code; {as_a_list(owner)}")
    return call(frame, values.static(method), [owner, *arguments])


def _members_if_enum(value: Value) -> Value:
    if value.kind == "static" and isinstance(value.thing, enum.EnumType):
        return values.compound("tuple", map(values.static, value.thing), tuple)
    return value


def iterate(frame: Frame, items: Value, consumer: Consumer) -> None:
    """Write `consumer` for each item. A tuple's loop is unrolled, so its items may differ."""
    items = present(frame, items, "optional", TypeError, "'NoneType' object is not iterable")
    items = _members_if_enum(unwrapped(frame.code, items))
    if items.kind == "generator":
        items.thing(consumer)
    elif items.kind == "tuple" and items.type.tag in (tuple, list):
        for item in items.items:
            consumer(item)
    else:
        iterate(frame, special(frame, items, "iter"), consumer)


def truth(frame: Frame, value: Value) -> Value:
    """Return ``bool(value)``."""
    code, cls, value = frame.code, class_of(value), values.pythons(value)
    if value.constant is not VARIES:
        return values.number(bool(value.constant))
    if value.kind == "bool":
        return value
    if value.kind == "int":
        return Value(BOOL, code.builder.icmp_signed("!=", value.scalar, I64(0)))
    if value.type.is_number:
        decide(frame, value)
        return Value(BOOL, code.builder.fcmp_unordered("!=", value.scalar, F64(0)))
    if value.kind in ("static", "choice"):
        return among(code, value, lambda each: values.number(bool(each.thing)))
    if value.kind == "str":
        return Value(BOOL, code.builder.icmp_signed("!=", value.scalar, frame.constant("").scalar))
    if value.kind == "optional":
        there = Value(BOOL, value.scalar)
        return code.branch(
            there, lambda: truth(frame, value.items[0]), lambda: values.number(False)
        )
    if value.kind == "tuple":
        return values.number(bool(value.items))
    if value.kind == "ConstantArray" or not (cls or value.kind == "method"):
        raise frame.refusal(
            f"{value.type} is not a condition; use any() or all(), or make it a list"
        )
    if hasattr(cls, "__len__"):
        return truth(frame, expect(frame, special(frame, value, "len"), "int"))
    return values.number(True)


def decide(frame: Frame, *numbers: Value) -> None:
    """Note that the last bit of these numbers can change what a user's rule does."""
    # The paper's own rules, in `agents`, compare m only with a uniform draw, and with 0 after that.
    caller: Frame | None = frame
    while caller and caller.is_library:
        caller = caller.caller
    if caller and (caller.is_users or caller.function.__module__ == random.__name__):
        frame.code.rounding.decisive += [each.scalar for each in numbers]


def _static_attribute(frame: Frame, thing: Any, name: str) -> Value:
    if not hasattr(thing, name):
        raise frame.refusal(
            f"{getattr(thing, '__name__', type(thing).__name__)} has no {name}; check its spelling"
        )
    if isinstance(thing, type) and any(thing in c.__mro__ for c in frame.code.rules.all_classes):
        return use(frame, "class_attribute", values.static(thing), frame.constant(name))
    member = inspect.getattr_static(thing, name, None)
    is_instance = not isinstance(thing, type | ModuleType) and name not in getattr(
        thing, "__dict__", ()
    )
    if (
        is_instance
        and isinstance(member, FunctionType | property)
        and type(thing).__module__ != "random"
    ):
        return bound(frame, member, values.static(thing), type(thing)) or values.NOTHING
    return frame.constant(getattr(thing, name))
