"""The memory of a run, which the library reaches as attributes of `run`.

The grid has a border, and a cell's number is ``(x + 1) * stride + y + 1``. An entry of `grid` is
the number of the cell's latest agent, 0 if it is empty, −1 if it is blocked or off the edge, and
otherwise minus the number of the cell that the border wraps to. Agents are numbered from 1; agent
0 stands for nobody, and may be read. A word such as a species' name is a *symbol*: its position
among the words that the run knows. `abm_hoi.compiled.allocation` lays all of this out.
"""

from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import traits, values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.inputs import TRESPASS
from abm_hoi.compiled.compiler.intrinsics import bits_of, external, seldom, settle_checks, word_as
from abm_hoi.compiled.compiler.objects import helper, intrinsic, kind
from abm_hoi.compiled.compiler.values import I64, INT, Value

RAW = True
DEAD, UNBORN, ALIVE = range(3)
STEPS, SET_UP, ADD, REMOVE = range(4)  # what a call is to do
ARENA_WORDS = 2**24
ARENA_FULL = "one turn's lists need more than 128 MB; loop without making them"
MEMO_BITS = 12
WORDS = 2**16  # the most symbols
PATIENCE = 2**23  # units of work, each about a turn, between two looks for Ctrl-C

# Each array's type, and what it has an element for.
ARRAYS: dict[str, tuple[Any, str]] = {
    "grid": (np.int32, "cell"),
    "habitat": (np.float64, "cell"),
    "is_open": (np.uint8, "cell"),
    "open_neighbours": (np.uint8, "cell"),
    "margins": (np.uint8, "cell"),  # the cells between it and the nearest edge, up to 255
    "crowd": (np.int32, "cell"),  # its number of agents, where a capacity limits that
    "undiffused": (np.float64, "four columns"),  # of the layer that is diffusing
    "open_cells": (np.uint32, "cell"),  # their numbers, by x and then y
    "totals": (np.float64, "four columns"),  # of a layer, for each y
    "directions": (np.int64, "direction"),  # what each adds to a cell's number
    "cell": (np.uint32, "agent"),  # 0 for none
    "species": (np.uint8, "agent"),
    "life": (np.uint8, "agent"),
    "unique_id": (np.int64, "agent"),
    "slot": (np.uint32, "agent"),  # where it is in `rosters`
    "earlier": (np.uint32, "agent"),  # the one who came to its cell before it, or 0
    "later": (np.uint32, "agent"),  # the one who came after it, or 0
    "traits": (np.int64, "word of a record"),
    "rosters": (np.uint32, "slot"),  # [species, place]: an agent, or 0 if it has left
    "lengths": (np.int64, "species"),  # of the rosters
    "abundances": (np.int64, "species"),
    "class_of": (np.uint8, "species"),  # its position among the rules' classes
    "first_stage": (np.int64, "species"),  # the one in which its mortality acts
    "takes_part": (np.bool_, "stage and species"),
    "gaps": (np.int64, "agent"),  # a vacated slot in the high half, and a dead agent in the low
    "unused": (np.uint32, "agent"),  # numbers that the dead have left
    # For `order`, by the position at which an agent was dealt its word:
    "dealt_to": (np.uint32, "agent"),
    "words": (np.int64, "agent"),
    "buckets": (np.uint32, "agent"),
    "taken": (np.int64, "agent"),  # a bit for each bucket
    "taken_before": (np.uint32, "agent"),  # for each word of `taken`
    "displaced": (np.uint32, "agent"),
    "order": (np.uint32, "agent"),  # for each turn, such a position, or a patch's cell
    # The agents that a call adds or removes:
    "listed_cells": (np.uint32, "agent"),
    "listed": (np.int64, "agent"),  # the species to add, or the unique_id to remove
    # One past the last position stands for a word that is no such name.
    "species_named": (np.int64, "symbol"),
    "trail_named": (np.int64, "symbol"),
    "alphas": (np.float64, "given"),  # [species, species]
    "spans": (np.int64, "given"),  # [species, species]: the start and stop among `paired`
    "paired": (np.int64, "given"),  # the modifications that may move m, pair by pair
    "fields": (np.float64, "given"),  # [modification or trail, x, y]
    "means": (np.float64, "series"),  # of the layers, as the last step left them
    "recorded_abundances": (np.int64, "given"),  # [step, species]
    "recorded_means": (np.float64, "given"),  # [step, series]
    "twister": (np.uint32, "twister"),  # the Mersenne Twister's next outputs, and then its state
    # What turns keep for later ones, which changes no result:
    "binomial": (np.int64, "few"),
    "question": (np.int64, "few"),
    "memo_keys": (np.int64, "memo"),
    "memo_results": (np.int64, "memo"),
    "window_keys": (np.int64, "memo"),
    "window_starts": (np.int64, "memo"),
    "windows": (np.int32, "window"),  # each is a count, and what each cell adds to a number
    "arena": (np.int64, "arena"),  # the items of lists, which last for one turn
    "headers": (np.int64, "arena"),  # apart from the items, so that LLVM can keep one in registers
}
SETTINGS = (  # whole numbers that hold still during a call
    *("task", "count", "kinds", "room", "most_agents", "capacity", "targets", "open_count"),
    *("width", "height", "torus", "stride", "per_stride", "per_height", "row_bits"),
    *("modifications", "trails", "is_lazy", "field_state", "python"),
)
VARIABLES: dict[str, Any] = {
    **dict.fromkeys(("tick", "stream", "drawn", "generator"), np.int64),
    **dict.fromkeys(("agents", "living", "born", "gap_count", "unused_count"), np.int64),
    TRESPASS: np.int64,
    **dict.fromkeys(("clock", "spare_normal"), np.float64),
}
_LOCALS = (
    "arena_used",
    "arena_end",
    "patience",
    "moves",
    "inner_window",
    "inner_window_with_centre",
)  # they last for one call
QUESTIONS = ("signals", "window", "join", "order", "gamma", "lgamma", "hypot", "round", "np.round")


