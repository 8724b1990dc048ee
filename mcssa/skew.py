"""The scale on which skewed values, such as counts and outbreaks, are tested.

Surrogates are Gaussian, and two outbreaks in a skewed series look like a cycle beside them. A
shifted logarithm evens the series out. Ranks would too, but they give a sine false harmonics.
"""

from dataclasses import dataclass

import numpy as np

from mcssa.checks import Floats

# A series is skewed if its third standardised moment is further than this from zero.
MOST_SKEWNESS = 0.5


@dataclass(frozen=True)
class LogScale:
    """The logarithm of a value's distance from an origin just outside the data.

    Attributes:
        origin: In the series' units.
        sign: 1 if the values lie above the origin. -1 if they lie below it, as cover does below
            100%; the logarithm is then negated, so that it still rises with the value.
    """

    origin: float
    sign: int

    def apply(self, values: Floats) -> Floats:
        """Put values on this scale.

        Args:
            values: In the series' units.

        Returns:
            sign · log(sign · (values - origin)).
        """
        return self.sign * np.log(self.sign * (values - self.origin))

    def undo(self, logs: Floats) -> Floats:
        """Take values back from this scale.

        Args:
            logs: Values on this scale.

        Returns:
            The values in the series' units.
        """
        return self.origin + self.sign * np.exp(self.sign * logs)


def skewness(values: Floats) -> float:
    """Return the third standardised moment of values without gaps."""
    scores = (values - values.mean()) / values.std()
    return float(np.mean(scores * scores * scores))


def even_scale(values: Floats) -> LogScale:
    """Return the scale on which values without gaps are least skewed.

    The origin keeps half a step from the nearest value, so that many zeros give log(count + ½).
    """
    sign = 1 if skewness(values) >= 0 else -1
    edge = float((sign * values).min())
    distances = sign * values - edge
    nearest = max(distances[distances > 0].min() / 2, 4 * np.spacing(abs(edge)))
    low, high = np.log([nearest, 100 * distances.max()])
    for _ in range(20):
        middle = (low + high) / 2
        is_skewed = skewness(np.log1p(distances / np.exp(middle))) > 0
        low, high = (low, middle) if is_skewed else (middle, high)
    return LogScale(sign * (edge - float(np.exp(low))), sign)
