"""Whether the series of a table cycle: the Monte Carlo test in their own units of time."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

import mcssa
from abm_hoi import __version__
from abm_hoi.errors import InputError
from abm_hoi.tables import TimeSeries

__all__ = ["CycleVerdict", "CycleVerdicts", "check_cycles", "check_cycles_in_each"]

_SHORTEST_PERIOD = 3
_RECONSTRUCTED_CYCLES = 3
# With fewer surrogates beyond the limit than this, the limit is too rough.
_BEYOND_LIMIT = 10


@dataclass(frozen=True, eq=False)
class CycleVerdict:
    """What the test says of one series, or of several columns together.

    Attributes:
        series: What was tested.
        test: The test, whose periods are in samples.
        trend: The degree of the polynomial that was allowed for.
        known_periods: The periods, in samples, of the cycles that were allowed for.
    """

    series: TimeSeries = field(repr=False)
    test: mcssa.MonteCarloTest
    trend: int
    known_periods: tuple[float, ...]

    @property
    def periods(self) -> list[float]:
        """The cycles' periods in the series' unit of time, strongest first."""
        return [period * self.series.step for period in self.test.significant_periods]

    @cached_property
    def detectable(self) -> dict[float, float]:
        """By period in samples, the smallest amplitude that would be found four times in five.

        The periods span those that the window resolves. It is empty for the data's own EOFs.
        """
        if not self.test.has_detectable_amplitude:
            return {}
        window, length = self.test.window, len(self.test.decomposition.series)
        periods = {min(max(window // part, _SHORTEST_PERIOD), length // 2) for part in (5, 2, 1)}
        return {period: self.test.detectable_amplitude(period) for period in sorted(periods)}

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pair of components nearest each of the strongest cycles; else the leading two."""
        pairs, reach = self.test.decomposition.pairs, 0.5 / self.test.window
        near = (
            [pair.components for pair in pairs if abs(1 / pair.period - 1 / period) < reach]
            for period in self.test.significant_periods[:_RECONSTRUCTED_CYCLES]
        )
        return list(dict.fromkeys(each[0] for each in near if each)) or [(0, 1)]

    def to_frame(self) -> pd.DataFrame:
        """Return the series beside its reconstruction from `pairs`.

        Returns:
            A row per time: each column as it was, with its gaps filled, and reconstructed.
        """
        parts = self.test.decomposition
        rebuilt = parts.reconstruct([k for pair in self.pairs for k in pair])
        return pd.concat(
            [
                self.series.values.loc[parts.series.index],
                parts.series.add_suffix("_filled"),
                rebuilt.add_suffix("_reconstructed"),
            ],
            axis=1,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict as plain values.

        Returns:
            What ``abm-hoi ssa --json`` prints. "detectable" is filled only without a cycle, and an
                amplitude there is None if no sine of that period would be found.
        """
        series, test, parts = self.series, self.test, self.test.decomposition
        first, last = (str(time).removesuffix(" 00:00:00") for time in parts.series.index[[0, -1]])
        time = {"first": first, "last": last, "step": series.step, "unit": series.unit}

        def both(period: float) -> dict[str, float | None]:
            in_units = period * series.step if series.time else None
            return {"period": period, "period_in_time_units": in_units}

        return {
            "columns": list(parts.series),
            "samples": len(parts.series),
            "gaps": parts.gaps,
            "time": {"columns": list(series.time), **time} if series.time else None,
            "window": test.window,
            "vmeof": parts.vmeof,
            "significant_periods": test.significant_periods,
            "cycles": [
                {**both(cycle.period), "p_value": cycle.p_value, "is_peak": cycle.is_peak}
                for cycle in test.cycles
            ],
            "detectable": [
                {**both(period), "amplitude": amplitude if math.isfinite(amplitude) else None}
                for period, amplitude in ({} if test.cycles else self.detectable).items()
            ],
            "has_trend": test.has_trend,
            "p_value": test.p_value,
            "red_noise_coefficients": [noise.coefficient for noise in test.noise],
            "error_shares": [noise.error_share for noise in test.noise],
            "log_origins": [scale and scale.origin for scale in test.scales],
            **{key: getattr(test, key) for key in ("null", "basis", "level", "surrogates", "seed")},
            "version": __version__,
            "trend": self.trend,
            "known_periods": list(self.known_periods),
        }


@dataclass(frozen=True, eq=False)
class CycleVerdicts:
    """What the test says of each of several series.

    Attributes:
        verdicts: By label. Each has its share of the level, and p-values of its own.
        untested: By label, why a series could not be tested: it is too short, say.
        level: The chance of any false alarm among them all.
    """

    verdicts: dict[str, CycleVerdict]
    untested: dict[str, str]
    level: float

    def to_dict(self) -> dict[str, Any]:
        """Return the verdicts as plain values.

        Returns:
            What ``abm-hoi ssa --by COLUMN --json`` prints.
        """
        series = {label: verdict.to_dict() for label, verdict in self.verdicts.items()}
        return {"level": self.level, "series": series, "untested": self.untested}


def check_cycles(
    series: TimeSeries,
    *,
    trend: int = 0,
    known_periods: float | Sequence[float] = (),
    **settings: Any,
) -> CycleVerdict:
    """Test a series for cycles.

    Args:
        series: From `abm_hoi.tables.find_series`.
        trend: The degree of a polynomial to allow for.
        known_periods: The periods, in samples, of cycles to allow for.
        **settings: Others of `mcssa.monte_carlo`, such as `window`, `null` and `seed`.

    Returns:
        The verdict.

    Raises:
        InputError: If the series cannot be tested, or a setting is out of range.
    """
    known = tuple(known_periods) if isinstance(known_periods, Iterable) else (known_periods,)
    try:
        test = mcssa.monte_carlo(series.values, trend=trend, known_periods=known, **settings)
    except mcssa.SSAError as error:
        raise InputError(str(error)) from None
    return CycleVerdict(series, test, trend, known)


def check_cycles_in_each(
    series: Mapping[str, TimeSeries], *, level: float = 0.05, **settings: Any
) -> CycleVerdicts:
    """Test each of several series, with one level over all: each gets an equal share of it.

    Args:
        series: By label, as `abm_hoi.tables.split_series` gives them.
        level: The chance that anything is flagged in any series that has no cycle.
        **settings: As in `check_cycles`. All the series share one seed, and by default get 1,000
            surrogates, or more where their share of the level needs it.

    Returns:
        The verdicts, and the series that could not be tested.

    Raises:
        InputError: If none can be tested, or a setting is out of range.
    """
    if not 0 < level <= 0.5:
        raise InputError(f"level must be above 0 and at most 0.5, not {level}")
    if not series:
        raise InputError("there is no series to test")
    share = level / len(series)
    settings.setdefault("surrogates", max(1000, min(math.ceil(_BEYOND_LIMIT / share), 20_000)))
    verdicts, untested = {}, {}
    for label, each in series.items():
        with warnings.catch_warnings(record=True) as cautions:
            warnings.simplefilter("always")
            try:
                verdicts[label] = check_cycles(each, level=share, **settings)
                settings["seed"] = verdicts[label].test.seed
            except InputError as error:
                untested[label] = str(error)
        for caution in cautions:
            warnings.warn(f"{label}: {caution.message}", caution.category, stacklevel=2)
    if not verdicts:
        raise InputError(": ".join(next(iter(untested.items()))))
    return CycleVerdicts(verdicts, untested, level)
