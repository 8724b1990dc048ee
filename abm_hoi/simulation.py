"""One run of the model: `simulate` and its result."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi import __version__, gis
from abm_hoi._support import files, limits
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.compiled import CompiledHOIModel
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.model import UnwatchedModel
from abm_hoi.compiled.rule import compile_rules
from abm_hoi.engine import Engine, Positions, census_table, occupancy_of, positions_of
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.field import Field
from abm_hoi.model import HOIModel
from abm_hoi.parts import Pair
from abm_hoi.rules import Rules, as_rules
from abm_hoi.setups import Setup
from abm_hoi.stream import settle_seed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from abm_hoi.figures.grids import State

Result = TypeVar("Result")
Starter = Callable[[Setup, int], Engine]  # from a seed, a model for `run_to_end`
STEPS = 30_000
BURN_IN = 10_000
ENGINES: dict[str, type[HOIModel | CompiledHOIModel]] = {
    "compiled": CompiledHOIModel,
    "mesa": HOIModel,
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """What a run gave, and all that is needed to repeat it.

    Steps are counted from the start, burn-in included.

    Attributes:
        community: The community as it began, with its events.
        seed: The seed.
        burn_in: The number of steps before the first that was recorded.
        engine: ``"compiled"`` or ``"mesa"``: the one that ran.
        abundances: The number of agents, a row per step after the burn-in and a column per species.
        extinction_step: The step in which the first species died out, or None.
        lost_first: The species that died out in that step.
        grid: For each cell [x, y] at the end, the position of its agent's species, or −1. In a
            shared cell that is the agent that came first.
        fields: The final m of each modified (winner, loser), indexed [x, y].
        mean_abs_m: The grid's mean |m| at the steps sampled, a column per modified pair, or None.
        version: The version of abm-hoi.
        organism: The agents' class; or, if the `rules` are more than one class, those.
        rule_parameters: The values that the rules' `Parameter`s began with.
        trails: The final value of each named trail, indexed [x, y].
        traits: The final values of each trait, in the order of `agents`.
        layers: The final value of each `Layer`, indexed [x, y].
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
    lost_first: tuple[str, ...] = ()
    version: str = __version__
    organism: type[Organism] = Organism
    rule_parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    trails: dict[str, Field] = dataclasses.field(default_factory=dict)
    traits: dict[str, Any] = dataclasses.field(default_factory=dict)
    layers: dict[str, NDArray[Any]] = dataclasses.field(default_factory=dict)
    _positions: Positions | None = None  # where cells are shared, so that `grid` leaves some out
    _means: tuple[list[str], Any] = dataclasses.field(default_factory=lambda: ([], None))

    @property
    def rules(self) -> Rules:
        """The classes of the agents and the patches, and the stages."""
        return as_rules(organism=self.organism)

    @cached_property
    def layer_means(self) -> pd.DataFrame:
        """Each layer's mean over the open cells: a row per recorded step, a column per layer.

        A layer of an enum has a column for each member's share, such as ``state.BURNING``.
        """
        return pd.DataFrame(self._means[1], self.abundances.index, self._means[0], copy=False)

    @property
    def series(self) -> pd.DataFrame:
        """The `abundances`, and beside them the `layer_means`."""
        return self.abundances.join(self.layer_means) if self._means[0] else self.abundances

    @property
    def positions(self) -> Positions:
        """A row for each agent at the end: its x, its y and the position of its species."""
        return positions_of(self.grid) if self._positions is None else self._positions

    @cached_property
    def agents(self) -> pd.DataFrame:
        """A row for each agent at the end: its x, y, species and each trait."""
        return census_table(self.positions, self.community.names, self.traits)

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
        """The mean of each of the `series` after the burn-in."""
        return self.series.mean()

    @property
    def field(self) -> Field:
        """The final m of the first modified pair; 1 everywhere if there is none."""
        return next(iter(self.fields.values()), np.ones(self.grid.shape))

    def to_frame(self) -> pd.DataFrame:
        """Return the `series` with a ``step`` column."""
        return self.series.reset_index(allow_duplicates=True)

    def to_raster(self, path: files.PathLike, name: str = "occupancy") -> None:
        """Write a map of the final state for a GIS, where it lies on the community's own maps.

        Args:
            path: The file: ``.tif`` for a GeoTIFF, or ``.asc`` for an ESRI ASCII grid.
            name: ``"occupancy"`` for `grid`, in which an empty cell is NODATA; a species' name
                for its number in each cell, or ``"crowding"`` for that of all; a layer's name; a
                pair's field (``"m.A.B"``), a trail (``"trail.scent"``) or ``"habitat"``.

        Raises:
            InputError: If the run has no such map, the suffix is another, or a GeoTIFF is asked
                for without the ``gis`` extra.
        """
        gis.write(self, path, name)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the abundances against time, and mark the events.

        The `layer_means` are dotted, on a second axis; without species they are on the first.

        Args:
            ax: Where to draw; by default in a new figure.

        Returns:
            The axes.
        """
        from abm_hoi.figures.runs import draw_abundances

        return draw_abundances(
            self.abundances,
            ax,
            extinction_step=self.extinction_step,
            events=self.community.events,
            layer_means=self.layer_means,
            rules=self.rules,
        )

    def plot_grid(
        self,
        ax: "Axes | None" = None,
        *,
        zoom: bool = False,
        under: str | None = None,
        trait: str | None = None,
    ) -> "Axes":
        """Draw the final agents, side by side where they share a cell. Blocked cells are dark.

        Args:
            ax: Where to draw; by default in a new figure.
            zoom: Whether to show only a corner of 50×50 cells.
            under: What lies under the agents: a pair's field (``"m.A.B"``), a layer by its name, a
                trail (``"trail.scent"``), ``"habitat"``, ``"crowding"`` for the number of agents in
                each shared cell, or ``"none"``; by default the first that varies.
            trait: The trait that colours the agents; by default their species does.

        Returns:
            The axes.

        Raises:
            InputError: If the run has no such map or trait.
        """
        from abm_hoi.figures import grids

        return grids.draw_grid(last_state(self), grids.View(under, trait, zoom), ax)

    def __repr__(self) -> str:
        means = ", ".join(
            f"{name} {mean:{'.1f' if name in self.abundances else '.3g'}}"
            for name, mean in self.means.items()
        )
        loss = f"; first extinction at step {self.extinction_step}" if self.extinct else ""
        return f"<Run of {self.steps} steps, seed {self.seed}: means {means}{loss}>"


def last_state(run: Run) -> "State":
    """Return the grid after a run's last step, to be drawn."""
    from abm_hoi.figures.grids import State

    maps = run.fields, run.trails
    return State(run.community, run.positions, *maps, run.traits, run.layers, run.rules)


