"""Word widths of the decoders, from the exact worst case of the code. See docs/widths.md.

The code is linear, so a path plus a codeword is a path, and its metric differs by at most the
codeword's weight times the largest soft bit. Every bound here is such a weight, and noiseless
full-scale input reaches it.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.soft import soft_limit
from dabfec.model.code.trellis import (
    BRANCH_OUTPUT,
    BRANCHES,
    CODED_BITS,
    MIN_STEPS,
    STATES,
    TAIL,
)


def branch_metric_width(soft_width: int) -> int:
    """Bits in a signed branch metric, a sum of up to four soft bits."""
    return (CODED_BITS * soft_limit(soft_width)).bit_length() + 1


def path_metric_width(soft_width: int) -> int:
    """Bits in a Viterbi or backward metric that wraps.

    The two candidates of an unforced decision differ by less than half the range, so the top bit
    of their wrapped difference is its sign.
    """
    return (candidate_gap() * soft_limit(soft_width)).bit_length() + 1


def state_deficit_width(soft_width: int) -> int:
    """Bits in the unsigned deficit of a state: BCJR's forward metric."""
    return (largest_deficit(STATES) * soft_limit(soft_width)).bit_length()


def branch_deficit_width(soft_width: int) -> int:
    """Bits in the unsigned deficit of a branch: what enters BCJR's LLR tree."""
    return (largest_deficit(len(BRANCHES)) * soft_limit(soft_width)).bit_length()


def candidate_gap() -> int:
    """The most by which two candidates for one state differ, in units of the soft limit.

    Flipping the one input bit that tells them apart turns either into a rival of the other.
    """
    return int(BRANCH_OUTPUT[1 << np.arange(TAIL + 1)].sum())


@cache
def largest_deficit(places: int) -> int:
    """The most by which the best path through a place trails the best of all, in soft limits.

    The ``places`` are the 64 states or the 128 branches. The shortest word is the worst: its
    codewords, padded with zeros, are in every longer one.
    """
    branches = _shortest_words()
    weights = BRANCH_OUTPUT[branches].sum(axis=(1, 2))
    impossible = weights.max() + 1
    lightest = np.full((MIN_STEPS, places), impossible)
    np.minimum.at(lightest, (np.arange(MIN_STEPS), branches % places), weights[:, None])
    return int(lightest[lightest < impossible].max())


def _shortest_words() -> NDArray[np.int64]:
    """The branch at each step of every word of ``MIN_STEPS`` steps: (256, 14)."""
    inputs = np.arange(1 << MIN_STEPS - TAIL)[:, None] << TAIL
    return inputs >> np.arange(MIN_STEPS)[::-1] & 2 * STATES - 1
