"""Why the abundances on the grid differ from the mean field's."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate, permutations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_hoi.community import Community
from abm_hoi.errors import InputError
from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Equilibrium, Vector
from abm_hoi.reference.mean_field import MeanField
from abm_hoi.reference.mean_field.encounters import EncounterEquations, Occupants
from abm_hoi.reference.mean_field.equilibria import search
from abm_hoi.reference.mean_field.model import last_equations
from abm_hoi.simulation import Run, setup_of, simulate
from abm_hoi.space.survey import RunStructure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONTACT = "who meets whom"
SPREAD = "spread of the modifier"
MET = "modifier where they meet"
TIME = "fluctuations in time"
CAUSES = (CONTACT, SPREAD, MET, TIME)
UNEXPLAINED = "unexplained"
_PHRASES = {
    SPREAD: "the spread of the modifier",
    MET: "its value where they meet",
}
_SETTLING, _AVERAGING = 3, 10  # the least burn-in and steps, in the mean field's slowest time


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpaceExplanation:
    """The way from the mean field's equilibrium to a run's mean abundances, cause by cause.

    Attributes:
        run: The run.
        steps: The abundances as each cause is added to those before it: a row per step, from
            ``"mean field"`` to ``"grid"``, and a column per species. A row is NaN if the species
            cannot coexist under those causes.
        effects: The agents that each cause adds, averaged over all orders of the causes in which
            the modifier's spread comes before its value where they meet. With the last row,
            ``"unexplained"``, they sum to the gap.
        contact: g between neighbours, for each pair of species, as it was measured.
        caveat: Why the run is too short to be explained by an equilibrium, or None.
    """

    run: Run
    steps: pd.DataFrame
    effects: pd.DataFrame
    contact: pd.DataFrame
    caveat: str | None

    @property
    def explained(self) -> "pd.Series[float]":
        """The abundances that all the named causes together give."""
        return self.steps.iloc[-2].rename("explained")

    @property
    def sentence(self) -> str:
        """The explanation in words, for the species with the widest gap."""
        name = self.effects.sum().abs().idxmax()
        start, end = self.steps[name].iloc[[0, -1]]
        digits = 0 if abs(end - start) >= 10 else 1

        def signed(value: float) -> str:
            return f"{round(value, digits) + 0.0:+,.{digits}f}".replace("-", "−")

        *causes, (_, rest) = self.effects[name].items()
        parts = [f"{signed(v)} from {_PHRASES.get(str(cause), cause)}" for cause, v in causes]
        return (
            f"The grid holds {end:,.{digits}f} of {name} and the mean field {start:,.{digits}f}: "
            f"{', '.join(parts)}, and {signed(rest)} unexplained."
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `steps`."""
        return self.steps.copy()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each species' way from the mean field to the grid, by the `effects`.

        Args:
            ax: Where to draw; by default in a new figure.

        Returns:
            The axes.
        """
        from abm_hoi.figures.space import draw_explanation

        return draw_explanation(self.steps.iloc[0], self.effects, self.caveat, ax)

    def __str__(self) -> str:
        return " ".join(filter(None, (self.sentence, self.caveat)))

    def __repr__(self) -> str:
        return f"<SpaceExplanation: {self}>"


def explain_space(community: Community | Run | None = None, **arguments: Any) -> SpaceExplanation:
    """Say why a community on the grid departs from its mean field.

    The spatial structure is measured in a run, and put into the mean field one cause at a time.
    That takes a few seconds at the paper's size.

    Args:
        community: Who lives on the grid, as in `simulate`; or else a finished run.
        **arguments: Those of `simulate`, such as ``beta``, ``seed`` and ``steps``.

    Returns:
        The steps from the mean field to the grid, in numbers, in words and as a figure.

    Raises:
        InputError: If the run loses a species or has an event after its burn-in; if the community
            or its rule has no mean field, or none at which the species coexist; or if the rule
            reads a trail or the abundances, or picks several cells in a turn.
    """
    if isinstance(community, Run) and arguments:
        raise InputError(f"a finished run takes no {', '.join(arguments)}; pass its community")
    run = community if isinstance(community, Run) else simulate(community, **arguments)
    rest, equations = _mean_field(run)
    survey = RunStructure(run, equations)
    names, cells = list(run.community.names), run.community.cells
    grid = run.means.to_numpy()
    on_the_grid = equations.resting(grid / cells)

    @cache
    def abundances(causes: frozenset[str]) -> Vector:
        def chances(pair: Pair, who: Occupants, m: Vector) -> Vector:
            where = who if MET in causes else "grid" if SPREAD in causes else None
            deviations = survey.deviations(pair, where, TIME in causes)
            # m still follows its modifier, as in the plain form, and its spread keeps in step.
            parts = equations.parts(pair, m)
            scale = np.abs(parts).sum() / (np.abs(equations.parts(pair, on_the_grid)).sum() or 1)
            equal = np.full(len(deviations), 1 / len(deviations))
            return equations.on_nodes(pair, 1 + parts.sum() + scale * deviations, equal)

        if not causes:
            return rest.abundances.to_numpy()
        contact = survey.contact ** (CONTACT in causes) * survey.over_time ** (TIME in causes)
        equations.assume(contact, chances)
        found = [shares * cells for shares, _ in search(equations)]
        return min(found, key=lambda each: np.abs(each - grid).sum(), default=grid * np.nan)

    def walk(order: tuple[str, ...]) -> list[Vector]:
        sets = accumulate(({cause} for cause in order), frozenset.union, initial=frozenset[str]())
        return [*map(abundances, sets), grid]

    causes = tuple(each for each in CAUSES if equations.tables or each not in (SPREAD, MET))
    ways = [
        pd.DataFrame(np.diff(walk(order), axis=0), [*order, UNEXPLAINED], names)
        for order in permutations(causes)
        if MET not in order or order.index(SPREAD) < order.index(MET)
    ]
    # An order that passes through a state without coexistence has no effects to average.
    ways = [way for way in ways if way.notna().all(axis=None)]
    if not ways:
        raise InputError(
            "with the structure measured in this run the mean field has no equilibrium at which "
            "the species coexist; a longer run may help"
        )
    effects = pd.concat(ways).groupby(level=0, sort=False).mean().loc[[*causes, UNEXPLAINED]]
    return SpaceExplanation(
        run=run,
        steps=pd.DataFrame(
            walk(causes), pd.Index(["mean field", *causes, "grid"], name="step"), names
        ),
        effects=effects.rename_axis("cause"),
        contact=pd.DataFrame(survey.contact, names, names),
        caveat=too_short(rest, run.community, run.steps, run.burn_in),
    )


def too_short(rest: Equilibrium, community: Community, steps: int, burn_in: int) -> str | None:
    """Return a sentence if such a run cannot have settled about the equilibrium, or else None."""
    time = 1 / max(np.abs(rest.eigenvalues).min(initial=1), 1e-12)
    last_event = max((event.step for event in community.events if event.step <= burn_in), default=0)
    if burn_in - last_event >= _SETTLING * time and steps >= _AVERAGING * time:
        return None
    return (
        f"This run is too short to rely on: the mean field takes about {time:,.0f} steps to "
        f"respond. Give it {_SETTLING} times that to settle, and {_AVERAGING} times that to record."
    )


def _mean_field(run: Run) -> tuple[Equilibrium, EncounterEquations]:
    """Return the plain form's equilibrium, and the equations that hold after the burn-in."""
    events = [event for event in run.community.events if event.step < run.burn_in + run.steps]
    if late := [event.step for event in events if event.step > run.burn_in]:
        raise InputError(
            f"an event acts at step {late[0]:,}, so this run has no one equilibrium to explain; "
            "let the burn-in last beyond it"
        )
    if run.extinct:
        raise InputError(
            f"this run loses {' and '.join(run.lost_first)} at step {run.extinction_step:,}, and "
            "only coexistence can be explained; try another seed or a larger grid"
        )
    field = MeanField(**setup_of(run).arguments, events=events)
    if (rest := field.equilibrium()) is None:
        raise InputError(
            "the species cannot coexist in the mean field, so there is no equilibrium to start from"
        )
    return rest, EncounterEquations(last_equations(field))
