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
from abm_hoi.parts import store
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
    """Species with interactions `alpha`, modified by `hois` at speed `omega`.

    ``alpha[i][j]`` is the effect of j on i, with a zero diagonal. ``omega=0`` gives the pairwise
    model (Eq. 1) and ``omega=math.inf`` the instantaneous HOI (Eq. 7). Species are named A, B, C…
    and start at 1 unless `names` and `initial` say otherwise. One that falls to `threshold` is
    extinct. `three_species` builds the paper's systems.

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
        """Return a system of Figs. 1 and 2; `settings` are `omega`, `initial` and `threshold`.

        A beats B and B beats C; C beats A if the `network` is "intransitive", and loses to it if
        it is "transitive". `alpha` is one strength, or those of AB, AC and BC. ``hoi="ABC"`` means
        that C modifies the effect of B on A, and unless `one_way` that of A on B too.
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
        """Return a copy with new fields. `beta` sets the strength of every HOI."""
        for name in fields:
            check_choice("parameter", name, ["beta", *self.__dataclass_fields__])
        copy = replace(self, **fields)
        if beta is None:
            return copy
        return replace(copy, hois=[replace(hoi, beta=beta) for hoi in copy.hois])

    def trajectory(self, duration: float = 100, *, samples: int = 2001) -> Trajectory:
        """Return the abundances and modifiers at even times from 0 to `duration`."""
        series = len(self.names) + len(self._equations.labels)
        return self._completed(self._flow().trajectory(sample_times(duration, samples, series)))

    def outcome(self, *, horizon: float = HORIZON) -> Outcome:
        """Follow the initial abundances until their fate is clear, at most to time `horizon`.

        The kinds are "stable_coexistence", "limit_cycle", "one_survivor", "two_survivors",
        "several_survivors" (three or more, but not all), "unbounded" and "undecided".
        """
        end = self._flow().outcome(horizon)
        if self.omega not in (0, np.inf):
            return end
        m = self._equations.resting(end.abundances.to_numpy())
        cycle = end.cycle and self._completed(end.cycle)
        return replace(end, modifiers=pd.Series(m, self._labels), cycle=cycle)

    def equilibria(self) -> list[Equilibrium]:
        """Return every isolated equilibrium with all species present, by rising first abundance."""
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
        """Return the first stable one of `equilibria`, else the first, else None."""
        return max(self.equilibria(), key=lambda each: each.stable, default=None)

    def hopf_boundary(self, betas: Iterable[float] | None = None) -> pd.DataFrame:
        """Return the speeds from 1e-6 to 1e6 at which an interior equilibrium changes stability.

        A row has `beta` (if `betas` are given), the position of the `equilibrium` in `equilibria`,
        `omega`, the `period` born there, and whether it is `stable_above` that speed.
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
        """Return the outcome for each strength, given to every HOI, and each speed.

        The default is the grid of Fig. 4: 17 values of β in [−80, 0) by 27 of ω from 1e-3 to 100.
        """
        return map_regimes(self, betas, omegas)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the trajectory to time 100."""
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
