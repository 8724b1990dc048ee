"""Python's functions that ask about classes: super, type, isinstance, hasattr and getattr.

The classes of the rules are all known, so each is decided while compiling, or by an agent's
species. `Parent` is the value that ``super()`` gives.
"""

import ast
from collections.abc import Callable
from dataclasses import replace

from abm_hoi.compiled.compiler import objects, operators, traits, values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.constants import among
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.objects import intrinsic, kind, replaces
from abm_hoi.compiled.compiler.values import BOOL, Value, number

_EVERY_AGENTS = ("model", "unique_id", "pos")


@kind("super()")
class Parent:
    @staticmethod
    def getter(frame: Frame, parent: Value, name: str) -> Value:
        owner, defined_in = parent.items[0], parent.type.tag
        orders = [cls.__mro__ for cls in traits.classes_of(frame.code, owner)]
        member, *others = (traits.find(o[o.index(defined_in) + 1 :], name) for o in orders)
        if any(other is not member for other in others):
            raise frame.refusal(
                "the parent depends on the agent's class; call this method as agent.method()"
            )
        return traits.of_member(frame, owner, name, member)


@replaces(super)
@intrinsic
def parent(frame: Frame, cls: Value | None = None, owner: Value | None = None) -> Value:
    method = frame
    while method.outer:
        method = method.outer
    cls, owner = cls or frame.lookup("__class__"), owner or method.first
    if not (owner and owner.kind in ("Agent", "Cell") and cls.kind == "static") or not all(
        cls.thing in each.__mro__ for each in traits.classes_of(frame.code, owner)
    ):
        raise frame.refusal(
            "super() compiles only in a method of an agent or a patch; name the parent class"
        )
    return values.compound("Parent", [owner], cls.thing)


@replaces(type)
@intrinsic
def type_of(frame: Frame, value: Value) -> Value:
    if value.kind != "Agent":
        raise frame.refusal("type() compiles only for an agent; test for None with `is None`")
    return objects.each_case(frame, value, lambda agent: values.static(agent.type.tag[0]))


@replaces(isinstance)
@intrinsic
def is_instance(frame: Frame, value: Value, classes: Value) -> Value:
    code = frame.code
    if classes.kind == "choice":  # such as type(other)
        return among(code, classes, lambda each: is_instance.write(frame, value, each))
    listed = classes.items if classes.kind == "tuple" else [classes]
    if any(each.kind != "static" for each in listed):
        raise frame.refusal(
            "isinstance needs a class, or a tuple of classes; for a species, compare species.name"
        )
    wanted = tuple(each.thing for each in listed)
    if value.kind in ("optional", "none"):
        return code.branch(
            Value(BOOL, value.scalar) if value.items else number(False),
            lambda: is_instance.write(frame, value.items[0], classes),
            lambda: number(isinstance(None, wanted)),
        )
    if values.members(value.type):
        return among(code, value, lambda each: number(isinstance(each.thing, wanted)))
    if value.kind != "Agent":
        raise frame.refusal(
            "isinstance compiles only for agents and constant objects; test for None with `is None`"
        )
    no, yes = (
        tuple(cls for cls in value.type.tag if issubclass(cls, wanted) == holds)
        for holds in (False, True)
    )
    if not (yes and no):
        return number(bool(yes))
    mask = sum(1 << code.facts.classes.index(cls) for cls in yes)
    scalar = value.items[0].scalar
    if mask < 2**63:
        test = objects.use(frame, "has_class_among", value, number(mask))
    else:
        test = objects.each_case(frame, value, lambda each: number(each.type.tag[0] in yes))
    return replace(test, narrows=(((scalar, no),), ((scalar, yes),)))


def _if_set(
    frame: Frame,
    owner: Value,
    name: Value,
    use: Callable[[Callable[[], Value]], Value],
    default: Value,
) -> Value:
    """Give `use` the reading of an attribute if the owner has it, and else return `default`."""
    code = frame.code
    owner = operators.operand(frame, owner) if owner.kind == "optional" else owner
    if not isinstance(name.constant, str):
        raise frame.refusal(_NAME_VARIES)
    word = name.constant

    def of_one(each: Value) -> Value:
        if each.kind == "static":
            has = hasattr(each.thing, word)
        else:
            cls = traits.classes_of(code, each)[0]
            has = hasattr(cls, word) or traits.find(cls.__mro__, word) is not traits.ABSENT
            has |= each.kind == "Agent" and word in _EVERY_AGENTS
            if word in code.facts.traits.get(cls, ()):
                has, trait = True, traits.stored(frame, each, word)
                if trait.kind == "maybe":
                    is_set = Value(BOOL, trait.scalar)
                    return code.branch(is_set, lambda: use(lambda: trait.items[0]), lambda: default)
        return use(lambda: objects.attribute(frame, each, word)) if has else default

    if owner.kind == "Cell" and code.rules.patch and not word.startswith(_OF_THE_COMMUNITY):
        return of_one(owner)
    if owner.kind not in ("Agent", "static", "choice"):
        raise frame.refusal(
            f"compiled code cannot ask whether {owner.type} has {word}; read it without asking"
        )
    return objects.each_case(frame, owner, of_one)


_OF_THE_COMMUNITY = ("modifier", "trail", "habitat")  # a cell has these if the community does
_NAME_VARIES = (
    "getattr and hasattr need a constant name, or that of a Layer; "
    "for a trail use self.model.trail_at(cell, name), and otherwise `if` and `elif`"
)


@replaces(hasattr)
@intrinsic
def has_attribute(frame: Frame, owner: Value, name: Value) -> Value:
    return _if_set(frame, owner, name, lambda _: number(True), number(False))


@replaces(getattr)
@intrinsic
def get_attribute(frame: Frame, owner: Value, name: Value, default: Value | None = None) -> Value:
    if default is not None:
        return _if_set(frame, owner, name, lambda read: read(), default)
    if isinstance(name.constant, str):
        return objects.attribute(frame, owner, name.constant)
    layers = [layer.name for layer in frame.code.rules.layers.values() if not layer.members]
    if "Cell" not in (owner.kind, *(each.kind for each in owner.items)) or not layers:
        raise frame.refusal(_NAME_VARIES)

    def search(left: list[str]) -> Value:
        if not left:
            frame.code.fail(Refusal, _NAME_VARIES)
        is_it = operators.compare(frame, ast.Eq, name, frame.constant(left[0]))
        return frame.code.branch(
            is_it, lambda: objects.attribute(frame, owner, left[0]), lambda: search(left[1:])
        )

    return search(layers)
