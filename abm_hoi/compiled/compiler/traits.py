"""The attributes of agents and patches: methods, constants, parameters, traits and layers.

`get` and `put` take an agent or a cell and a name, and write what Python would do with the user's
class. What Mesa's classes give comes from the library's `Agent` and `Cell` instead.

A *trait* is any attribute that a rule assigns. An agent's lie side by side in a record of 64-bit
words, laid out by its class. A patch's have an array for each word, so that a sweep over the grid
can be vectorised.
"""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import mesa
import numpy as np

from abm_hoi._support import mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.compiled.compiler import objects, values
from abm_hoi.compiled.compiler.code import Code
from abm_hoi.compiled.compiler.constants import CLASSES, unwrapped
from abm_hoi.compiled.compiler.facts import Facts
from abm_hoi.compiled.compiler.frames import Closure, Frame, present
from abm_hoi.compiled.compiler.objects import helper, intrinsic
from abm_hoi.compiled.compiler.values import BOOL, F64, FLOAT, I64, INT, STR, Type, Value
from abm_hoi.parameter import Parameter
from abm_hoi.patches import Layer, Patch

# The draws that an agent is dealt. While it alone uses them, in its own turn, they need no memory.
DRAWS = ("_target", "_chance", "_coin")
ABSENT = object()

_STORABLE = {
    "none",
    "unset",
    "bool",
    "int",
    "float",
    "number",
    "str",
    "choice",
    "Cell",
    "OneSpecies",
}
_MAGIC = ("new", "getattr", "getattribute", "setattr", "eq", "ne", "hash", "bool", "len", "del")
_MESAS_OWN = (mesa_versions.move_to, mesa_versions.cell_property, vars(Organism)["species"])


def check_classes(code: Code) -> None:
    """Refuse a class that changes how Python or Mesa treats its agents or its cells."""
    for cls in code.rules.all_classes:
        is_patch = issubclass(cls, Patch)
        names = [*(f"__{name}__" for name in _MAGIC), "model", "random", "rng"]
        names += (
            [n for n in vars(CLASSES["Cell"]) if n[0] != "_"] if is_patch else ["cell", "species"]
        )
        for position, ancestor in enumerate(cls.__mro__):
            if ancestor in (Organism, Patch, object) or _is_mesas(ancestor):
                continue
            is_late = not is_patch and position > cls.__mro__.index(mesa.Agent)
            for name in vars(ancestor).keys() & {*names, *["__init__"] * is_late}:
                member = vars(ancestor)[name]
                if function := getattr(getattr(member, "fget", member), "__code__", None):
                    code.place = lambda: f"  {function.co_filename}, line {function.co_firstlineno}"
                advice = "list that class before Organism" if name == "__init__" else "rename it"
                raise code.refusal(
                    f"{ancestor.__name__} defines {name}, which does not compile; {advice}"
                )


def offsets(facts: Facts, cls: type) -> tuple[dict[str, int], int]:
    """Return where each trait starts in the record of a class's agents, and the record's length."""
    starts, words = {}, 0
    for name, kind in facts.traits.get(cls, {}).items():
        if facts.shares_draws or name not in DRAWS:
            starts[name], words = words, words + len(values.layout(kind))
    return starts, words


def record_words(facts: Facts) -> int:
    """Return the number of words that every agent has: those of the longest record."""
    return max(offsets(facts, cls)[1] for cls in facts.classes)


def classes_of(code: Code, owner: Value) -> tuple[type, ...]:
    """Return the classes that an agent or a patch may have."""
    return owner.type.tag if owner.kind == "Agent" else (code.rules.patch or Patch,)


def get(frame: Frame, owner: Value, name: str) -> Value:
    """Write the reading of an attribute."""
    code = frame.code
    cls, *others = classes_of(code, owner)
    member = find(cls.__mro__, name)
    if others and not _is_everyones(code, owner, name):
        if any(isinstance(find(c.__mro__, name), FunctionType) for c in (cls, *others)):
            return values.compound("virtual", [owner], name)
        return objects.each_case(frame, owner, lambda each: get(frame, each, name))
    if name in code.facts.traits.get(cls, ()) and not isinstance(member, property):
        why = f"{cls.__name__!r} object has no attribute {name!r}"
        return present(frame, stored(frame, owner, name), "maybe", AttributeError, why)
    return of_member(frame, owner, name, member)


def _is_everyones(code: Code, agent: Value, name: str) -> bool:
    """Whether each class that an agent may have takes an attribute from `Organism` or Mesa."""
    ours = find(Organism.__mro__, name)
    is_shared = ours is not ABSENT and name != "__class__"
    return is_shared and all(find(c.__mro__, name) is ours for c in agent.type.tag)


