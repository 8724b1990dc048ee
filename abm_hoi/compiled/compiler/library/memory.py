"""The arrays of a run, which the library reaches as attributes of `w`.

The grid has a border, and a cell's number is ``(x + 1) * stride + y + 1``. An entry of `grid` is
an agent's number, 0 if the cell is empty, −1 if it is blocked or off the edge, and otherwise
minus the number of the cell that the border wraps to. Agents are numbered from 1. A word such as
a species' name is a *symbol*: its position among the words that the run knows.
"""

from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import traits, values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.intrinsics import external
from abm_hoi.compiled.compiler.objects import intrinsic, kind
from abm_hoi.compiled.compiler.values import I64, INT, Value

RAW = True
DEAD, UNBORN, ALIVE = range(3)
STEP, ADD, REMOVE = range(3)
GAP = 2**31
ARENA_WORDS = 2**24
MEMO_BITS = 12

ARRAYS: dict[str, Any] = {
    "grid": np.int32,
    "habitat": np.float64,  # [cell]
    "steps": np.int64,  # [direction]: what it adds to a cell's number
    # By agent:
    "cell": np.uint32,  # 0 for none
    "species": np.uint8,
    "life": np.uint8,
    "unique_id": np.int64,
    "slot": np.uint32,  # where it is in `rosters`
    "traits": np.int64,
    # The order of turns:
    "rosters": np.uint32,  # [species, place]: an agent, plus `GAP` if it has left
    "lengths": np.int64,
    "abundances": np.int64,
    "gaps": np.int64,  # the slot in the high half, and the dead agent in the low
    "unused": np.uint32,  # numbers that the dead have left
    "words": np.int64,  # [slot]
    "spots": np.uint32,  # [slot]
    "marks": np.int64,
    "marks_before": np.uint32,
    "late": np.uint32,
    "order": np.uint32,  # [turn]: a slot
    "listed": np.int64,  # for an event: the species in the high half, and the cell in the low
    # By symbol, with one past the last for a word that is no such name:
    "species_named": np.int64,
    "trail_named": np.int64,
    # Fields:
    "alphas": np.float64,  # [species, species]
    "spans": np.int64,  # [species, species]: the start and stop among `paired`
    "paired": np.int64,  # the positions of the modifications that may move m, pair by pair
    "layers": np.float64,  # [modification or trail, x, y]
    # What turns keep for later ones:
    "twisted": np.uint32,  # the Mersenne Twister's next outputs, and then its state
    "binomial": np.int64,
    "memo_keys": np.int64,
    "memo_results": np.float64,
    "window_keys": np.int64,
    "window_starts": np.int64,
    "windows": np.int32,  # a count, and for each cell what it adds to the number, to x and to y
    "arena": np.int64,  # lists, which last for one turn
}
SETTINGS = (  # whole numbers that hold still during a call
    *("task", "count", "tick", "kinds", "capacity", "targets", "modifications", "trails"),
    *("width", "height", "torus", "stride", "reciprocal", "reciprocal_bits", "row_bits"),
    *("is_lazy", "history", "modifier", "twist", "window", "generator"),
)
VARIABLES: dict[str, Any] = {
    **dict.fromkeys(("stream", "agents", "born", "gap_count", "unused_count", "drawn"), np.int64),
    "answered": np.int64,  # set by a call back to Python, unless Ctrl-C cuts it short
    **dict.fromkeys(("clock", "spare_normal"), np.float64),
}


@kind("the run's memory")
class Memory:
    @staticmethod
    def getter(frame: Frame, owner: Value, name: str) -> Value:
        if name in ARRAYS:
            return values.compound("Array", (), name)
        if name in VARIABLES:
            return frame.code.load(name, I64(0), VARIABLES[name])
        return (
            frame.code.setting(name, np.int64) if name in SETTINGS else frame.code.local(name, INT)
        )

    @staticmethod
    def setter(frame: Frame, owner: Value, name: str, value: Value) -> None:
        if name in VARIABLES:
            frame.code.store(name, I64(0), VARIABLES[name], value.scalar)
        else:
            frame.code.local(name, INT, value)


@kind("an array")
class Array:
    @intrinsic
    def __getitem__(frame: Frame, array: Value, index: Value) -> Value:
        return frame.code.load(array.type.tag, index.scalar, ARRAYS[array.type.tag])

    @intrinsic
    def __setitem__(frame: Frame, array: Value, index: Value, value: Value) -> None:
        frame.code.store(array.type.tag, index.scalar, ARRAYS[array.type.tag], value.scalar)

    @intrinsic
    def address(frame: Frame, array: Value, index: Value) -> Value:
        pointer = frame.code.address(array.type.tag, index.scalar, ARRAYS[array.type.tag])
        return Value(INT, frame.code.builder.ptrtoint(pointer, I64))


w: Any = Memory()


@intrinsic
def trait_words(frame: Frame) -> Value:
    return values.number(traits.offsets(frame.code)[1])


def reserve(words: int) -> int:
    """Return the first of some words of the arena."""
    first = w.arena_used
    if words > ARENA_WORDS - first:
        raise Refusal("one turn's lists need more than 128 MB; loop without making them")
    w.arena_used = first + words
    return first


def ask(result: Any, function: int, *arguments: Any) -> Any:
    """Call a function that Python runs."""
    w.answered = 0
    answer = external(result, function, *arguments)
    if not w.answered:
        raise KeyboardInterrupt
    return answer


def memo_place(key: int) -> int:
    return key * 0x9E3779B97F4A7C15 >> 64 - MEMO_BITS
