"""One trellis step for all lanes, written on ``Rows``. Metrics have one row for each state."""

from collections.abc import Callable, Hashable, Sequence
from functools import reduce

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial

from dabfec.model.code.trellis import (
    BRANCH_FROM,
    BRANCH_INPUT,
    BRANCH_OUTPUT,
    BRANCH_TO,
    CODED_BITS,
    STATES,
)
from dabfec.model.kernels.rows import REGISTER_ROWS, Rows

Combine = Callable[[Rows, Rows], Rows]
"""How two path metrics become one: ``Rows.maximum`` or :func:`log_sum`."""

# Starting in a wrong state changes at most 24 coded bits, and flipping a bit 19 more, so 8-bit
# input can gain 43 x 128 = 5,504 by it: less than this penalty. Metrics are relative to state 0,
# which keeps them above -8,192 - 28 x 128; two of them and a branch still fit in 16 bits.
_IMPOSSIBLE_INTEGER = -8192
_IMPOSSIBLE_FLOAT = -1e36

_SYMBOLS, _BRANCH_SYMBOL = np.unique(BRANCH_OUTPUT, axis=0, return_inverse=True)
_DISTINCT_BITS = 3  # The fourth generator repeats the first.

# Branches by (group, decision, input, butterfly). A group of butterflies fills one register, and
# is finished before the next begins: with few registers, any other order spills to memory.
_BRANCHES = np.arange(2 * STATES).reshape(2, -1, REGISTER_ROWS, 2).transpose(1, 0, 3, 2)

ROW_STATE = BRANCH_TO[_BRANCHES[:, 0].ravel()]
"""The state to which each row of decisions belongs."""
STATE_ROW = np.argsort(ROW_STATE)

_NEGLIGIBLE_GAP = 16.0
_SQUARINGS = 3


def _fit(function: Callable, degree: int, end: float) -> Sequence[float]:
    series = Chebyshev.interpolate(function, degree, [0, end])
    return series.convert(kind=Polynomial).coef.astype(float).tolist()


_EXP_ROOT = _fit(lambda gap: np.exp(-gap / 2**_SQUARINGS), 7, _NEGLIGIBLE_GAP)
_LOG1P = _fit(np.log1p, 6, 1.0)


def log_sum(a: Rows, b: Rows) -> Rows:
    """log(exp(a) + exp(b)) to within 1e-5, with no call that would break the vector."""
    larger = a.maximum(b)
    gap = (larger - a.minimum(b)).minimum(a.full(_NEGLIGIBLE_GAP))
    ratio = gap.polynomial(_EXP_ROOT)
    for _ in range(_SQUARINGS):
        ratio = ratio * ratio
    return larger + ratio.polynomial(_LOG1P)


def boundary_metrics(like: Rows) -> Rows:
    """The metrics at either end of a word, where only state 0 is possible."""
    one_register = like.take(range(REGISTER_ROWS))
    impossible = _IMPOSSIBLE_FLOAT if like.is_float else _IMPOSSIBLE_INTEGER
    choices = one_register.full(0).join(one_register.full(impossible))
    return choices.take([0] + [REGISTER_ROWS] * (STATES - 1))


def _symbol_metrics(soft: Rows, metrics: Rows) -> Rows:
    """The 8 distinct branch metrics, less the metric of state 0 so that nothing grows."""
    soft_or_zero = soft.join(soft.full(0))
    total = metrics.take([0] * len(_SYMBOLS))
    for bit in range(CODED_BITS):
        total += soft_or_zero.take(np.where(_SYMBOLS[:, bit], bit, CODED_BITS))
    return total.full(0) - total


def forward(alpha: Rows, soft: Rows, combine: Combine) -> tuple[Rows, list[ir.Value]]:
    """The metrics after a step, and its decisions as packed bits in the order of ``ROW_STATE``."""
    gamma = _symbol_metrics(soft, alpha)
    groups, decisions = [], []
    for group in _BRANCHES.reshape(len(_BRANCHES), 2, -1):
        via_zero, via_one = (
            alpha.take(BRANCH_FROM[branches]) + gamma.take(_BRANCH_SYMBOL[branches])
            for branches in group
        )
        decisions += (via_one > via_zero).packed()
        groups.append(combine(via_one, via_zero).take(np.argsort(group[0])))
    return Rows.join(*groups), decisions


def backward(alpha: Rows, beta: Rows, soft: Rows, combine: Combine) -> tuple[Rows, Rows]:
    """The backward metrics before a step, and the LLRs of its input and first three coded bits."""
    gamma = _symbol_metrics(soft, beta)
    before: dict[int, Rows] = {}
    paths: dict[tuple, Rows] = {}
    for half in _BRANCHES.reshape(-1, 2, REGISTER_ROWS):
        leaving = []
        for branches in half:
            leaving.append(beta.take(BRANCH_TO[branches]) + gamma.take(_BRANCH_SYMBOL[branches]))
            path = alpha.take(BRANCH_FROM[branches]) + leaving[-1]
            labels = tuple(zip(BRANCH_INPUT[branches], _BRANCH_SYMBOL[branches], strict=True))
            paths[labels] = combine(paths[labels], path) if labels in paths else path
        before[half[0, 0]] = combine(*leaving)
    llrs = _llrs(Rows.join(*paths.values()), [label for key in paths for label in key], combine)
    return Rows.join(*(before[first] for first in sorted(before))), llrs


def _llrs(paths: Rows, labels: list[tuple[int, int]], combine: Combine) -> Rows:
    """Reduce paths labelled (input, symbol), between registers while possible: that is cheaper."""
    by_symbol, symbols = _merge(paths, [symbol for _, symbol in labels], combine)
    bits = [_merge(paths, [bit for bit, _ in labels], combine)]
    bits += [_merge(by_symbol, _SYMBOLS[symbols, bit], combine) for bit in range(_DISTINCT_BITS)]

    def halve(table: Rows, order: Sequence[int], operation: Combine) -> Rows:
        return operation(table.take(order[0::2]), table.take(order[1::2]))

    # Each bit is down to eight rows: four with a 0 there and four with a 1.
    quarters = reduce(Rows.join, (halve(t, np.argsort(v).tolist(), combine) for t, v in bits))
    return halve(halve(quarters, range(16), combine), range(8), Rows.__sub__)


def _merge(
    table: Rows, labels: Sequence[Hashable] | np.ndarray, combine: Combine
) -> tuple[Rows, list]:
    """Combine the registers whose rows bear the same labels. Returns the labels that are left."""
    groups: dict[tuple, list[Rows]] = {}
    for index, register in enumerate(table.registers):
        key = tuple(labels[index * REGISTER_ROWS : (index + 1) * REGISTER_ROWS])
        groups.setdefault(key, []).append(table.with_registers([register]))
    merged = reduce(Rows.join, (reduce(combine, group) for group in groups.values()))
    return merged, [label for key in groups for label in key]
