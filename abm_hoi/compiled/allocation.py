"""Where a compiled run's table and arrays lie.

`allocate` takes a program and a community, and gives the table and the arrays. They are as long as
a run could ever need, and the system supplies only the pages that are used.

A turn reads some twenty arrays, which is more addresses than a processor has registers for. So in
a community of ordinary size they lie at `fixed_offsets` from the table, which the machine code
holds as constants. That saves up to a sixth of a turn's time.
"""

import mmap
import sys
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi.community import Community
from abm_hoi.compiled import twister
from abm_hoi.compiled.compiler.library.memory import (
    ARENA_WORDS,
    ARRAYS,
    MEMO_BITS,
    VARIABLES,
    WORDS,
)
from abm_hoi.compiled.compiler.translation import Program
from abm_hoi.rules import Rules
from abm_hoi.stages import plan_of

CACHE_LINE = 64
# The largest ordinary community. Each ordinary one reserves its addresses, so it is kept small.
_SIDE, _KINDS, _SHARING = 256, 8, limits.AGENTS
_RESERVES_FREELY = hasattr(mmap, "MAP_PRIVATE")  # Windows counts what is reserved as used


def room_for(cells: int, kinds: int, most_agents: int | None) -> int:
    """Return how many numbers there are for agents. Only shared cells have a `most_agents`."""
    # The dead keep their numbers until the end of a stage, so there is room for more than can live.
    if most_agents:
        return 999 + 2 * most_agents
    return 999 + 2 * cells + min(14 * cells, 2**24 // max(kinds, 1))


def is_ordinary(community: Community) -> bool:
    """Whether a community's arrays fit between the `fixed_offsets`."""
    fits = (community.width + 2) * (community.height + 2) <= (_SIDE + 2) ** 2
    return _RESERVES_FREELY and fits and len(community.species) <= _KINDS


@lru_cache(8)
def fixed_offsets(rules: Rules, program: Program) -> frozenset[tuple[str, int]]:
    """Return the bytes from the table to each array that a program names, if it `is_ordinary`."""
    return frozenset(_in_a_row(program, _fixed_sizes(rules, program))[0].items())


def allocate(
    rules: Rules, program: Program, community: Community, room: int
) -> tuple[NDArray[np.int64], dict[str, NDArray[Any]]]:
    """Return the table and the arrays, of fresh pages: `numpy.zeros` may touch used ones."""
    bordered = (community.width + 2) * (community.height + 2)
    wanted = _arrays(rules, program, bordered, community.height, len(community.species), room)
    sizes = _fixed_sizes(rules, program) if is_ordinary(community) else {}
    for name, (dtype, length) in wanted.items():
        size = sizes.setdefault(name, length * dtype.itemsize)
        assert size >= length * dtype.itemsize, name
    offsets, end = _in_a_row(program, sizes)
    pages = _reserve(end)
    arrays = {name: np.frombuffer(pages, *wanted[name], offsets[name]) for name in wanted}
    return np.frombuffer(pages, np.int64, _table_words(program)), arrays


def _fixed_sizes(rules: Rules, program: Program) -> dict[str, int]:
    bordered = (_SIDE + 2) ** 2
    room = room_for(bordered, 1, _SHARING if program.cells_are_shared else None)
    largest = _arrays(rules, program, bordered, bordered // 3, _KINDS, room)
    return {k: dtype.itemsize * n for k, (dtype, n) in largest.items() if k in program.inputs}


def _arrays(
    rules: Rules, program: Program, bordered: int, height: int, kinds: int, room: int
) -> dict[str, tuple[np.dtype[Any], int]]:
    """Return each array's type and length, for a grid of so many cells with its border."""
    lengths = {
        "cell": bordered,
        "four columns": 4 * (height + 2),
        "direction": 8,
        "agent": room,
        "word of a record": room * program.record_words,
        "slot": room * kinds,
        "species": max(kinds, 1),  # agent 0 is of species 0
        "stage and species": len(plan_of(rules)) * kinds,
        "symbol": WORDS + len(program.symbols),
        "series": len(rules.series),
        "twister": twister.LENGTH,
        "few": 32,
        "memo": 2 << MEMO_BITS,
        "window": 2**25 * ("windows" in program.inputs),
        "arena": ARENA_WORDS * ("arena" in program.inputs),
    }
    wanted = {name: each for name, each in ARRAYS.items() if each[1] != "given"}
    wanted |= {f"layer.{name}": (layer.dtype, "cell") for name, layer in rules.layers.items()}
    wanted |= {name: (dtype, "cell") for name, dtype in program.patch_words.items()}
    return {name: (np.dtype(dtype), lengths[per]) for name, (dtype, per) in wanted.items()}


def _table_words(program: Program) -> int:
    return len(program.inputs) + len(VARIABLES)


def _in_a_row(program: Program, sizes: dict[str, int]) -> tuple[dict[str, int], int]:
    """Lay arrays of these sizes after the table, and return where each starts and the last ends."""
    starts, end = {}, 0
    for name, size in {"": 8 * _table_words(program), **sizes}.items():
        starts[name] = end
        # Spare lines, or arrays of equal length would all compete for the same sets of the cache.
        end += (size // CACHE_LINE + 5) * CACHE_LINE
    del starts[""]
    return starts, end


def _reserve(size: int) -> mmap.mmap:
    if not _RESERVES_FREELY:
        return mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    # Linux would refuse a mapping larger than the machine's memory, however little of it is used.
    no_reserve = getattr(mmap, "MAP_NORESERVE", 0x4000 * (sys.platform == "linux"))
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE | no_reserve)
