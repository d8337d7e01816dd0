"""The carriers: their numbers, the frequency interleaver and the phase reference.

A *column* is a carrier's place in an array of cells, which runs from the lowest frequency to the
highest and leaves out the empty centre.
"""

from functools import cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dabfec.model.ofdm.modes import Mode

# Clause 14.3.2, a digit an entry. Each row of h repeats once to fill a block of 32 carriers.
_H = ("0200001120002211", "0323013021232330", "0002021322022013", "0121033223212132")
# For each mode: the row i of h, and the offset n, of each block from the lowest frequency up.
_BLOCKS = {
    1: (
        "012301230123012301230123032103210321032103210321",
        "120132232123123322211312311122102233021333303011",
    ),
    2: ("012301210321", "232212022103"),
    4: ("012301230123032103210321", "011222033132010201222130"),
}

_Scalar = TypeVar("_Scalar", bound=np.generic)


def _frozen(table: NDArray[_Scalar]) -> NDArray[_Scalar]:
    table.flags.writeable = False
    return table


@cache
def carrier_numbers(mode: Mode) -> NDArray[np.intp]:
    """The carrier k of each column: -K/2 to K/2 without 0."""
    half = mode.carriers // 2
    return _frozen(np.r_[-half:0, 1 : half + 1])


@cache
def point_columns(mode: Mode) -> NDArray[np.intp]:
    """The column of each QPSK point of a symbol (clause 14.6).

    Point m carries bits m and m + K, so ``cells[..., point_columns(mode)]`` de-interleaves.
    """
    size, half = mode.fft_size, mode.carriers // 2
    columns, state = [], 0
    for _ in range(size):
        carrier = state - size // 2
        if 0 < abs(carrier) <= half:
            columns.append(carrier + half - (carrier > 0))
        state = (13 * state + size // 4 - 1) % size
    return _frozen(np.array(columns, dtype=np.intp))


@cache
def phase_reference(mode: Mode) -> NDArray[np.complex64]:
    """The cells of the first symbol after the null, by column."""
    quarter_turns = [
        (int(h) + int(n)) % 4
        for i, n in zip(*_BLOCKS[mode.number], strict=True)
        for h in 2 * _H[int(i)]
    ]
    return _frozen(np.array([1, 1j, -1, -1j], dtype=np.complex64)[quarter_turns])
