"""Measure what calibration recovers from series whose truth is known.

    python verification/calibration.py [--store DIR] [--workers N] [SECTION ...]

The sections are toy, coverage, misfits, shapes and choice. By default all run. With --store the
5,000 runs of the paper's model are kept, and a second call makes none of them again.
"""

import argparse
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

from abm_hoi import simulate
from abm_hoi.study import Latin, Study, calibrate, run_study

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from toy_posterior import Drift, drift, exact_posterior

RANGES = {"beta": [-25, 0], "omega": [0.001, 1], "radius": [5, 50]}
# "coverage" played no part in the choice of the method. The other studies did, and so did samples
# with the seeds 5, 6 and 777.
STUDIES = {
    "short": (2000, 12_000, 1),
    "truths": (200, 48_000, 2),
    "long": (600, 48_000, 3),
    "coverage": (1000, 48_000, 7),
}
# Exact 90% intervals leave this band in any of the six counts of coverage less than 1 time in 20.
# Intervals that hold 94% leave it 97 times in 100. Refusals, about 1%, are not allowed for.
DATA_SETS = STUDIES["coverage"][0]
BAND = np.divide(binom.interval(1 - 0.05 / 6, DATA_SETS, 0.9), DATA_SETS)
failures = []


def report(label, value, low=-np.inf, high=np.inf):
    is_met = low <= value <= high
    print(f"  {label}: {value:.3f}{'' if is_met else ' MISSED'}")
    if not is_met:
        failures.append(label)


def study(name):
    runs, steps, seed = STUDIES[name]
    design = Latin(RANGES, samples=runs, log=["omega"])
    return Study(model={"steps": steps}, latin=design, keep_every=20, seed=seed)


@cache
def truths(name="truths"):
    return run_study(study(name), store / name, workers=workers, report=False)


