"""What the library needs to know of the `Rules`: their stages, and the class of each turn.

It also holds the analysis of whether the order of a stage's patches can matter. Mesa always
shuffles them. Compiled code *sweeps* them in the order of memory instead, which is several times
as fast, if it can show that the result is the same: each patch draws nothing, changes nothing but
its own cell, and reads of other cells nothing that the stage changes. The proof is the list of
loads and stores that the turn compiled to. So no result depends on how clever this analysis is.
"""

import math
from functools import partial

from abm_hoi.compiled.compiler import objects, traits, values
from abm_hoi.compiled.compiler.code import SHARED
from abm_hoi.compiled.compiler.constants import one_of
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.objects import intrinsic
from abm_hoi.compiled.compiler.values import Value, number
from abm_hoi.stages import classes_in, plan_of

# What a turn may write without another's noticing: lists, and answers that are kept for next time.
_SCRATCH = (
    "arena",
    "headers",
    "question",
    "memo_keys",
    "memo_results",
    "window_keys",
    "window_starts",
)


@intrinsic
def plan(frame: Frame) -> Value:
    return values.compound("tuple", map(values.static, plan_of(frame.code.rules)), tuple)


@intrinsic
def has_patches(frame: Frame) -> Value:
    return number(frame.code.rules.patch is not None)


@intrinsic
def has_setup(frame: Frame) -> Value:
    return number(frame.code.rules.has_setup)


@intrinsic
def is_swept(frame: Frame, stage: Value) -> Value:
    """Return whether the order of a stage's patches cannot matter, as far as is known yet."""
    return number(frame.code.facts.sweeps.setdefault(stage.thing, {}) is not None)


@intrinsic
def looks_around(frame: Frame, stage: Value) -> Value:
    """Return whether a sweep's patches scan their own neighbours, as far as is known yet."""
    return number(stage.thing in frame.code.facts.looks_around)


@intrinsic
def is_swept_inside(frame: Frame, cell: Value) -> Value:
    """Return whether a cell is the one being swept, in the part of a sweep that touches no edge."""
    code = frame.code
    if not code.sweeping or cell.items[0].scalar is not code.acting:
        return number(False)
    stage, is_inside = code.sweeping
    code.facts.grew |= stage not in code.facts.looks_around
    code.facts.looks_around.add(stage)
    return number(is_inside)


@intrinsic
def patch_turn(frame: Frame, stage: Value, cell: Value, is_inside: Value) -> None:
    """Write a patch's turn, and learn from it whether its stage can be swept."""
    code, facts = frame.code, frame.code.facts
    here = code.acting = cell.items[0].scalar
    # In a sweep, what a patch changes is read once before its turn and written once after it.
    # A store that hangs on a test would keep LLVM from vectorising the loop.
    held = {
        name: facts.word_type(name) if name.startswith("patch.") else dtype
        for name, dtype in (facts.sweeps[stage.thing] or {}).items()
    }
    code.names |= {(SHARED, k): code.inputs.load(k, here, dtype) for k, dtype in held.items()}
    first = len(code.inputs.accesses)
    if facts.sweeps[stage.thing] is not None:
        code.sweeping = stage.thing, is_inside.constant
    code.counters.rounds = 1
    try:
        objects.call(frame, traits.get(frame, cell, stage.thing.method), [])
    finally:
        code.sweeping, code.counters.rounds = None, math.inf
        for access in code.inputs.accesses[first:]:
            if (written := facts.sweeps[stage.thing]) is None or access.name in _SCRATCH:
                continue
            if access.index is here and access.name.startswith(("layer.", "patch.")):
                if access.is_store:
                    written[access.name], facts.grew = access.dtype, True
            elif access.is_store or access.name in held or access.name == "generator":
                facts.sweeps[stage.thing], facts.grew = None, True
    for name, dtype in held.items():
        code.inputs.store(name, here, dtype, code.names.pop((SHARED, name)).scalar)


@intrinsic
def agent_turn(frame: Frame, stage: Value, agent: Value, turn: Value, *arguments: Value) -> None:
    """Call `turn` with the agent of a number and the stage's method, for each of its classes."""
    code, method = frame.code, frame.constant(stage.thing.method)
    code.acting = agent.scalar
    anyone = values.compound("Agent", [agent], classes_in(code.rules, stage.thing))
    objects.each_case(
        frame, anyone, lambda one: objects.call(frame, turn, [one, method, *arguments])
    )


@intrinsic
def create_of(frame: Frame, species: Value, name: Value, model: Value, cell: Value) -> Value:
    """Make an agent of a species' class, which is known while compiling if the `name` is."""
    code = frame.code
    classes = code.facts.classes
    if isinstance(name.constant, str):
        classes = code.rules.classes_of(name.constant)

    def create(cls: type) -> Value:
        return objects.call(frame, values.static(cls), [model, species, cell])

    cases = [(code.facts.classes.index(cls), partial(create, cls)) for cls in classes]
    position = objects.use(frame, "species_class", species).scalar if len(cases) > 1 else None
    return one_of(code, position, cases)


@intrinsic
def known_class(frame: Frame, agent: Value) -> Value:
    """Return the position of an agent's class among the rules', or None if that is not known."""
    cls, *others = agent.type.tag
    return values.NOTHING if others else number(frame.code.facts.classes.index(cls))


@intrinsic
def has_several_classes(frame: Frame) -> Value:
    return number(len(frame.code.facts.classes) > 1)
