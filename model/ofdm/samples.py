"""Random access to the recent past of a stream of samples."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dabfec.model.errors import InputError
from dabfec.model.ofdm.modes import SAMPLE_RATE, Mode


@dataclass(frozen=True)
class Tuning:
    """What must be known of a signal before its carriers can be told apart."""

    mode: Mode
    swapped: bool
    offset_hz: float


def phasors(turns: NDArray[np.floating]) -> NDArray[np.complex64]:
    """exp(2 pi j turns), several times faster than a complex exponential."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32, copy=False)
    result = np.empty(angles.shape, dtype=np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def power(values: NDArray[np.complex64]) -> NDArray[np.float32]:
    return values.real**2 + values.imag**2


class SampleBuffer:
    """Takes blocks from a stream as they are needed, and keeps them until they are released."""

    def __init__(self, blocks: Iterable[NDArray[np.complex64]]) -> None:
        self._source = iter(blocks)
        self._held: deque[tuple[int, NDArray[np.complex64]]] = deque()
        self.end = 0
        """The number of samples taken from the stream so far."""

    def reaches(self, position: float) -> bool:
        """Whether the stream has this many samples. Waits for them if it is live."""
        while self.end < position and (block := next(self._source, None)) is not None:
            block = self._checked(np.asarray(block))
            self._held.append((self.end, block))
            self.end += len(block)
        return self.end >= position

    def read(self, start: int, count: int, *, swapped: bool = False) -> NDArray[np.complex64]:
        """A copy without DC, scaled to a peak near 1, with zeros where the stream has nothing."""
        self.reaches(start + count)
        samples = np.zeros(count, dtype=np.complex64)
        for first, block in self._held:
            low, high = max(first, start), min(first + len(block), start + count)
            if low < high:
                samples[low - start : high - start] = block[low - first : high - first]
        present = samples[max(-start, 0) : max(self.end - start, 0)]
        if len(present):
            parts = present.view(np.float32)
            # Powers of a float recording's own values could overflow or vanish.
            parts *= 1 / max(parts.max(), -parts.min(), np.finfo(np.float32).tiny)
            present -= present.mean()
        return np.conjugate(samples, out=samples) if swapped else samples

    def release(self, position: float) -> None:
        """Forget the samples before ``position``."""
        while self._held and self._held[0][0] + len(self._held[0][1]) <= position:
            self._held.popleft()

    def _checked(self, block: NDArray[np.complex64]) -> NDArray[np.complex64]:
        if block.ndim != 1 or block.dtype.kind != "c":
            raise InputError(
                f"IQ samples are a one-dimensional complex array, not {block.dtype} "
                f"of shape {block.shape}"
            )
        block = np.array(block, dtype=np.complex64)  # A copy: the source may reuse its array.
        finite = np.isfinite(block.view(np.float32))
        if not finite.all():
            seconds = (self.end + finite.argmin() // 2) / SAMPLE_RATE
            raise InputError(
                f"the recording has NaN or infinite samples at {seconds:.3f} s; "
                "it is damaged, or needs another --format"
            )
        return block
