"""A community's mean-field ODE, and the agent model laid against it."""

from abm_hoi.reference.mean_field.comparison import (
    RunComparison,
    SweepComparison,
    compare_run,
    compare_sweep,
)
from abm_hoi.reference.mean_field.model import MeanField

__all__ = ["MeanField", "RunComparison", "SweepComparison", "compare_run", "compare_sweep"]
