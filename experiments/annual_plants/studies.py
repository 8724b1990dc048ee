"""The experiments, and the models fitted to them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares

from abm_hoi.detection import Detection, detect
from abm_hoi.reference import annual_plants

from ..protocol import Setting

SPECIES = ("early", "mid", "late")
COUNTS = [f"n_{name}" for name in SPECIES]
SEEDS = "seeds_per_capita"

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PlantFits:
    """One plant of each species together, the main experiment's fits, and Appendix A's ratios."""

    season: annual_plants.Season
    found: Detection
    scenarios: pd.DataFrame

    def coefficients(self, focal: str, term: str) -> pd.DataFrame:
        """Return the rows of one kind of term in a species' `hoi` model."""
        coefficients = self.found.species[focal].models["hoi"].coefficients
        return coefficients[coefficients["term"] == term]

    def rmse(self, focal: str, model: str) -> float:
        """Return a model's error on the raw seeds."""
        return self.found.species[focal].models[model].rmse

    def single_competitors(self, focal: str) -> pd.DataFrame:
        """Return the rows with at most one competitor, and the ``hassell`` curve fitted to them."""
        test = self.found.species[focal].mixture_test
        assert test is not None  # the design is made for it
        rows = self.found.table.query("focal == @focal").reset_index(drop=True)
        return rows.assign(hassell=test.plants["hassell"])[~test.plants["mixture"]]


def bootstraps(setting: Setting) -> int:
    """Return the number of refits behind each interval."""
    return 2_000 if setting.full else 200


def run(setting: Setting) -> PlantFits:
    """Simulate what is not yet in the folder, and fit the models."""
    main = setting.table("experiment", annual_plants.experiment)
    appendix = setting.table("scenarios", lambda: _scenarios(setting))
    scenarios = [table for _, table in appendix.groupby("scenario")]
    if not setting.modification:
        main, *scenarios = map(_without_hois, (main, *scenarios))
    return PlantFits(
        season=annual_plants.grow(dict.fromkeys(SPECIES, 1)),
        found=detect(main, response=SEEDS, bootstraps=bootstraps(setting), seed=1),
        scenarios=_ratios(scenarios),
    )


def _scenarios(setting: Setting) -> pd.DataFrame:
    tables = setting.map(annual_plants.experiment, annual_plants.SCENARIOS)
    return pd.concat(table.assign(scenario=number) for number, table in enumerate(tables, 1))


def _without_hois(table: pd.DataFrame) -> pd.DataFrame:
    """Give each mixture the seeds that single competitors predict: by definition, no HOI."""
    table = table.copy()
    found = detect(table, response=SEEDS, neighbours=COUNTS, bootstraps=0, folds=0, seed=1)
    for name, one in found.species.items():
        assert one.mixture_test is not None
        plants = one.mixture_test.plants
        seeds = plants["hassell"].where(plants["mixture"], plants["observed"])
        table.loc[table["focal"] == name, SEEDS] = seeds.to_numpy()
    return table


def _ratios(scenarios: list[pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for number, (plants, table) in enumerate(
        zip(annual_plants.SCENARIOS, scenarios, strict=True), 1
    ):
        spread = np.std([plant.root_density for plant in plants], ddof=1)
        for focal, plots in table.groupby("focal", sort=False):
            alpha, beta = _fit_reciprocal(plots[COUNTS].to_numpy(float), plots[SEEDS].to_numpy())
            rows.append((number, spread, focal, np.abs(beta).mean() / np.abs(alpha).mean()))
    return pd.DataFrame(rows, columns=["scenario", "trait_sd", "focal", "ratio"])


def _fit_reciprocal(counts: Floats, seeds: Floats) -> tuple[Floats, Floats]:
    """Return α and β of Eq. 10, fitted to 1 / seeds within the authors' bounds."""
    products = [counts[:, j] * counts[:, k] for j, k in combinations(range(3), 2)]
    columns = np.column_stack([counts, *products])

    def errors(values: Floats) -> Floats:
        crowding = np.maximum(1 + columns @ values[2:], 1e-9)
        return 100 * (crowding ** values[1] / values[0] - 1 / seeds)

    start = [seeds.max(), 0.6, 0.3, 0.3, 0.3, 0, 0, 0]
    bounds = [10, 1e-4, 0, 0, 0, -0.01, -0.01, -0.01], [1000, 5, 10, 10, 10, 1, 1, 1]
    values = least_squares(errors, start, bounds=bounds, x_scale="jac", gtol=1e-12).x
    return values[2:5], values[5:]
