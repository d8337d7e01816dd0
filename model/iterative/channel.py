"""Blind estimates of one transmission frame's noise, gain and phase.

They are made once a frame, beside the FFT and like it in floating point, before the cells are
quantised for the loop.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dabfec.model.iterative.smoothing import smooth
from dabfec.model.iterative.tracking import REFERENCE, T, correction, track
from dabfec.model.ofdm.carriers import phase_reference
from dabfec.model.ofdm.modes import SYMBOLS, Mode

# The noise's share of the power: from 23 dB down to -10 dB.
_NOISE_RANGE = (0.005, 0.9)


@dataclass(frozen=True, eq=False)
class Channel:
    """A frame's cells and the channel that they show. Arrays are (symbols, carriers)."""

    cells: NDArray[np.complex64]
    """Scaled to a mean power of 1, and turned so that all were sent on the diagonals."""
    response: NDArray[np.complex64]
    """Each cell's gain and phase, as the other cells show it. It may be out by quarter turns."""
    noise: float
    """The noise's share of the cells' power."""
    error: float
    """The power of the error in ``response``."""


def estimate_channel(received: NDArray[np.complex64], mode: Mode) -> Channel:
    """Estimate from a frame's cells alone, at any scale, the phase reference first."""
    cells = _unit_power(received) * _onto_diagonals(mode)[: len(received)]
    centre = mode.carriers // 2
    spaced = np.insert(cells, centre, 0, axis=1)
    noise, doppler = _noise_and_doppler(spaced)

    # The tracker saw only the past. Smoothing adds the future, which mends the decisions too.
    measured = track(spaced, noise, doppler)
    smoothed = smooth(measured)
    for _ in range(T["em"] - 1):
        measured[1:] = smoothed.field[1:] + correction(spaced[1:], smoothed.field[1:], noise)
        smoothed = smooth(measured)

    # A cell must not vouch for itself.
    share = min(smoothed.share, 0.5)
    response = (smoothed.field - np.float32(share) * measured) / np.float32(1 - share)
    error = smoothed.noise * share / (1 - share)
    return Channel(cells, np.delete(response, centre, axis=1), noise, error)


def _unit_power(cells: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Symbols of zeros, which stand for lost samples, do not count towards the mean."""
    power = np.square(np.abs(cells), dtype=np.float64).mean(axis=1)
    return cells * np.float32(power[power > 0].mean() ** -0.5 if power.any() else 1)


@cache
def _onto_diagonals(mode: Mode) -> NDArray[np.complex64]:
    """Undoes the phase reference and the eighth of a turn that each symbol adds."""
    turns = np.exp(-0.25j * np.pi * np.arange(SYMBOLS))[:, None]
    return (turns * phase_reference(mode).conj() * REFERENCE).astype(np.complex64)


def _noise_and_doppler(spaced: NDArray[np.complex64]) -> tuple[float, float]:
    """Both come from the cells' power, which the data do not change."""
    power = np.square(np.abs(spaced))
    power[:, power.shape[1] // 2] = 1
    smoothed = smooth((power - 1).astype(np.complex64))
    # What smoothing takes out has the variance N (2 S + N), which is 1 - S^2 as S + N = 1.
    noise = float(np.clip(1 - max(1 - smoothed.noise, 0) ** 0.5, *_NOISE_RANGE))
    # With Rayleigh fading, the power's relative change in a symbol is the Doppler shift in radians.
    change = np.diff(smoothed.field.real[:, ::4], axis=0)
    return noise, float(np.sqrt(np.mean(np.square(change)))) / (1 - noise)
