"""The frequencies of EOFs, and the period of a cycle. Frequencies are in cycles per sample."""

import math
import warnings
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq

from mcssa.checks import Floats, SSAWarning

_PADDING = 16


def response(eof: Floats, window: int) -> tuple[Floats, Floats]:
    """Return frequencies, and the share of a sine's variance at each that this EOF captures."""
    size = 2 * next_fast_len(_PADDING * window // 2, real=True)
    gains = np.abs(rfft(eof.reshape(-1, window), size)) ** 2
    return rfftfreq(size), gains.sum(axis=0) / window


def dominant_frequencies(eofs: Floats, window: int) -> Floats:
    """Return the frequency to which each column responds most."""
    responses = (response(eof, window) for eof in eofs.T)
    return np.array([frequencies[gains.argmax()] for frequencies, gains in responses])


class PeriodFinder:
    """Sharpens a frequency, which a window resolves only coarsely, on the whole series."""

    def __init__(self, centred: Floats, window: int) -> None:
        self._centred = centred
        self._length = centred.shape[1]
        self._reach = 0.5 / window
        self._size = 2 * next_fast_len(2 * self._length, real=True)

    @cached_property
    def _periodogram(self) -> Floats:
        return (np.abs(rfft(self._centred, self._size)) ** 2).sum(axis=0)

    def near(self, frequency: float) -> float:
        """Return the period of the sine near `frequency` that fits best.

        It is infinite, a trend, if the series does not hold about two whole cycles.
        """
        low = max(1, math.floor((frequency - self._reach) * self._size))
        high = math.ceil((frequency + self._reach) * self._size)
        peak = (low + self._periodogram[low : high + 1].argmax()) / self._size
        # With few cycles a periodogram's peak is biased; least squares is not.
        for step in (0.2 / self._length, 0.04 / self._length):
            left, middle, right = (self._explained(peak + k * step) for k in (-1, 0, 1))
            if (bend := 2 * middle - left - right) > 0:
                peak += step * np.clip((right - left) / (2 * bend), -1, 1)
        return 1 / min(float(peak), 0.5) if peak * self._length > 1.9 else math.inf

    def _explained(self, frequency: float) -> float:
        angles = 2 * np.pi * frequency * np.arange(self._length)
        waves = np.array([np.cos(angles), np.sin(angles)])
        waves -= waves.mean(axis=1, keepdims=True)
        overlaps = waves @ self._centred.T
        return float(np.vdot(overlaps, np.linalg.lstsq(waves @ waves.T, overlaps, 1e-10)[0]))


def warn_if_too_long(period: float, window: int, length: int) -> None:
    """Warn of a cycle that does not fit in the window."""
    if period <= 1.02 * window:
        return
    wanted = min(math.ceil(1.5 * period), length // 2)
    advice = f"try a window of {wanted:,}" if wanted >= period else "a longer series is needed"
    warnings.warn(
        f"the cycle of {period:,.1f} samples is longer than the window of {window:,}, "
        f"which cannot tell it well from a trend; {advice}",
        SSAWarning,
        stacklevel=3,
    )
