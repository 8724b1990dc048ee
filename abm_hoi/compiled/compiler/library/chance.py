"""``self.random`` and ``self.rng``, which follow Python's and NumPy's generators draw for draw."""

from __future__ import annotations

import math
import random
from typing import Any

from abm_hoi.compiled.compiler.arrays import holds_numbers
from abm_hoi.compiled.compiler.code import TOO_LARGE, Refusal
from abm_hoi.compiled.compiler.intrinsics import (
    as_numpys,
    external,
    kind_of,
    known,
    leading_zeros,
    linked,
    seldom,
    uses,
)
from abm_hoi.compiled.compiler.library.arithmetic import is_finite, is_nan
from abm_hoi.compiled.compiler.library.containers import ArrayRow, List, index_of, listed
from abm_hoi.compiled.compiler.library.memory import run
from abm_hoi.compiled.compiler.objects import kind
from abm_hoi.compiled.compiler.vectors import LANES, first_below
from abm_hoi.compiled.twister import WORDS

RAW = True


def temper_outputs() -> None:
    """Make the outputs of the Twister's state, which Python has just handed over."""
    if uses("twister"):
        external(int, linked("kernels", "twist"), run.twister.address(0), 0)


def _word() -> int:
    if seldom(run.drawn >= WORDS):
        external(int, linked("kernels", "twist"), run.twister.address(0), 1)
        run.drawn = 0
    run.drawn += 1
    return run.twister[run.drawn - 1]


def _running_totals(weights: Any) -> list[Any]:
    totals, total = [], 0.0
    for weight in weights:
        total += weight
        totals.append(total)
    return totals


def _first_above(totals: Any, value: float) -> int:
    low, high = 0, len(totals) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if value < totals[middle] else (middle + 1, high)
    return low


@kind("self.random")
class Random:
    # These are plain Python in the standard library, so they are read from there.
    uniform = random.Random.uniform
    gauss = random.Random.gauss
    normalvariate = random.Random.normalvariate
    lognormvariate = random.Random.lognormvariate
    expovariate = random.Random.expovariate
    vonmisesvariate = random.Random.vonmisesvariate
    gammavariate = random.Random.gammavariate
    betavariate = random.Random.betavariate
    paretovariate = random.Random.paretovariate
    weibullvariate = random.Random.weibullvariate

    def random(self) -> float:
        return ((_word() >> 5 << 26) + (_word() >> 6)) * 1.1102230246251565e-16

    def getrandbits(self, k: int) -> int:
        if k < 0:
            raise ValueError("number of bits must be non-negative")
        if k > 63:
            raise Refusal(TOO_LARGE)
        if seldom(k > 32):
            return _word() | _word() >> 64 - k << 32
        return _word() >> 32 - k if k else 0

    def randrange(self, start: int, stop: Any = None, step: int = 1) -> int:
        options = range(start) if stop is None else range(start, stop, step)
        if not len(options):
            raise ValueError("empty range for randrange()")
        return options.start + options.step * self._below(len(options))

    def randint(self, a: int, b: int) -> int:
        return self.randrange(a, b + 1)

    def choice(self, seq: Any) -> Any:
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._below(len(seq))]

    def choices(self, population: Any, weights: Any = None, *, k: int = 1) -> list[Any]:
        if weights is None:
            return [population[int(self.random() * len(population))] for _ in range(k)]
        totals = _running_totals(weights)
        if len(totals) != len(population) or not (totals[-1] > 0 and is_finite(totals[-1])):
            raise ValueError("there must be a weight for each item, with a total above zero")
        return [population[_first_above(totals, self.random() * totals[-1])] for _ in range(k)]

    def shuffle(self, x: Any) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = self._below(last + 1)
            x[last], x[other] = x[other], x[last]

    def sample(self, population: Any, k: int) -> list[Any]:
        size, picked = len(population), []
        if not 0 <= k <= size:
            raise ValueError("Sample larger than population or is negative")
        if size <= 21 + (1 << 2 * math.ceil(math.log(k * 3, 4)) if k > 5 else 0):
            left = listed(range(size))
            for drawn in range(k):
                place = self._below(size - drawn)
                picked.append(left[place])
                left[place] = left[size - drawn - 1]
        while len(picked) < k:
            place = self._below(size)
            if place not in picked:
                picked.append(place)
        return [population[place] for place in picked]

    @property
    def gauss_next(self) -> float | None:
        return None if is_nan(run.spare_normal) else run.spare_normal

    @gauss_next.setter
    def gauss_next(self, value: Any) -> None:
        run.spare_normal = math.nan if value is None else value

    def _below(self, count: int) -> int:
        """Draw as many bits as `count` has, until they are below it."""
        bits = 64 - leading_zeros(count)
        # Up to half of the draws fail, which a processor cannot guess. So look at several at once.
        if not seldom((bits > 32) | (run.drawn > WORDS - LANES)):
            failed = first_below(run.twister, run.drawn, count << 32 - bits)
            if not seldom(failed == LANES):
                run.drawn += failed + 1
                return run.twister[run.drawn - 1] >> 32 - bits
        while True:
            drawn = self.getrandbits(bits)
            if drawn < count:
                return drawn


