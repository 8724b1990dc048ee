"""One run of the model: `simulate` and its result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi import __version__
from abm_hoi._support import limits
from abm_hoi.agents import Organism
from abm_hoi.community import Community, as_community
from abm_hoi.compiled import CompiledHOIModel
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.field import Field
from abm_hoi.model import HOIModel
from abm_hoi.parts import Pair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STEPS = 30_000
BURN_IN = 10_000
ENGINES: dict[str, type[HOIModel | CompiledHOIModel]] = {
    "compiled": CompiledHOIModel,
    "mesa": HOIModel,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """What a run gave, and all that is needed to repeat it.

    Steps are counted from the start, burn-in included. `abundances` has a row per step after the
    burn-in. `grid` holds, for each cell [x, y] at the end, the position of its agent's species,
    or −1; `fields` holds the final m of each modified (winner, loser). `mean_abs_m` has the
    grid's mean |m| at the steps sampled, a column per modified pair, if it was asked for.
    """

    community: Community
    seed: int
    burn_in: int
    engine: str
    abundances: pd.DataFrame
    extinction_step: int | None
    grid: NDArray[np.int16]
    fields: dict[Pair, Field]
    mean_abs_m: pd.DataFrame | None
    version: str = __version__

    @property
    def steps(self) -> int:
        """The number of steps recorded."""
        return len(self.abundances)

    @property
    def extinct(self) -> bool:
        """Whether any species died out. One that began without agents does not count."""
        return self.extinction_step is not None

    @property
    def means(self) -> "pd.Series[float]":
        """Each species' mean abundance after the burn-in."""
        return self.abundances.mean()

    @property
    def field(self) -> Field:
        """The final m of the first modified pair; 1 everywhere if there is none."""
        return next(iter(self.fields.values()), np.ones(self.grid.shape))

    def to_frame(self) -> pd.DataFrame:
        """Return the abundances with a ``step`` column."""
        return self.abundances.reset_index(allow_duplicates=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the abundances against time."""
        from abm_hoi.viz.runs import draw_abundances

        return draw_abundances(self.abundances, ax, extinction_step=self.extinction_step)

    def plot_grid(self, ax: "Axes | None" = None, *, zoom: bool = False) -> "Axes":
        """Draw the final agents over the final `field`; with `zoom`, a corner of 50×50 cells."""
        from abm_hoi.viz.runs import CORNER, draw_grid

        shown = CORNER if zoom else ...
        return draw_grid(self.grid[shown], self.field[shown], self.community.names, ax)

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {mean:.1f}" for name, mean in self.means.items())
        loss = f"; first extinction at step {self.extinction_step}" if self.extinct else ""
        return f"<Run of {self.steps} steps, seed {self.seed}: means {means}{loss}>"


def simulate(
    community: Community | None = None,
    *,
    steps: int = STEPS,
    burn_in: int = BURN_IN,
    seed: int | None = None,
    engine: str = "compiled",
    organism: type[Organism] | None = None,
    field_every: int | None = None,
    **parameters: Any,
) -> Run:
    """Run a community, by default the paper's, for `burn_in` steps and then record `steps` more.

    `parameters` set the community's values by name, as in `Community.with_parameters`. Without a
    `seed` one is drawn, and kept in the result. Both engines give the same run; a subclass of
    `Organism` as `organism` needs ``engine="mesa"``. `field_every` samples the mean |m| over the
    grid (Fig. 7 of the paper) once in that many recorded steps.

    >>> run = simulate(beta=-25, omega=0.01, radius=30, seed=1)
    >>> run.abundances.shape
    (30000, 3)
    """
    community = as_community(community, parameters)
    steps, burn_in = check_length(steps, burn_in, len(community.species))
    if field_every is not None:
        field_every = check_whole("field_every", field_every, 1, steps)
    model = ENGINES[check_choice("engine", engine, ENGINES)](
        community, organism=organism, seed=seed
    )

    model.skip(burn_in)
    if field_every is None:
        counts, mean_abs_m = model.advance(steps), None
    else:
        counts, mean_abs_m = _advance_sampling_fields(model, steps, field_every)

    recorded = pd.RangeIndex(burn_in + 1, burn_in + steps + 1, name="step")
    return Run(
        community=community,
        seed=model.seed,
        burn_in=burn_in,
        engine=engine,
        abundances=pd.DataFrame(counts, recorded, list(community.names), copy=False),
        extinction_step=model.extinction_step,
        grid=model.occupancy(),
        fields=model.fields(),
        mean_abs_m=mean_abs_m,
    )


def check_length(steps: Any, burn_in: Any, series: int) -> tuple[int, int]:
    """Return `steps` and `burn_in` if a run that records so many `series` may be that long."""
    return (
        check_whole("steps", steps, 1, limits.RECORDED_VALUES // series),
        check_whole("burn_in", burn_in, 0, limits.BURN_IN),
    )


def _advance_sampling_fields(
    model: Engine, steps: int, every: int
) -> tuple[NDArray[np.int64], pd.DataFrame]:
    if not model.community.modifications:
        raise InputError("field_every needs a field, but the community has no modifications")
    counts, samples = [], {}
    for _ in range(steps // every):
        counts.append(model.advance(every))
        samples[model.tick] = {".".join(p): np.abs(m).mean() for p, m in model.fields().items()}
    counts.append(model.advance(steps % every))
    return np.concatenate(counts), pd.DataFrame.from_dict(samples, "index").rename_axis("step")