def stored(frame: Frame, owner: Value, name: str) -> Value:
    """Write the reading of a trait, which may not have been set. The class is known."""
    code = frame.code
    kind = code.facts.traits[classes_of(code, owner)[0]][name]
    if _is_draw(owner, name) and not code.facts.shares_draws:
        if owner.items[0].scalar is code.acting:
            return code.local(name, kind)
        code.facts.shares_draws = code.facts.grew = True
    return code.load_words(kind, _place(code, owner, name))


def of_member(frame: Frame, owner: Value, name: str, member: Any) -> Value:
    """Return what a class's `member` is as an attribute of an agent or a patch."""
    code, cls = frame.code, classes_of(frame.code, owner)[0]
    if name == "__class__" and owner.kind == "Agent":
        return values.static(cls)
    if isinstance(member, Parameter):
        if member.choices:
            return Value(STR, code.inputs.setting(f"rule.{member.name}").scalar)
        return code.inputs.setting(f"rule.{member.name}", type(member.default))
    if isinstance(member, Layer):
        return _read_layer(code, owner, member)
    if member is ABSENT:
        # It may be a trait that is set further on, or another class's, which a test keeps apart.
        kin = code.facts.classes if owner.kind == "Agent" else (cls,)
        names = {each for c in kin for each in code.facts.traits.get(c, ())}
        names |= {n for c in kin for a in c.__mro__ if not _is_mesas(a) for n in vars(a)}
        if name not in names or len(kin) == 1:
            names |= {*vars(CLASSES[owner.kind])} - {"getter", "setter"}
            known = sorted(each for each in names if each[0] != "_")
            code.postponed.append(objects.no_attribute(frame, owner, name, known))
        code.fail(AttributeError, f"{cls.__name__!r} object has no attribute {name!r}")
    if found := objects.bound(frame, member, owner, cls):
        return found
    if hasattr(member, "__get__"):
        raise frame.refusal(f"{name} is a {type(member).__name__}; make it a plain method")
    return frame.constant(member)


@helper
@intrinsic
def class_attribute(frame: Frame, cls: Value, name: Value) -> Value:
    """Return an attribute of one of the rules' classes, or of one of their parents."""
    member = find(cls.thing.__mro__, name.constant)
    if isinstance(member, staticmethod | classmethod):
        return objects.bound(frame, member, values.NOTHING, cls.thing) or values.NOTHING
    if isinstance(member, Parameter | Layer):
        raise frame.refusal(
            f"{cls.thing.__name__}.{name.constant} is the declaration, and not its value; "
            "read it from an agent or a cell of that class"
        )
    return frame.constant(getattr(cls.thing, name.constant) if member is ABSENT else member)


def put(frame: Frame, owner: Value, name: str, value: Value) -> None:
    """Write the setting of an attribute."""
    code = frame.code
    cls, *others = classes_of(code, owner)
    member = find(cls.__mro__, name)
    if others and not _is_everyones(code, owner, name):
        objects.each_case(frame, owner, lambda each: put(frame, each, name, value))
    elif isinstance(member, property) and member.fset:
        objects.call(frame, values.static(member.fset), [owner, value])
    elif isinstance(member, Layer):
        _write_layer(frame, owner, member, value)
    elif hasattr(member, "__get__") or isinstance(member, objects.Intrinsic):
        is_parameter = isinstance(member, Parameter)
        what = "is a Parameter, with one value per run" if is_parameter else "cannot be set"
        raise frame.refusal(f"{name} {what}; keep the value under another name")
    else:
        if name not in code.facts.traits.setdefault(cls, {}):
            first = values.NOTHING if _is_draw(owner, name) else _initial(frame, cls, name)
            _learn(frame, cls, name, first.type)
        value = code.coerce(value, _learn(frame, cls, name, value.type))
        if not _is_draw(owner, name) or code.facts.shares_draws:
            code.store_words(value, _place(code, owner, name))
        elif owner.items[0].scalar is code.acting:
            code.local(name, value.type, value)


@intrinsic
def reset(frame: Frame, owner: Value) -> None:
    """Give a new agent's or patch's traits the values that they have until they are set."""
    cls = classes_of(frame.code, owner)[0]
    for name in list(frame.code.facts.traits.get(cls, ())):
        if not _is_draw(owner, name):
            put(frame, owner, name, _initial(frame, cls, name))


@helper
@intrinsic
def create(frame: Frame, cls: Value, /, *arguments: Value, **keywords: Value) -> Value:
    """Write a call of a class of agents."""
    agent = values.compound("Agent", [objects.use(frame, "allocate")], (cls.thing,))
    reset.write(frame, agent)
    objects.call(frame, get(frame, agent, "__init__"), arguments, keywords)
    objects.use(frame, "check_born", agent)
    return agent


