"""The attributes of agents: the rule's methods, constants, parameters and traits, and Mesa's."""

import inspect
from collections.abc import Sequence
from typing import Any

import mesa
import numpy as np

from abm_hoi._support import mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.compiled.compiler import objects, values
from abm_hoi.compiled.compiler.code import Code
from abm_hoi.compiled.compiler.frames import CLASSES, Frame, expect, fingerprint, present
from abm_hoi.compiled.compiler.values import I64, STR, Type, Value
from abm_hoi.parameter import Parameter

DRAWS = ("_target", "_chance", "_coin")
_ABSENT = object()
_STORABLE = {"none", "unset", "bool", "int", "float", "number", "str", "enum", "Cell"}
_MAGIC = ("new", "getattr", "getattribute", "setattr", "eq", "ne", "hash", "bool", "len", "del")


def check_class(code: Code) -> None:
    """Refuse a class that changes how Python or Mesa treats its agents."""
    ancestors = code.rule.__mro__
    for position, ancestor in enumerate(ancestors):
        if ancestor in Organism.__mro__ or ancestor.__module__.startswith("mesa."):
            continue
        names = [*(f"__{name}__" for name in _MAGIC), "cell", "species", "model", "random", "rng"]
        names += ["__init__"] * (position > ancestors.index(mesa.Agent))
        for name in names:
            if name in vars(ancestor):
                if function := getattr(
                    getattr(vars(ancestor)[name], "fget", vars(ancestor)[name]), "__code__", None
                ):
                    code.place = lambda: f"  {function.co_filename}, line {function.co_firstlineno}"
                advice = "list that class before Organism" if name == "__init__" else "do without"
                raise code.refusal(f"{ancestor.__name__} defines {name}; {advice}")


def offsets(code: Code) -> tuple[dict[str, int], int]:
    """Return where each trait starts among an agent's words, and how many words there are."""
    starts, words = {}, 0
    for name, kind in code.facts.traits.items():
        if code.facts.shares_draws or name not in DRAWS:
            starts[name], words = words, words + len(values.layout(kind))
    return starts, words


def get(frame: Frame, agent: Value, name: str) -> Value:
    """Write the reading of an agent's attribute."""
    code = frame.code
    member = find(code, code.rule.__mro__, name)
    if name in code.facts.traits and not isinstance(member, property):
        why = f"{code.rule.__name__!r} object has no attribute {name!r}"
        return present(frame, stored(frame, agent, name), "maybe", AttributeError, why)
    return of_member(frame, agent, name, member)


def stored(frame: Frame, agent: Value, name: str) -> Value:
    """Write the reading of a trait, which may not have been set."""
    code, kind = frame.code, frame.code.facts.traits[name]
    if name in DRAWS and not code.facts.shares_draws:
        if agent.items[0].scalar is code.acting:
            return code.local(name, kind)
        code.facts.shares_draws = code.facts.grew = True
    return code.load_words("traits", _first_word(code, agent, name), kind)


def of_member(frame: Frame, agent: Value, name: str, member: Any) -> Value:
    """Return what the class's `member` is as an attribute of an agent."""
    code = frame.code
    if name == "__class__":
        return values.static(code.rule)
    if isinstance(member, Parameter):
        if member.choices:
            return Value(STR, code.setting(f"rule.{member.name}", np.int64).scalar)
        return code.setting(f"rule.{member.name}", type(member.default))
    if member is _ABSENT:  # it may be a trait that is set further on
        own = [cls for cls in code.rule.__mro__ if not cls.__module__.startswith("mesa.")]
        names = {*code.facts.traits, *(each for cls in own for each in vars(cls))}
        known = sorted(each for each in names if each[0] != "_")
        code.postponed.append(objects.no_attribute(frame, agent, name, known))
        code.fail(AttributeError, name)
    if found := objects.bound(frame, member, agent, code.rule):
        return found
    if hasattr(member, "__get__"):
        raise frame.refusal(f"{name} is a {type(member).__name__}; make it a plain method")
    return frame.constant(member)


