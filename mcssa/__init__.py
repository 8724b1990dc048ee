"""Monte Carlo singular spectrum analysis: does a series cycle, or only drift like red noise?"""

from mcssa.checks import SSAError, SSAWarning
from mcssa.noise import RedNoise, fit_red_noise
from mcssa.share import RedNoiseLevel, red_noise_level, vmeof

__all__ = [
    "RedNoise",
    "RedNoiseLevel",
    "SSAError",
    "SSAWarning",
    "fit_red_noise",
    "red_noise_level",
    "vmeof",
]
