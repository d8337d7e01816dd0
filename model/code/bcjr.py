"""The tail-aware max-log BCJR decoder. This file is the specification of every engine's LLRs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dabfec.model.code.trellis import (
    BRANCH_FROM,
    BRANCH_INPUT,
    BRANCH_OUTPUT,
    BRANCH_TO,
    STATES,
    TAIL,
    branch_metrics,
    is_tail,
)

# Below any real metric, yet a few of these can be added without overflow.
_IMPOSSIBLE = -(1 << 50)

# For the input bit and each coded bit: the 64 branches with a 0 there, then the 64 with a 1.
_BRANCHES_BY_BIT = np.argsort(np.vstack([BRANCH_INPUT, BRANCH_OUTPUT.T]), kind="stable").reshape(
    -1, 2, STATES
)


def max_log_bcjr(
    soft: ArrayLike, lengths: ArrayLike, *, funnel: bool = True
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Exact max-log LLRs of terminated words, decoded as one serial trellis.

    ``soft`` is integers (..., steps, 4), positive favouring 0; leading axes are independent
    frames. A prior on a coded bit is added to its soft bit. ``lengths`` gives each word's steps,
    tail included.

    Returns the LLRs of the information bits, (..., steps - 6 * words), and of the coded bits,
    (..., steps, 4): the best path metric with the bit at 0, less the best with it at 1. They are
    full APPs; the extrinsic value is that less the input. An LLR of 0 decides for a 0.

    The funnel is a prior, added to the channel's metric, that forbids a 1 in a tail step.
    ``funnel=False`` is a control that knows only the last word's tail.
    """
    values = np.asarray(soft)
    frames = values.reshape(-1, *values.shape[-2:])
    count, steps, _ = frames.shape
    tail = is_tail(lengths)
    known_zero = tail if funnel else np.arange(steps) >= steps - TAIL

    def gamma(step: int) -> NDArray[np.int64]:
        return branch_metrics(frames[:, step]) + known_zero[step] * _IMPOSSIBLE * BRANCH_INPUT

    alpha = np.full((steps + 1, count, STATES), _IMPOSSIBLE)
    alpha[0, :, 0] = 0
    for step in range(steps):
        arriving = alpha[step][:, BRANCH_FROM] + gamma(step)
        alpha[step + 1] = arriving.reshape(count, 2, STATES).max(axis=1)

    llrs = np.empty((count, steps, len(_BRANCHES_BY_BIT)), dtype=np.int64)
    beta = np.zeros((count, STATES), dtype=np.int64)
    for step in reversed(range(steps)):
        leaving = beta[:, BRANCH_TO] + gamma(step)
        best = (alpha[step][:, BRANCH_FROM] + leaving)[:, _BRANCHES_BY_BIT].max(axis=-1)
        llrs[:, step] = best[..., 0] - best[..., 1]
        beta = leaving.reshape(count, STATES, 2).max(axis=2)

    return llrs[:, ~tail, 0].reshape(*values.shape[:-2], -1), llrs[..., 1:].reshape(values.shape)
