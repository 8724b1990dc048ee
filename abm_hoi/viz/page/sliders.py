"""The span of a parameter's slider, from its declaration. Its box takes any value allowed."""

import math
from typing import NamedTuple

from abm_hoi._support import limits
from abm_hoi.parameter import Parameter

_NOTCHES = 100
_NOTCHES_PER_DECADE = 4


class Slider(NamedTuple):
    """The values at a slider's notches, in rising order."""

    values: tuple[float, ...]

    def position(self, value: float) -> int:
        """Return the notch nearest to `value`."""
        return min(range(len(self.values)), key=lambda notch: abs(self.values[notch] - value))


def linear(low: float, high: float, *, is_whole: bool = False) -> Slider:
    """Return at most about a hundred round values from `low` to `high`."""
    rough = max((high - low) / _NOTCHES, is_whole, 1e-12 * abs(high), 1e-300)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(f * power for f in (1, 2, 5, 10) if f * power >= 0.999 * rough)
    inner = (k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1))
    return _slider([low, *(float(f"{value:.12g}") for value in inner), high], low, high, is_whole)


def logarithmic(low: float, high: float, *, first: float, is_whole: bool = False) -> Slider:
    """Return `low`, and four values a decade from `first` to `high`."""
    ends = (round(_NOTCHES_PER_DECADE * math.log10(end)) for end in (first, high))
    inner = (10 ** (k / _NOTCHES_PER_DECADE) for k in range(*ends))
    return _slider([low, *(float(f"{value:.2g}") for value in inner), high], low, high, is_whole)


def slider_of(parameter: Parameter, start: float) -> Slider:
    """Return the slider of a number whose run began with the value `start`."""
    low, high, is_whole = parameter.low, parameter.high, parameter.is_whole
    usual = min(max(abs(start), abs(float(parameter.default))), 1e300)
    if max(-low, high) >= limits.STRENGTH:  # such a limit says nothing of the usual values
        reach = 4 * usual or 1
        return linear(max(low, -reach), min(high, reach), is_whole=is_whole)
    if low >= 0 and 0 < usual < high / _NOTCHES:
        return logarithmic(
            low, high, first=max(usual / 100, high / 1e25, 1e-300), is_whole=is_whole
        )
    return linear(low, high, is_whole=is_whole)


def _slider(values: list[float], low: float, high: float, is_whole: bool) -> Slider:
    rounded = {round(value) if is_whole else value for value in values}
    return Slider(tuple(sorted(value for value in rounded if low <= value <= high)))


# Where the papers' values tell more than the declaration does.
USUAL = {
    "beta": linear(-25, 25),
    "omega": logarithmic(0, 1, first=1e-4),
    "radius": linear(0, 100, is_whole=True),
    "mortality": logarithmic(0, 1, first=1e-5),
}
