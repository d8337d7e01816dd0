"""The convolutional encoder (EN 300 401 clause 11.1.1)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dabfec.model.code.trellis import CODED_BITS, GENERATORS, TAIL


def encode(bits: ArrayLike) -> NDArray[np.uint8]:
    """Encode information bits (..., n) and their tail into coded bits (..., n + 6, 4)."""
    info = np.asarray(bits, dtype=np.uint8)
    steps = info.shape[-1] + TAIL
    coded = np.zeros((CODED_BITS, *info.shape[:-1], steps), dtype=np.uint8)
    for output, generator in zip(coded, GENERATORS, strict=True):
        for delay in range(TAIL + 1):
            if generator >> (TAIL - delay) & 1:
                output[..., delay : steps - TAIL + delay] ^= info
    return np.stack(list(coded), axis=-1)