def simulate(
    community: Community | None = None,
    *,
    steps: int = STEPS,
    burn_in: int = BURN_IN,
    seed: int | None = None,
    engine: str | None = None,
    rules: Rules | None = None,
    organism: type[Organism] | None = None,
    field_every: int | None = None,
    **parameters: Any,
) -> Run:
    """Run a community once.

    Args:
        community: Who lives on the grid; by default the paper's three species.
        steps: The number of time steps to record. In a step each agent has a turn.
        burn_in: The number of time steps before those.
        seed: The seed. Without one, a seed is drawn and kept in the result.
        engine: ``"compiled"`` or ``"mesa"``, which give the same run. Left out, the rule is
            compiled if it can be, and else runs on Mesa with a warning.
        rules: The classes of the agents and the patches, and the stages of a step.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        field_every: Sample the grid's mean |m| (Fig. 7 of the paper) once in this many steps.
        **parameters: Values by name: the rule's `Parameter`s, and the community's as in
            `Community.with_parameters`. The paper varies three: ``beta``, the strength β of the
            modification; ``omega``, its speed ω per step, from 0 to 1; and ``radius``, its reach
            R in cells.

    Returns:
        The abundances at each recorded step, and the final state.

    Raises:
        InputError: If a value is not allowed, or the engine is ``"compiled"`` and the rule does
            not compile.

    Examples:
        >>> run = simulate(beta=-25, omega=0.01, radius=30, seed=1)
        >>> run.abundances.shape
        (30000, 3)
    """
    setup = Setup.of(community, as_rules(rules, organism), parameters)
    steps, burn_in = check_length(steps, burn_in, len(setup.series))
    if field_every is not None:
        field_every = check_whole("field_every", field_every, 1, steps)
    seed = settle_seed(seed)
    return on_either_engine(
        engine, lambda name: run_to_end(_STARTERS[name](setup, seed), steps, burn_in, field_every)
    )


