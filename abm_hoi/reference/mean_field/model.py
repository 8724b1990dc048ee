"""The ODE that a community follows when its agents are many and well mixed.

`MeanField` takes a community and a rule, and gives trajectories, equilibria and outcomes. `turns`
derives the ODE from the rule's own code. For `Organism` without mortality, with x_i the share of
cells that species i holds, X their sum, and P_ji the chance that j kills i when they meet, it is

    dx_i/dt = x_i [r_i (1 − X) − tanh(α_ii) x_i − 2 Σ_j P_ji x_j]

The 2 is there because either agent may start a meeting.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_hoi._support import limits
from abm_hoi.agents import Organism
from abm_hoi.community import PAPER_FIELDS, Community
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.reference.dynamics import Equilibrium, Outcome, Trajectory, Vector
from abm_hoi.reference.flow import HORIZON, Flow
from abm_hoi.reference.mean_field import caveats
from abm_hoi.reference.mean_field.equations import TRACE, MeanFieldEquations
from abm_hoi.reference.mean_field.equilibria import search
from abm_hoi.reference.mean_field.rule import StandInRule
from abm_hoi.reference.mean_field.spatial import SpatialEquations
from abm_hoi.reference.mean_field.turns import Turns
from abm_hoi.rules import Rules, as_rules
from abm_hoi.setups import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMS = ("plain", "averaged", "spatial")
_FOLLOWED = PAPER_FIELDS | {
    *("mortality", "movement", "neighbourhood", "schedule", "shape", "trails", "events")
}
_WORDS = {"habitat": "habitat map", "start": "start map", "capacity": "shared cells (capacity)"}
_FIRST_ARRIVALS = 1e-9  # agents of a species that has none yet, since the solver takes logarithms
_WORK_TO_MEET_A_THRESHOLD = 10_000  # evaluations of the rates


class MeanField:
    """The mean field of a community and its rule, in agents and steps.

    A species without agents stays absent, unless the rule or an event makes some. Events act on
    the trajectory; the equilibria and the outcome are those after the last event.

    Args:
        community: Who lives on the grid; by default the paper's community.
        form: ``"plain"`` gives every cell the mean m, which suits wide windows. ``"averaged"``,
            for ω = 1, averages the turn over the distribution of m, and so feels the radius.
            ``"spatial"`` also predicts how agents cluster on the grid, for any ω.
        rules: The agents' classes: one for all, or one for each species.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        **parameters: Values of the community's parameters and the rule's, as in `simulate`.

    Raises:
        InputError: If a value is not allowed, or there is what a mean field cannot follow: a map,
            shared cells, patches, stages, or code that reads a trait or a position. The message
            names it, and for code the file and the line.

    Examples:
        >>> MeanField(beta=-25).equilibrium().abundances.round(1).tolist()
        [361.9, 271.1, 101.0]
    """

    def __init__(
        self,
        community: Community | None = None,
        *,
        form: str = "plain",
        rules: Rules | None = None,
        organism: type[Organism] | None = None,
        **parameters: Any,
    ) -> None:
        self._setup = setup = Setup.of(community, as_rules(rules, organism), parameters)
        self.rules, self.organism = setup.rules, setup.rules.short_form
        self.community, self.rule_parameters = setup.community, setup.parameters
        self.form = check_choice("form", form, FORMS)
        community, self._rule = self.community, StandInRule(self.rules)
        if beyond := ", ".join(_WORDS.get(n, n) for n in community.features_beyond(_FOLLOWED)):
            raise self._rule.unfollowable(f"the mean field cannot follow the community's {beyond}")
        self._labels = [".".join(("m", m.label)) for m in community.modifications]
        self._labels += [f"trail.{trail.name}" for trail in community.trails]
        placed = np.array([species.initial for species in community.species], float)
        self._agents = Turns(setup, self._rule).arrivals(placed)
        fields = np.repeat([1.0, 0.0], [len(community.modifications), len(community.trails)])
        self._first = self._equations(setup, self._agents, fields)

    def trajectory(self, steps: int, *, burn_in: int = 0) -> Trajectory:
        """Follow the initial agents.

        Args:
            steps: The number of steps to record after step `burn_in`.
            burn_in: The first step that is recorded.

        Returns:
            The abundances, and each m and trail that changes, at each step.

        Raises:
            InputError: If the trajectory is too long, or is held at a threshold of the rule.
        """
        width = len(self._agents) + len(self._labels)
        steps = check_whole("steps", steps, 1, limits.RECORDED_VALUES // width)
        burn_in = check_whole("burn_in", burn_in, 0, limits.BURN_IN)
        times = pd.RangeIndex(burn_in, burn_in + steps + 1, name="step")
        count, moved = len(self._agents), set()
        states = np.empty((len(times), width))
        states[0] = *self._agents, *self._first.fields
        for start, end, equations in self._phases():
            moved.update(equations.moving.tolist())
            first, last = max(start + 1, burn_in), min(end, times[-1])
            if first <= last:
                wanted = np.arange(first, last + 1) - start
                states[first - burn_in : last + 1 - burn_in] = self._follow(equations, wanted)
            if end >= times[-1]:
                break
        shown = sorted(moved)
        return Trajectory(
            abundances=pd.DataFrame(states[:, :count], times, list(self.community.names)),
            modifiers=pd.DataFrame(
                states[:, count:][:, shown], times, [self._labels[k] for k in shown]
            ),
            unit="agents",
        )

    def starting_from(
        self, abundances: "pd.Series[float]", modifiers: "pd.Series[float]"
    ) -> "MeanField":
        """Return the same mean field with another state at step 0, such as a trajectory's last.

        Args:
            abundances: The agents of each species, which need not be whole numbers.
            modifiers: Any m and trails, under a trajectory's labels. The others start as before.

        Raises:
            KeyError: If `abundances` lacks a species.
        """
        other = copy(self)
        for name in ("caveat", "_equilibrium", "_all_phases"):  # worked out from the first state
            vars(other).pop(name, None)
        other._agents = abundances[list(self.community.names)].to_numpy(float)
        fields = [*map(modifiers.get, self._labels, self._first.fields)]
        other._first = self._equations(self._setup, other._agents, np.array(fields, float))
        return other

    def outcome(self, *, horizon: float = HORIZON) -> Outcome:
        """Follow the agents to their fate. Below half an agent a species is extinct.

        Args:
            horizon: The most steps to follow them for, after the last event.

        Returns:
            The fate. Its `extinctions` are those after the last event, in steps from the start.
                A closed orbit that neither attracts nor repels is a "neutral_oscillation", and
                a rest on a line of equilibria a "neutral_equilibrium".

        Raises:
            InputError: If `horizon` is out of range, or a threshold of the rule holds the state.
        """
        start, _, equations = self._all_phases[-1]
        end = self._flow_to_outcome(equations).outcome(horizon)
        return replace(end, extinctions={k: start + t for k, t in end.extinctions.items()})

    def plot(self, ax: "Axes | None" = None, *, steps: int = 30_000) -> "Axes":
        """Draw the trajectory, with the `caveat` under it.

        Args:
            ax: The axes to draw on; None makes a figure.
            steps: The number of steps to draw.

        Returns:
            The axes.

        Raises:
            InputError: As in `trajectory`.
        """
        from abm_hoi.figures.mean_field import add_caveat

        return add_caveat(self.trajectory(steps).plot(ax), self.caveat)

    def equilibria(self) -> list[Equilibrium]:
        """Return the coexistence equilibria that a search from a fixed set of starts finds.

        Raises:
            InputError: If a threshold of the rule holds the species where no rate is zero.
        """
        return list(self._search())

    def equilibrium(self) -> Equilibrium | None:
        """Return the first stable one of `equilibria`, else the first, else None.

        Raises:
            InputError: If a threshold of the rule holds the species where no rate is zero.
        """
        return self._equilibrium

    @cached_property
    def caveat(self) -> str | None:
        """One sentence on why this mean field is outside its range, or None if it is within it.

        It is judged at the equilibrium, or at the start if there is none, and after each event.
        """
        *earlier, (_, _, last) = self._all_phases
        rest = self._equilibrium
        at_rest = rest.abundances.to_numpy() / self.community.cells if rest else last.start
        states = [(last, at_rest), *((e, e.start) for start, end, e in earlier if start < end)]
        return next(filter(None, (caveats.caveat(*state) for state in states)), None)

    def __repr__(self) -> str:
        rule = "" if self.rules.is_papers else f" under {self.rules.name}"
        return f"<MeanField of {', '.join(self.community.names)}{rule}, {self.form} form>"

    @cached_property
    def _equilibrium(self) -> Equilibrium | None:
        first = None
        for each in self._search():
            if each.stable:
                return each
            first = first or each
        return first

    def _search(self) -> Iterator[Equilibrium]:
        equations = self._all_phases[-1][2]
        any_is_stable = False
        for shares, eigenvalues in search(equations):
            found = Equilibrium(
                abundances=pd.Series(shares * self.community.cells, list(self.community.names)),
                modifiers=self._named(equations, equations.resting(shares)),
                eigenvalues=eigenvalues,
            )
            any_is_stable |= found.stable
            yield found
        # A threshold can hold species at a state where no rate is zero, which no search finds. To
        # report that they cannot coexist would be wrong; the solver refuses if it comes to that.
        if not any_is_stable and equations.has_threshold():
            self._flow_to_outcome(equations).outcome(HORIZON, _WORK_TO_MEET_A_THRESHOLD)

    @cached_property
    def _all_phases(self) -> list[tuple[int, Any, MeanFieldEquations]]:
        return list(self._phases())

    def _phases(self) -> Iterator[tuple[int, Any, MeanFieldEquations]]:
        """Yield the first and last step of each stretch between events, and its equations."""
        community, setup = self.community, self._setup
        if community.events:  # or each change of a parameter would check them all again
            setup = replace(setup, community=replace(community, events=()))
        start, equations, count = 0, self._first, len(self._agents)
        for step, events in groupby(community.events, lambda event: event.step):
            yield start, step, equations
            agents, fields = equations.start * community.cells, equations.fields
            if step > start:
                agents, fields = np.split(self._follow(equations, [step - start])[0], [count])
            for event in events:
                setup = setup.after(event)
                agents = agents * [1 - event.remove.get(name, 0) for name in community.names]
                for name in (name for name in community.names if name in event.add):
                    room = max(community.cells - agents.sum(), 0)
                    placed = min(event.add[name], room) * (np.array(community.names) == name)
                    agents = agents + Turns(setup, self._rule).arrivals(placed)
            start = step
            equations = self._equations(setup, agents, fields)
        yield start, np.inf, equations

    def _equations(self, setup: Setup, agents: Vector, fields: Vector) -> MeanFieldEquations:
        equations = MeanFieldEquations(setup, self._rule, self.form, agents, fields)
        return SpatialEquations(equations) if self.form == "spatial" else equations

    def _follow(self, equations: MeanFieldEquations, steps: Any) -> Vector:
        """Return the agents and all the fields, so many steps after the equations' start."""
        path = self._flow(equations, threshold=0).trajectory(pd.Index(steps))
        fields = np.tile(equations.fields, (len(steps), 1))
        fields[:, equations.moving] = path.modifiers
        return np.hstack([path.abundances, fields])

    def _flow_to_outcome(self, equations: MeanFieldEquations) -> Flow:
        sums = equations.directions()[1]
        conserved = np.eye(equations.count)[:, equations.present] @ sums if sums.size else None
        return replace(self._flow(equations, threshold=0.5), conserved=conserved)

    def _flow(self, equations: MeanFieldEquations, *, threshold: float) -> Flow:
        cells, names = self.community.cells, self.community.names
        absent = np.flatnonzero(~equations.present).tolist()
        arriving = equations.present & (equations.start == 0)

        def rates(agents: Vector, m: Vector) -> tuple[Vector, Vector]:
            shares = np.maximum(agents / cells, TRACE)
            changes = equations.rates(shares, m)[:-1]
            for species in absent:
                if changes[species] > TRACE**0.5:
                    raise InputError(
                        f"the rule makes {names[species]} only at some abundances; "
                        "the mean field can follow that if it starts with an agent"
                    )
            return changes / shares, equations.omega * (equations.resting(shares) - m)

        return Flow(
            rates=rates,
            abundances=pd.Series(equations.start * cells + arriving * _FIRST_ARRIVALS, list(names)),
            modifiers=self._named(equations, equations.fields[equations.moving]),
            threshold=threshold,
            unit="agents",
            clock="step",
            arriving=tuple(np.flatnonzero(arriving).tolist()),
            may_be_neutral=True,
            on_stall=lambda agents, m: equations.refuse_nearby_threshold(agents / cells, m),
        )

    def _named(self, equations: MeanFieldEquations, m: Vector) -> "pd.Series[float]":
        return pd.Series(m, [self._labels[k] for k in equations.moving], dtype=float)


def last_equations(field: MeanField) -> MeanFieldEquations:
    """Return the equations that hold after a mean field's last event."""
    return field._all_phases[-1][2]
