"""A smoother over carriers and symbols that takes its spans from the data.

A radio channel fills a small part of the delay-Doppler plane, and noise fills all of it evenly.
So the spectrum of a noisy field shows which delays and Doppler shifts hold something, and a
Wiener filter keeps just those. A still, flat channel is averaged over the whole frame, a fast one
along the carriers alone, and a still one with long echoes along the symbols alone.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

# A profile is kept where its mean over one of these spans stands out of the noise.
_SPANS = (1, 5, 25)
_SIGNIFICANCE = 4.0
# The noise floor is read off the weakest bins, which the channel is least likely to reach.
_FLOOR_QUANTILE = 0.25


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The estimate of a field (symbols, carriers), and how good it is."""

    field: NDArray[np.complex64]
    noise: float
    """The power of the noise in a cell of the input."""
    share: float
    """The weight of a cell in its own estimate, which is also the share of the noise kept."""


def smooth(field: NDArray[np.complex64]) -> Smoothed:
    """Filter the noise out of ``field``, whose columns are evenly spaced in frequency."""
    rows, columns = field.shape
    # The padding keeps the first and last symbol, and the two band edges, from mixing.
    shape = scipy.fft.next_fast_len(rows * 5 // 4 + 1), scipy.fft.next_fast_len(columns * 5 // 4)
    spectrum = scipy.fft.fft2(field, shape)
    power = np.square(np.abs(spectrum))
    floor = float(np.quantile(power[:, ::7], _FLOOR_QUANTILE)) / -np.log1p(-_FLOOR_QUANTILE)
    # A noiseless field has no floor but that of the arithmetic.
    floor = max(floor, 1e-6 * float(power.mean()), 1e-20)
    doppler, delay = _profiles(power * np.float32(1 / floor) - 1, power.size / field.size)
    gain = np.outer(doppler, delay)
    gain /= gain + 1
    spectrum *= gain
    estimate = scipy.fft.ifft2(spectrum, overwrite_x=True)[:rows, :columns]
    return Smoothed(estimate, floor / field.size, float(gain.mean()))


def _profiles(
    excess: NDArray[np.float32], padding: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Fit each bin's signal-to-noise ratio as a Doppler profile times a delay profile.

    Each profile is measured where the other says that the signal is, which finds far weaker paths
    than a plain average would.
    """
    doppler = np.maximum(excess.mean(axis=1), 0) + np.float32(1e-3)
    for _ in range(2):
        delay = _significant(excess.T, doppler, padding)
        doppler = _significant(excess, delay, padding)
    return doppler, delay


def _significant(
    excess: NDArray[np.float32], other: NDArray[np.float32], padding: float
) -> NDArray[np.float32]:
    """The least-squares profile along the first axis, set to 0 where noise could explain it."""
    weight = float(other @ other)
    if weight == 0:
        return np.zeros(len(excess), dtype=np.float32)
    profile = excess @ (other / np.float32(weight))
    kept = np.zeros_like(profile)
    for span in _SPANS:
        # What a narrower span has claimed must not spill over its neighbours.
        mean = uniform_filter1d(np.where(kept > 0, 0, profile), span, mode="wrap")
        found = (kept == 0) & (mean > _SIGNIFICANCE * np.sqrt(padding / (weight * span)))
        kept[found] = mean[found]
    return kept
