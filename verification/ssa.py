"""The false-alarm rate and the power of the Monte Carlo SSA test, over seeded series."""

import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.stats import binom

import mcssa

LENGTH, WINDOW, SERIES = 500, 50, 1000
MOST_ALARMS, LEAST_POWER = 0.07, 0.90
# The variants are many, so they get fewer series and surrogates.
FEW_SERIES, FEW_SURROGATES = 300, 99


def red_noise(coefficient: float, count: int, length: int = LENGTH, seed: int = 1) -> np.ndarray:
    """Return AR(1) series of sd 1, made without the package's own generator."""
    shocks = np.random.default_rng([seed, round(1000 * coefficient)]).normal(size=(count, length))
    shocks[:, 1:] *= np.sqrt(1 - coefficient**2)
    return lfilter([1], [1, -coefficient], shocks)


def run(ensemble: Iterable[Any], window: int, **settings: Any) -> list[mcssa.MonteCarloTest]:
    return [mcssa.monte_carlo(x, window, seed=k, **settings) for k, x in enumerate(ensemble)]


def alarms(ensemble: Iterable[Any], window: int = WINDOW, **settings: Any) -> float:
    return float(np.mean([test.significant.any() for test in run(ensemble, window, **settings)]))


def report(name: str, share: float, passed: bool | None = None) -> bool:
    verdict = {True: "ok", False: "FAILED", None: ""}[passed]
    print(f"  {name:<58}{share:6.1%}  {verdict}", flush=True)
    return passed is not False


def main() -> int:
    warnings.simplefilter("ignore", mcssa.SSAWarning)
    passed = []
    print(f"The default test on {SERIES:,} series of {LENGTH} points, window {WINDOW}")
    for coefficient in (0.3, 0.7, 0.95):
        share = alarms(red_noise(coefficient, SERIES))
        passed.append(
            report(f"anything flagged, coefficient {coefficient}", share, share <= MOST_ALARMS)
        )
    phases = np.random.default_rng(2).uniform(0, 2 * np.pi, (SERIES, 1))
    cycling = red_noise(0.7, SERIES, seed=2) + np.sin(2 * np.pi * np.arange(LENGTH) / 20 + phases)
    found = [test.significant_periods for test in run(cycling, WINDOW)]
    share = float(np.mean([any(abs(period - 20) <= 1 for period in each) for each in found]))
    passed.append(report("a sine of period 20 found, to within 1", share, share >= LEAST_POWER))
    report("a second period reported beside it", float(np.mean([len(each) > 1 for each in found])))

    most = binom.ppf(0.999, FEW_SERIES, 0.05) / FEW_SERIES
    print(f"Anything flagged in {FEW_SERIES} series (chance allows up to {most:.1%})")
    noise = red_noise(0.7, FEW_SERIES, seed=3)
    short = noise[:, :100]
    time = np.arange(LENGTH)
    gappy = np.where(np.random.default_rng(3).random(short.shape) < 0.2, np.nan, short)
    channels = red_noise(0.7, 3 * FEW_SERIES, 100, seed=4).reshape(-1, 3, 100).transpose(0, 2, 1)
    cases: dict[str, tuple[Any, int, dict[str, Any]]] = {
        "40 points, window 8": (noise[:, :40], 8, {}),
        "coefficient 0.995, window 100": (red_noise(0.995, FEW_SERIES), 100, {}),
        "100 points, a fifth of them missing": (gappy, 20, {}),
        "100 points, three correlated channels": (channels @ np.triu(np.ones((3, 3))), 20, {}),
        "a known trend and cycle": (
            noise + time / 50 + 3 * np.sin(2 * np.pi * time / 12),
            WINDOW,
            {"trend": 1, "known_periods": 12},
        ),
    }
    for name, (ensemble, window, settings) in cases.items():
        share = alarms(ensemble, window, surrogates=FEW_SURROGATES, **settings)
        passed.append(report(name, share, bool(share <= most)))

    print("For comparison, the other variants on those series, at window 20")
    variants: dict[str, dict[str, Any]] = {
        "null basis, each component alone": {"joint": False},
        "data basis, all together": {"basis": "data"},
        "data basis, each component alone": {"basis": "data", "joint": False},
        "Procrustes rotation, all together": {"basis": "procrustes"},
    }
    for name, settings in variants.items():
        report(name, alarms(noise, 20, surrogates=FEW_SURROGATES, **settings))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
