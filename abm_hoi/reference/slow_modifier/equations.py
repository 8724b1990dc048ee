"""Eqs. 3 to 5 as arrays.

dn_i/dt = n_i (1 − n_i + Σ_j α_ij m_ij n_j),    dm_ij/dt = ω (1 − m_ij + Σ_k β_ijk n_k)
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits
from abm_hoi.errors import InputError, check_choice, check_flag, check_number
from abm_hoi.parameter import store
from abm_hoi.reference.dynamics import Vector

FASTEST = 1e6
CEILING = 1e6  # an abundance that counts as unbounded growth


@dataclass(frozen=True)
class HOI:
    """A third species' change to the effect of one species on another.

    Attributes:
        affected: The name of the species i that feels the effect.
        affecting: That of the species j that has it.
        modifier: That of the species k that changes it.
        beta: The strength β_ijk: the change in m per unit of the modifier's abundance.
        one_way: Whether the effect in the other direction is left as it is; else it changes alike.

    Raises:
        InputError: If the three species are not all different, or `beta` is out of range.
    """

    affected: str
    affecting: str
    modifier: str
    _: KW_ONLY
    beta: float = 0.0
    one_way: bool = False

    def __post_init__(self) -> None:
        store(
            self,
            beta=check_number("beta", self.beta, -limits.STRENGTH, limits.STRENGTH),
            one_way=check_flag("one_way", self.one_way),
        )
        if self.affected == self.affecting:
            raise InputError(f"an HOI modifies two different species, not {self.affected} twice")
        if self.modifier in (self.affected, self.affecting):
            raise InputError(
                f"{self.modifier} cannot modify its own interaction; "
                f"the modifier of {self.affected} and {self.affecting} must be a third species"
            )


@dataclass(frozen=True, eq=False)
class Equations:
    """The growth per head is 1 + (`fixed` + Σ_v m_v `modified`[v]) n; m tends to 1 + `beta` n.

    The two directions of a pair share one variable m_v where the same HOIs act on both. `counts`
    is what `beta` would be if every HOI had strength 1.
    """

    fixed: Vector
    modified: Vector
    beta: Vector
    counts: NDArray[np.float64]
    labels: tuple[str, ...]

    @classmethod
    def of(cls, alpha: Vector, hois: Sequence[HOI], names: Sequence[str]) -> "Equations":
        """Arrange a matrix of interactions and the HOIs on it."""

        def place(name: str) -> int:
            return names.index(check_choice("species", name, names))

        acting: dict[tuple[int, int], list[int]] = {}
        for number, hoi in enumerate(hois):
            i, j = place(hoi.affected), place(hoi.affecting)
            for link in [(i, j)] if hoi.one_way else [(i, j), (j, i)]:
                acting.setdefault(link, []).append(number)
        variables: dict[tuple[int, ...], list[tuple[int, int]]] = {}
        for link, numbers in acting.items():
            variables.setdefault(tuple(numbers), []).append(link)

        modified = np.zeros((len(variables), *alpha.shape))
        beta, counts = np.zeros((2, len(variables), len(names)))
        labels = []
        for v, (group, links) in enumerate(variables.items()):
            for link in links:
                modified[v][link] = alpha[link]
            for number in group:
                beta[v, place(hois[number].modifier)] += hois[number].beta
                counts[v, place(hois[number].modifier)] += 1
            labels.append(".".join(["m", *(names[i] for i in links[0])]))
        fixed = alpha - modified.sum(axis=0) - np.eye(len(names))
        return cls(fixed, modified, beta, counts, ("m",) if len(labels) == 1 else tuple(labels))

    def growth(self, n: Vector, m: Vector) -> Vector:
        """Return the growth per head (Eq. 3)."""
        return 1 + self.fixed @ n + m @ (self.modified @ n)

    def resting(self, n: Vector) -> Vector:
        """Return the values that the modifiers tend to (Eq. 6), for one state or rows of them."""
        return 1 + n @ self.beta.T

    def jacobian(self, n: Vector, omega: float) -> Vector:
        """Return the Jacobian at an equilibrium; at ω = 0 or ∞, that of the abundances alone."""
        by_n = n[:, None] * (self.fixed + np.tensordot(self.resting(n), self.modified, 1))
        by_m = n[:, None] * (self.modified @ n).T
        if omega in (0, np.inf):
            return by_n + by_m @ self.beta if omega else by_n
        return np.block([[by_n, by_m], [omega * self.beta, -omega * np.eye(len(self.beta))]])


def check_speed(omega: Any) -> float:
    """Return `omega` as a float if it is a speed or a limit of one."""
    if isinstance(omega, float) and omega == np.inf:
        return omega
    return check_number("omega (or inf, for an instantaneous HOI)", omega, 0, FASTEST)
