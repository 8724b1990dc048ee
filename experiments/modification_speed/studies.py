"""The runs behind the paper's figures and Table S1."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi.reference.slow_modifier import SlowModifier

from ..protocol import Setting

PAIRS = ("AB", "AC", "BC")
# Fig. 3D to H: (β, ω).
EXAMPLES = {"D": (-3, 0.1), "E": (-3, 1), "F": (-3, 10), "G": (-7, 1), "H": (-12, 1)}


@dataclass(frozen=True)
class HOISystem:
    """A network and its HOI."""

    network: str
    hoi: str
    one_way: bool

    @property
    def label(self) -> str:
        """The HOI as in the paper: A←B means that only the effect of B on A is modified."""
        return f"{self.hoi[0]}{'←' if self.one_way else '↔'}{self.hoi[1]} by {self.hoi[2]}"

    @property
    def sign(self) -> int:
        """The sign of β: positive where only the harm to the loser is modified (section S1)."""
        return 1 if self.hoi[0] > self.hoi[1] else -1


def _kinds(network: str, hoi: str) -> tuple[HOISystem, HOISystem, HOISystem]:
    reverse = hoi[1] + hoi[0] + hoi[2]
    return (
        HOISystem(network, hoi, False),
        HOISystem(network, hoi, True),
        HOISystem(network, reverse, True),
    )


INTRANSITIVE = SYMMETRIC, ON_WINNER, ON_LOSER = _kinds("intransitive", "ABC")
TRANSITIVE = tuple(system for hoi in ("BCA", "ACB", "ABC") for system in _kinds("transitive", hoi))
TRANSITIVE_C = HOISystem("transitive", "ABC", False)
# Fig. S4: the systems, with their α, that are run again at a threshold of 1e-70.
LOW_THRESHOLD = ((SYMMETRIC, 2), (ON_WINNER, 1), (ON_WINNER, 2))
# Table S1: the pairs whose own α lets a system oscillate.
TABLE_S1 = dict.fromkeys(INTRANSITIVE, PAIRS) | {
    HOISystem("transitive", "ACB", True): ("AC",),
    TRANSITIVE_C: ("AB", "AC"),
    HOISystem("transitive", "ABC", True): ("AC",),
}


@dataclass(frozen=True, kw_only=True)
class SpeedSizes:
    """Grids as (values of ω from 1e-3 to 100, values of |β| up to 80), and values of α."""

    main: tuple[int, int]
    supplement: tuple[int, int]
    pixel: tuple[int, int]
    onset: tuple[int, int]
    alphas: tuple[float, ...]

    def describe(self) -> str:
        """Say what was run."""
        grids = (self.main, self.supplement, self.pixel, self.onset)
        main, supplement, pixel, onset = (f"{speeds}×{strengths}" for speeds, strengths in grids)
        return (
            f"Maps of ω by β: {main} for Fig. 3, {supplement} for Figs. S1 and S4, {onset} for the "
            f"least α. Fig. 4 and Table S1: {len(self.alphas)}×{len(self.alphas)} values of α from "
            f"{self.alphas[0]} to {self.alphas[-1]}, each a map of {pixel}. The paper gives 27×17 "
            "for those maps and no other size. Our solvers are adaptive; it uses Euler's method."
        )


QUICK = SpeedSizes(
    main=(54, 34), supplement=(27, 17), pixel=(14, 10), onset=(51, 20), alphas=(0.45, 0.9, 1.8, 3)
)
FULL = SpeedSizes(
    main=(101, 80),
    supplement=(54, 34),
    pixel=(27, 17),
    onset=(101, 80),
    alphas=(0.3, 0.6, 0.9, 1.2, 1.5, 1.8, 2.1, 2.4, 2.7, 3),
)


@dataclass(frozen=True, kw_only=True)
class SpeedTables:
    """The tables of all studies. Those of maps have a row per cell."""

    main: pd.DataFrame
    hopf: pd.DataFrame
    positive: pd.DataFrame
    boundary: pd.DataFrame
    supplement: pd.DataFrame
    examples: pd.DataFrame
    series: pd.DataFrame
    onset: pd.DataFrame
    equal: pd.DataFrame
    xi: pd.DataFrame
    table: pd.DataFrame
    analytic: pd.DataFrame


def run(setting: Setting, sizes: SpeedSizes) -> SpeedTables:
    """Compute each table that the folder lacks."""
    lab = _SpeedLab(1.0 if setting.modification else 0.0)

    def gather(function: Any, tasks: Any) -> pd.DataFrame:
        return pd.concat(setting.map(lambda task: function(*task), tasks), ignore_index=True)

    maps = [(s, alpha, 1e-7) for s in INTRANSITIVE for alpha in (1, 2, 3)]
    maps += [(s, alpha, 1e-70) for s, alpha in LOW_THRESHOLD]
    alphas, pixel = sizes.alphas, sizes.pixel
    recipes = {
        "main": lambda: lab.cells(SYMMETRIC, 2, *_grid(sizes.main, -1)),
        "hopf": lab.hopf,
        "positive": lambda: lab.cells(SYMMETRIC, 2, *_grid(pixel, 1)),
        "boundary": lambda: lab.cells(SYMMETRIC, 2, np.arange(-25, 0, 0.5), np.logspace(-1, 2, 31)),
        "supplement": lambda: gather(
            lambda s, alpha, low: lab.cells(s, alpha, *_grid(sizes.supplement, s.sign), low), maps
        ),
        "examples": lambda: gather(lab.example, EXAMPLES.items()),
        "series": lambda: gather(lab.series, EXAMPLES.items()),
        "onset": lambda: gather(
            lambda alpha: lab.xi(SYMMETRIC, "AB", alpha, alpha, sizes.onset),
            product((1.0, 1.13, 1.15, 1.16, 1.18)),
        ),
        "equal": lambda: gather(
            lambda s, alpha: lab.xi(s, "AB", alpha, alpha, pixel), product(TRANSITIVE, alphas)
        ),
        "xi": lambda: gather(
            lab.xi, product((SYMMETRIC, TRANSITIVE_C), ["AB"], alphas, alphas, [pixel])
        ),
        "table": lambda: gather(
            lab.search, product((*TRANSITIVE, *INTRANSITIVE), PAIRS, [alphas], [pixel])
        ),
        "analytic": lab.analytic,
    }
    return SpeedTables(**{name: setting.table(name, recipe) for name, recipe in recipes.items()})


def _grid(size: tuple[int, int], sign: int) -> tuple[Any, Any]:
    return sign * np.linspace(80, 0, size[1], endpoint=False), np.logspace(-3, 2, size[0])


@dataclass(frozen=True)
class _SpeedLab:
    """Runs in which every β is multiplied by `gain`, but keeps its label."""

    gain: float

    def model(
        self, system: HOISystem, alpha: Any, beta: float = 0, **settings: Any
    ) -> SlowModifier:
        kind: dict[str, Any] = {"hoi": system.hoi, "one_way": system.one_way}
        return SlowModifier.three_species(
            system.network, alpha=alpha, beta=self.gain * beta, **kind, **settings
        )

    def cells(
        self, system: HOISystem, alpha: float, betas: Any, omegas: Any, threshold: float = 1e-7
    ) -> pd.DataFrame:
        model = self.model(system, alpha, threshold=threshold)
        table = model.regime_map(self.gain * betas, omegas).to_frame()
        labels = {"hoi": system.label, "alpha": alpha, "threshold": threshold}
        return table.assign(beta=np.repeat(betas, len(omegas)), **labels)

    def hopf(self) -> pd.DataFrame:
        return self.model(SYMMETRIC, 2).hopf_boundary(self.gain * np.linspace(-80, 0, 161))

    def example(self, panel: str, point: tuple[float, float]) -> pd.DataFrame:
        end = self.model(SYMMETRIC, 2, point[0], omega=point[1]).outcome()
        row = {
            "panel": panel,
            "outcome": end.kind,
            "period": end.period,
            "amplitude": None if end.amplitude is None else end.amplitude.mean(),
            "lost": " then ".join(end.extinctions) or "nobody",
        }
        return pd.DataFrame([row | end.abundances.to_dict()])

    def series(self, panel: str, point: tuple[float, float]) -> pd.DataFrame:
        path = self.model(SYMMETRIC, 2, point[0], omega=point[1]).trajectory(50, samples=751)
        return path.to_frame().assign(panel=panel)

    def xi(
        self, system: HOISystem, pair: str, own: float, others: float, size: tuple[int, int]
    ) -> pd.DataFrame:
        """Return ξ where `pair` has its `own` α."""
        betas, omegas = _grid(size, system.sign)
        model = self.model(system, [own if each == pair else others for each in PAIRS])
        regimes = model.regime_map(self.gain * betas, omegas)
        row = {"network": system.network, "hoi": system.label, "pair": pair}
        found = {"xi": regimes.xi, "undecided": (regimes.kinds == "undecided").sum()}
        return pd.DataFrame([row | {"own": own, "others": others} | found])

    def search(
        self, system: HOISystem, pair: str, alphas: tuple[float, ...], size: tuple[int, int]
    ) -> pd.DataFrame:
        """Return the first map with unequal α that has a cycle, or else the last one."""
        for own, others in product(alphas[::-1], alphas[::-1]):
            if own != others:
                row = self.xi(system, pair, own, others, size)
                if row["xi"].item():
                    break
        return row.assign(paper=pair in TABLE_S1.get(system, ()))

    def analytic(self) -> pd.DataFrame:
        """Return the special cases of section S1."""
        cases = {
            "nullified": (SYMMETRIC, 2, -9),
            "winner below": (ON_WINNER, 1, 1.5),
            "winner beyond": (ON_WINNER, 1, 2.5),
            "loser below": (ON_LOSER, 1, -1.5),
            "loser beyond": (ON_LOSER, 1, -2.5),
        }
        ends = {name: self.model(*case, omega=0.1).outcome() for name, case in cases.items()}
        return pd.DataFrame(
            {"case": name, "outcome": end.kind, **end.abundances, **end.modifiers}
            for name, end in ends.items()
        )
