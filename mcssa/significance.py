"""The Monte Carlo test of Allen and Smith (1996)."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space, toeplitz

from mcssa import bases, checks
from mcssa.checks import Floats, SSAError
from mcssa.cycles import Cycle, find_cycles, is_trend
from mcssa.decomposition import (
    ALL_COMPONENTS_SIZE,
    LEADING_COMPONENTS,
    Decomposition,
    count_components,
    eigenpairs,
    solve,
)
from mcssa.gaps import fill
from mcssa.noise import RedNoise
from mcssa.null import Null
from mcssa.periods import dominant_frequencies, warn_if_too_long
from mcssa.ranking import fewest_surrogates, rank_each, rank_jointly
from mcssa.series import Record, read
from mcssa.toeplitz import lag_covariances

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

NULLS = ("red",)
BASES = ("null", "data", "procrustes")
MIN_SURROGATES = 19
MAX_TREND = 10
MAX_KNOWN_PERIODS = 20
MAX_WINDOW = 20_000
MAX_PROCRUSTES_SIZE = 500  # channels × window
MAX_KEPT_VALUES = 25_000_000  # surrogates × window, and the weights of the data's basis
MAX_DRAWN_VALUES = 2_000_000_000  # surrogates × channels × length


@dataclass(frozen=True, eq=False)
class MonteCarloTest:
    """A series' variance along each EOF, beside that of red-noise surrogates.

    `cycles` are what the test found, strongest first. `has_trend` says that a variation too slow
    to repeat within the series is significant. `noise` is the fitted AR(1) of each channel.

    The arrays have an entry per component tested. `expected`, `low` and `high` are the mean and
    the central 95% of the surrogates' variances; a variance above its limit is significant.
    """

    cycles: tuple[Cycle, ...]
    has_trend: bool
    noise: tuple[RedNoise, ...]
    null: str
    window: int
    basis: str
    surrogates: int
    level: float
    joint: bool
    seed: int
    frequencies: Floats = field(repr=False)
    variances: Floats = field(repr=False)
    expected: Floats = field(repr=False)
    low: Floats = field(repr=False)
    high: Floats = field(repr=False)
    limits: Floats = field(repr=False)
    p_values: Floats = field(repr=False)
    _record: Record = field(repr=False)
    _filled: Floats = field(repr=False)

    @property
    def significant_periods(self) -> list[float]:
        """The cycles' periods in samples, strongest first."""
        return [cycle.period for cycle in self.cycles]

    @property
    def significant(self) -> NDArray[np.bool_]:
        """Whether each component is significant."""
        return self.variances > self.limits

    @property
    def p_value(self) -> float:
        """The least p-value. In a joint test, that of "the series is only red noise"."""
        return float(self.p_values.min())

    @cached_property
    def decomposition(self) -> Decomposition:
        """The series' own SSA at the same window, for its VMEOF, EOFs and reconstruction."""
        count = count_components(None, self._record.channels * self.window)
        return solve(self._record, self._filled, self.window, "toeplitz", count)

    def to_frame(self) -> "pd.DataFrame":
        """Return a row per component tested."""
        import pandas as pd

        columns = {
            "frequency": self.frequencies,
            "variance": self.variances,
            "expected": self.expected,
            "low": self.low,
            "high": self.high,
            "limit": self.limits,
            "p_value": self.p_values,
            "significant": self.significant,
        }
        return pd.DataFrame(columns).rename_axis("component")

    def plot(self, ax: "Axes | None" = None, *, step: float = 1, unit: str = "sample") -> "Axes":
        """Draw the spectrum with the surrogates' bars. A sample lasts `step` of `unit`."""
        from mcssa.figures import draw_spectrum

        return draw_spectrum(self, ax, checks.check_number("step", step, 1e-100, 1e100), unit)