def survey(run, rows=120, every=100, name="truths"):
    return truths(name).series(run).iloc[every // 20 - 1 :: every // 20].head(rows)


@cache
def fitted(rows=120, every=100, species="ABC", detection=None, name=None):
    name = name or ("short" if rows * every <= STUDIES["short"][1] else "long")
    data = survey(0, rows, every)[list(species)]
    settings = {"out": store / name, "workers": workers, "detection": detection}
    return calibrate(data, study(name), every=every, **settings)


def toy():
    print("Red noise, 60 rows, 2,000 runs: 100 series against their exact posteriors")
    ranges = {"level": [-5, 5], "noise": [0.3, 3], "memory": [0, 0.9]}
    settings = {"every": 1, "log": ["noise"], "model": Drift, "workers": workers}
    fit, random = calibrate(drift(60, 0), ranges, **settings), np.random.default_rng(1)
    errors, widths = [], []
    for seed in range(100):
        level, noise, memory = random.random(3)
        data = drift(60, seed, level=10 * level - 5, noise=0.3 * 10**noise, memory=0.9 * memory)
        found, exact = fit.for_data(data).table, exact_posterior(data["y"], ranges, ["noise"], 120)
        errors.append((found["median"] - exact["median"]).abs() / exact["sd"])
        widths.append((found["high"] - found["low"]) / (exact["high"] - exact["low"]))
    for name in ranges:
        error, width = (pd.DataFrame(each)[name].median() for each in (errors, widths))
        report(f"{name}: median distance of the medians, in exact sds", error, high=0.3)
        report(f"{name}: median ratio of the intervals' widths", width, 0.8, 1.25)
        report(f"{name}: held-out coverage", fit.checks.loc[name, "coverage"], 0.85, 0.95)


def coverage():
    for rows in (120, 480):
        print(f"{DATA_SETS:,} data sets of {rows} rows, 100 steps apart. A refusal is a miss")
        data_sets = (survey(run, rows, name="coverage") for run in range(DATA_SETS))
        fits, runs = list(map(fitted(rows).for_data, data_sets)), truths("coverage").runs
        report("refused as unlike the runs", np.mean([not f.adequate for f in fits]), high=0.03)
        for name in RANGES:
            found, truth = pd.DataFrame([f.table.loc[name] for f in fits]), runs[name]
            found = found.set_axis(truth.index)
            held = truth.between(found["low"], found["high"]).mean()
            # Beta's interval from 600 runs is documented as conservative: its width is limited.
            most = np.inf if (name, rows) == ("beta", 480) else BAND[1]
            if name == "radius":
                # The ends of a whole number's interval have probability of their own. An exact
                # interval holds at least 90% with them, and at most 90% without.
                inside = truth.between(found["low"], found["high"], inclusive="neither").mean()
                report(f"{name}: coverage at {rows} rows, without the ends", inside, high=most)
                most = np.inf
            report(f"{name}: coverage at {rows} rows", held, BAND[0], most)
            widest = 4.5 if name == "beta" else np.inf
            report(f"{name}: median width", (found["high"] - found["low"]).median(), high=widest)
            untold = np.mean(["cannot be estimated" in f.verdicts[name] for f in fits])
            report(f"{name}: said not to be estimable", untold)


def misfits():
    print("The share of altered series that are refused: 40 each, or 10 of another model")
    random = np.random.default_rng(1)
    changes = {
        "counts 10% higher": lambda data: data * 1.1,
        "A and B exchanged": lambda data: data.set_axis(list("BAC"), axis=1),
        "rows shuffled": lambda data: data.set_axis(random.permutation(data.index)).sort_index(),
        "time reversed": lambda data: data.set_axis(data.index[::-1]).sort_index(),
        "80% detection, not stated": lambda data: data.apply(random.binomial, p=0.8),
    }
    for label, change in changes.items():
        refused = [not fitted().for_data(change(survey(run))).adequate for run in range(40)]
        report(label, np.mean(refused), low=0.5)
    others = {"beta = 5": {"beta": 5}, "beta = -35": {"beta": -35}}
    others["beta = 0, alpha.A.B = 0.1"] = {"beta": 0, "alpha.A.B": 0.1}
    for label, values in others.items():
        runs = (simulate(steps=12_000, seed=s, omega=0.1, radius=20, **values) for s in range(10))
        fits = [fitted().for_data(run.abundances.iloc[99::100]) for run in runs]
        report(label, np.mean([not fit.adequate for fit in fits]))
        medians = pd.Series([fit.table.loc["beta", "median"] for fit in fits])
        print(f"    the others' median estimate of beta: {medians.median():.1f}")


def shapes():
    print("What series of each shape reveal, over all held-out runs")
    for shape in (
        (30, 100),
        (120, 100),
        (600, 20),
        (30, 400),
        (120, 100, "A"),
        (120, 100, "ABC", 0.5),
        (120, 100, "ABC", (0.3, 1)),
        (120, 100, "ABC", None, "long"),
        (120, 400),
        (480, 100),
    ):
        fit = fitted(*shape)
        print(f"{shape}, {fit.results.count} runs\n{fit.checks.round(3).to_string()}")
        for name in RANGES:
            if not 0.85 <= fit.checks.loc[name, "coverage"] <= 0.95:
                failures.append(f"held-out coverage of {name} for {shape}")
    for rows in (120, 480):
        print(f"Median intervals of held-out runs of {rows} rows, by their truth")
        runs = fitted(rows).held_out
        is_strong = runs["beta", "truth"] < -15
        for label, chosen in (("beta < -15", is_strong), ("beta > -5", runs["beta", "truth"] > -5)):
            for name, edges in (("omega", [0.001, 0.003, 0.03, 1]), ("radius", [4, 10, 25, 50])):
                each = runs[name][chosen]
                table = each.groupby(pd.cut(each["truth"], edges), observed=True).median()
                print(f"{label}, {name}\n{table[['low', 'high']].round(4).to_string()}")


def choice():
    print("With or without the modification: 600 runs of each, 120 rows 100 steps apart")
    design = Study(latin=Latin(RANGES, samples=600, log=["omega"]), seed=4)
    settings = {"against": "pairwise", "out": store / "pairwise", "workers": workers}
    fit = calibrate(survey(0), design, every=100, **settings)
    print(fit.comparison.rates.round(3).to_string(), fit.checks.round(3).to_string(), sep="\n")
    report("an HOI claimed where none is", fit.comparison.rates["wrong"].iloc[1], high=0.05)
    report("runs with an extinction", fit.results.runs["extinct"].mean())
    chosen = [fit.for_data(survey(run)).comparison.choice or "undecided" for run in range(200)]
    betas = pd.cut(truths().runs["beta"], [-25, -15, -5, 0])
    print(f"200 further data sets\n{pd.crosstab(betas, pd.Series(chosen, name='choice'))}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (toy, coverage, misfits, shapes, choice)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--store", type=Path)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        store, workers = arguments.store or Path(scratch), arguments.workers
        for section in arguments.sections or sections:
            sections[section]()
    sys.exit(f"Failed: {'; '.join(failures)}" if failures else 0)
