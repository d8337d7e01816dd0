"""The compiled loops of the Viterbi decoder. An unsigned index spares numba a test of its sign."""

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from dabfec.model.code.trellis import STATES, TAIL
from dabfec.model.kernels.butterflies import ROW_STATE, STATE_ROW
from dabfec.model.kernels.compiler import subroutine
from dabfec.model.kernels.intrinsics import boundary_metrics, funnel, viterbi_step
from dabfec.model.kernels.lanes import Lanes, deal_round
from dabfec.model.kernels.rows import LANES

# A path is kept as rows of the decisions, not as states. A row is its state's bits reordered.
_ROW_BEFORE = STATE_ROW[ROW_STATE >> 1].astype(np.uint8)
_DECISION_WEIGHT = int(STATE_ROW[STATES // 2])
_INPUT_WEIGHT = int(STATE_ROW[1])


def decode(
    lanes: Lanes,
    soft: NDArray,
    block: int,
    depth: int,
    decisions: NDArray[np.uint8],
    paths: NDArray[np.uint8],
    bits: NDArray[np.uint8],
) -> None:
    """Fill ``bits``. ``decisions`` (steps, 64) and ``paths`` (steps + 1, lanes) are scratch."""
    done = 0
    while done < len(lanes.order):
        dealt, steps = deal_round(lanes, soft, done)
        metrics = boundary_metrics(soft)
        for step in range(steps):
            if lanes.boundaries[step]:
                metrics = funnel(metrics, lanes.boundaries[step])
            metrics = viterbi_step(metrics, lanes.soft, step, decisions, step)
        _trace_lanes(decisions, lanes.boundaries, steps, paths)
        for index in range(done, dealt):
            word = lanes.order[index]
            _read_word(lanes, word, block, depth, decisions, paths, bits)
        done = dealt


@subroutine
def _row_before(decisions: NDArray[np.uint8], step: int, row: Any, lane: Any) -> int:
    decision = decisions[uint64(step), row] >> lane & 1
    return _ROW_BEFORE[row] | decision * _DECISION_WEIGHT


@subroutine
def _trace_lanes(
    decisions: NDArray[np.uint8], boundaries: NDArray[np.uint8], steps: int, paths: NDArray
) -> None:
    """Trace every word from its end. The lanes go together, and so hide each other's latency."""
    for lane in range(LANES):
        paths[steps, lane] = 0
    for step in range(steps - 1, -1, -1):
        now = uint64(step)
        for lane in range(LANES):
            paths[now, lane] = _row_before(decisions, step, paths[uint64(step + 1), lane], lane)
        if boundaries[now]:
            for lane in range(LANES):
                if boundaries[now] >> lane & 1:
                    paths[now, lane] = 0


@subroutine
def _read_word(
    lanes: Lanes,
    word: int,
    block: int,
    depth: int,
    decisions: NDArray[np.uint8],
    paths: NDArray[np.uint8],
    bits: NDArray[np.uint8],
) -> None:
    """Copy out the word's full traceback, then amend it where one of limited depth differs.

    A traceback that meets the full one follows it from there on, so most stop within a few
    constraint lengths.
    """
    lane, start, length = uint64(lanes.lane[word]), lanes.start[word], lanes.lengths[word]
    first_bit = lanes.offsets[word] - TAIL * word
    count = length - TAIL
    for step in range(count):
        bits[uint64(first_bit + step)] = paths[uint64(start + step + 1), lane] & _INPUT_WEIGHT != 0

    for first in range(0, length - block - depth, block):
        step, row = first + block + depth - 1, 0
        while step >= first and row != paths[uint64(start + step + 1), lane]:
            if step < first + block and step < count:
                bits[first_bit + step] = row & _INPUT_WEIGHT != 0
            row = _row_before(decisions, start + step, np.uint8(row), np.int64(lane))
            step -= 1
