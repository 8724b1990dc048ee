"""Every interior equilibrium of Eqs. 3 to 5, and the speeds at which each changes stability."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.linalg import eigvals
from scipy.optimize import brentq

from abm_hoi.errors import InputError
from abm_hoi.reference.dynamics import Vector, spectrum
from abm_hoi.reference.slow_modifier.equations import Equations

MOST_AFFECTED = 10
_SPEEDS = np.geomspace(1e-6, 1e6, 481)


def interior_roots(equations: Equations) -> list[Vector]:
    """Return the abundances at each isolated equilibrium with all species, by the first's."""
    acting = [
        v for v, row in enumerate(equations.beta) if row.any() and equations.modified[v].any()
    ]
    system = _Quadratic(equations)
    if len(acting) > 1:
        guesses = _continued(system)
    else:
        values = _modifier_values(equations, acting[0]) if acting else [1.0]
        extra = equations.modified[acting].sum(axis=0)
        lines = [system.linear + (m - 1) * extra for m in values]
        guesses = np.array([np.linalg.lstsq(a, -np.ones(len(a)))[0] for a in lines])
    roots: list[Vector] = []
    for guess in guesses:
        n = system.polished(guess)
        if n is not None and not any(np.allclose(n, known, rtol=1e-6, atol=0) for known in roots):
            roots.append(n)
    return sorted(roots, key=tuple)


def hopf_speeds(equations: Equations, n: Vector) -> Iterator[tuple[float, float, bool]]:
    """Yield each ω at which the equilibrium `n` changes stability, the period there, and whether
    it is stable just above. The determinant keeps its sign for ω > 0, so each is a Hopf point.
    """
    unit = equations.jacobian(n, 1.0)
    is_modifier = np.arange(len(unit))[:, None] >= len(n)

    def at(omega: Vector | float) -> Vector:
        return unit * np.where(is_modifier, np.asarray(omega)[..., None, None], 1)

    def growth(omega: Vector | float) -> Vector:
        return np.linalg.eigvals(at(omega)).real.max(axis=-1)

    stable = growth(_SPEEDS) < 0
    for k in np.flatnonzero(stable[1:] != stable[:-1]):
        omega = brentq(growth, _SPEEDS[k], _SPEEDS[k + 1], xtol=1e-15)
        if frequency := abs(spectrum(at(omega))[0].imag):
            yield omega, 2 * np.pi / frequency, bool(stable[k + 1])


class _Quadratic:
    """The growth per head with the modifiers at rest (Eq. 7), for rows of complex abundances."""

    def __init__(self, equations: Equations) -> None:
        self.linear = equations.fixed + equations.modified.sum(axis=0)
        square = np.einsum("vij,vk->ijk", equations.modified, equations.beta)
        self.square = square + square.transpose(0, 2, 1)

    def __call__(self, n: Vector) -> tuple[Vector, Vector]:
        """Return the values and their Jacobians."""
        bend = np.tensordot(n, self.square, (-1, -1))
        return 1 + ((self.linear + bend / 2) @ n[..., None])[..., 0], self.linear + bend

    def polished(self, n: Vector) -> Vector | None:
        """Return the positive, isolated root that Newton's method finds near `n`, if any."""
        for _ in range(30):
            if not 0 < n.min() <= n.max() < 1e9:
                return None
            values, jacobian = self(n)
            step, _, rank, _ = np.linalg.lstsq(jacobian, values, rcond=1e-14)
            n = n - step
            if (np.abs(step) < 1e-8 * n).all():
                return n if rank == len(n) and n.min() > 1e-12 else None
        return None


def _modifier_values(equations: Equations, v: int) -> Vector:
    """With one modifier, (n, 1) solves (P + m Q) z = 0: an eigenvalue problem for m."""
    count = len(equations.fixed)
    constant, times_m = np.ones((count + 1, count + 1)), np.zeros((count + 1, count + 1))
    constant[:-1, :-1] = equations.fixed + equations.modified.sum(axis=0) - equations.modified[v]
    constant[-1, :-1] = equations.beta[v]
    times_m[:-1, :-1], times_m[-1, -1] = equations.modified[v], -1
    values = eigvals(constant, -times_m)
    return values[np.isfinite(values) & (np.abs(values.imag) <= 1e-6 * np.abs(values))].real


def _continued(system: _Quadratic) -> Vector:
    """Return guesses at all real roots, by total-degree homotopy continuation.

    The roots of z_i^degree_i = 1 are followed as those equations turn into ours. With a complex
    factor in general position the paths never cross, and one of them ends at each isolated root.
    """
    degrees = 1 + system.square.any(axis=(1, 2))
    if (affected := int((degrees == 2).sum())) > MOST_AFFECTED:
        raise InputError(
            f"the modifications affect {affected} species; with several modifiers, equilibria "
            f"are found for at most {MOST_AFFECTED}. outcome() has no such limit"
        )
    z = np.array(list(product(*[(1, -1)[:degree] for degree in degrees])), complex)
    twist, eye = np.exp(0.9173j), np.eye(len(degrees))

    def moves(z: Vector, left: Vector) -> tuple[Vector, Vector]:
        """Return Newton's correction, and the path's slope by `left`, which falls from 1 to 0."""
        values, jacobian = system(z)
        start, start_slope = twist * (z**degrees - 1), twist * degrees * z ** (degrees - 1)
        s = left[:, None]
        matrix = (1 - s[..., None]) * jacobian + (s * start_slope)[..., None] * eye
        both = np.linalg.solve(matrix, np.stack([(1 - s) * values + s * start, start - values], -1))
        return -both[..., 0], -both[..., 1]

    left, share = np.ones(len(z)), np.full(len(z), 0.01)
    for _ in range(5_000):
        going = np.flatnonzero((left > 1e-13) & (share > 1e-13) & (np.abs(z).max(axis=1) < 1e7))
        if not len(going):
            break
        step = left[going] * share[going]
        trial = z[going] - step[:, None] * moves(z[going], left[going])[1]
        sizes = []
        for _ in range(3):
            correction = moves(trial, left[going] - step)[0]
            trial += correction
            sizes.append(np.abs(correction).max(axis=1) / (1e-3 + np.abs(trial).max(axis=1)))
        good = (sizes[0] < 1e-2) & (sizes[2] < 1e-7)
        z[going[good]] = trial[good]
        left[going[good]] -= step[good]
        share[going] = np.minimum(share[going] * np.where(good, 1.4, 0.4), 0.7)
    return z[np.abs(z.imag).max(axis=1) < 1e-3 * np.abs(z).max(axis=1)].real
