"""One trellis step for all lanes, written on ``Rows``. Metrics have one row for each state."""

from collections.abc import Callable, Hashable, Sequence
from functools import reduce

import numpy as np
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

# Branches by (decision, input), so that the two sides of each butterfly lie in the same place.
_BRANCHES = np.arange(2 * STATES).reshape(2, STATES // 2, 2).transpose(0, 2, 1)

ROW_STATE = BRANCH_TO[_BRANCHES[0].ravel()]
"""The state to which each row of decisions belongs: the even states, then the odd."""
STATE_ROW = np.argsort(ROW_STATE)

_NEGLIGIBLE_GAP = 16.0
_SQUARINGS = 3
_LOG_SUM_REGISTERS = 2


def _fit(function: Callable, degree: int, end: float) -> Sequence[float]:
    return Chebyshev.interpolate(function, degree, [0, end]).convert(kind=Polynomial).coef.tolist()


_EXP_ROOT = _fit(lambda gap: np.exp(-gap / 2**_SQUARINGS), 7, _NEGLIGIBLE_GAP)
_LOG1P = _fit(np.log1p, 6, 1.0)


def log_sum(a: Rows, b: Rows) -> Rows:
    """log(exp(a) + exp(b)) to within 1e-5, with no call that would break the vector."""
    # Emitted whole, the polynomials of a large table would spill every term to memory.
    pairs = zip(a.split(_LOG_SUM_REGISTERS), b.split(_LOG_SUM_REGISTERS), strict=True)
    return reduce(Rows.join, (_log_sum(*pair) for pair in pairs))


def _log_sum(a: Rows, b: Rows) -> Rows:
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


def forward(alpha: Rows, soft: Rows, combine: Combine) -> tuple[Rows, Rows]:
    """The metrics after a step, and its decisions in the order of ``ROW_STATE``."""
    gamma = _symbol_metrics(soft, alpha)
    via_zero, via_one = (
        alpha.take(BRANCH_FROM[branches]) + gamma.take(_BRANCH_SYMBOL[branches])
        for branches in _BRANCHES.reshape(2, STATES)
    )
    return combine(via_one, via_zero).take(STATE_ROW), via_one > via_zero


def backward(alpha: Rows, beta: Rows, soft: Rows, combine: Combine) -> tuple[Rows, Rows]:
    """The backward metrics before a step, and the LLRs of its input and first three coded bits."""
    gamma = _symbol_metrics(soft, beta)
    by_input = _BRANCHES.transpose(1, 0, 2).reshape(2, STATES)
    with_zero, with_one = (
        beta.take(BRANCH_TO[branches]) + gamma.take(_BRANCH_SYMBOL[branches])
        for branches in by_input
    )
    paths = (alpha + with_zero).join(alpha + with_one)
    return combine(with_zero, with_one), _llrs(paths, by_input.ravel(), combine)


def _llrs(paths: Rows, branches: np.ndarray, combine: Combine) -> Rows:
    """Reduce the 128 path metrics, between registers for as long as possible: that is cheaper."""
    labels = list(zip(BRANCH_INPUT[branches], _BRANCH_SYMBOL[branches], strict=True))
    paths, labels = _merge(paths, labels, combine)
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
    for index, register in enumerate(table.split(1)):
        key = tuple(labels[index * REGISTER_ROWS : (index + 1) * REGISTER_ROWS])
        groups.setdefault(key, []).append(register)
    merged = reduce(Rows.join, (reduce(combine, group) for group in groups.values()))
    return merged, [label for key in groups for label in key]
