"""The random stream that both engines follow. A seed's trajectory rests on it: never change it.

NumPy's `SeedSequence` turns the seed into the state of a SplitMix64 generator. Its first words
place the agents. Then, each step, every agent is dealt one 64-bit word, species by species:

    bits 32-63  its place in the order of turns, lowest first
    bits 4-31   the chance, against which a birth or a fight is decided
    bit 3       the coin for a fight within a species
    bits 0-2    the direction; bits 0-1 among four neighbours

Within a species the words are dealt along a roster: newborns join its end, and after each step
the last survivor fills each gap, in the order of the deaths. In a well-mixed community the target
comes from a second word, the first that SplitMix64 gives when the agent's word is its state.

On the random schedule there is one roster, whose gaps are filled after each turn. A turn takes one
word, whose high half picks the agent among the N living, and 1/N of a step. A step ends when its
time is used; what is used beyond that counts toward the next.

With stages, each stage deals words to the agents that take part in it, and gaps are filled after
each. A stage of patches takes one word. That is the state of a stream of their own, which shuffles
them, so that an engine may skip the shuffle where it cannot matter. The patches' ``setup`` is such
a stage, before the agents are placed.

An event takes a word for each agent that it removes or adds.
"""

import copy
import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi._support.jit import inlined, kernel
from abm_hoi.community import Community
from abm_hoi.errors import check_whole

DIRECTIONS = {
    "moore": ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)),
    "von-neumann": ((-1, 0), (0, -1), (0, 1), (1, 0)),
}
CLOCK_START = 2.0**-30  # of the random schedule; from 0, N turns of 1/N could round to below 1

GAMMA = 0x9E3779B97F4A7C15
Words = NDArray[Any]  # of uint64
Places = NDArray[np.int64]  # rows of (x, y)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(0xFFFFFFFF)
_NO_LIMIT = 2**32  # more agents than there can be


def settle_seed(seed: Any) -> int:
    """Return `seed` as an int, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(limits.DERIVED_SEEDS)
    return check_whole("seed", seed, 0, limits.SEED)


def seed_words(seed: int) -> NDArray[np.uint32]:
    """Return a seed as four words of 32 bits, the lowest first."""
    return np.frombuffer(seed.to_bytes(16, "little"), "<u4")


class Stream:
    """The words of one run."""

    def __init__(self, seed: int) -> None:
        self.state = _first_state(seed_words(seed))

    @property
    def signed_state(self) -> int:
        """The state as a kernel's 64-bit integer holds it."""
        return self.state - (self.state >> 63 << 64)

    def branch(self) -> "Stream":
        """Draw a word, and return the stream whose state it is."""
        other = copy.copy(self)
        other.state = int(self.words(1)[0])
        return other

    def peek(self, count: int) -> Words:
        """Return the next `count` words, without drawing them."""
        states = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(GAMMA)
        return _scramble(states + np.uint64(self.state))

    def skip(self, count: int) -> None:
        """Pass over `count` words."""
        self.state = (self.state + count * GAMMA) % 2**64

    def words(self, count: int) -> Words:
        """Draw the next `count` words."""
        words = self.peek(count)
        self.skip(count)
        return words

    def sample(self, size: int, count: int) -> NDArray[np.int64]:
        """Draw `count` distinct numbers below `size`."""
        return self._fill(np.ones(0, np.int64), size, count)

    def find_room(self, community: Community, others: NDArray[np.int64], count: int) -> Places:
        """Draw cells for `count` agents, or for as many as fit beside `others`, rows of (x, y).

        Each is placed in any of the cells that are not yet full, with equal chance.
        """
        room = np.full((community.width, community.height), community.capacity or _NO_LIMIT)
        np.subtract.at(room, (others[:, 0], others[:, 1]), 1)
        if community.habitat is not None:
            room[community.habitat.values == 0] = 0
        cells = np.flatnonzero(room)
        room = room.ravel()[cells]
        count = min(count, int(room.sum()), community.most_agents + 1)
        return np.column_stack(
            np.divmod(cells[self._fill(room, len(cells), count)], community.height)
        )

    def scatter(self, community: Community) -> NDArray[np.int64]:
        """Return the first agents, species by species, as rows of (x, y, species)."""
        if community.start is not None:
            x, y = np.nonzero(community.start.values >= 0)
            rows = np.column_stack([x, y, community.start.values[x, y].astype(np.int64)])
            return rows[np.argsort(rows[:, 2], kind="stable")]
        counts = np.array([species.initial for species in community.species], np.int64)
        if community.habitat is not None:
            places = self.find_room(community, np.empty((0, 2), np.int64), int(counts.sum()))
            return np.column_stack([places, np.repeat(np.arange(len(counts)), counts)])
        capacity = community.capacity or _NO_LIMIT
        rows = _scatter(self.signed_state, counts, community.width, community.height, capacity)
        self.skip(len(rows))
        return rows

    def _fill(self, room: NDArray[np.int64], size: int, count: int) -> NDArray[np.int64]:
        drawn = _draw(self.signed_state, room, size, count)
        self.skip(count)
        return drawn


