"""Lag covariances, and the leading eigenvalues of their Toeplitz matrix.

Why it is fast: the matrix is never built. Its product with a vector is a convolution, done by
FFT. Its eigenvectors are all even or odd about the window's middle, and the two members of an
oscillatory pair fall one in each class. Lanczos iteration runs in each class apart, where the
near tie that would slow it is absent, and one product serves both.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import eigvalsh, toeplitz
from scipy.linalg.lapack import dstev

from mcssa.checks import Floats

DENSE_WINDOW = 100
# A Ritz value lies within its residual of an eigenvalue, and in practice within its square.
TOLERANCE = 1e-9


def lag_covariances(centred: Floats, window: int) -> Floats:
    """Return the covariances at lags 0 to window - 1 along the last axis, lag k over N - k."""
    length = centred.shape[-1]
    size = next_fast_len(length + window - 1, real=True)
    spectrum = rfft(centred, size)
    spectrum *= spectrum.conj()
    return irfft(spectrum, size)[..., :window] / (length - np.arange(window))


def cross_covariances(centred: Floats, window: int) -> Floats:
    """Return c[..., i, j, k], the mean of x_i(t) x_j(t + k); channels i and j are rows."""
    length = centred.shape[-1]
    size = next_fast_len(length + window - 1, real=True)
    spectra = rfft(centred, size)
    rows = [
        irfft(spectra[..., [i], :].conj() * spectra, size)[..., :window].copy()
        for i in range(centred.shape[-2])
    ]
    return np.stack(rows, axis=-3) / (length - np.arange(window))


def block_matrix(covariances: Floats) -> Floats:
    """Return the lag-covariance matrix: a Toeplitz block for each two channels."""
    channels = range(len(covariances))
    return np.block(
        [[toeplitz(covariances[j, i], covariances[i, j]) for j in channels] for i in channels]
    )


def block_product(covariances: Floats) -> Callable[[Floats], Floats]:
    """Return the function that multiplies a vector by `block_matrix`, without building it."""
    channels, _, window = covariances.shape
    size = next_fast_len(2 * window - 1, real=True)
    forward = rfft(covariances, size)
    transfer = forward.conj() + forward.transpose(1, 0, 2) - covariances[..., :1]

    def multiply(vector: Floats) -> Floats:
        spectra = rfft(vector.reshape(channels, window), size)
        return irfft((transfer * spectra).sum(axis=1), size)[:, :window].ravel()

    return multiply


def leading_share(covariances: Floats) -> float:
    """Return (λ1 + λ2) / trace of the symmetric Toeplitz matrix with this first row."""
    row = covariances / covariances[0]
    window = len(row)
    if window <= DENSE_WINDOW:
        return float(eigvalsh(toeplitz(row), check_finite=False)[-2:].sum() / window)

    size = next_fast_len(2 * window - 1, real=True)
    transfer = 2 * rfft(row, size).real - 1
    half = (window + 1) // 2
    # Half of a vector determines it. A middle element is shared, so it counts half as much.
    weights = np.ones((2, half))
    if window % 2:
        weights[:, -1] = np.sqrt(0.5), 0
    starts = np.random.default_rng(0).random((2, half)) - 0.5
    even, odd = _Lanczos(starts[0]), _Lanczos(starts[1] * weights[1])
    vector = np.zeros(size)
    while True:
        symmetric = even.vector / weights[0]
        vector[:half] = symmetric + odd.vector
        vector[window - half : window] = (symmetric - odd.vector)[::-1]
        product = irfft(rfft(vector) * transfer, size)
        front, back = product[:half], product[window - half : window][::-1]
        even.extend((front + back) * (weights[0] / 2))
        odd.extend((front - back) / 2)
        if even.steps < 6 and not (even.exhausted and odd.exhausted):
            continue
        ritz = sorted([*even.ritz(), *odd.ritz()], reverse=True)
        (first, error), (second, other_error) = ritz[:2]
        slack = TOLERANCE * first
        # The runners-up need not converge, only be seen to be unable to overtake.
        if max(error, other_error) <= slack and all(
            residual <= slack or value + 100 * residual < second for value, residual in ritz[2:]
        ):
            return float((first + second) / window)


class _Lanczos:
    """A Lanczos iteration with full reorthogonalisation, fed one product at a time."""

    def __init__(self, start: Floats) -> None:
        self.basis = np.empty((16, len(start)))
        self.basis[0] = start / np.linalg.norm(start)
        self.dimension = np.count_nonzero(start)
        self.diagonal: list[float] = []
        self.couplings: list[float] = []
        self.steps = 0
        self.exhausted = False

    @property
    def vector(self) -> Floats:
        return self.basis[self.steps]

    def extend(self, product: Floats) -> None:
        if self.exhausted:
            return
        self.diagonal.append(float(self.vector @ product))
        product -= self.diagonal[-1] * self.vector
        if self.steps:
            product -= self.couplings[-1] * self.basis[self.steps - 1]
        known = self.basis[: self.steps + 1]
        product -= (known @ product) @ known
        norm = float(np.sqrt(product @ product))
        self.steps += 1
        if self.steps == len(self.basis):
            self.basis = np.concatenate([self.basis, np.empty_like(self.basis)])
        self.exhausted = self.steps == self.dimension or norm < 1e-11
        self.couplings.append(0.0 if self.exhausted else norm)
        self.basis[self.steps] = 0 if self.exhausted else product / norm

    def ritz(self) -> list[tuple[float, float]]:
        """Return the two largest Ritz values, each with the norm of its residual."""
        if self.steps == 1:
            return [(self.diagonal[0], self.couplings[0])]
        values, vectors, _ = dstev(self.diagonal, self.couplings[:-1])
        return [(values[k], abs(self.couplings[-1] * vectors[-1, k])) for k in (-1, -2)]
