"""Differential detection: from cells to soft bits."""

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.soft import quantise, soft_limit
from dabfec.model.ofdm.carriers import point_columns
from dabfec.model.ofdm.modes import MODE_I, Mode

_GAIN = 0.9
"""As a share of full scale. The error rate is flat from 0.8 to 1, with and without fading."""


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
