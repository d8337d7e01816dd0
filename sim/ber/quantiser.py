"""From LLRs to soft bits, with the gain that loses least. benchmarks/losses.py measures it."""

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.soft import quantise

_MEDIAN_AT_RATE_HALF = {3: 2.3, 4: 4.5, 5: 8.0, 6: 14.0, 7: 25.0, 8: 45.0}
# Coprime with the interleavers' periods, so that the sample covers every carrier and delay.
_STRIDE = 7


def to_soft_bits(
    llrs: NDArray[np.float32], soft_width: int, rate: float, *, gain: float = 1.0
) -> NDArray[np.int8]:
    """Quantise (trials, words, bits), holding each trial's median magnitude; ``gain`` detunes it.

    The median needs no knowledge of the channel, and unlike the mean it has the same best value
    with and without fading. A weaker code works at a higher SNR, where only the values near zero
    are in doubt, so it gets finer steps and more clipping.
    """
    sample = np.abs(llrs.reshape(len(llrs), -1)[:, ::_STRIDE])
    wanted = gain * _MEDIAN_AT_RATE_HALF[soft_width] * (2 * rate) ** 0.5
    return quantise(llrs * (wanted / np.median(sample, axis=1))[:, None, None], soft_width)