class Unanswered(Exception):
    """Python raised while it was asked something, as it does for Ctrl-C. It has kept the error."""


@kind("the run's memory")
class RunMemory:
    @staticmethod
    def getter(frame: Frame, owner: Value, name: str) -> Value:
        if name in ARRAYS:
            return array(name, ARRAYS[name][0])
        if name in VARIABLES:
            return frame.code.inputs.load(name, None, VARIABLES[name])
        assert name in SETTINGS or name in _LOCALS, name
        return frame.code.local(name, INT) if name in _LOCALS else frame.code.inputs.setting(name)

    @staticmethod
    def setter(frame: Frame, owner: Value, name: str, value: Value) -> None:
        if name in _LOCALS:
            frame.code.local(name, INT, value)
        else:
            frame.code.inputs.store(name, None, VARIABLES[name], value.scalar)


def array(name: str, dtype: Any) -> Value:
    return values.compound("Array", (), (name, dtype))


@kind("an array")
class Array:
    @intrinsic
    def __getitem__(frame: Frame, array: Value, index: Value) -> Value:
        name, dtype = array.type.tag
        return frame.code.inputs.load(name, index.scalar, dtype)

    @intrinsic
    def __setitem__(frame: Frame, array: Value, index: Value, value: Value) -> None:
        name, dtype = array.type.tag
        frame.code.inputs.store(name, index.scalar, dtype, value.scalar)

    @intrinsic
    def address(frame: Frame, array: Value, index: Value) -> Value:
        name, dtype = array.type.tag
        first = frame.code.inputs.setting(name).scalar
        offset = frame.code.builder.mul(index.scalar, I64(np.dtype(dtype).itemsize))
        return Value(INT, frame.code.builder.add(first, offset))


run: Any = RunMemory()


@intrinsic
def record_words(frame: Frame) -> Value:
    return values.number(traits.record_words(frame.code.facts))


@intrinsic
def cells_are_shared(frame: Frame) -> Value:
    """Return, as a constant, whether a cell may hold several agents."""
    return values.number(frame.code.facts.cells_are_shared)


def forget_lists() -> None:
    """Empty the arena, which fills from both ends."""
    run.arena_used, run.arena_end = 0, ARENA_WORDS


def reserve(words: int) -> int:
    """Return the first of some words of the arena."""
    first = run.arena_used
    if words > run.arena_end - first:
        raise Refusal(ARENA_FULL)
    run.arena_used = first + words
    return first


def ask(question: str, example: Any, *arguments: Any) -> Any:
    """Have Python answer one of the `QUESTIONS`, with a value of the example's type."""
    run.question[0] = 1 + QUESTIONS.index(question)
    for place, argument in enumerate(arguments, 1):
        run.question[place] = bits_of(argument)
    external(int, run.python)
    if run.question[0]:  # an answer clears it
        raise Unanswered
    return word_as(run.question[1], example)


def remembered(function: int, argument: int, compute: Any) -> int:
    """Return the bits that a function gives. Most rules ask for the same few values again."""
    place = memo_place(argument + function)
    if seldom(run.memo_keys[2 * place] != argument or run.memo_keys[2 * place + 1] != function):
        run.memo_results[place] = bits_of(compute())
        run.memo_keys[2 * place], run.memo_keys[2 * place + 1] = argument, function
    return run.memo_results[place]


def memo_place(key: int) -> int:
    return key * 0x9E3779B97F4A7C15 >> 64 - MEMO_BITS


@helper
def poll(work: int) -> None:
    """Count some work, and now and then let Python see Ctrl-C. Every long loop calls this."""
    run.patience -= work
    if seldom(run.patience < 0):
        run.patience = PATIENCE
        settle_checks()  # the loop may be long only because one has failed
        ask("signals", 0)


def poll_if_long(length: int) -> None:
    if seldom(length > 128):
        poll(length)
