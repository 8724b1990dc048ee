"""The runs behind Figs. 3 to 8 and the consistency analysis."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from typing import Any

import pandas as pd

from abm_hoi import Community, Modification, Species, simulate
from abm_hoi.study import Results, Sobol, Study, run_study

from ..protocol import Setting

OMEGAS = (0.001, 0.01, 0.1, 1)
OMEGAS_BETWEEN = (0.003, 0.03, 0.3)
RADII = (3, 10, 30, 100)
ALPHAS = (-0.15, -0.05, 0.06, 0.12, 0.18, 0.24, 0.3, 0.42, 0.54, 0.66, 0.78)
FIELD_SETTINGS = ((3, 1), (30, 0.01), (30, 0.001))  # radius and omega of Fig. 7a to c


@dataclass(frozen=True)
class AgentSizes:
    """How much is run. The paper gives only `replicates`; the rest is our choice."""

    replicates: int
    betas: tuple[int, ...]
    speed_betas: tuple[int, ...]
    sobol_samples: int
    sobol_repeats: int
    baseline_runs: int
    field_runs: int


FULL = AgentSizes(100, tuple(range(-25, 26, 5)), (-25, -15, -5, 0, 5, 15, 25), 32, 100, 6000, 5)
QUICK = AgentSizes(16, (-25, -5, 0, 5, 25), (-25, 0, 25), 16, 4, 1000, 2)


@dataclass(frozen=True)
class AgentRuns:
    """The finished studies. `fields` has the mean |m| of a few runs at each of Fig. 7's points."""

    community: Community
    strength: Results
    speed: Results
    pairwise: Results
    baseline: Results
    sobol: dict[str, Results]
    fields: pd.DataFrame

    @property
    def runs(self) -> pd.DataFrame:
        """The runs of both sweeps over β, ω and R."""
        return pd.concat([self.strength.runs, self.speed.runs], ignore_index=True)

    @cached_property
    def red_noise(self) -> float:
        """The mean VMEOF of red noise fitted to A in the runs without an HOI."""
        return self.baseline.red_noise_levels(["A"])["red_noise_A"].iloc[0]


def gather(setting: Setting, sizes: AgentSizes) -> AgentRuns:
    """Run the studies, or what their folders lack of them."""
    community = Community() if setting.modification else _without_modifier()

    def run(name: str, seed: int, replicates: int, top_up: bool = True, **design: Any) -> Results:
        study = Study(
            name=name,
            seed=seed,
            model=community.to_dict(),
            replicates=replicates,
            top_up=5 * replicates if top_up else None,
            **design,
        )
        return run_study(
            study,
            setting.folder / name,
            workers=setting.workers,
            client=setting.client,
            progress=setting.progress,
            report=False,
        )

    def sobol(beta: tuple[int, int]) -> Sobol:
        ranges = {"beta": beta, "omega": (0.001, 1), "radius": (1, 100)}
        return Sobol(ranges, samples=sizes.sobol_samples)

    def measure_fields() -> pd.DataFrame:
        tasks = list(product(FIELD_SETTINGS, sizes.betas, range(sizes.field_runs)))
        return pd.DataFrame(setting.map(partial(_mean_field_strength, community), tasks))

    strength = {"beta": sizes.betas, "omega": OMEGAS, "radius": RADII}
    speed = {"beta": sizes.speed_betas, "omega": OMEGAS_BETWEEN, "radius": RADII}
    return AgentRuns(
        community=community,
        strength=run("strength", 1, sizes.replicates, sweep=strength),
        speed=run("speed", 2, sizes.replicates, sweep=speed),
        # A reversed pairwise competition always ends in extinction, so it is not topped up.
        pairwise=run("pairwise", 3, sizes.replicates, False, sweep={"alpha.A.B": ALPHAS}),
        baseline=run("baseline", 4, sizes.baseline_runs),
        fields=setting.table("fields", measure_fields),
        sobol={
            "positive": run("sobol-positive", 5, sizes.sobol_repeats, sobol=sobol((0, 25))),
            "negative": run("sobol-negative", 6, sizes.sobol_repeats, sobol=sobol((-25, 0))),
        },
    )


def _without_modifier() -> Community:
    """Return the paper's community with the modification given to a species that is absent."""
    return Community(
        species=[*Community().species, Species("absent", initial=0)],
        modifications=[Modification("absent", ("A", "B"))],
    )


def _mean_field_strength(community: Community, task: Any) -> dict[str, Any]:
    (radius, omega), beta, seed = task
    point = {"beta": beta, "omega": omega, "radius": radius}
    run = simulate(community, seed=seed, field_every=300, **point)
    assert run.mean_abs_m is not None
    return point | {"extinct": run.extinct, "mean_abs_m": run.mean_abs_m["A.B"].mean()}