def _draw(result: Any, name: str, is_allowed: bool, *arguments: Any) -> Any:
    if not is_allowed:
        raise ValueError("an argument of this distribution is out of its range")
    return external(result, linked("numpy", name), run.generator, *arguments)


@kind("self.rng")
class Generator:
    def random(self) -> float:
        return _draw(float, "random_standard_uniform", True)

    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        return _draw(float, "random_uniform", 0 <= high - low < math.inf, low, high - low)

    def standard_normal(self) -> float:
        return _draw(float, "random_standard_normal", True)

    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        return _draw(float, "random_normal", not scale < 0, loc, scale)

    def lognormal(self, mean: float = 0.0, sigma: float = 1.0) -> float:
        return _draw(float, "random_lognormal", not sigma < 0, mean, sigma)

    def exponential(self, scale: float = 1.0) -> float:
        return _draw(float, "random_exponential", not scale < 0, scale)

    def gamma(self, shape: float, scale: float = 1.0) -> float:
        return _draw(float, "random_gamma", not (shape < 0 or scale < 0), shape, scale)

    def beta(self, a: float, b: float) -> float:
        return _draw(float, "random_beta", not (a <= 0 or b <= 0), a, b)

    def poisson(self, lam: float = 1.0) -> int:
        return _draw(int, "random_poisson", 0 <= lam < 9.2e18, lam)

    def geometric(self, p: float) -> int:
        return _draw(int, "random_geometric", 0 < p <= 1, p)

    def binomial(self, n: int, p: float) -> int:
        return _draw(int, "random_binomial", n >= 0 and 0 <= p <= 1, p, n, run.binomial.address(0))

    def integers(self, low: int, high: Any = None, *, endpoint: Any = False) -> int:
        first, stop = (0, low) if high is None else (low, index_of(high))
        last = stop if endpoint else stop - 1
        drawn = _draw(int, "random_bounded_uint64", first <= last, first, last - first, 0, 0)
        return as_numpys(drawn)

    def choice(self, a: Any, *, p: Any = None) -> Any:
        if kind_of(a) == "int":
            return self._choice(range(a), p)
        chosen = self._choice(a, p)  # from the array that NumPy makes of them
        if kind_of(chosen) in ("static", "choice"):
            chosen = known(chosen)  # the value of an IntEnum, and the items of a named tuple
        if kind_of(chosen) in ("bool", "int", "float", "number"):
            return as_numpys(chosen)
        return ArrayRow(listed(chosen)) if holds_numbers(chosen) else chosen

    def _choice(self, options: Any, p: Any) -> Any:
        if p is None:
            return options[self.integers(len(options))]
        totals = _running_totals(p)
        if len(totals) != len(options) or min(p) < 0 or not abs(totals[-1] - 1) <= 1.49e-8:
            raise ValueError("there must be a probability for each item, and they must sum to 1")
        return options[_first_above([total / totals[-1] for total in totals], self.random())]

    def shuffle(self, x: List) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = _draw(int, "random_interval", True, last)
            x[last], x[other] = x[other], x[last]
