"""The competition curves of Kleinhesselink et al.: fecundity against the neighbours' counts."""

from dataclasses import dataclass, replace

import numpy as np

from abm_hoi.detection.solver import LOG_SCALE, TAU_LIMITS, TWEEDIE, Floats, solve


def fitting_scale(response: Floats) -> float:
    """Return the paper's log scale, or for a response with zeros the variance power of a mean fit.

    Adding a constant before taking logs would bend the curve, and a bend can pass for an HOI.
    """
    return LOG_SCALE if response.min() > 0 else TWEEDIE


@dataclass(frozen=True, eq=False)
class Curve:
    """λ / crowding ** τ, where the columns' effects on crowding are `added` or else multiplied.

    `vector` is as the solver has it, and `power` is the scale that it was fitted on.
    """

    vector: Floats
    added: bool
    power: float
    deviance: float = np.inf

    @property
    def tau(self) -> float:
        """The exponent τ."""
        return float(np.exp(self.vector[1]))

    @property
    def tau_at_limit(self) -> bool:
        """Whether the data would take τ further than it may go."""
        return bool(np.isclose(self.tau, TAU_LIMITS).any())

    @property
    def coefficients(self) -> Floats:
        """λ, τ, and each column's α or β."""
        return np.concatenate([np.exp(self.vector[:2]), self.vector[2:] / self.tau])

    def crowding(self, columns: Floats) -> Floats:
        """Return the factors of the crowding: one per row if `added`, else one per cell."""
        terms = columns * (self.vector[2:] / self.tau)
        return 1 + (terms.sum(axis=1, keepdims=True) if self.added else terms)

    def log_predict(self, columns: Floats) -> Floats:
        """Return log fecundity. It is infinite where facilitation takes the crowding to zero."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(self.crowding(columns), 0))
        return self.vector[0] - self.tau * logs.sum(axis=1)

    def predict_up_to(self, columns: Floats, highest: float) -> Floats:
        """Return the fecundity of rows that the fit has not seen, which may lie past a pole."""
        return np.exp(np.minimum(self.log_predict(columns), np.log(highest)))

    def refit(self, columns: Floats, response: Floats, weights: Floats | None = None) -> "Curve":
        """Refit from here. Further columns start without effect; `weights` are a draw's."""
        start = np.concatenate([self.vector, np.zeros(columns.shape[1] + 2 - len(self.vector))])
        vector, deviance = _solve(start, columns, response, weights, self.added, self.power)
        return replace(self, vector=vector, deviance=deviance)


def fit_curve(columns: Floats, response: Floats, *, added: bool, power: float) -> Curve:
    """Return the best curve reached from a shallow, an ordinary and a steep start."""
    share = 0.5 / (columns.shape[1] * np.maximum(columns.mean(axis=0), 1e-3 * columns.max() or 1))
    level = np.log(response.mean()) + 0.4
    fits = [
        _solve(np.r_[level, np.log(tau), share], columns, response, None, added, power)
        for tau in (0.2, 1.0, 10.0)
    ]
    vector, deviance = min(fits, key=lambda fit: fit[1])
    return Curve(vector, added, power, deviance)


def _solve(
    start: Floats,
    columns: Floats,
    response: Floats,
    weights: Floats | None,
    added: bool,
    power: float,
) -> tuple[Floats, float]:
    rough = weights is not None
    # One layout of each array, so that the solver is compiled once.
    arrays = start, columns, response, np.ones(len(response)) if weights is None else weights
    return solve(*(np.require(each, float, ["C", "W"]) for each in arrays), added, power, rough)
