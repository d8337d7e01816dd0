"""The mother code of EN 300 401 clause 11.1.1, as a trellis.

A state holds the last six input bits, the newest in bit 0. A *branch* is the seven bits in the
encoder during one step, ``state << 1 | input``: it leaves state ``branch >> 1`` and enters state
``branch & 63``. Its top bit, the one that leaves the register, is the *decision*.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

GENERATORS = (0o133, 0o171, 0o145, 0o133)
"""Taps of the four coded bits, as the standard writes them: the newest bit on the left."""
CODED_BITS = len(GENERATORS)
TAIL = 6
STATES = 1 << TAIL
FREE_DISTANCE = 19

MIN_STEPS = 8 + TAIL
"""The shortest word. In much shorter ones some coded bits are certain, with no finite LLR."""
MAX_STEPS = 43_776 + TAIL
"""The longest word that DAB allows: 1,824 kbit/s at EEP 4-B."""


def _coded_bit(branch: int, generator: int) -> int:
    newest_first = int(f"{branch:07b}"[::-1], 2)
    return (newest_first & generator).bit_count() & 1


BRANCHES = np.arange(2 * STATES)
BRANCH_FROM = BRANCHES >> 1
BRANCH_TO = BRANCHES & (STATES - 1)
BRANCH_INPUT = BRANCHES & 1
BRANCH_OUTPUT = np.array([[_coded_bit(b, g) for g in GENERATORS] for b in range(2 * STATES)])
"""The coded bits of each branch, shape (128, 4)."""


def branch_metrics(soft: NDArray) -> NDArray:
    """Minus the sum of the soft bits at which each branch has a 1: (..., 4) to (..., 128)."""
    return -(soft @ BRANCH_OUTPUT.T)


def step_in_word(lengths: ArrayLike) -> NDArray[np.int64]:
    """For each step of words laid end to end, how many steps of its word come before it."""
    sizes = np.asarray(lengths, dtype=np.int64)
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def is_tail(lengths: ArrayLike) -> NDArray[np.bool_]:
    """For each step of words laid end to end, whether its input is a tail bit."""
    sizes = np.asarray(lengths, dtype=np.int64)
    tail = np.zeros(sizes.sum(), dtype=bool)
    tail[np.cumsum(sizes)[:, None] - np.arange(1, TAIL + 1)] = True
    return tail
