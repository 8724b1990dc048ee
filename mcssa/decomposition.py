"""Singular spectrum analysis of one series or of several together."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mcssa.checks import Floats, SSAError, check_choice, check_components, check_whole, check_window
from mcssa.embedding import TrajectoryMatrix, trajectory_covariance
from mcssa.gaps import fill
from mcssa.periods import PeriodFinder, dominant_frequencies, response, warn_if_too_long
from mcssa.series import Record, read
from mcssa.toeplitz import block_matrix, block_product, cross_covariances

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

METHODS = ("toeplitz", "trajectory")
# In channels × window. Up to the first, all components are the default; up to the second, allowed.
ALL_COMPONENTS_SIZE = 1_000
MAX_DENSE_SIZE = 4_000
LEADING_COMPONENTS = 20
MAX_LEADING_COMPONENTS = 200
MAX_EOF_VALUES = 50_000_000


@dataclass(frozen=True)
class Pair:
    """Two components that make one oscillation.

    Attributes:
        components: Their numbers, from 0.
        period: In samples.
        share: Of the series' variance, in the two together.
    """

    components: tuple[int, int]
    period: float
    share: float


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A series split into components, numbered from 0 by falling eigenvalue.

    Attributes:
        window: In samples.
        method: "toeplitz" or "trajectory".
        eigenvalues: The variance of each component; the Toeplitz estimate can make the smallest
            negative.
        shares: The eigenvalues over the trace.
        eofs: A column for each component, of `window` numbers per channel.
    """

    window: int
    method: str
    eigenvalues: Floats = field(repr=False)
    shares: Floats = field(repr=False)
    eofs: Floats = field(repr=False)
    _record: Record = field(repr=False)
    _filled: Floats = field(repr=False)

    @property
    def series(self) -> Any:
        """What was analysed: the series without its empty ends, and with its gaps filled."""
        return self._record.like_input(self._filled.copy())

    @property
    def gaps(self) -> int:
        """The number of values that were filled."""
        return int(self._record.missing.sum())

    @property
    def vmeof(self) -> float:
        """The share of the variance in the two leading components."""
        return float(self.shares[:2].sum())

    @cached_property
    def frequencies(self) -> Floats:
        """Each EOF's dominant frequency, in cycles per sample."""
        return dominant_frequencies(self.eofs, self.window)

    @cached_property
    def principal_components(self) -> Floats:
        """The series projected on each EOF: a column of N - window + 1 values."""
        return TrajectoryMatrix(self._centred, self.window).project(self.eofs)

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """The oscillatory pairs, strongest first. Noise forms pairs too: `monte_carlo` tells."""
        return tuple(self._find_pairs(len(self.eigenvalues)))

    def reconstruct(self, components: int | Iterable[int], *, add_mean: bool = True) -> Any:
        """Return the part of the series that these components carry.

        Args:
            components: One or several, numbered from 0.
            add_mean: Whether to add the series' mean back.

        Returns:
            An array, Series or DataFrame like the input, in its units.

        Raises:
            SSAError: If there is no such component.
        """
        eofs = self.eofs[:, check_components(components, len(self.eigenvalues))]
        trajectory = TrajectoryMatrix(self._centred, self.window)
        part = trajectory.reconstruct(eofs, trajectory.project(eofs)) * self._record.scales
        return self._record.like_input(part + add_mean * self._filled.mean(axis=1, keepdims=True))

    def to_frame(self) -> "pd.DataFrame":
        """Return the components as a table.

        Returns:
            A row for each: its eigenvalue, share, and frequency in cycles per sample.
        """
        import pandas as pd

        columns = {"eigenvalue": self.eigenvalues, "share": self.shares}
        return pd.DataFrame(columns | {"frequency": self.frequencies}).rename_axis("component")

    def plot(self, ax: "Axes | None" = None, *, components: int | Iterable[int] = (0, 1)) -> "Axes":
        """Draw the reconstruction from `components` over the data.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            components: One or several, numbered from 0.

        Returns:
            The axes.

        Raises:
            SSAError: If there is no such component.
        """
        from mcssa.figures import draw_reconstruction

        chosen = check_components(components, len(self.eigenvalues))
        return draw_reconstruction(self, self._record, chosen, ax)

    def plot_eofs(
        self, ax: "Axes | None" = None, *, components: int | Iterable[int] = (0, 1)
    ) -> "Axes":
        """Draw EOFs against the lag. Those of a pair are one wave, a quarter period apart.

        Args:
            ax: The axes to draw on; by default those of a new figure.
            components: One or several, numbered from 0.

        Returns:
            The axes.

        Raises:
            SSAError: If there is no such component.
        """
        from mcssa.figures import draw_eofs

        chosen = check_components(components, len(self.eigenvalues))
        return draw_eofs(self, self._record, chosen, ax)

    @cached_property
    def _centred(self) -> Floats:
        return centre(self._filled, self._record)

    def _find_pairs(self, count: int) -> Iterator[Pair]:
        """Pair neighbours of like size that between them capture 2/3 of one frequency's variance.

        That share is the criterion of Vautard, Yiou and Ghil (1992).
        """
        finder = PeriodFinder(self._centred, self.window)
        k = 0
        while k + 1 < count and self.shares[k + 1] > 1e-12:
            frequencies, first = response(self.eofs[:, k], self.window)
            second = response(self.eofs[:, k + 1], self.window)[1]
            peak = (first + second).argmax()
            if (
                self.shares[k + 1] > self.shares[k] / 2
                and first[peak] + second[peak] > 2 / 3
                and min(first[peak], second[peak]) > 0.2
                and math.isfinite(period := finder.near(frequencies[peak]))
            ):
                yield Pair((k, k + 1), period, float(self.shares[k : k + 2].sum()))
                k += 1
            k += 1