def monte_carlo(
    series: ArrayLike,
    window: int | None = None,
    *,
    surrogates: int = 1000,
    seed: int | None = None,
    level: float = 0.05,
    null: str = "red",
    basis: str = "null",
    joint: bool = True,
    components: int | None = None,
    trend: int = 0,
    known_periods: float | Iterable[float] = (),
    known_components: int | Iterable[int] = (),
) -> MonteCarloTest:
    """Test whether a series, or a table with one per column, cycles more than red noise would.

    `window` is in samples; the default is a fifth of the series, and at most 20,000. With the
    defaults, red noise has a chance of at most about `level` that anything is flagged.

    `basis` gives the EOFs: "null", the noise's own; "data", the series', which flatters the series;
    or "procrustes", the series' with each surrogate's rotated to them. The last two test the
    leading `components` (default 20). With ``joint=False`` each is tested at `level` on its own.

    The null hypothesis can hold, beside the noise, a polynomial of degree `trend`, sines of
    `known_periods` (in samples), or the series' own `known_components`, numbered from 0.

    >>> wave = np.sin(2 * np.pi * np.arange(500) / 20)
    >>> noise = RedNoise(0.7).sample(500, count=1, seed=1)[0]
    >>> [round(period) for period in monte_carlo(wave + noise, 50, seed=1).significant_periods]
    [20]
    """
    record = read(series)
    if window is None:
        window = min(checks.check_window(None, record.length), MAX_WINDOW)
    window = checks.check_window(window, record.length)
    name = checks.check_choice("null", null, NULLS)
    basis = checks.check_choice("basis", basis, BASES)
    level = checks.check_number("level", level, 1e-4, 0.5)
    fewest = max(MIN_SURROGATES, fewest_surrogates(level))
    surrogates = checks.check_whole(
        "surrogates", surrogates, fewest, checks.MAX_SURROGATES, f" at a level of {level:g}"
    )
    seed = checks.check_seed(seed)
    trend = checks.check_whole("trend", trend, 0, MAX_TREND, " (the degree of a polynomial)")
    periods = _check_periods(known_periods, record.length)
    size = record.channels * window
    known = checks.check_components(known_components, size)
    if basis == "null" and components is not None:
        raise SSAError("the null basis tests all components; give components with basis='data'")
    count = count_components(
        min(size, LEADING_COMPONENTS) if components is None else components, size
    )
    _check_size(record, window, surrogates, basis, count)
    if known:
        _check_known(known, record, window, basis, count)

    fitted = Null(record, trend, periods)
    filled = fill(record, window)
    frequencies, table = _project(fitted, window, surrogates, seed, basis, count, known)
    variances, noise = table[0].copy(), table[1:]
    p_values, limits = (rank_jointly if joint else rank_each)(variances, noise, level)
    expected = noise.mean(axis=0)
    noise.sort(axis=0)
    tail = round(0.025 * (surrogates - 1))
    found = find_cycles(
        frequencies=frequencies,
        variances=variances,
        expected=expected,
        limits=limits,
        p_values=p_values,
        window=window,
        null=fitted,
    )
    cycles = tuple(cycle for cycle in found if not is_trend(cycle))
    if cycles:
        warn_if_too_long(max(cycle.period for cycle in cycles), window, record.length)
    if cycles and not cycles[0].is_peak:
        warnings.warn(
            f"the excess over red noise near a period of {cycles[0].period:,.1f} samples is broad, "
            "not a clear peak; noise of another kind, such as counting error, can cause that",
            checks.SSAWarning,
            stacklevel=2,
        )
    return MonteCarloTest(
        cycles=cycles,
        has_trend=any(map(is_trend, found)),
        noise=fitted.noise,
        null=name,
        window=window,
        basis=basis,
        surrogates=surrogates,
        level=level,
        joint=bool(joint),
        seed=seed,
        frequencies=frequencies,
        variances=variances,
        expected=expected,
        low=noise[tail].copy(),
        high=noise[-1 - tail].copy(),
        limits=limits,
        p_values=p_values,
        _record=record,
        _filled=filled,
    )


def _project(
    null: Null, window: int, surrogates: int, seed: int, basis: str, count: int, known: list[int]
) -> tuple[Floats, Floats]:
    """Return the EOFs' frequencies, and the variances of the data and then of each surrogate."""
    # A generator: no surrogate is drawn before the noise has been fitted again below.
    batches = chain([null.residuals[None]], null.surrogates(surrogates, seed))
    if basis == "null" and not known:
        coefficient = float(np.mean([noise.coefficient for noise in null.noise]))
        frequencies = bases.red_noise_frequencies(coefficient, window)
        return frequencies, bases.along_red_noise(batches, frequencies, null.residuals.shape[1])

    solved = len(null.residuals) * window if known or basis == "procrustes" else count
    eigenvalues, eofs, _ = eigenpairs(null.residuals, window, "toeplitz", solved)
    if basis == "procrustes":
        table = bases.rotated(batches, eigenvalues, eofs, window)[:, :count]
        return dominant_frequencies(eofs[:, :count], window), table
    if known:
        others = null_space(eofs[:, known].T)
        null.refit_beside(others, lag_covariances(null.residuals[0], window))
        if basis == "null":
            correlations = toeplitz(null.noise[0].coefficient ** np.arange(window))
            eofs = others @ np.linalg.eigh(others.T @ correlations @ others)[1][:, ::-1]
        else:
            eofs = np.delete(eofs[:, :count], known, axis=1)
    return dominant_frequencies(eofs, window), bases.along_eofs(batches, eofs, window)


def _check_periods(periods: Any, length: int) -> list[float]:
    given = list(periods) if isinstance(periods, Iterable) else [periods]
    if len(given) > MAX_KNOWN_PERIODS:
        raise SSAError(f"{len(given)} known periods are too many; the limit is {MAX_KNOWN_PERIODS}")
    return [checks.check_number("a known period, in samples,", each, 2, length) for each in given]


def _check_size(record: Record, window: int, surrogates: int, basis: str, count: int) -> None:
    size = record.channels * window
    sizes = [
        ("the window", window, MAX_WINDOW),
        ("surrogates × window", surrogates * window, MAX_KEPT_VALUES),
        ("surrogates × channels × length", surrogates * record.values.size, MAX_DRAWN_VALUES),
    ]
    if basis == "data":
        weights = count * record.channels * size
        sizes.append(("components × channels² × window", weights, MAX_KEPT_VALUES))
    if basis == "procrustes":
        sizes.append(("with the Procrustes rotation, channels × window", size, MAX_PROCRUSTES_SIZE))
    for name, value, limit in sizes:
        if value > limit:
            raise SSAError(f"{name} is {value:,}; the limit is {limit:,}, so thin the series")


def _check_known(known: list[int], record: Record, window: int, basis: str, count: int) -> None:
    if record.channels > 1 or basis == "procrustes" or window > ALL_COMPONENTS_SIZE:
        raise SSAError(
            "known_components needs one series, the null or the data's basis, and a window of at "
            f"most {ALL_COMPONENTS_SIZE:,}; trend and known_periods have no such limits"
        )
    if known[-1] >= count and basis == "data":
        raise SSAError(f"known component {known[-1]} is not among the {count} components tested")
    if len(known) > (window if basis == "null" else count) - 2:
        raise SSAError("known_components must leave at least 2 components to test")
