"""The loop: the demodulator and the outer decoder take turns on one frame's words."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.encoder import encode
from dabfec.model.code.protection import Protection
from dabfec.model.code.trellis import TAIL
from dabfec.model.iterative.arithmetic import Arithmetic
from dabfec.model.iterative.kernel import demodulate
from dabfec.model.iterative.runs import Runs
from dabfec.model.multiplex.cif import word_bytes
from dabfec.model.multiplex.crc import crc_holds
from dabfec.model.multiplex.fib import FIB_BYTES, split_fibs


@dataclass(eq=False)
class Word:
    """One codeword, and how far its decoding has come."""

    protection: Protection
    places: slice | NDArray[np.intp]
    """Its bits, padding included, among those of the runs."""
    bits: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, dtype=np.uint8))
    settled: bool = False

    def fill_in(self, llrs: NDArray, certain: float) -> None:
        """Overwrite the LLRs, (steps, 4), of the coded bits that are known."""

    def update(self, bits: NDArray[np.uint8], sure: NDArray[np.bool_]) -> None:
        self.bits, self.settled = bits, bool(sure.all())


@dataclass(eq=False)
class FicWord(Word):
    """A FIB whose CRC holds is known from then on, and the word settles once all are."""

    known: NDArray[np.bool_] | None = None
    """Which information bits are, or None while none is."""

    def fill_in(self, llrs: NDArray, certain: float) -> None:
        if self.known is not None:
            # A step's coded bits depend on its own information bit and the six before.
            steps = np.convolve(~self.known, np.ones(TAIL + 1, dtype=bool)) == 0
            llrs[steps] = np.where(encode(self.bits)[steps], -certain, certain)

    def update(self, bits: NDArray[np.uint8], sure: NDArray[np.bool_]) -> None:
        self.bits = bits if self.known is None else np.where(self.known, self.bits, bits)
        good = [crc_holds(fib) for fib in split_fibs(word_bytes(self.bits))]
        self.settled = all(good)
        if any(good):
            self.known = np.repeat(good, 8 * FIB_BYTES)


def iterate(runs: Runs, words: Sequence[Word], arithmetic: Arithmetic, most_passes: int) -> int:
    """Decode ``words`` in place, and return the number of passes taken.

    A word that has settled is not decoded again, and goes on helping with its last priors. The
    loop ends when all have settled, or when a pass changes no decision.
    """
    priors = np.zeros_like(runs.cells[1:])
    flat_priors = priors.reshape(-1)
    for word in words:
        if padding := word.protection.padding:
            flat_priors[np.arange(priors.size)[word.places][-padding:]] = arithmetic.certain

    passes, changed = 0, True
    while passes < most_passes and changed and (active := [w for w in words if not w.settled]):
        passes += 1
        llrs = demodulate(runs, priors).reshape(-1)
        mothers = [word.protection.depuncture(llrs[word.places]) for word in active]
        for word, mother in zip(active, mothers, strict=True):
            word.fill_in(mother, arithmetic.certain)
        lengths = np.array([len(mother) for mother in mothers])
        outer = arithmetic.decode(np.concatenate(mothers), lengths)

        changed = False
        bit = step = 0
        for word, steps in zip(active, lengths.tolist(), strict=True):
            info, before = slice(bit, bit + steps - TAIL), word.bits
            word.update(outer.bits[info], outer.sure[info])
            changed |= not np.array_equal(before, word.bits)
            fed_back = outer.priors[step : step + steps]
            word.fill_in(fed_back, arithmetic.certain)
            sent = word.protection.puncture(fed_back)
            sent[len(sent) - word.protection.padding :] = arithmetic.certain
            flat_priors[word.places] = sent
            bit, step = info.stop, step + steps
    return passes
