"""The tail-aware Viterbi decoder. This file is the specification of every engine's bits."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dabfec.model.code.trellis import (
    BRANCH_FROM,
    STATES,
    TAIL,
    branch_metrics,
    is_tail,
    step_in_word,
)

TRACEBACK_BLOCK = 256
"""Bits decided by one traceback. Blocks are counted from the start of each word."""
TRACEBACK_DEPTH = 192
"""Steps that a traceback walks before it reaches its block; sized on EEP 4-B."""


def viterbi(
    soft: ArrayLike,
    lengths: ArrayLike,
    *,
    block: int = TRACEBACK_BLOCK,
    depth: int | None = TRACEBACK_DEPTH,
    funnel: bool = True,
) -> NDArray[np.uint8]:
    """Decode terminated words as one serial trellis, with no reset between them.

    ``soft`` is (..., steps, 4), depunctured, positive favouring 0; leading axes are independent
    frames. ``lengths`` gives each word's steps, tail included. Returns the information bits,
    (..., steps - 6 * words).

    Each ``block`` of steps is traced from state 0, starting ``depth`` steps past its end or at the
    end of its word, whichever comes first; ``depth=None`` always starts at the word's end, which is
    maximum likelihood. ``funnel=False`` is a control that lets a word's past leak into it.
    """
    values = np.asarray(soft)
    frames = values.reshape(-1, *values.shape[-2:])
    sizes = np.asarray(lengths, dtype=np.int64)
    forced = step_in_word(sizes) < TAIL
    if not funnel:
        forced[TAIL:] = False
    decisions = survivor_decisions(frames, forced)

    bits = np.zeros(frames.shape[:2], dtype=np.uint8)
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        span = size if depth is None else block
        for first in range(end - size, end, span):
            start = min(first + span + (depth or 0), end)
            path = _trace_back(decisions[first:start])
            bits[:, first : min(first + span, end)] = path[:, :span]
    return bits[:, ~is_tail(sizes)].reshape(*values.shape[:-2], -1)


def survivor_decisions(frames: NDArray, forced: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Add, compare and select over (frames, steps, 4). Returns (steps, frames, 64).

    A decision is the bit that left the register on the surviving branch; a tie goes to 0. For the
    six ``forced`` steps after a boundary that bit is a known 0, so that every survivor descends
    from state 0: this is the funnel.
    """
    count, steps, _ = frames.shape
    decisions = np.zeros((steps, count, STATES), dtype=bool)
    metrics = np.zeros((count, STATES), dtype=np.int64)
    for step in range(steps):
        candidates = metrics[:, BRANCH_FROM] + branch_metrics(frames[:, step])
        via_zero, via_one = candidates[:, :STATES], candidates[:, STATES:]
        if not forced[step]:
            decisions[step] = via_one > via_zero
        metrics = np.where(decisions[step], via_one, via_zero)
    return decisions


def _trace_back(decisions: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """The input bits, (frames, steps), of the survivor that ends in state 0."""
    steps, count, _ = decisions.shape
    frame = np.arange(count)
    state = np.zeros(count, dtype=np.int64)
    bits = np.empty((count, steps), dtype=np.uint8)
    for step in reversed(range(steps)):
        bits[:, step] = state & 1
        state = (decisions[step, frame, state] * STATES + state) >> 1
    return bits