def find(classes: Sequence[type], name: str) -> Any:
    """Return the first definition of a name among `classes`; for one of Mesa's, the library's."""
    for cls in classes:
        member = vars(cls).get(name, ABSENT)
        if member is not ABSENT:
            if not (_is_mesas(cls) or any(member is own for own in _MESAS_OWN)):
                return member
            break
    if name != "__init__" and name.startswith(("_", "getter", "setter")):
        return ABSENT
    is_cell = mesa_versions.Cell in classes
    return inspect.getattr_static(CLASSES["Cell" if is_cell else "Agent"], name, ABSENT)


def _is_mesas(cls: type) -> bool:
    return cls.__module__.startswith("mesa.") or cls.__module__ == mesa_versions.__name__


def _is_draw(owner: Value, name: str) -> bool:
    return owner.kind == "Agent" and name in DRAWS


def _initial(frame: Frame, cls: type, name: str) -> Value:
    """Return the value that a trait has until it is set: the class's, if it has one."""
    member = find(cls.__mro__, name)
    return values.MISSING if member is ABSENT else frame.constant(member)


def _learn(frame: Frame, cls: type, name: str, kind: Type) -> Type:
    if not _is_storable(kind):
        advice = "Keep only what it is worked out from"
        if "Agent" in repr(kind):
            advice = "Keep an agent's unique_id, or its cell"
        elif kind.tag is dict:
            advice = "Keep a trait for each key"
        elif kind.kind in ("List", "tuple", "ConstantArray"):
            advice = (
                "Keep a tuple of fixed length, written out as in (a[0], a[1]) and not by tuple()"
            )
        raise frame.refusal(
            f"the trait {name} would hold {kind}; a trait is a number, a flag, a word, a cell, a "
            f"species, a constant such as a member of an enum, None, or a tuple of those. {advice}"
        )
    facts = frame.code.facts
    kind = facts.learn(facts.traits[cls], name, kind)
    if kind.kind == "conflict":
        raise frame.refusal(f"the trait {name} is {kind.tag}; use two traits, or keep to one form")
    return kind


def _is_storable(kind: Type) -> bool:
    if kind.kind == "static":
        return not isinstance(kind.tag.thing, Closure)
    is_wrapper = kind.kind in ("optional", "maybe") or kind.tag is tuple
    return kind.kind in _STORABLE or (is_wrapper and all(map(_is_storable, kind.items)))


def _place(code: Code, owner: Value, name: str) -> Callable[[int], tuple[str, Any]]:
    """Return what gives the array and the index of each word of a trait."""
    number = owner.items[0].scalar
    if owner.kind != "Agent":
        return lambda word: (f"patch.{name}.{word}", number)
    start = offsets(code.facts, owner.type.tag[0])[0][name]
    record = code.builder.mul(number, I64(record_words(code.facts)))
    return lambda word: ("traits", code.builder.add(record, I64(start + word)))


def _read_layer(code: Code, cell: Value, layer: Layer) -> Value:
    found = code.load(f"layer.{layer.name}", cell.items[0].scalar, layer.dtype)
    if not layer.members:
        return found
    first = I64(code.facts.symbol(layer.members[0]))
    return Value(code.facts.choice([layer.start]), code.builder.add(found.scalar, first))


def _write_layer(frame: Frame, cell: Value, layer: Layer, value: Value) -> None:
    """Write what `Layer.encode` does, and the store."""
    code, builder = frame.code, frame.code.builder
    require = partial(code.require, error=ValueError, message=layer.rule, can_wait=True)
    value = present(frame, value, "optional", ValueError, layer.rule)
    value = value if layer.members else unwrapped(code, value)
    if not (values.members(value.type) if layer.members else value.type.is_number):
        code.fail(ValueError, layer.rule)
    code.rounding.decisive.append(value.scalar)
    if layer.dtype is np.float64:
        held = Value(FLOAT, code.as_float(value))
    else:
        if layer.members:
            symbol = code.coerce(value, code.facts.choice(values.members(value.type))).scalar
            whole = builder.sub(symbol, I64(code.facts.symbol(layer.members[0])))
        elif value.scalar.type == F64:
            whole = code.declare("llvm.fptosi.sat.i64.f64", I64, [value.scalar])
            require(builder.fcmp_ordered("==", builder.sitofp(whole, F64), value.scalar))
        else:
            whole = builder.zext(value.scalar, I64)
        low, count = (-(2**31), 2**32) if layer.dtype is np.int32 else (0, len(layer.members) or 2)
        require(builder.icmp_unsigned("<", builder.sub(whole, I64(low)), I64(count)))
        is_flag = layer.dtype is np.bool_
        held = Value(BOOL, builder.trunc(whole, values.I1)) if is_flag else Value(INT, whole)
    code.store(f"layer.{layer.name}", cell.items[0].scalar, layer.dtype, held)
