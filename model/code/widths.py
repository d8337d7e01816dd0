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
    MIN_STEPS,
    STATES,
    TAIL,
)


def path_metric_width(soft_width: int) -> int:
    """Bits in a Viterbi or backward metric that wraps.

    The two candidates of an unforced decision differ by less than half the range, so the top bit
    of their wrapped difference is its sign.
    """
    return (candidate_gap() * soft_limit(soft_width)).bit_length() + 1


def deficit_width(soft_width: int) -> int:
    """Bits in an unsigned deficit, which BCJR's forward recursion and LLR tree work on.

    It holds the largest one, and its candidates are compared as path metrics are.
    """
    largest = largest_deficit() * soft_limit(soft_width)
    return max(largest.bit_length(), path_metric_width(soft_width))


def candidate_gap() -> int:
    """The most by which two candidates for one state differ, in units of the soft limit.

    Flipping the one input bit that tells them apart turns either into a rival of the other.
    """
    return int(BRANCH_OUTPUT[1 << np.arange(TAIL + 1)].sum())


@cache
def largest_deficit() -> int:
    """The most by which the best path through a branch trails the best of all, in soft limits.

    The shortest word is the worst: its codewords, padded with zeros, are in every longer one.
    """
    branches = _shortest_words()
    weights = BRANCH_OUTPUT[branches].sum(axis=(1, 2))
    impossible = weights.max() + 1
    lightest = np.full((MIN_STEPS, len(BRANCHES)), impossible)
    np.minimum.at(lightest, (np.arange(MIN_STEPS), branches), weights[:, None])
    return int(lightest[lightest < impossible].max())


def _shortest_words() -> NDArray[np.int64]:
    """The branch at each step of every word of ``MIN_STEPS`` steps: (256, 14)."""
    inputs = np.arange(1 << MIN_STEPS - TAIL)[:, None] << TAIL
    return inputs >> np.arange(MIN_STEPS)[::-1] & 2 * STATES - 1
