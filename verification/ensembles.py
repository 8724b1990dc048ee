"""The agent model against ensembles from an independent implementation of its rules.

Each of 28 settings has 24 runs on either side. The means, the VMEOF of A and the extinct share
must agree within four standard errors of the difference.
"""

import math
import sys
from pathlib import Path

import pandas as pd

from abm_hoi.study import Study, run_study

OUTPUTS = {"mean_A": "sd_A", "mean_B": "sd_B", "mean_C": "sd_C", "vmeof_A": "sd_vmeof_A"}


def z_scores(theirs: pd.Series, runs: pd.DataFrame) -> dict[str, float]:
    ours, survivors = runs[~runs["extinct"]], theirs["runs"] - theirs["extinct"]
    scores = {
        name: (ours[name].mean() - theirs[name])
        / math.sqrt(ours[name].sem() ** 2 + theirs[sd] ** 2 / survivors)
        for name, sd in OUTPUTS.items()
    }
    pooled = (theirs["extinct"] + runs["extinct"].sum()) / (theirs["runs"] + len(runs))
    error = math.sqrt(pooled * (1 - pooled) * (1 / theirs["runs"] + 1 / len(runs)))
    difference = runs["extinct"].mean() - theirs["extinct"] / theirs["runs"]
    return scores | {"extinct": difference / error if error else 0.0}


def main() -> bool:
    varied = ["beta", "omega", "radius"]
    reference = pd.read_csv(Path(__file__).with_name("agent_model_ensembles.csv"))
    grid = {"beta": [-25, -5, 25], "omega": [1, 0.01, 0.001], "radius": [3, 30, 100]}
    base = {"beta": [0], "omega": [1], "radius": [3]}
    studies = [Study(sweep=sweep, replicates=24, seed=1) for sweep in (base, grid)]
    runs = pd.concat(run_study(study, progress=True).runs for study in studies).groupby(varied)
    scores = pd.DataFrame(
        [z_scores(row, runs.get_group(tuple(row[varied]))) for _, row in reference.iterrows()],
        pd.MultiIndex.from_frame(reference[varied]),
    )
    print(scores.round(1).to_string())
    spread = math.sqrt((scores[list(OUTPUTS)] ** 2).mean(axis=None))
    print(f"Largest |z|: {scores.abs().max(axis=None):.2f}; root mean square: {spread:.2f}")
    return bool((scores.abs() < 4).all(axis=None))


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
