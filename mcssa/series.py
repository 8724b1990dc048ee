"""From what the user passes to checked arrays."""

import numpy as np
from numpy.typing import ArrayLike

from mcssa.checks import Floats, SSAError, as_floats, check_values, observed_span


def one_channel(series: ArrayLike) -> Floats:
    """Return one complete series as floats, without its empty ends."""
    values = as_floats(series)
    if values.ndim != 1:
        raise SSAError(f"expected one series, not an array of shape {values.shape}")
    values = values[observed_span(values)]
    if np.isnan(values).any():
        raise SSAError("the series has gaps")
    check_values(values)
    return values