def run_to_end(model: Engine, steps: int, burn_in: int, field_every: int | None = None) -> Run:
    """Run a new model and return its result. The model is of no use afterwards."""
    model.skip(burn_in)
    if field_every is None:
        (counts, means), mean_abs_m = model.record(steps), None
    else:
        counts, means, mean_abs_m = _record_sampling_fields(model, steps, field_every)
    recorded = pd.RangeIndex.from_range(range(burn_in + 1, burn_in + steps + 1), "step")
    abundances = pd.DataFrame(counts, recorded, _columns(model.community.names).view(), copy=False)
    run = as_run(model, abundances, burn_in, means, mean_abs_m)
    model.__dict__.clear()  # it refers to itself, so its arrays would wait for a collection
    return run


@lru_cache(16)
def _columns(names: tuple[str, ...]) -> pd.Index:
    """pandas takes longer over these few words than a small run does."""
    return pd.Index(list(names))


def as_run(
    model: Engine,
    abundances: pd.DataFrame,
    burn_in: int,
    layer_means: NDArray[np.float64] | None,
    mean_abs_m: pd.DataFrame | None = None,
) -> Run:
    """Return the result of a model that has run."""
    positions = model.positions()
    return Run(
        community=model.description,
        seed=model.seed,
        burn_in=burn_in,
        engine="mesa" if isinstance(model, HOIModel) else "compiled",
        abundances=abundances,
        extinction_step=model.extinction_step,
        lost_first=model.lost_first,
        grid=occupancy_of(positions, model.community.width, model.community.height),
        fields=model.fields(),
        mean_abs_m=mean_abs_m,
        organism=model.organism,
        rule_parameters=dict(model.first_parameters),
        trails=model.trail_maps(),
        traits={} if model.rules.is_papers else model.traits(),
        layers=model.layer_maps(),
        _positions=positions if model.community.shares_cells else None,
        _means=([], None) if layer_means is None else ([*model.layer_means], layer_means),
    )


def setup_of(run: Run) -> Setup:
    """Return what a run began with."""
    return Setup(run.community, run.rules, run.rule_parameters)


def new_model(engine: str, setup: Setup, seed: int | None) -> Engine:
    """Return a model at step 0, as a user would make it."""
    return ENGINES[engine](**setup.arguments, seed=seed)


_STARTERS: dict[str, Starter] = {"compiled": UnwatchedModel, "mesa": partial(new_model, "mesa")}


def choose_engine(setups: Sequence[Setup]) -> Starter:
    """Compile one set of rules for many runs, and return what starts each on the faster engine.

    That carries the rules' translation, since a notebook's source does not reach a worker.
    """

    def prepare(name: str) -> Starter:
        start = _STARTERS[name]
        for setup in setups if name == "compiled" else ():
            if not setup.rules.is_papers or setup.community.features_beyond():
                start = partial(UnwatchedModel, compiled=compile_rules(setup.rules))
                start(setup, 0)
        return start

    return on_either_engine(None, prepare)


def on_either_engine(engine: str | None, use: Callable[[str], Result]) -> Result:
    """Return ``use(engine)``. For None, try the compiled engine, and warn if Mesa must do."""
    if engine is not None:
        return use(check_choice("engine", engine, ENGINES))
    try:
        return use("compiled")
    except Refusal as refusal:
        message = f"{refusal}\nIt runs on Mesa instead, some hundreds of times as slowly."
        warnings.warn(message, stacklevel=3)
    return use("mesa")


def check_length(steps: Any, burn_in: Any, series: int) -> tuple[int, int]:
    """Return `steps` and `burn_in` if a run that records so many `series` may be that long."""
    return (
        check_whole("steps", steps, 1, limits.RECORDED_VALUES // max(series, 1)),
        check_whole("burn_in", burn_in, 0, limits.BURN_IN),
    )


def _record_sampling_fields(
    model: Engine, steps: int, every: int
) -> tuple[NDArray[np.int64], NDArray[np.float64], pd.DataFrame]:
    if not model.community.modifications:
        raise InputError("field_every needs a field, but the community has no modifications")
    stretches, samples = [], {}
    for _ in range(steps // every):
        stretches.append(model.record(every))
        samples[model.tick] = {".".join(p): np.abs(m).mean() for p, m in model.fields().items()}
    stretches.append(model.record(steps % every))
    counts, means = map(np.concatenate, zip(*stretches, strict=True))
    return counts, means, pd.DataFrame.from_dict(samples, "index").rename_axis("step")
