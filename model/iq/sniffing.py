"""Tell from the start of a headerless recording how its samples are stored, and their rate."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

RATES = (2_000_000, 10_000_000)
"""The lowest and the highest sample rate."""

_ENOUGH = 1000
"""The fewest values from which anything is concluded."""


def guess_format(head: bytes) -> str | None:
    """The name of the raw format that ``head`` clearly has, or None.

    A DAB signal, like noise, is Gaussian, and each format stores such values in its own pattern.
    """
    data = np.frombuffer(head, np.uint8, len(head) // 4 * 4)
    if len(data) < 4 * _ENOUGH:
        return None
    if _looks_like_floats(data.view("<u4")):
        return "cf32"
    lanes = np.array([np.bincount(data[lane::4], minlength=256) for lane in range(4)])
    # Spreads on a circle of 256 values, which are the same whether a byte is signed or not.
    concentration = np.abs(lanes @ np.exp(2j * np.pi * np.arange(256) / 256)) / lanes.sum(axis=1)
    spreads = np.sqrt(-2 * np.log(np.clip(concentration, 0.01, 1)))
    even, odd = spreads.reshape(2, 2).max(axis=0)
    if concentration.max() < 0.1 or spreads.max() < 0.03:
        return None
    # Even and odd bytes are I and Q, which are alike, or a low and a high byte, which are not.
    if max(even, odd) > 2 * min(even, odd):
        return "cs16"
    if max(even, odd) > 1.2 * min(even, odd):
        return None
    # Four values are left out: each is the centre of one format and the clipping of the other.
    counts = lanes.sum(axis=0)
    counts[[0, 127, 128, 255]] = 0
    middle, outer = counts[64:192].sum(), counts[:64].sum() + counts[192:].sum()
    if max(middle, outer) < max(1.2 * min(middle, outer), _ENOUGH):
        return None
    return "u8" if middle > outer else "cs8"


def _looks_like_floats(words: NDArray[np.uint32]) -> bool:
    """Floats of one signal have both signs and few exponents; other bytes read so do not."""
    exponents = words >> 23 & 0xFF
    ordinary = (exponents > 1) & (exponents < 254)
    if np.count_nonzero(ordinary) < _ENOUGH:
        return False
    low, high = np.percentile(exponents[ordinary], [5, 95])
    return bool(high - low <= 12 and 0.02 < np.mean(words[ordinary] >> 31) < 0.98)


def guess_rate(samples: NDArray[np.complex64]) -> int | None:
    """The sample rate, to 1 kHz, at which these samples clearly hold a Mode I signal, or None.

    A guard interval repeats after exactly 1 ms, so the lag of that repetition is the rate in kHz.
    """
    lags = np.arange(RATES[0] // 1000, RATES[1] // 1000 + 1)
    peak = float(np.abs(samples.view(np.float32)).max(initial=0))
    if len(samples) < 4 * lags[-1] or not 1e-37 < peak < np.inf:
        return None
    samples = samples * (1 / peak)
    length = scipy.fft.next_fast_len(len(samples) + lags[-1])
    spectrum = scipy.fft.fft(samples - samples.mean(), length)
    correlation = np.abs(scipy.fft.ifft(spectrum * spectrum.conj())[lags])
    if correlation.max() <= 6 * np.median(correlation):
        return None
    return 1000 * int(lags[correlation.argmax()])
