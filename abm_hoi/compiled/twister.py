"""The Mersenne Twister behind Python's ``random``, which compiled code follows word for word.

Its array holds the next `WORDS` outputs, and then the state that they were made from. `take` fills
the state from a ``random.Random``, and `give` hands it back. `seed` does without one.
"""

import math
import random
import struct
from functools import cache
from typing import Any

import numpy as np
from numba import int64, types, uint32
from numpy.typing import NDArray

from abm_hoi._support import jit
from abm_hoi._support.jit import inlined, kernel

WORDS = 624
_STATE = struct.Struct(f"{WORDS + 1}I")  # Python's tuple ends with how many words have been drawn
LENGTH = 2 * WORDS + 1
_UNSEEDED = np.random.RandomState(19650218).get_state()[1]  # type: ignore[index]


def take(generator: random.Random, words: NDArray[Any]) -> tuple[int, float]:
    """Return how many of the outputs are used, and the spare of ``gauss``, or NaN for none."""
    _, state, spare = generator.getstate()
    _STATE.pack_into(words.data, 4 * WORDS, *state)
    return state[-1], math.nan if spare is None else spare


def give(generator: random.Random, words: NDArray[Any], drawn: int, spare: float) -> None:
    """Do the reverse of `take`."""
    words[-1] = drawn
    state = _STATE.unpack_from(words.data, 4 * WORDS)
    generator.setstate((generator.VERSION, state, None if math.isnan(spare) else spare))


@kernel(_nrt=False)
def seed(words: NDArray[Any], key: NDArray[Any]) -> None:
    """Fill the state as ``random.Random`` does from a seed's `key`: Matsumoto's init_by_array."""
    length, state = len(key), words[WORDS:]
    while length > 1 and not key[length - 1]:
        length -= 1
    for i in range(WORDS):
        state[i] = _UNSEEDED[i]
    i, j, word = 1, 0, state[0]
    for count in range(2 * WORDS - 1):
        word = uint32(word ^ uint32(word >> uint32(30)))
        if count < WORDS:
            word = uint32(uint32(state[i] ^ uint32(word * uint32(1664525))) + uint32(key[j] + j))
        else:
            word = uint32(uint32(state[i] ^ uint32(word * uint32(1566083941))) - uint32(i))
        state[i] = word
        i, j = (i + 1 if i + 1 < WORDS else 1), (j + 1 if j + 1 < length else 0)
    state[0] = 0x80000000


@cache
def address() -> int:
    """Return where compiled code finds `_twist`."""
    return jit.address(_twist, int64(types.CPointer(uint32), int64))


def _twist(words: Any, advances: int) -> int:
    """Advance the state, if asked, and make its outputs.

    numba widens every result to 64 bits; narrowing each again doubles the lanes of a vector.
    """
    state = WORDS
    if advances:
        for i in range(227):
            words[state + i] = _mixed(
                words[state + i], words[state + i + 1], words[state + i + 397]
            )
        for i in range(227, 623):
            words[state + i] = _mixed(
                words[state + i], words[state + i + 1], words[state + i - 227]
            )
        words[state + 623] = _mixed(words[state + 623], words[state], words[state + 396])
    for i in range(WORDS):
        word = words[state + i]
        word = uint32(word ^ uint32(word >> uint32(11)))
        word = uint32(word ^ uint32(uint32(word << uint32(7)) & uint32(0x9D2C5680)))
        word = uint32(word ^ uint32(uint32(word << uint32(15)) & uint32(0xEFC60000)))
        words[i] = uint32(word ^ uint32(word >> uint32(18)))
    return 0


@inlined
def _mixed(word: Any, following: Any, far: Any) -> Any:
    joined = uint32(uint32(word & uint32(0x80000000)) | uint32(following & uint32(0x7FFFFFFF)))
    twisted = uint32(uint32(joined & uint32(1)) * uint32(0x9908B0DF))
    return uint32(uint32(far ^ uint32(joined >> uint32(1))) ^ twisted)
