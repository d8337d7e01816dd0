"""What the loop is given: a run of cells on each carrier, for the FIC or for one CIF."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dabfec.model.iterative.channel import Channel
from dabfec.model.iterative.tracking import REFERENCE, T
from dabfec.model.multiplex.cif import CIF_BITS
from dabfec.model.multiplex.interleaving import DELAYS, DEPTH
from dabfec.model.ofdm.carriers import point_columns
from dabfec.model.ofdm.modes import FIC_SYMBOLS, Mode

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
    columns = point_columns(mode)
    cells, response = channel.cells.take(columns, axis=1), channel.response.take(columns, axis=1)
    signal = 1 - channel.noise
    snr = signal / (channel.noise + channel.error)
    scale = min(1, (_FULL_SCALE_SNR / snr) ** 0.5) * 8**0.5 * T["sc"]
    coherent = cells * response.conj()
    turns = cells[1:] * cells[:-1].conj()
    gain = np.abs(response)
    # A slip takes a fade deep enough for the estimate's error to carry it round the origin.
    limits = gain[1:] * gain[:-1] * np.float32(T["ck"] / max(channel.error, 1e-6)) + T["c0"]

    cif_symbols = CIF_BITS // (2 * mode.carriers)
    runs = []
    for first, last in pairwise([0, *range(FIC_SYMBOLS, len(cells), cif_symbols)]):
        values = coherent[first : last + 1]
        failed = _coherence(values, -1) < _coherence(turns[first:last], 1) ** T["fb"]
        if failed:
            values = np.zeros_like(values)
            values[1:] = turns[first:last] * (
                REFERENCE * np.float32(scale * signal / (1 - signal**2))
            )
        else:
            values = values * np.float32(scale * snr / signal)
        llrs = np.stack([values.real, values.imag], axis=1)
        runs.append(Runs(llrs, limits[first:last], np.full(mode.carriers, failed)))
    return runs


def _coherence(points: NDArray[np.complex64], sign: int) -> float:
    """How closely points keep to the axes (``sign`` 1) or the diagonals (-1), from 0 to 1."""
    squares = np.square(points)
    power = np.abs(squares) + np.float32(1e-12)
    fourth = np.square(squares.real) - np.square(squares.imag)
    weight = np.sqrt(power)
    return max(sign * float((fourth / (power * weight)).sum() / weight.sum()), 0.0)


def deinterleave(window: Sequence[Runs | None]) -> Runs:
    """One logical frame's runs from the 16 CIFs that carry it, with erasures for those lost.

    A carrier's bits all have the same index modulo 16, so its whole run has one delay.
    """
    frame = Runs(*map(np.zeros_like, next(runs for runs in window if runs is not None)))
    for phase, delay in enumerate(DELAYS):
        if (runs := window[delay]) is not None:
            for target, source in zip(frame, runs, strict=True):
                target[..., phase::DEPTH] = source[..., phase::DEPTH]
    return frame
