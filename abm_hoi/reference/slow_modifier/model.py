"""`SlowModifier`: the model of Eqs. 3 to 5, and the paper's three-species systems."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_hoi._support import limits
from abm_hoi.errors import InputError, check_choice, check_number, check_whole
from abm_hoi.parameter import store
from abm_hoi.reference.dynamics import (
    Equilibrium,
    Outcome,
    Trajectory,
    Vector,
    check_numbers,
    spectrum,
)
from abm_hoi.reference.flow import HORIZON, Flow, sample_times
from abm_hoi.reference.slow_modifier import roots
from abm_hoi.reference.slow_modifier.equations import CEILING, HOI, Equations, check_speed
from abm_hoi.reference.slow_modifier.regimes import RegimeMap, map_regimes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NETWORKS = ("intransitive", "transitive")
MOST_SPECIES = 100
MOST_HOIS = 200


@dataclass(frozen=True, eq=False, repr=False)
class SlowModifier:
    """Species whose interactions are modified by others, with a lag.

    Abundances are in units of the carrying capacity, and time in units of 1 / the growth rate.
    `three_species` builds the paper's systems.

    Attributes:
        alpha: A square matrix with a zero diagonal; ``alpha[i][j]`` is the effect of j on i.
        hois: The modifications.
        omega: Their speed ω, per unit of time. 0 gives the pairwise model (Eq. 1) and `math.inf`
            the instantaneous HOI (Eq. 7).
        names: The species' names; by default A, B, C…
        initial: The first abundance of all species, or of each.
        threshold: The abundance at which a species is extinct.

    Raises:
        InputError: If a field has the wrong shape or is out of range, or an HOI names no species.

    Examples:
        >>> SlowModifier.three_species(beta=-3, omega=1).outcome()
        <Outcome limit_cycle: A, B, C, period 3.6049>
    """

    alpha: Any
    hois: Sequence[HOI] = ()
    _: KW_ONLY
    omega: float = 1.0
    names: Sequence[str] = ()
    initial: Any = 1.0
    threshold: float = 1e-7

    def __post_init__(self) -> None:
        alpha = _check_matrix(self.alpha)
        count = len(alpha)
        default = ascii_uppercase[:count] if count <= 26 else [f"S{i + 1}" for i in range(count)]
        names = tuple(map(str, self.names)) or tuple(default)
        if len(names) != count or len(set(names)) != count:
            raise InputError(f"names must be {count} different names, not {list(names)}")
        if not isinstance(self.hois, Sequence) or not all(isinstance(h, HOI) for h in self.hois):
            raise InputError(f"hois must be a list of HOI, not {self.hois!r:.60}")
        check_whole("the number of HOIs", len(self.hois), 0, MOST_HOIS)
        threshold = check_number("threshold", self.threshold, 1e-300, 0.1)
        initial = check_numbers("an initial abundance", self.initial, 0, CEILING / 100)
        if len(initial) not in (1, count):
            raise InputError(f"initial must be one number or {count}, not {len(initial)}")
        if not initial.any() or (initial[initial > 0] <= threshold).any():
            raise InputError(
                f"each initial abundance must be 0 or above the threshold of {threshold:g}, "
                f"and one above it, not {initial.tolist()}"
            )
        store(
            self,
            alpha=alpha,
            hois=tuple(self.hois),
            omega=check_speed(self.omega),
            names=names,
            initial=np.broadcast_to(initial, count),
            threshold=threshold,
        )
        self._equations  # noqa: B018  (checks the names in the HOIs)

    @classmethod
    def three_species(
        cls,
        network: str = "intransitive",
        *,
        alpha: float | Sequence[float] = 2.0,
        hoi: str = "ABC",
        one_way: bool = False,
        beta: float = 0.0,
        **settings: Any,
    ) -> "SlowModifier":
        """Build a system of Figs. 1 and 2, in which A beats B and B beats C.

        Args:
            network: "intransitive", where C beats A, or "transitive", where it loses to A.
            alpha: One strength of competition, or those of AB, AC and BC.
            hoi: The affected, the affecting and the modifying species: "ABC" means that C modifies
                the effect of B on A.
            one_way: Whether the effect in the other direction, of A on B, is left as it is.
            beta: The strength β of the HOI.
            **settings: `omega`, `initial` and `threshold`, as in the class.

        Returns:
            The model.

        Raises:
            InputError: If an argument is unknown or out of range.
        """
        check_choice("network", network, NETWORKS)
        strengths = check_numbers("alpha", alpha, 0, limits.STRENGTH)
        if len(strengths) not in (1, 3):
            raise InputError(
                f"alpha must be one number or three (AB, AC, BC), not {len(strengths)}"
            )
        ab, ac, bc = np.broadcast_to(strengths, 3)
        wins = np.array([[0, ab, ac if network == "transitive" else -ac], [0, 0, bc], [0, 0, 0]])
        if not isinstance(hoi, str) or len(hoi) != 3 or not set(hoi) <= set("ABC"):
            raise InputError(
                f"hoi must be A, B and C in some order (affected, affecting, modifier), not {hoi!r}"
            )
        affected, affecting, modifier = tuple(hoi)
        modification = HOI(affected, affecting, modifier, beta=beta, one_way=one_way)
        for name in settings:
            check_choice("parameter", name, ("omega", "initial", "threshold"))
        return cls(wins - wins.T, [modification], **settings)

    def with_parameters(self, *, beta: float | None = None, **fields: Any) -> "SlowModifier":
        """Change some fields.

        Args:
            beta: A new strength for every HOI.
            **fields: New values, by the names of the attributes.

        Returns:
            A copy with those values.

        Raises:
            InputError: If an argument is unknown or out of range.
        """
        for name in fields:
            check_choice("parameter", name, ["beta", *self.__dataclass_fields__])
        copy = replace(self, **fields)
        if beta is None:
            return copy
        return replace(copy, hois=[replace(hoi, beta=beta) for hoi in copy.hois])

    def trajectory(self, duration: float = 100, *, samples: int = 2001) -> Trajectory:
        """Follow the initial abundances.

        Args:
            duration: The last time, in the model's unit of time.
            samples: The number of times, both ends included.

        Returns:
            The abundances and modifiers at even times from 0. If growth becomes unbounded it ends
                there, with a warning.

        Raises:
            InputError: If an argument is out of range, or the run is too long for the solver.
        """
        series = len(self.names) + len(self._equations.labels)
        return self._completed(self._flow().trajectory(sample_times(duration, samples, series)))

    def outcome(self, *, horizon: float = HORIZON) -> Outcome:
        """Follow the initial abundances until their fate is clear.

        Args:
            horizon: The time at which to give up.

        Returns:
            An outcome of the kind "stable_coexistence", "limit_cycle", "one_survivor",
                "two_survivors", "several_survivors" (three or more, but not all), "unbounded" or
                "undecided".

        Raises:
            InputError: If `horizon` is not from 1e-9 to 1e15.
        """
        end = self._flow().outcome(horizon)
        if self.omega not in (0, np.inf):
            return end
        m = self._equations.resting(end.abundances.to_numpy())
        cycle = end.cycle and self._completed(end.cycle)
        return replace(end, modifiers=pd.Series(m, self._labels), cycle=cycle)

    def equilibria(self) -> list[Equilibrium]:
        """Find every isolated equilibrium with all species present.

        Returns:
            The equilibria, by rising abundance of the first species.
        """
        equations = self._equations
        return [
            Equilibrium(
                abundances=pd.Series(n, list(self.names)),
                modifiers=pd.Series(equations.resting(n), self._labels),
                eigenvalues=spectrum(equations.jacobian(n, self.omega)),
            )
            for n in roots.interior_roots(equations)
        ]

    def equilibrium(self) -> Equilibrium | None:
        """Find one equilibrium with all species present.

        Returns:
            The first stable one of `equilibria`, else the first, else None.
        """
        return max(self.equilibria(), key=lambda each: each.stable, default=None)

    def hopf_boundary(self, betas: Iterable[float] | None = None) -> pd.DataFrame:
        """Find the speeds from 1e-6 to 1e6 at which an interior equilibrium changes stability.

        Args:
            betas: Strengths to give to every HOI in turn; by default the model's own are kept.

        Returns:
            A row per change: ``beta`` (if `betas` are given), the position of the ``equilibrium``
                in `equilibria`, ``omega``, the ``period`` born there, and whether it is
                ``stable_above`` that speed.

        Raises:
            InputError: If a strength is out of range.
        """
        columns = ["equilibrium", "omega", "period", "stable_above"]
        if betas is None:
            return pd.DataFrame(self._hopf_points(), columns=columns)
        rows = [
            (beta, *point)
            for beta in check_numbers("beta", betas)
            for point in self.with_parameters(beta=beta)._hopf_points()
        ]
        return pd.DataFrame(rows, columns=["beta", *columns])

    def regime_map(
        self, betas: Iterable[float] | None = None, omegas: Iterable[float] | None = None
    ) -> "RegimeMap[SlowModifier]":
        """Find the outcome for each strength and each speed; by default on the grid of Fig. 4.

        Args:
            betas: Strengths β, each given to every HOI; by default 17 in [−80, 0).
            omegas: Speeds ω, per unit of time; by default 27 from 1e-3 to 100.

        Returns:
            The outcomes.

        Raises:
            InputError: If the model has no HOI, a value is out of range, or there are more than a
                million cells.
        """
        return map_regimes(self, betas, omegas)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the trajectory to time 100.

        Args:
            ax: The axes to draw on; None makes a figure.

        Returns:
            The axes.
        """
        return self.trajectory().plot(ax)

    def __repr__(self) -> str:
        return f"<SlowModifier of {', '.join(self.names)}: omega {self.omega:g}, {self.hois}>"

    @cached_property
    def _equations(self) -> Equations:
        equations = Equations.of(self.alpha, self.hois, self.names)
        return equations if self.omega else replace(equations, beta=0 * equations.beta)

    @property
    def _labels(self) -> list[str]:
        return list(self._equations.labels)

    def _hopf_points(self) -> list[tuple[Any, ...]]:
        equations = Equations.of(self.alpha, self.hois, self.names)
        return [
            (position, *point)
            for position, n in enumerate(roots.interior_roots(equations))
            for point in roots.hopf_speeds(equations, n)
        ]

    def _flow(self) -> Flow:
        equations, omega = self._equations, self.omega
        lags = 0 < omega < np.inf

        def rates(n: Vector, m: Vector) -> tuple[Vector, Vector]:
            resting = equations.resting(n)
            if lags:
                return equations.growth(n, m), omega * (resting - m)
            return equations.growth(n, resting), m  # m is empty

        return Flow(
            rates=rates,
            abundances=pd.Series(self.initial, list(self.names)),
            modifiers=pd.Series(1.0, self._labels if lags else []),
            threshold=self.threshold,
            ceiling=CEILING,
            slowest=omega if lags else np.inf,
            unit="abundance",
        )

    def _completed(self, path: Trajectory) -> Trajectory:
        """Add the modifiers in the two limits, where they are no variables of their own."""
        if 0 < self.omega < np.inf:
            return path
        m = self._equations.resting(path.abundances.to_numpy())
        return replace(path, modifiers=pd.DataFrame(m, path.abundances.index, self._labels))


def _check_matrix(alpha: Any) -> Vector:
    if not isinstance(alpha, Iterable) or isinstance(alpha, str):
        raise InputError(
            f"alpha must be a square matrix, not {alpha!r:.60}; "
            "SlowModifier.three_species builds the paper's systems"
        )
    given = list(alpha.to_numpy() if isinstance(alpha, pd.DataFrame) else alpha)
    check_whole("the number of species", len(given), 1, MOST_SPECIES)
    rows = [check_numbers("alpha", row, -limits.STRENGTH, limits.STRENGTH) for row in given]
    if any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"alpha must be square: each of its {len(rows)} rows needs as many numbers"
        )
    matrix = np.array(rows)
    if matrix.diagonal().any():
        raise InputError("the diagonal of alpha must be 0: the term −n_i is the self-limitation")
    matrix.flags.writeable = False
    return matrix
