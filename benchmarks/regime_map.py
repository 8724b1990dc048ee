"""The 27×17 regime map against the authors' fixed Euler step compiled with numba.

Speed is CPU time without compilation. Accuracy is judged by SciPy's solver, on every cell where
the two maps differ and on the period of every limit cycle.
"""

import sys
import time

import numba
import numpy as np

from abm_hoi.reference.slow_modifier import SlowModifier

ALPHA, STEP, THRESHOLD = 2.0, 3e-3, 1e-7
TARGET = 20


@numba.njit
def euler(beta, omega, steps):
    """Appendix A of Van Giel et al. Return the survivors' count, Σ|dn/dt| and the last period."""
    a = b = c = m = 1.0
    da = db = dc = 0.0
    peak, period = 0, np.nan
    for step in range(steps):
        was_rising = da > 0
        da = a * (1 - a + ALPHA * (m * b - c))
        db = b * (1 - b + ALPHA * (c - m * a))
        dc = c * (1 - c + ALPHA * (a - b))
        a, b, c = a + STEP * da, b + STEP * db, c + STEP * dc
        m += STEP * omega * (1 - m + beta * c)
        if min(a, b, c) < THRESHOLD:
            a = a if a >= THRESHOLD else 0.0
            b = b if b >= THRESHOLD else 0.0
            c = c if c >= THRESHOLD else 0.0
        if was_rising and da <= 0:
            peak, period = step, (step - peak) * STEP
    return (a > 0) + (b > 0) + (c > 0), abs(da) + abs(db) + abs(dc), period


def euler_map(betas, omegas, least_steps=10_000):
    """Run for the paper's 10,000 steps, or 10,000/ω if that is more."""
    kinds, periods = [], []
    for beta in betas:
        for omega in omegas:
            alive, motion, period = euler(beta, omega, max(least_steps, int(10_000 / omega)))
            coexistence = "stable_coexistence" if motion < 1e-4 else "limit_cycle"
            kinds.append(("no_survivors", "one_survivor", "two_survivors", coexistence)[alive])
            periods.append(period)
    return np.reshape(kinds, (len(betas), -1)), np.reshape(periods, (len(betas), -1))


def timed(function, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return result, min(times)


def main():
    model = SlowModifier.three_species(alpha=ALPHA, threshold=THRESHOLD)
    model.regime_map([-3], [1])
    euler(-3.0, 1.0, 1)
    ours, our_time = timed(model.regime_map, 5)
    _, euler_time = timed(lambda: euler_map(ours.betas, ours.omegas), 1)
    ratio = euler_time / our_time
    print(f"regime_map {our_time:.3f} s, Euler {euler_time:.2f} s: {ratio:.0f} times as fast")

    # The paper's horizon takes slow decay for a cycle, so Euler is judged on longer runs.
    kinds, periods = euler_map(ours.betas, ours.omegas, least_steps=300_000)
    maps = {"regime_map": (ours.kinds, ours.periods), "Euler, to t ≥ 900": (kinds, periods)}
    wrong, worst = dict.fromkeys(maps, 0), dict.fromkeys(maps, 0.0)
    judged = np.argwhere((kinds != ours.kinds) | (ours.kinds == "limit_cycle"))
    for i, j in judged:
        truth = model.with_parameters(beta=ours.betas[i], omega=ours.omegas[j]).outcome()
        if truth.kind == "undecided":
            print(f"SciPy cannot judge β = {ours.betas[i]:.4g}, ω = {ours.omegas[j]:.3g}")
            continue
        for name, (its_kinds, its_periods) in maps.items():
            if its_kinds[i, j] != truth.kind:
                wrong[name] += 1
            elif truth.period:
                worst[name] = max(worst[name], abs(its_periods[i, j] / truth.period - 1))
    for name in maps:
        print(
            f"{name}: {wrong[name]} of {len(judged)} cells differ from SciPy's; "
            f"largest error of a period {worst[name]:.1e}"
        )
    (our_wrong, euler_wrong), (our_worst, euler_worst) = wrong.values(), worst.values()
    return int(ratio < TARGET or our_wrong > euler_wrong or our_worst >= euler_worst)


if __name__ == "__main__":
    sys.exit(main())
