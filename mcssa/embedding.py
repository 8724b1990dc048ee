"""Products with the trajectory matrix, whose rows are the series seen through a sliding window.

They are convolutions, so the matrix is never built. An EOF is a column of channels × window
numbers, one channel after another.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mcssa.checks import Floats


class TrajectoryMatrix:
    """The trajectory matrix X of centred channels."""

    def __init__(self, centred: Floats, window: int) -> None:
        self.channels, self.length = centred.shape
        self.window = window
        self.rows = self.length - window + 1
        self._size = next_fast_len(self.length, real=True)
        self._spectra = rfft(centred, self._size)

    def _transform(self, eof: Floats) -> Floats:
        return rfft(eof.reshape(self.channels, self.window), self._size)

    def project(self, eofs: Floats) -> Floats:
        """Return X · eofs: a principal component in each column."""
        columns = np.empty((eofs.shape[1], self.rows))
        for column, eof in zip(columns, eofs.T, strict=True):
            spectrum = (self._spectra * self._transform(eof).conj()).sum(axis=0)
            column[:] = irfft(spectrum, self._size)[: self.rows]
        return columns.T

    def gather(self, components: Floats) -> Floats:
        """Return Xᵀ · components."""
        columns = [
            irfft(self._spectra * rfft(column, self._size).conj(), self._size)[
                :, : self.window
            ].flatten()
            for column in components.T
        ]
        return np.array(columns).T

    def covariance_times(self, vector: Floats) -> Floats:
        """Return XᵀX · vector / rows."""
        return self.gather(self.project(vector.reshape(-1, 1)))[:, 0] / self.rows

    def reconstruct(self, eofs: Floats, components: Floats) -> Floats:
        """Return the channels that components · eofsᵀ gives, averaged along its antidiagonals."""
        total = np.zeros_like(self._spectra)
        for eof, column in zip(eofs.T, components.T, strict=True):
            total += self._transform(eof) * rfft(column, self._size)
        time = np.arange(1, self.length + 1)
        overlaps = np.minimum(np.minimum(time, time[::-1]), self.window)
        return irfft(total, self._size)[:, : self.length] / overlaps


def trajectory_covariance(centred: Floats, window: int) -> Floats:
    """Return XᵀX / rows, summed in blocks so that a long series needs little memory."""
    views = np.lib.stride_tricks.sliding_window_view(centred, window, axis=1).transpose(1, 0, 2)
    total = np.zeros((len(centred) * window,) * 2)
    for start in range(0, len(views), 2048):
        block = np.ascontiguousarray(views[start : start + 2048]).reshape(-1, len(total))
        total += block.T @ block
    return total / len(views)
