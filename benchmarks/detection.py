"""Time ``abm-hoi fit`` on a made-up survey of 5,736 plants and 52 neighbours.

    python benchmarks/detection.py [FOLDER]

FOLDER holds another version of the code, such as a release's, to be timed beside this one.
Times are CPU times of the whole command, with one worker and every other option at its default.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

PLANTS, FOCAL_SPECIES, NEIGHBOURS = 5_736, 22, 52


def survey(plants=PLANTS):
    """Return a survey without HOIs: a few species are common, and each plant meets about six."""
    rng = np.random.default_rng(1)
    shares = np.geomspace(30, 1, FOCAL_SPECIES)
    focal = np.sort(rng.choice(FOCAL_SPECIES, plants, p=shares / shares.sum()))
    chances = np.geomspace(0.45, 0.004, NEIGHBOURS) * rng.lognormal(0, 0.5, (FOCAL_SPECIES, 1))
    present = rng.random((plants, NEIGHBOURS)) < np.minimum(chances, 0.8)[focal]
    counts = present * rng.geometric(0.4, present.shape)
    alpha = rng.lognormal(-3, 1, (FOCAL_SPECIES, NEIGHBOURS))
    mean = rng.lognormal(4, 1, FOCAL_SPECIES)[focal] / (1 + (alpha[focal] * counts).sum(axis=1))
    seeds = rng.poisson(mean * rng.gamma(1.5, 1 / 1.5, plants))
    names = np.array([f"sp{number:02}" for number in range(NEIGHBOURS)])
    return pd.DataFrame(counts, columns=names).assign(focal=names[focal], seeds=seeds)


def check_import(code):
    """Stop unless Python, started in the folder `code`, imports the package that is there."""
    command = [sys.executable, "-c", "import abm_hoi; print(abm_hoi.__file__)"]
    found = Path(subprocess.check_output(command, cwd=code, text=True).strip())
    if found.resolve().parents[1] != Path(code).resolve():
        sys.exit(f"In {code}, Python imports {found}")


def seconds(code, table):
    """Return the CPU time of a run with the package in the folder `code`."""
    options = "--response", "seeds", "--seed", "1", "--workers", "1"
    before = os.times()
    command = [sys.executable, "-m", "abm_hoi", "fit", table, *options]
    subprocess.run(command, cwd=code, check=True, capture_output=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        survey(150).to_csv(small, index=False)
        survey().to_csv(large, index=False)
        times = []
        for code in (Path(__file__).resolve().parents[1], *sys.argv[1:2]):
            check_import(code)
            seconds(code, small)  # fills numba's cache
            times.append(seconds(code, large))
            print(f"{code}: {times[-1]:.1f} s", flush=True)
    if len(times) == 2:
        print(f"This code is {times[1] / times[0]:.1f} times as fast.")
