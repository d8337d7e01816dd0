"""The codewords that the loop works on, and what is known of each."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.encoder import encode
from dabfec.model.code.protection import Protection
from dabfec.model.code.trellis import CODED_BITS, TAIL
from dabfec.model.multiplex.cif import word_bytes
from dabfec.model.multiplex.crc import crc_holds
from dabfec.model.multiplex.fib import FIB_BYTES, split_fibs


@lru_cache(maxsize=256)
def _sent_bits(protection: Protection) -> NDArray[np.intp]:
    return np.flatnonzero(protection.mask)


class Word:
    """One codeword, and how far its decoding has come.

    ``places`` says where its bits, padding included, lie among those of the runs.
    """

    wanted = True
    """Whether the loop goes on for its sake."""

    def __init__(self, protection: Protection, places: NDArray[np.intp]) -> None:
        self._sent = _sent_bits(protection)[: len(places)]
        self.padding, places = places[len(self._sent) :], places[: len(self._sent)]
        # A slice is several times faster.
        in_a_row = (np.diff(places) == 1).all()
        self.places = slice(places[0], places[-1] + 1) if in_a_row else places
        self.steps = protection.steps
        self.bits = np.zeros(protection.info_bits, dtype=np.uint8)
        self.settled = False

    def take(self, llrs: NDArray, certain: float) -> NDArray:
        """Its share of the demodulator's flat ``llrs``, depunctured to (steps, 4)."""
        mother = np.zeros(self.steps * CODED_BITS, dtype=llrs.dtype)
        mother[self._sent] = llrs[self.places]
        return self._with_known(mother.reshape(-1, CODED_BITS), certain)

    def give(self, mother: NDArray, priors: NDArray, certain: float) -> None:
        """Put the decoder's (steps, 4) results among the demodulator's flat ``priors``."""
        priors[self.places] = self._with_known(mother, certain).take(self._sent)

    def decide(self, bits: NDArray[np.uint8], sure: NDArray[np.bool_]) -> None:
        self.bits, self.settled = bits, bool(sure.all())

    def _with_known(self, mother: NDArray, certain: float) -> NDArray:
        return mother


class Opening(Word):
    """The start of a word of the next logical frame, decoded only for the help that it gives."""

    wanted = False

    def __init__(self, protection: Protection, places: NDArray[np.intp]) -> None:
        super().__init__(protection, places)
        # A tail of erasures leaves the state after the last bit free.
        self.steps = min(int(self._sent[-1]) // CODED_BITS + 1 + TAIL, protection.steps)


class FicWord(Word):
    """A FIB whose CRC holds is known from then on, and the word settles once all three are."""

    _known: NDArray[np.bool_] | None = None

    def decide(self, bits: NDArray[np.uint8], sure: NDArray[np.bool_]) -> None:
        self.bits = bits if self._known is None else np.where(self._known, self.bits, bits)
        good = [crc_holds(fib) for fib in split_fibs(word_bytes(self.bits))]
        self.settled = all(good)
        if any(good):
            self._known = np.repeat(good, 8 * FIB_BYTES)

    def _with_known(self, mother: NDArray, certain: float) -> NDArray:
        if self._known is not None:
            # A step's coded bits depend on its own information bit and the six before.
            steps = ~np.convolve(~self._known, np.ones(TAIL + 1, dtype=bool))
            mother[steps] = np.where(encode(self.bits)[steps], -certain, certain)
        return mother
