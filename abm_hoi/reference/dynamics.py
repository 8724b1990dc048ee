"""What the ODE models have in common: trajectories and equilibria."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from abm_hoi.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Vector = NDArray[np.float64]
Stability = Literal["stable", "neutral", "unstable"]

# A part of an eigenvalue below this share of the largest eigenvalue is rounding error.
_ROUNDING = 1e-11
_MOST_EVALUATIONS = 3_000_000
_LSODA = threading.Lock()  # SciPy's LSODA keeps its state in globals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equilibrium:
    """A state at rest, with the eigenvalues of the Jacobian there, largest real part first."""

    abundances: "pd.Series[float]"
    eigenvalues: NDArray[np.complex128]
    modifiers: "pd.Series[float]" = field(default_factory=lambda: pd.Series(dtype=float))

    @property
    def stability(self) -> Stability:
        """Whether small disturbances die away or grow; "neutral" if the Jacobian cannot tell."""
        growth = self.eigenvalues.real.max(initial=-np.inf)
        if abs(growth) <= self._rounding:
            return "neutral"
        return "stable" if growth < 0 else "unstable"

    @property
    def stable(self) -> bool:
        """Whether every eigenvalue has a negative real part."""
        return self.stability == "stable"

    @property
    def period(self) -> float | None:
        """The period of the least damped oscillation about this state, if there is one."""
        turning = self.eigenvalues.imag[self.eigenvalues.imag > 1e3 * self._rounding]
        return float(2 * np.pi / turning[0]) if len(turning) else None

    @property
    def _rounding(self) -> float:
        return _ROUNDING * float(np.abs(self.eigenvalues).max(initial=0))

    def to_frame(self) -> pd.DataFrame:
        """Return one row: the state, its stability and its period."""
        row = pd.concat([self.abundances, self.modifiers]).to_frame().T.reset_index(drop=True)
        verdict = pd.DataFrame([{"stability": self.stability, "period": self.period}])
        return pd.concat([row, verdict], axis=1)

    def __repr__(self) -> str:
        state = [*self.abundances.items(), *self.modifiers.items()]
        return f"<Equilibrium, {self.stability}: {', '.join(f'{k} {v:.5g}' for k, v in state)}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trajectory:
    """`abundances`, in `unit`, with a column per species, and `modifiers`, both indexed by time."""

    abundances: pd.DataFrame
    modifiers: pd.DataFrame
    unit: str

    def to_frame(self) -> pd.DataFrame:
        """Return the time, the abundances and the modifiers as columns."""
        both = pd.concat([self.abundances, self.modifiers], axis=1)
        return both.reset_index(allow_duplicates=True)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the abundances against time."""
        from abm_hoi.viz.dynamics import draw_trajectory

        return draw_trajectory(self, ax)

    def __repr__(self) -> str:
        times, last = self.abundances.index, self.abundances.iloc[-1]
        state = ", ".join(f"{name} {value:.5g}" for name, value in last.items())
        return f"<Trajectory to {times.name} {times[-1]:g}, ending at {state}>"


def spectrum(jacobian: Vector) -> NDArray[np.complex128]:
    """Return the eigenvalues, largest real part first."""
    return np.sort_complex(np.linalg.eigvals(jacobian))[::-1]


def solve(rates: Callable[[Vector], Vector], start: Vector, times: Any) -> Vector:
    """Integrate from time 0 with LSODA, and return the state at each of `times` as a row."""
    evaluations = 0

    def counted(time: float, state: Vector) -> Vector:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MOST_EVALUATIONS:
            raise InputError(f"the solver's work limit was met at time {time:.6g}; ask for less")
        return rates(state)

    if not len(start):
        return np.empty((len(times), 0))
    with _LSODA:
        solution = solve_ivp(
            counted, (0, times[-1]), start, "LSODA", t_eval=times, rtol=1e-10, atol=1e-10
        )
    if not solution.success:
        raise InputError(f"these equations cannot be integrated: {solution.message}")
    return solution.y.T