def decompose(
    series: ArrayLike,
    window: int | None = None,
    *,
    method: str = "toeplitz",
    components: int | None = None,
) -> Decomposition:
    """Return the SSA of a series, or the multichannel SSA of a table with a series per column.

    Args:
        series: Evenly spaced values with NaN in the gaps, or a table of them.
        window: In samples; the default is a fifth of the series.
        method: The estimate of the lag covariances: "toeplitz" (Vautard and Ghil) or "trajectory"
            (Broomhead and King).
        components: How many leading ones to keep: by default all, or 20 where channels × window
            exceeds 1,000.

    Returns:
        The components, by falling eigenvalue.

    Raises:
        SSAError: If a series is too short, constant or not numeric, or a setting is out of range.
    """
    record = read(series)
    window = check_window(window, record.length)
    method = check_choice("method", method, METHODS)
    count = count_components(components, record.channels * window)
    result = solve(record, fill(record, window), window, method, count)
    for pair in result._find_pairs(2):
        warn_if_too_long(pair.period, window, record.length)
    return result


def centre(filled: Floats, record: Record) -> Floats:
    """Return the channels as they are analysed."""
    return (filled - filled.mean(axis=1, keepdims=True)) / record.scales


def count_components(components: int | None, size: int) -> int:
    """Return how many components to compute of a matrix with `size` rows."""
    if components is None:
        components = size if size <= ALL_COMPONENTS_SIZE else LEADING_COMPONENTS
    most = size if size <= MAX_DENSE_SIZE else MAX_LEADING_COMPONENTS
    count = check_whole("components", components, 2, most)
    if count * size > MAX_EOF_VALUES:
        raise SSAError(
            f"components × channels × window is {count * size:,}; the limit is {MAX_EOF_VALUES:,}"
        )
    return count


def solve(record: Record, filled: Floats, window: int, method: str, count: int) -> Decomposition:
    """Return the decomposition of input that has been checked."""
    eigenvalues, eofs, trace = eigenpairs(centre(filled, record), window, method, count)
    return Decomposition(window, method, eigenvalues, eigenvalues / trace, eofs, record, filled)


def eigenpairs(
    centred: Floats, window: int, method: str, count: int
) -> tuple[Floats, Floats, float]:
    """Return the largest eigenvalues of the lag-covariance matrix, its EOFs and its trace."""
    size, length = len(centred) * window, centred.shape[1]
    # ARPACK's tolerance is partly absolute, so the series is brought to unit variance.
    variance = float(np.mean(centred**2))
    centred = centred / math.sqrt(variance)
    is_dense = size <= ALL_COMPONENTS_SIZE or count > MAX_LEADING_COMPONENTS
    if method == "toeplitz":
        trace, covariances = float(size), cross_covariances(centred, window)
        matrix = block_matrix(covariances) if is_dense else block_product(covariances)
    else:
        overlaps = np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) + 1, window)
        trace = float((centred**2 @ overlaps).sum()) / (length - window + 1)
        matrix = (
            trajectory_covariance(centred, window)
            if is_dense
            else TrajectoryMatrix(centred, window).covariance_times
        )
    if callable(matrix):
        from scipy.sparse.linalg import LinearOperator, eigsh

        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator((size, size), matrix, dtype=float)
        values, vectors = eigsh(operator, count, which="LA", v0=start, tol=1e-12)
    else:
        values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(values)[::-1][:count]
    vectors = vectors[:, order]
    # An eigenvector's sign is arbitrary: make its first large element positive.
    first = (np.abs(vectors) > 0.5 * np.abs(vectors).max(axis=0)).argmax(axis=0)
    return (
        values[order] * variance,
        vectors * np.sign(vectors[first, range(count)]),
        trace * variance,
    )
