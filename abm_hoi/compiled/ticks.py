"""The steps of a compiled rule: its turns, which are the compiler's code, and then the fields."""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import float64, int64, types, uint32, uint64
from numpy.typing import NDArray

from abm_hoi import field
from abm_hoi._support import jit
from abm_hoi._support.jit import inlined, kernel
from abm_hoi.community import Community
from abm_hoi.compiled import history
from abm_hoi.compiled.instructions import address_of, call, reader
from abm_hoi.compiled.kernel import TURNS_PER_CALL

HOMELESS = -1  # the fault of a living agent that has no cell


class Shared(NamedTuple):
    """What a step shares with the turns. `compiler.library.memory` describes each."""

    tick: NDArray[np.int64]
    history: NDArray[np.int64]
    agents: NDArray[np.int64]
    capacity: NDArray[np.int64]
    stride: NDArray[np.int64]
    reciprocal: NDArray[np.int64]
    reciprocal_bits: NDArray[np.int64]
    abundances: NDArray[np.int64]
    rosters: NDArray[np.uint32]
    cell: NDArray[np.uint32]
    species: NDArray[np.uint8]


class Layers(NamedTuple):
    """The fields that are computed whole in every step, by `field.relax`."""

    values: NDArray[np.float64]  # [modification or trail, x, y]
    first: int  # the layers before it are computed only when read
    sources: NDArray[np.int64]
    strengths: NDArray[np.float64]
    omegas: NDArray[np.float64]
    rectangles: NDArray[np.int32]
    starts: NDArray[np.int64]  # [layer]: its first rectangle
    sizes: NDArray[np.int32]  # [1 + trail, x, y]
    changes: NDArray[np.int32]
    places: NDArray[np.int32]  # room for the agents' (x, y)
    marks: NDArray[np.uint32]  # room for their cells


@kernel(_nrt=False)
def run(
    turns: int,
    inputs: int,
    is_random: bool,
    w: Shared,
    past: history.History,
    layers: Layers,
    counts: NDArray[np.int64],
) -> tuple[int, int]:
    """Run a step for some of the rows of `counts`; return how many, and any fault."""
    w.history[0], work = address_of(past), 0
    for step in range(len(counts)):
        if work > TURNS_PER_CALL:
            return step, 0
        fault = call(turns, inputs)
        if fault:
            return step, fault
        for k in range(len(past.trails)):
            count = _gather(w, is_random, past.trails[k].modifier, past.row_bits, layers.marks)
            if count < 0:
                return step, HOMELESS
            history.lay(past, k, layers.marks[:count])
        for k in range(layers.first, len(layers.values)):
            count = _gather(w, is_random, layers.sources[k], past.row_bits, layers.marks)
            if count < 0:
                return step, HOMELESS
            _relax(layers, k, count, past.row_bits, past.torus)
            work += past.nowhere // 8
        w.tick[0] += 1
        for species in range(len(w.abundances)):
            counts[step, species] = w.abundances[species]
            work += w.abundances[species] + 30
    return len(counts), 0


@kernel(_nrt=False)
def act(turns: int, inputs: int, w: Shared, past: history.History) -> int:
    """Add or remove agents, and return any fault."""
    w.history[0] = address_of(past)
    return call(turns, inputs)


@inlined
def _gather(w: Shared, is_random: bool, species: int, row_bits: int, marks: Any) -> int:
    """Put a species' cells in `marks`, as `history` numbers them; −1 if an agent has none."""
    count = uint64(0)
    if w.abundances[species] >= len(marks):
        return -1
    if is_random:
        for agent in range(uint64(1), uint64(w.agents[0] + 1)):
            marks[count] = w.cell[agent]
            count += uint64(w.species[agent] == species)
    else:
        first, count = uint64(species * w.capacity[0]), uint64(w.abundances[species])
        for place in range(count):
            marks[place] = w.cell[w.rosters[first + place]]
    reciprocal, bits = uint32(w.reciprocal[0]), uint64(w.reciprocal_bits[0])
    padding, origin = uint32((1 << row_bits) - w.stride[0]), uint32((1 << row_bits) + 1)
    least = uint32(1)
    for place in range(count):
        least = min(least, marks[place])
        column = uint32(uint64(marks[place]) * reciprocal >> bits)
        marks[place] = uint32(uint32(marks[place] + uint32(column * padding)) - origin)
    return int64(count) if least else -1


@inlined
def _relax(layers: Layers, k: int, count: int, row_bits: int, torus: bool) -> None:
    for i in range(count):
        layers.places[i, 0] = layers.marks[i] >> row_bits
        layers.places[i, 1] = layers.marks[i] & (1 << row_bits) - 1
    trail = max(k - len(layers.values) + len(layers.sizes), 0)
    field.relax(
        layers.values[k],
        layers.places[:count],
        layers.rectangles[layers.starts[k] : layers.starts[k + 1]],
        layers.sizes[trail][: layers.sizes.shape[1] if trail else 0],
        layers.strengths[k],
        layers.omegas[k],
        torus,
        layers.changes,
    )


_history_at = reader(numba.typeof(history.build(Community(width=30, height=30), 5, [])))


def _modifier(past: int, start: int, stop: int, cell: int) -> float:
    return history.modifier(_history_at(past), start, stop, cell)


def _twist(words: Any) -> int:
    """Advance the Mersenne Twister's state, 624 words in, and put its outputs before it."""
    state = 624
    for i in range(227):
        words[state + i] = _mixed(words[state + i], words[state + i + 1], words[state + i + 397])
    for i in range(227, 623):
        words[state + i] = _mixed(words[state + i], words[state + i + 1], words[state + i - 227])
    words[state + 623] = _mixed(words[state + 623], words[state], words[state + 396])
    for i in range(624):
        words[i] = _temper(words[state + i])
    return 0


@inlined
def _mixed(word: Any, following: Any, far: Any) -> Any:
    joined = word & 0x80000000 | following & 0x7FFFFFFF
    return far ^ joined >> 1 ^ (0x9908B0DF if joined & 1 else 0)


def tempered(word: Any) -> Any:
    """Return the Mersenne Twister's output for a word, or an array, of its state."""
    word = word ^ word >> 11
    word = word ^ word << 7 & 0x9D2C5680
    word = word ^ word << 15 & 0xEFC60000
    return word ^ word >> 18


_temper = inlined(tempered)


@cache
def modifier_address() -> int:
    """Return where the turns find `history.modifier`."""
    return jit.address(_modifier, float64(int64, uint64, uint64, uint64))


@cache
def twist_address() -> int:
    """Return where the turns find the Mersenne Twister."""
    return jit.address(_twist, int64(types.CPointer(uint32)))