def of_class(frame: Frame, cls: type, name: str) -> Value:
    """Return an attribute of the rule's class or of one of its parents."""
    member = find(frame.code, cls.__mro__, name)
    if isinstance(member, staticmethod | classmethod):
        return objects.bound(frame, member, values.NOTHING, cls) or values.NOTHING
    return frame.constant(getattr(cls, name) if member is _ABSENT else member)


def put(frame: Frame, agent: Value, name: str, value: Value) -> None:
    """Write the setting of an agent's attribute."""
    code = frame.code
    member = find(code, code.rule.__mro__, name)
    if isinstance(member, property) and member.fset:
        objects.call(frame, values.static(member.fset), [agent, value])
        return
    if hasattr(member, "__get__") or isinstance(member, objects.Intrinsic):
        what = (
            "a Parameter, with one value per run" if isinstance(member, Parameter) else "no trait"
        )
        raise frame.refusal(f"{name} is {what}; keep an agent's own value under another name")
    if name not in code.facts.traits:
        first = values.NOTHING if name in DRAWS else _initial(frame, name)
        _learn(frame, name, first.type)
    value = code.coerce(value, _learn(frame, name, value.type))
    if name not in DRAWS or code.facts.shares_draws:
        code.store_words("traits", _first_word(code, agent, name), value)
    elif agent.items[0].scalar is code.acting:
        code.local(name, value.type, value)


def create(frame: Frame, *arguments: Value, **keywords: Value) -> Value:
    """Write a call of the rule's class."""
    agent = expect(frame, objects.use(frame, "allocate"), "Agent")
    for name in list(frame.code.facts.traits):
        if name not in DRAWS:
            put(frame, agent, name, _initial(frame, name))
    objects.call(frame, get(frame, agent, "__init__"), arguments, keywords)
    objects.use(frame, "check_born", agent)
    return agent


def find(code: Code, classes: Sequence[type], name: str) -> Any:
    """Return the first definition of a name among `classes`; for one of Mesa's, the library's."""

    def search() -> Any:
        for cls in classes:
            member = vars(cls).get(name, _ABSENT)
            is_mesas = cls.__module__.startswith("mesa.") or member is mesa_versions.move_to
            if member is not _ABSENT:
                if not (is_mesas or (cls is Organism and name == "species")):
                    return member
                break
        is_native = name == "__init__" or not name.startswith(("_", "getter", "setter", "of_class"))
        return inspect.getattr_static(CLASSES["Agent"], name, _ABSENT) if is_native else _ABSENT

    member = search()
    if (key := (*classes, name)) not in code.reads:
        code.reads[key] = search, fingerprint(member)
    return member


def _initial(frame: Frame, name: str) -> Value:
    """Return the value that a trait has until it is set: the class's, if it has one."""
    member = find(frame.code, frame.code.rule.__mro__, name)
    return values.MISSING if member is _ABSENT else frame.constant(member)


def _learn(frame: Frame, name: str, kind: Type) -> Type:
    if not _is_storable(kind):
        raise frame.refusal(
            f"the trait {name} would hold {kind}; a trait is a number, a flag, a word, a cell, "
            "None or a tuple of those. Keep an agent's unique_id, or a species' name"
        )
    kind = frame.code.learn(frame.code.facts.traits, name, kind)
    if kind.kind == "conflict":
        raise frame.refusal(f"the trait {name} is {kind.tag}; use two traits")
    return kind


def _is_storable(kind: Type) -> bool:
    is_wrapper = kind.kind in ("optional", "maybe") or kind.tag is tuple
    return kind.kind in _STORABLE or (is_wrapper and all(map(_is_storable, kind.items)))


def _first_word(code: Code, agent: Value, name: str) -> Any:
    starts, words = offsets(code)
    return code.builder.add(code.builder.mul(agent.items[0].scalar, I64(words)), I64(starts[name]))
