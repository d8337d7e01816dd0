"""What the loop is given: a run of cells on each carrier, for the FIC or for one CIF."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dabfec.model.iterative.channel import Channel
from dabfec.model.iterative.tracking import REFERENCE
from dabfec.model.multiplex.cif import CIF_BITS
from dabfec.model.ofdm.carriers import point_columns
from dabfec.model.ofdm.modes import FIC_SYMBOLS, Mode

# A slip limit in nats: a floor, and a slope on the channel's power over its estimate's error.
_SLIP_FLOOR, _SLIP_SLOPE = 2.0, 0.06
_BANDS = 4
"""The parts of the spectrum in which the channel's estimate is judged."""
_FULL_SCALE_SNR = 4.0
"""Past this ratio the LLRs grow only as its root, so that strong cells do not all saturate."""


class Runs(NamedTuple):
    """Each carrier's cells over some symbols, after one more cell as their reference.

    The last axis is the carrier, frequency de-interleaved. Values are LLRs, positive favouring 0:
    floats in nats, or integers once quantised.
    """

    cells: NDArray
    """(symbols + 1, 2, carriers): the LLRs of the signs of a cell's real and imaginary part."""
    limits: NDArray
    """(symbols, carriers): the odds against the channel's estimate slipping a quarter turn."""
    differential: NDArray[np.bool_]
    """(carriers,): where the estimate failed, so that ``cells[1:]`` are the LLRs of the bits."""


def split_frame(channel: Channel, mode: Mode) -> list[Runs]:
    """The runs of the FIC, and then of each CIF that was received whole."""
    cells, signal = channel.cells, 1 - channel.noise
    snr = signal / (channel.noise + channel.error)
    scale = 8**0.5 * min(1, (_FULL_SCALE_SNR / snr) ** 0.5)
    coherent = cells * channel.response.conj() * np.float32(scale * snr / signal)
    turns = cells[1:] * cells[:-1].conj()
    turns *= np.complex64(REFERENCE * scale * signal / (1 - signal**2))
    gain = np.abs(channel.response)
    # A slip takes a fade deep enough for the estimate's error to carry it round the origin.
    limits = gain[1:] * gain[:-1] * np.float32(_SLIP_SLOPE / max(channel.error, 1e-6)) + _SLIP_FLOOR

    # With the channel known, the cells' sharpness is about the square root of the turns'. An
    # estimate that falls well short of that has lost track, and differential detection does better.
    sharpness = -_fourth_powers(coherent).real
    turn_sharpness = _fourth_powers(turns)

    columns = point_columns(mode)
    cif_symbols = CIF_BITS // (2 * mode.carriers)
    band = mode.carriers // _BANDS
    runs = []
    for first, last in pairwise([0, *range(FIC_SYMBOLS, len(cells), cif_symbols)]):
        rows = slice(first, last + 1)
        chance = 2 / np.sqrt((last + 1 - first) * band)
        needed = np.maximum(np.abs(turn_sharpness[first:last].mean(axis=0)) - chance, 0) ** 0.75
        failed = np.repeat(sharpness[rows].mean(axis=0) + chance < needed, band)
        values = coherent[rows].copy()
        values[1:, failed] = turns[first:last, failed]
        llrs = np.stack([values.real, values.imag], axis=1)
        runs.append(Runs(*(v.take(columns, axis=-1) for v in (llrs, limits[first:last], failed))))
    return runs


def _fourth_powers(points: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """How sharply points keep to four angles, from 0 to 1, for each (symbol, band).

    It is the mean of exp(4j * angle), weighted by magnitude: -1 for points on the diagonals.
    """
    by_band = points.reshape(len(points), _BANDS, -1)
    magnitude = np.abs(by_band) + np.float32(1e-9)
    doubled = np.square(by_band * (1 / magnitude))
    return (np.square(doubled) * magnitude).sum(axis=-1) / magnitude.sum(axis=-1)
