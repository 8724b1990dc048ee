"""The runs behind the paper's figures. Without the modification, individuals compete in pairs."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi.reference.replicator import Replicator

from ..protocol import Setting


@dataclass(frozen=True)
class Case:
    """A model of the paper's, with the densities that it prints or that its formula gives."""

    alpha: float
    perturbations: tuple[tuple[int, int, float], ...]
    printed: tuple[float, ...]


def _adjacent(*betas: float) -> tuple[tuple[int, int, float], ...]:
    return tuple((2 * k + 1, 2 * k + 2, beta) for k, beta in enumerate(betas))


_FIG_8 = [
    (0.08333, 0.6667, 0.25),
    (0.45, 0.4, 0.15),
    (0.16667, 0.33333, 0.5),
    (0.64286, 0.14286, 0.21429),
    (0.0625, 0.5, 0.4375),
    (0.375, 0.33333, 0.29167),
    (0.1, 0.2, 0.7),
    (0.5, 0.1111, 0.3889),
]
_THIRDS = (1 / 3,) * 3
CASES = {
    "3a": Case(0.75, (), _THIRDS),
    "3b": Case(0.75, _adjacent(0.1), (0.29412, 0.29412, 0.41176)),
    "3c": Case(0.75, _adjacent(-0.1), (0.38462, 0.38462, 0.23077)),
    "4a": Case(0.75, (), (0.2,) * 5),
    "4b": Case(0.75, _adjacent(0.1), (0.16129,) * 2 + (0.22581,) * 3),
    "4c": Case(0.75, _adjacent(-0.1), (0.26316,) * 2 + (0.15789,) * 3),
    "6a": Case(0.75, _adjacent(0.1, 0.1), (0.18519,) * 4 + (0.25926,)),
    "6b": Case(0.75, _adjacent(-0.1, 0.1), (0.28926, 0.28926, 0.12397, 0.12397, 0.17355)),
    "6c": Case(0.75, _adjacent(0.1, -0.1), (0.12397, 0.12397, 0.28926, 0.28926, 0.17355)),
    "6d": Case(0.75, _adjacent(-0.1, -0.1), (0.21739,) * 4 + (0.13043,)),
    **{
        f"8{panel}": Case(0.25, ((1, 2, b1), (1, 3, b2), (2, 3, b3)), printed)
        for panel, (b1, b2, b3), printed in zip(
            "abcdefgh", product((0.1, -0.1), (0.15, -0.15), (0.2, -0.2)), _FIG_8, strict=True
        )
    },
    "9a": Case(0.75, (), (*_THIRDS, 0)),
    "9b": Case(0.25, (), (0, *_THIRDS)),
    "10a": Case(0.25, _adjacent(0.15), (0, *_THIRDS)),
    "10b": Case(0.75, _adjacent(0.15), (0.2778, 0.2778, 0.4444, 0)),
}
THREE_BETAS = (0.1, -0.1, 0.2)  # our test of Eqs. 25 to 28, with seven species


@dataclass(frozen=True, kw_only=True)
class CycleSizes:
    """Random starts for Fig. 2 and for each other case, and values of β for Figs. 5 and 7."""

    global_starts: int
    starts: int
    line: int
    plane: int

    def describe(self) -> str:
        """Say what was run."""
        return (
            f"Random starts: {self.global_starts} for Fig. 2, {self.starts} for each of the other "
            f"{len(CASES) - 1} printed equilibria, and one at each of {self.line} values of β for "
            f"Fig. 5. Fig. 7 has {self.plane}×{self.plane} points, at which we solve for the "
            "equilibrium and its eigenvalues; the paper integrates from 50 starts, on a grid that "
            "it does not state."
        )


QUICK = CycleSizes(global_starts=5, starts=1, line=9, plane=11)
FULL = CycleSizes(global_starts=50, starts=3, line=21, plane=41)


@dataclass(frozen=True, kw_only=True)
class CycleTables:
    """The tables of all studies. `ends` and `line` have a row per run and species."""

    ends: pd.DataFrame
    series: pd.DataFrame
    line: pd.DataFrame
    plane: pd.DataFrame
    spectra: pd.DataFrame
    seven: pd.DataFrame


