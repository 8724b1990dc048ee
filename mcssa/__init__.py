"""Monte Carlo singular spectrum analysis: does a series cycle, or only drift like red noise?

`monte_carlo` answers that, `decompose` splits a series into its components, and `vmeof` measures
how much of it the leading pair carries. They take arrays, lists, Series and DataFrames.
"""

import sys

from mcssa import leading_pair
from mcssa.checks import SSAError, SSAWarning
from mcssa.cycles import Cycle
from mcssa.decomposition import Decomposition, Pair, decompose
from mcssa.leading_pair import RedNoiseLevel, VMEOFInterval, red_noise_level, vmeof, vmeof_interval
from mcssa.noise import RedNoise, fit_red_noise
from mcssa.significance import MonteCarloTest, monte_carlo
from mcssa.skew import LogScale

# The module's name in release 0.1.0.
share = sys.modules["mcssa.share"] = leading_pair

__all__ = [
    "Cycle",
    "Decomposition",
    "LogScale",
    "MonteCarloTest",
    "Pair",
    "RedNoise",
    "RedNoiseLevel",
    "SSAError",
    "SSAWarning",
    "VMEOFInterval",
    "decompose",
    "fit_red_noise",
    "monte_carlo",
    "red_noise_level",
    "vmeof",
    "vmeof_interval",
]
