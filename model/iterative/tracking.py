"""Follow the channel from the phase reference through a frame, deciding the cells on the way.

An echo is one bin of the cells' inverse FFT, and turns slowly from symbol to symbol. So each bin
is predicted from its own past, the prediction gives soft decisions on the next symbol, and those
measure the bins again. Every carrier helps to measure every echo.

Cells here lie on the diagonals, with the centre carrier put back so that they are evenly spaced.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

_HISTORY = 12
"""The symbols that a prediction draws on."""
_SIGNIFICANCE = 5.0
"""How far a bin's energy must stand out of the noise to count as an echo."""
_MOST_ROUNDS = 6
_DIAGONAL = np.float32(0.5**0.5)
REFERENCE = np.complex64(0.5**0.5 * (1 + 1j))
"""What every cell of the phase reference is turned to."""


class _Predictor(NamedTuple):
    """The Wiener predictor from a number of past symbols, in the eigenvectors of their covariance.

    In that form one table serves echoes of every strength.
    """

    vectors: NDArray[np.float32]
    values: NDArray[np.float32]
    target: NDArray[np.float32]

    def apply(
        self, past: NDArray[np.complex64], snr: NDArray[np.float32]
    ) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
        """Each bin's next value, and the power of its error over that of a measurement's."""
        weights = self.target[:, None] / (self.values[:, None] + 1 / snr)
        error = np.maximum(1 - self.target @ weights, 0) * snr
        return ((self.vectors @ weights) * past).sum(axis=0), error


def _correction(
    cells: NDArray[np.complex64], channel: NDArray[np.complex64], noise: float, doubt: float
) -> NDArray[np.complex64]:
    """What to add to an estimate of the channel to get a fresh, noisy measurement of it.

    ``doubt`` is the power of the estimate's error.
    """
    power = np.square(np.abs(channel)) + np.float32(1e-6 * noise)
    matched = cells * channel.conj()
    decisions = np.tanh(matched.view(np.float32) * np.float32(2**0.5 / (noise + doubt)))
    ratio = matched * decisions.view(np.complex64).conj() * (_DIAGONAL / power)
    # Unsure decisions lean towards the estimate, so they show only a part of its error: most of
    # that in its gain, but on a weak carrier little of that in its phase.
    ratio.real = (ratio.real - 1) * np.float32(1.2)
    ratio.imag *= np.minimum(1 + np.square(np.float32(3 * noise) / power), 2.5)
    ratio[len(ratio) // 2] = 0
    return ratio * channel


def track(
    cells: NDArray[np.complex64], weights: NDArray[np.float32], noise: float, doppler: float
) -> NDArray[np.complex64]:
    """A noisy measurement of the channel at each of ``cells``, (symbols, carriers + 1).

    The cells have a mean power of 1, of which ``noise`` is noise. ``doppler`` is the channel's
    highest Doppler shift in radians a symbol. The tracker coasts through symbols of low weight.
    """
    symbols, width = cells.shape
    size = (width - 1) * 4 // 3
    # A measurement that rests on soft decisions is noisier than one on a known cell.
    bin_noise = noise * (1 + 0.2 * noise) / (1 - noise) * width / size**2
    predictors = _predictors(doppler)

    measured = np.empty_like(cells)
    measured[0] = cells[0] * (REFERENCE.conjugate() * weights[0])
    echoes = np.empty((symbols, size), dtype=np.complex64)
    echoes[0] = scipy.fft.ifft(measured[0], size)
    energy = np.zeros(size, dtype=np.float32)
    for symbol in range(1, symbols):
        energy += np.square(np.abs(echoes[symbol - 1]))
        snr = _with_neighbours(energy) / np.float32(symbol * bin_noise) - 1
        bins = np.flatnonzero(snr > _SIGNIFICANCE / symbol**0.5)
        depth = min(symbol, _HISTORY)
        past = echoes[symbol - depth : symbol].take(bins, axis=1)
        predicted, error = predictors[depth - 1].apply(past, snr[bins])
        doubt = 2 * bin_noise * float(error.sum())

        # A poor prediction makes poor decisions, so it takes several rounds to reach the truth.
        rounds = min(1 + int(4 * (doubt / noise) ** 0.5), _MOST_ROUNDS)
        estimate = np.zeros(size, dtype=np.complex64)
        estimate[bins] = predicted
        for done in range(rounds):
            channel = scipy.fft.fft(estimate)
            band = channel[:width]
            band += weights[symbol] * _correction(
                cells[symbol], band, noise, doubt / (1 + done) ** 2
            )
            echoes[symbol] = scipy.fft.ifft(channel)
            if done < rounds - 1:
                surprise = echoes[symbol, bins] - predicted
                estimate[bins] = predicted + surprise * (error / (error + 1))
        measured[symbol] = band
    return measured


def _with_neighbours(energy: NDArray[np.float32]) -> NDArray[np.float32]:
    """The mean of each bin and the two beside it."""
    wrapped = np.concatenate([energy[-1:], energy, energy[:1]])
    return (wrapped[:-2] + energy + wrapped[2:]) / 3


def _predictors(doppler: float) -> list[_Predictor]:
    """One for each depth of history."""
    lags = np.arange(_HISTORY + 1)
    # A flat Doppler spectrum, on a weak, wider one for phase noise and what is left of the
    # carrier offset. The stronger an echo is, the more of the wider one its predictor follows.
    flat = np.sinc(np.hypot(1.25 * doppler, 0.02) * lags / np.pi)
    skirt = np.exp(-0.5 * np.square(np.hypot(doppler, 0.25) * lags))
    correlation = 0.99 * flat + 0.01 * skirt
    correlation[1:] *= 0.9999  # Keeps the covariance well conditioned.
    predictors = []
    for depth in lags[1:]:
        values, vectors = np.linalg.eigh(correlation[abs(lags[:depth, None] - lags[:depth])])
        target = correlation[depth:0:-1] @ vectors
        predictors.append(_Predictor(*(v.astype(np.float32) for v in (vectors, values, target))))
    return predictors
