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

An event takes a word for each agent that it removes or adds.
"""

import secrets
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi._support.jit import kernel
from abm_hoi.community import Community
from abm_hoi.errors import check_whole

DIRECTIONS = {
    "moore": ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1)),
    "von-neumann": ((-1, 0), (0, -1), (0, 1), (1, 0)),
}
DAWN = 2.0**-30  # where the random schedule's clock starts, so that N turns of 1/N fill a step

GAMMA = 0x9E3779B97F4A7C15
Words = NDArray[Any]  # of uint64


def settle_seed(seed: Any) -> int:
    """Return `seed` as an int, or a fresh one for None."""
    if seed is None:
        return secrets.randbelow(limits.DERIVED_SEEDS)
    return check_whole("seed", seed, 0, limits.SEED)


class Stream:
    """The words of one run."""

    def __init__(self, seed: int) -> None:
        self.state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])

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
        remaining = (size - np.arange(count)).astype(np.uint64)
        picks = below(self.words(count), remaining).astype(np.int64)
        return _draw_without_replacement(size, picks).astype(np.int64)

    def choose(self, allowed: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
        """Draw `count` distinct cells among the `allowed` ones, as rows of (x, y)."""
        places = np.argwhere(allowed)
        return places[self.sample(len(places), count)]

    def scatter(self, community: Community) -> list[NDArray[np.int64]]:
        """Return the cells of the first agents: per species, rows of (x, y)."""
        counts = [species.initial for species in community.species]
        if community.start is not None:
            return [np.argwhere(community.start.values == k) for k in range(len(counts))]
        if community.habitat is None:
            cells = self.sample(community.cells, sum(counts))
            places = np.column_stack(np.divmod(cells, community.height))
        else:
            places = self.choose(community.habitat.values > 0, sum(counts))
        return np.split(places, np.cumsum(counts)[:-1])


def below(words: Words, bound: Words | np.uint64) -> Words:
    """Map words evenly onto 0 to `bound` − 1: the high half of their 128-bit product."""
    return ((words >> 32) * bound + ((words & 0xFFFFFFFF) * bound >> 32)) >> 32


def chances(words: Words) -> NDArray[np.float64]:
    """Return each word's chance, uniform on the midpoints of 2²⁸ equal parts of (0, 1)."""
    return (((words & 0xFFFFFFFF) >> 4) + 0.5) * 2.0**-28


def second_words(words: Words) -> Words:
    """Return the words that pick the targets in a well-mixed community."""
    return _scramble(words + np.uint64(GAMMA))


def _scramble(states: Words) -> Words:
    states = (states ^ states >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    states = (states ^ states >> 27) * np.uint64(0x94D049BB133111EB)
    return states ^ states >> 31


@kernel()
def _draw_without_replacement(size: int, picks: NDArray[np.int64]) -> NDArray[np.int32]:
    cells = np.empty(size, np.int32)
    for i in range(size):
        cells[i] = i
    for i, pick in enumerate(picks):
        cells[i], cells[i + pick] = cells[i + pick], cells[i]
    return cells[: len(picks)]
