"""Energy dispersal (EN 300 401 clause 10)."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

TAPS = (5, 9)
"""Each bit of the sequence is the XOR of the bits this many places before it."""
_PERIOD = 511


@cache
def dispersal_sequence(length: int) -> NDArray[np.uint8]:
    """The first ``length`` bits of the sequence, which restarts with each word."""
    bits = [1] * max(TAPS)
    for _ in range(_PERIOD):
        bits.append(bits[-TAPS[0]] ^ bits[-TAPS[1]])
    sequence = np.resize(np.array(bits[-_PERIOD:], dtype=np.uint8), length)
    sequence.flags.writeable = False
    return sequence


def disperse(bits: ArrayLike) -> NDArray[np.uint8]:
    """Scramble or descramble one word's bits, shape (..., n)."""
    word = np.asarray(bits, dtype=np.uint8)
    return word ^ dispersal_sequence(word.shape[-1])