def below(words: Words, bound: Words | np.uint64) -> Words:
    """Map words evenly onto 0 to `bound` − 1: the high half of their 128-bit product."""
    return ((words >> _HALF) * bound + ((words & _LOW_HALF) * bound >> _HALF)) >> _HALF


def chances(words: Words) -> NDArray[np.float64]:
    """Return each word's chance, uniform on the midpoints of 2²⁸ equal parts of (0, 1)."""
    return (((words & 0xFFFFFFFF) >> 4) + 0.5) * 2.0**-28


def second_words(words: Words) -> Words:
    """Return the words that pick the targets in a well-mixed community."""
    return _scramble(words + np.uint64(GAMMA))


def _scramble(states: Words) -> Words:
    states = (states ^ states >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    states = (states ^ states >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return states ^ states >> np.uint64(31)


# The same, for a kernel to call on one word. There a plain number would make the result signed.
scramble_word, _word_below = inlined(_scramble), inlined(below)


@kernel()
def _draw(state: int, room: NDArray[np.int64], size: int, count: int) -> NDArray[np.int64]:
    """Draw numbers below `size`, each as often as it has `room`; without that, once at most."""
    numbers, drawn = np.empty(size, np.int32), np.empty(count, np.int64)
    for i in range(size):
        numbers[i] = i
    full = 0  # those that are full stand first
    for i in range(count):
        word = scramble_word(np.uint64(state) + np.uint64(i + 1) * np.uint64(GAMMA))
        place = full + np.int64(_word_below(word, np.uint64(size - full)))
        drawn[i] = number = numbers[place]
        if len(room):
            room[number] -= 1
        if not len(room) or not room[number]:
            numbers[place], numbers[full] = numbers[full], number
            full += 1
    return drawn


@kernel()
def _scatter(state: int, counts: NDArray[np.int64], width: int, height: int, capacity: int) -> Any:
    """Place agents as `Stream.find_room` does on an open, empty grid, without listing its cells."""
    rows, row = np.empty((counts.sum(), 3), np.int64), 0
    room = np.full(0 if capacity == 1 else width * height, capacity)
    cells = _draw(state, room, width * height, len(rows))
    for species, count in enumerate(counts):
        for _ in range(count):
            rows[row, 0], rows[row, 1] = divmod(cells[row], height)
            rows[row, 2] = species
            row += 1
    return rows


@kernel()
def _first_state(seed: NDArray[np.uint32]) -> Any:
    """Return the first 64 bits that NumPy's `SeedSequence` gives, in a tenth of its time.

    This is O'Neill's seed_seq_fe: hash four words, mix each into the others, and hash again.
    """
    pool, key = np.empty(4, np.int64), 0x43B0D7E5
    for i in range(4):
        pool[i], key = _hashed(np.int64(seed[i]), key, 0x931E8875)
    for i in range(4):
        for other in range(4):
            if other != i:
                word, key = _hashed(pool[i], key, 0x931E8875)
                word = (0xCA01F9DD * pool[other] - 0x4973F715 * word) & 0xFFFFFFFF
                pool[other] = word ^ word >> 16
    low, key = _hashed(pool[0], 0x8B51F9DD, 0x58F38DED)
    return np.uint64(low | _hashed(pool[1], key, 0x58F38DED)[0] << 32)


@inlined
def _hashed(word: Any, key: int, factor: int) -> tuple[int, int]:
    following = key * factor & 0xFFFFFFFF
    word = (word ^ key) * following & 0xFFFFFFFF
    return word ^ word >> 16, following
