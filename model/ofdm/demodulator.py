"""Differential detection: from cells to soft bits."""

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.soft import quantise, soft_limit
from dabfec.model.ofdm.carriers import point_columns
from dabfec.model.ofdm.modes import MODE_I, Mode

_GAIN = 0.9
"""As a share of full scale. The error rate is flat from 0.8 to 1, with and without fading."""
_CLARITY_AT_UNIT_GAIN = 11.0
"""About 12 dB of SNR. EEP 3-A is then clear of errors, even in fading."""
_MAX_EXTRA_GAIN = 8.0
_SAMPLING = 7


def demodulate(cells: NDArray[np.complex64], mode: Mode = MODE_I) -> NDArray[np.float32]:
    """Detect and frequency-de-interleave ``(..., symbols, mode.carriers)`` cells.

    Returns ``(..., (symbols - 1) * 2 * mode.carriers)`` values in the order sent. Positive favours
    0, clean cells of magnitude 1 give 1 or -1, and a faded carrier weighs in with its power.
    """
    points = np.take(cells[..., 1:, :] * cells[..., :-1, :].conj(), point_columns(mode), axis=-1)
    values = np.concatenate([points.real, points.imag], axis=-1, dtype=np.float32)
    values *= 2**0.5
    return values.reshape(*cells.shape[:-2], -1)


def to_soft_bits(values: NDArray[np.float32], soft_width: int) -> NDArray[np.int8]:
    """Quantise what :func:`demodulate` makes of cells whose mean power, noise included, is 1."""
    return quantise(values * (_GAIN * soft_limit(soft_width)), soft_width)


def extra_gain(values: NDArray[np.float32] | NDArray[np.int8], mode: Mode = MODE_I) -> float:
    """The factor, from 1 to 8, by which one frame's detected values should exceed the usual scale.

    At a fixed scale, faded cells round to erasures however clean they are, and the weak codes keep
    an error floor. So the gain grows with the SNR, as an LLR's does. A clean QPSK point has equal
    parts, whatever its fade, and their difference measures noise, Doppler and interference alike.
    """
    whole = len(values) - len(values) % (2 * mode.carriers)
    parts = values[:whole].reshape(-1, 2, mode.carriers)[..., ::_SAMPLING]
    real, imaginary = np.abs(parts, dtype=np.float32).swapaxes(0, 1)
    # Where other software has clipped both parts, they are equal whatever the noise.
    peak = min(real.max(initial=0), imaginary.max(initial=0))
    unclipped = np.minimum(real, imaginary) < 0.99 * peak
    real, imaginary = real[unclipped], imaginary[unclipped]
    clarity = (real @ real + imaginary @ imaginary) / max(np.square(real - imaginary).sum(), 1e-9)
    return float(np.clip(clarity / _CLARITY_AT_UNIT_GAIN, 1, _MAX_EXTRA_GAIN))
