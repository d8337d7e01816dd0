"""The iterative decoder: cells in, FIBs and sub-channels out."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dabfec.model.code import protection
from dabfec.model.engine import DecodedCif, DecodedWord, Engine
from dabfec.model.errors import InputError
from dabfec.model.iterative.arithmetic import Arithmetic, FixedPoint, FloatingPoint
from dabfec.model.iterative.channel import estimate_channel
from dabfec.model.iterative.defaults import DEFAULT_ITERATIONS
from dabfec.model.iterative.loop import FicWord, Word, iterate
from dabfec.model.iterative.runs import Runs, deinterleave, split_frame
from dabfec.model.multiplex.cif import CIF_BITS, SubChannel, in_cif_order, word_bytes
from dabfec.model.multiplex.interleaving import DEPTH
from dabfec.model.ofdm.modes import FIC_SYMBOLS, MODE_I, SYMBOLS, Mode


@dataclass(frozen=True, eq=False)
class ReceivedCif:
    """One CIF as it was sent: its FIC decoded, its cells still time-interleaved."""

    fic: bytes
    """Three FIBs with their CRCs, which may fail."""
    _runs: Runs | None = field(repr=False)

    @property
    def has_msc(self) -> bool:
        """False if the frame's cells ended before this CIF did."""
        return self._runs is not None


class IterativeDecoder:
    """Lets the demodulator and a BCJR ``engine`` take up to ``iterations`` turns on each frame.

    The result depends on the engine's soft width, but not on which engine it is. ``engine=None``
    runs the same loop in floating point, as a reference.
    """

    def __init__(self, engine: Engine | None, *, iterations: int = DEFAULT_ITERATIONS) -> None:
        if iterations < 1:
            raise InputError(f"iterations must be 1 or more, not {iterations}")
        self._arithmetic: Arithmetic = FloatingPoint() if engine is None else FixedPoint(engine)
        self.iterations = iterations
        self.passes: Counter[int] = Counter()
        """How many logical frames took each number of passes."""

    def receive(self, cells: ArrayLike, mode: Mode = MODE_I) -> list[ReceivedCif]:
        """Estimate the channel of one transmission frame, and decode its FIC.

        ``cells`` is complex (symbols, carriers) at any scale, as in ``ReceivedFrame``.
        """
        channel = estimate_channel(_checked(cells, mode), mode)
        fic_runs, *cif_runs = map(self._arithmetic.quantise, split_frame(channel, mode))
        coding = protection.fic()
        size = coding.coded_bits
        words = [FicWord(coding, slice(n * size, (n + 1) * size)) for n in range(mode.cifs)]
        iterate(fic_runs, words, self._arithmetic, self.iterations)
        return [
            ReceivedCif(word_bytes(word.bits), cif_runs[n] if n < len(cif_runs) else None)
            for n, word in enumerate(words)
        ]

    def decode(
        self,
        window: Sequence[ReceivedCif | None],
        subchannels: Iterable[SubChannel],
        order: NDArray[np.intp] | None = None,
    ) -> DecodedCif:
        """Decode the logical frame that starts in the first of 16 CIFs; a lost one is None.

        Give every sub-channel, wanted or not: each helps the others. ``order`` is for a frame
        whose sub-channels move, as ``interleaving.frame_layout`` returns it.
        """
        if len(window) != DEPTH:
            raise InputError(f"a logical frame is spread over {DEPTH} CIFs, not {len(window)}")
        if order is not None and np.shape(order) != (CIF_BITS,):
            raise InputError(f"order must place {CIF_BITS} bits, not {np.shape(order)}")
        carried = [None if cif is None else cif._runs for cif in window]
        kinds = {(runs.cells.shape, runs.cells.dtype) for runs in carried if runs is not None}
        if len(kinds) > 1:
            raise InputError("the CIFs of a logical frame must share one mode and one decoder")
        words = {
            sub.id: Word(sub.protection, sub.span if order is None else order[sub.span])
            for sub in in_cif_order(subchannels)
        }
        runs = deinterleave(carried) if kinds else self._arithmetic.quantise(_erased())
        self.passes[iterate(runs, list(words.values()), self._arithmetic, self.iterations)] += 1
        return {tag: DecodedWord(word_bytes(word.bits)) for tag, word in words.items()}


def _checked(cells: ArrayLike, mode: Mode) -> NDArray[np.complex64]:
    values = np.asarray(cells)
    if values.shape[1:] != (mode.carriers,) or not FIC_SYMBOLS < len(values) <= SYMBOLS:
        raise InputError(
            f"a Mode {mode.name} frame has {FIC_SYMBOLS + 1} to {SYMBOLS} symbols of "
            f"{mode.carriers} cells, not the shape {values.shape}"
        )
    if values.dtype.kind != "c" or not np.isfinite(values).all():
        raise InputError("cells must be finite complex numbers, as the FFT gives them")
    peak = float(np.abs(values).max())
    return (values / peak if peak > 1e-37 else values * 0).astype(np.complex64, copy=False)


def _erased() -> Runs:
    cells = np.zeros((2, 2, CIF_BITS // 2), dtype=np.float32)
    return Runs(cells, cells[1:, 0], np.zeros(CIF_BITS // 2, dtype=bool))
