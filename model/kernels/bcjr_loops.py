"""The compiled loops of the BCJR decoders.

One pass keeps the forward metrics at the start of each window. A second, from the end, recomputes
a window at a time while it is in the first-level cache. The result is exact.
"""

from numba import uint64
from numpy.typing import NDArray

from dabfec.model.code.trellis import TAIL
from dabfec.model.kernels.compiler import subroutine
from dabfec.model.kernels.intrinsics import (
    backward_step,
    boundary_metrics,
    copy_coded_llrs,
    forward_step,
    funnel,
    load_metrics,
    store_metrics,
)
from dabfec.model.kernels.lanes import Lanes, deal_round
from dabfec.model.kernels.rows import LANES

WINDOW = 16


def decode(
    lanes: Lanes,
    soft: NDArray,
    exact: bool | None,
    checkpoints: NDArray,
    window: NDArray,
    llrs: NDArray,
    info: NDArray,
    coded: NDArray,
) -> None:
    """Fill ``info`` and ``coded``, by max-log if ``exact`` is None and by log-MAP otherwise.

    ``checkpoints`` (windows, 64, lanes), ``window`` (WINDOW, 64, lanes) and ``llrs``
    (steps, lanes, 4) are scratch.
    """
    boundaries = lanes.boundaries
    done = 0
    while done < len(lanes.order):
        dealt, steps = deal_round(lanes, soft, done)
        windows = (steps + WINDOW - 1) // WINDOW

        alpha = boundary_metrics(soft)
        for step in range((windows - 1) * WINDOW + 1):
            if boundaries[step]:
                alpha = funnel(alpha, boundaries[step])
            if step % WINDOW == 0:
                store_metrics(checkpoints, step // WINDOW, alpha)
            alpha = forward_step(alpha, lanes.soft, step, exact)

        beta = boundary_metrics(soft)
        for index in range(windows - 1, -1, -1):
            first = index * WINDOW
            count = WINDOW if first + WINDOW < steps else steps - first
            alpha = load_metrics(checkpoints, index)
            store_metrics(window, 0, alpha)
            for row in range(1, count):
                alpha = forward_step(alpha, lanes.soft, first + row - 1, exact)
                if boundaries[uint64(first + row)]:
                    alpha = funnel(alpha, boundaries[uint64(first + row)])
                store_metrics(window, row, alpha)
            for row in range(count - 1, -1, -1):
                step = first + row
                if boundaries[uint64(step + 1)]:
                    beta = funnel(beta, boundaries[uint64(step + 1)])
                alpha = load_metrics(window, row)
                beta = backward_step(alpha, beta, lanes.soft, step, llrs, step, exact)

        for index in range(done, dealt):
            _read_word(lanes, lanes.order[index], llrs, info, coded)
        done = dealt


@subroutine
def _read_word(lanes: Lanes, word: int, llrs: NDArray, info: NDArray, coded: NDArray) -> None:
    lane, start, offset = lanes.lane[word], lanes.start[word], lanes.offsets[word]
    length = lanes.lengths[word]
    first_bit = offset - TAIL * word
    for step in range(length):
        copy_coded_llrs(coded, offset + step, llrs, (start + step) * LANES + lane)
        if step < length - TAIL:
            info[uint64(first_bit + step)] = llrs[uint64(start + step), uint64(lane), 0]
