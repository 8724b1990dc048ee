"""The structure and local stability of a community matrix (Terry et al. 2025, Figs. 4 and 5a)."""

import math

import numpy as np

from abm_hoi.reference.food_web.webs import Matrix

MEASURES = (
    "connectance",
    "non_trophic_connectance",
    "non_trophic_variance",
    "degree_heterogeneity",
    "correlation",
    "covariance",
    "leading_eigenvalue",
    "feasibility",
)


def measure(trophic: Matrix, non_trophic: Matrix) -> dict[str, float]:
    """Return every measure but feasibility: off the diagonal, zeros included, with n − 1."""
    matrix = trophic + non_trophic
    off = ~np.eye(len(matrix), dtype=bool)
    present = matrix != 0
    degrees = (present.sum(axis=0) + present.sum(axis=1)) / (len(matrix) - 1)
    kinds, pairs = np.cov(trophic[off], non_trophic[off]), np.cov(matrix[off], matrix.T[off])
    return {
        "connectance": float(present[off].mean()),
        "non_trophic_connectance": float((non_trophic[off] != 0).mean()),
        "non_trophic_variance": float(kinds[1, 1]),
        "degree_heterogeneity": float(degrees.var(ddof=1)),
        "correlation": float(pairs[0, 1] / pairs[0, 0]) if pairs[0, 0] else math.nan,
        "covariance": float(kinds[0, 1]),
        "leading_eigenvalue": float(np.linalg.eigvals(matrix).real.max()),
    }