def run(setting: Setting, sizes: CycleSizes) -> CycleTables:
    """Compute each table that the folder lacks."""
    lab = _CycleLab(pairwise=not setting.modification)

    def gather(function: Any, tasks: Any) -> pd.DataFrame:
        return pd.concat(setting.map(function, tasks), ignore_index=True)

    runs = [
        (name, start)
        for name in CASES
        for start in range(sizes.global_starts if name == "3a" else sizes.starts)
    ]
    betas = np.linspace(-0.2, 0.2, sizes.plane)
    recipes = {
        "ends": lambda: gather(lambda task: lab.end(*task), runs),
        "series": lambda: gather(lab.series, CASES),
        "line": lambda: gather(lab.on_line, np.linspace(-0.2, 0.2, sizes.line)),
        "plane": lambda: gather(
            lambda first: pd.DataFrame(lab.solved(5, (first, second)) for second in betas), betas
        ),
        "spectra": lambda: pd.concat(map(lab.spectrum, ("3a", "3b", "3c"))),
        "seven": lambda: pd.DataFrame([lab.solved(7, THREE_BETAS)]),
    }
    return CycleTables(**{name: setting.table(name, recipe) for name, recipe in recipes.items()})


@dataclass(frozen=True)
class _CycleLab:
    pairwise: bool

    def model(self, case: Case, start: int = 0) -> Replicator:
        count = len(case.printed)
        return Replicator(
            count,
            alpha=case.alpha,
            perturbations=case.perturbations,
            pairwise=self.pairwise,
            initial=np.random.default_rng([count, start]).dirichlet(np.ones(count)),
        )

    def settled(self, case: Case, start: int) -> pd.DataFrame:
        """Integrate for 15 times the slowest decay time; without decay, to t = 100."""
        model = self.model(case, start)
        rest = model.equilibrium()
        duration = -15 / rest.eigenvalues[0].real if rest.stable else 100
        path = model.trajectory(duration, samples=200).abundances
        aim = rest.abundances[rest.abundances > 0]
        lyapunov = -np.log(path[aim.index] / aim) @ aim  # Eq. 17
        columns = {
            "species": path.columns,
            "density": path.iloc[-1].to_numpy(),
            "printed": case.printed,
            "lyapunov_rise": np.diff(lyapunov).max(),
            "lyapunov_left": lyapunov.iloc[-1] / lyapunov.iloc[0],
        }
        return pd.DataFrame(columns)

    def end(self, name: str, start: int) -> pd.DataFrame:
        return self.settled(CASES[name], start).assign(case=name, start=start)

    def on_line(self, beta: float) -> pd.DataFrame:
        formula = np.array([0.25, 0.25, 0.25 + beta]) / (0.75 + beta)  # Eq. 14
        return self.settled(Case(0.75, _adjacent(beta), tuple(formula)), 0).assign(beta=beta)

    def series(self, name: str) -> pd.DataFrame:
        model = self.model(CASES[name])
        if name == "3a":
            model = model.with_parameters(initial=(0.45, 0.41, 0.14))  # as in Fig. 2
        duration = {"4": 1000, "6": 1000, "8": 300}.get(name[0], 150)
        path = model.trajectory(100 if self.pairwise else duration, samples=1001)
        return path.to_frame().assign(case=name)

    def solved(self, species: int, betas: tuple[float, ...]) -> dict[str, Any]:
        model = Replicator(species, perturbations=_adjacent(*betas), pairwise=self.pairwise)
        rest = model.equilibrium()
        labels = {f"beta{k + 1}": beta for k, beta in enumerate(betas)}
        return {**labels, **rest.abundances, "stable": rest.stable}

    def spectrum(self, name: str) -> pd.DataFrame:
        leading = self.model(CASES[name]).equilibrium().eigenvalues[0]
        return pd.DataFrame([{"case": name, "real": leading.real, "imaginary": abs(leading.imag)}])
