"""What can be done with any value: its attributes, calling it, its truth, and looping over it."""

import inspect
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import (
    CLASSES,
    Closure,
    Consumer,
    Frame,
    Keywords,
    expect,
    inline,
    present,
)
from abm_hoi.compiled.compiler.values import BOOL, F64, FLOAT, I64, INT, NUMBER, VARIES, Value

Defined = TypeVar("Defined")
REPLACEMENTS: dict[int, Any] = {}  # the library's function for each of Python's, by its id
HELPERS: dict[str, Any] = {}  # the library's functions that the compiler calls, by name

_ADVICE = {
    "steps": "use self.model.tick",
    "time": "use self.model.tick",
    "pos": "use self.cell.coordinate",
    "layers": "use modifier_at or trail_at",
    "connections": "use neighborhood, or self.model.grid[x, y]",
    "print": "take it out, or watch the rule on the Mesa engine",
}


@dataclass(frozen=True)
class Intrinsic:
    """A function of the library that writes LLVM itself. It gets the frame, and then values."""

    write: Callable[..., Value | None]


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
    if callee.kind == "method":
        arguments = [*callee.items, *arguments]
    elif callee.kind != "static":
        raise frame.refusal(f"{callee.type} cannot be called")
    thing = REPLACEMENTS.get(id(callee.thing), callee.thing)
    if thing is frame.code.rule:
        thing = HELPERS["create"]
    if isinstance(thing, np.ufunc):
        thing, arguments = HELPERS["apply_ufunc"], [callee, *arguments]
    if isinstance(thing, Intrinsic):
        try:
            inspect.signature(thing.write).bind(frame, *arguments, **keywords)
        except TypeError as error:
            raise frame.refusal(f"compiled, this call has {error}") from None
        return thing.write(frame, *arguments, **keywords) or values.NOTHING
    if isinstance(thing, type) and CLASSES.get(thing.__name__) is thing:
        return values.compound(thing.__name__, arguments)
    module = getattr(thing, "__module__", None) or ""
    is_foreign = module.partition(".")[0] in ("numpy", "scipy", "pandas", "mesa", "statistics")
    if isinstance(thing, Closure) or (isinstance(thing, FunctionType) and not is_foreign):
        return inline(frame, thing, arguments, keywords)
    name = str(callee.type)
    advice = _ADVICE.get(name, "write it out in plain Python")
    if "random" in type(getattr(thing, "__self__", None)).__module__ or "random" in module:
        advice = "draw from self.random or self.rng, which follow the run's seed"
    elif isinstance(thing, type) and hasattr(thing, "reproduce"):
        advice = "all agents are of one class, so tell them apart by species or by a trait"
    raise frame.refusal(f"calling {name} does not compile; {advice}")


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
    cls = class_of(owner)
    fields = [
        field for each in getattr(cls, "__mro__", ()) for field in inspect.get_annotations(each)
    ]
    if frame.is_library and name in fields:
        return owner.items[fields.index(name)]
    if hasattr(cls, "getter") and (found := cls.getter(frame, owner, name)):
        return found
    if cls and (found := bound(frame, inspect.getattr_static(cls, name, None), owner, cls)):
        return found
    public = [each for each in dir(cls) if each[0] != "_" and each not in ("getter", "setter")]
    raise no_attribute(frame, owner, name, public if cls else [])


def no_attribute(frame: Frame, owner: Value, name: str, known: Sequence[str]) -> Refusal:
    """Return the error for an attribute that compiled code lacks."""
    advice = f"it has {', '.join(known)}" if known else "use it as it is"
    if nearest := get_close_matches(name, known, 1, 0.75):
        advice = f"did you mean {nearest[0]}"
    return frame.refusal(f"compiled, {owner.type} has no {name}; {_ADVICE.get(name, advice)}")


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
        raise frame.refusal(f"{name} of {owner.type} cannot be set; keep it in an agent's trait")


def special(frame: Frame, owner: Value, name: str, *arguments: Value) -> Value:
    """Call a special method, such as ``__len__``."""
    owner = present(frame, owner, "optional", TypeError, "None is not a collection")
    method = getattr(class_of(owner), f"__{name}__", None)
    if method is None:
        verbs = {"len": "has no len()", "iter": "cannot be looped over", "getitem": "has no items"}
        verb = verbs.get(name, "cannot be changed")
        advice = "use a tuple of words" if owner.kind == "str" else "make a list of your own"
        raise frame.refusal(f"compiled, {owner.type} {verb}; {advice}")
    return call(frame, values.static(method), [owner, *arguments])


def iterate(frame: Frame, items: Value, consumer: Consumer) -> None:
    """Write `consumer` for each item. A tuple's loop is unrolled, so its items may differ."""
    items = present(frame, items, "optional", TypeError, "'NoneType' object is not iterable")
    if items.kind == "generator":
        items.thing(consumer)
    elif items.kind == "tuple" and items.type.tag in (tuple, list):
        for item in items.items:
            consumer(item)
    else:
        iterate(frame, special(frame, items, "iter"), consumer)


def truth(frame: Frame, value: Value) -> Value:
    """Return ``bool(value)``."""
    code, cls = frame.code, class_of(value)
    if value.constant is not VARIES:
        return values.number(bool(value.constant))
    if value.type == BOOL:
        return value
    if value.type == INT:
        return Value(BOOL, code.builder.icmp_signed("!=", value.scalar, I64(0)))
    if value.type in (FLOAT, NUMBER):
        decide(frame, value)
        return Value(BOOL, code.builder.fcmp_unordered("!=", value.scalar, F64(0)))
    if value.kind == "optional":
        there = Value(BOOL, value.scalar)
        return code.branch(
            there, lambda: truth(frame, value.items[0]), lambda: values.number(False)
        )
    if value.kind == "tuple":
        return values.number(bool(value.items))
    if value.kind in ("str", "ConstantArray", "conflict") or not (
        cls or value.kind in ("enum", "method")
    ):
        if value.kind == "static" and isinstance(value.thing, Closure | FunctionType):
            return values.number(True)
        raise frame.refusal(f"{value.type} is not a condition; compare it with something")
    if hasattr(cls, "__len__"):
        return truth(frame, expect(frame, special(frame, value, "len"), "int"))
    return values.number(True)


def decide(frame: Frame, *numbers: Value) -> None:
    """Note that the last bit of these numbers can change what a user's rule does."""
    caller: Frame | None = frame
    while caller and caller.is_library:
        caller = caller.caller
    if caller and (caller.is_users or caller.function.__module__ == random.__name__):
        frame.code.decisive += [each.scalar for each in numbers]


def _static_attribute(frame: Frame, thing: Any, name: str) -> Value:
    if not hasattr(thing, name):
        raise frame.refusal(f"{getattr(thing, '__name__', type(thing).__name__)} has no {name}")
    if isinstance(thing, type) and issubclass(frame.code.rule, thing):
        return CLASSES["Agent"].of_class(frame, thing, name)  # type: ignore[attr-defined]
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
    return frame.read((id(thing), name), lambda: getattr(thing, name))
