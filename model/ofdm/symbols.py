"""One frame's samples, cut into symbols."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dabfec.model.ofdm.carriers import carrier_numbers
from dabfec.model.ofdm.modes import SAMPLE_RATE, SYMBOLS
from dabfec.model.ofdm.samples import SampleBuffer, Tuning, phasors
from dabfec.model.ofdm.timing import Placement

# The leak between carriers, as a share of a spacing at the band's edge, that is left alone: -40 dB.
_NEGLIGIBLE_STRETCH = 0.01


class FrameSamples:
    """The samples around one frame, which can be transformed again as the estimates improve."""

    def __init__(self, buffer: SampleBuffer, tuning: Tuning, placement: Placement) -> None:
        self._mode = mode = tuning.mode
        self._first = round(placement.window) - mode.symbol_length
        count = mode.frame_length + mode.symbol_length
        self._samples = buffer.read(self._first, count, swapped=tuning.swapped)
        self._available = buffer.end - self._first
        self._placement = placement

    def symbols(self, clock_error: float) -> int:
        """How many of the frame's symbols the recording holds."""
        ends = self._times(self._placement.window, clock_error) + self._mode.fft_size
        return int(np.count_nonzero(ends <= self._available))

    def guard_correlations(self, clock_error: float) -> NDArray[np.complex64]:
        """For each symbol, the correlation coefficient of its guard interval and its end."""
        mode = self._mode
        starts = np.rint(self._times(self._placement.strongest, clock_error)).astype(np.intp)
        starts = starts[: self.symbols(clock_error)] - mode.guard
        pieces = sliding_window_view(self._samples, mode.guard)
        guards, ends = pieces[starts], pieces[starts + mode.fft_size]
        energies = (np.vecdot(guards, guards).real + np.vecdot(ends, ends).real) / 2
        return np.vecdot(guards, ends) / np.maximum(energies, 1e-20)

    def cells(self, offset_hz: float, clock_error: float) -> NDArray[np.complex64]:
        """``(symbols, carriers)`` cells, as if each FFT had started exactly on the centroid."""
        mode, size = self._mode, self._mode.fft_size
        count = self.symbols(clock_error)
        starts = np.rint(self._times(self._placement.window, clock_error)[:count]).astype(np.intp)
        turns_per_sample = -offset_hz / SAMPLE_RATE
        windows = sliding_window_view(self._samples, size)[starts]
        windows *= phasors(np.arange(size) * turns_per_sample)

        carriers = carrier_numbers(mode).astype(np.float32)
        cells = self._transform(windows)
        if abs(clock_error) * mode.carriers / 2 > _NEGLIGIBLE_STRETCH:
            # The clock error moves carrier k off its bin by k times as much. One term of the
            # spectrum's Taylor series moves it back, for less than resampling would cost.
            windows *= np.linspace(-0.5, 0.5, size, dtype=np.float32)
            cells += self._transform(windows) * (2j * np.pi * clock_error * carriers)

        early = self._times(self._placement.centroid, clock_error)[:count] - starts
        turns = np.outer((early / size).astype(np.float32), carriers)
        turns += (starts * turns_per_sample % 1).astype(np.float32)[:, np.newaxis]
        cells *= phasors(turns)
        return cells

    def _transform(self, windows: NDArray[np.complex64]) -> NDArray[np.complex64]:
        spectra, half = scipy.fft.fft(windows, norm="ortho"), self._mode.carriers // 2
        return np.concatenate([spectra[:, -half:], spectra[:, 1 : half + 1]], axis=1)

    def _times(self, first: float, clock_error: float) -> NDArray[np.float64]:
        step = self._mode.symbol_length * (1 + clock_error)
        return first - self._first + step * np.arange(SYMBOLS)
