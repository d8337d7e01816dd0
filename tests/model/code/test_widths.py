import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from manual import ROOT
from worst_case import noiseless, worst_case_words

from dabfec.model.code.bcjr import max_log_bcjr
from dabfec.model.code.soft import SOFT_WIDTHS, llr_width, soft_limit
from dabfec.model.code.trellis import (
    BRANCH_FROM,
    BRANCH_TO,
    MIN_STEPS,
    STATES,
    TAIL,
    branch_metrics,
)
from dabfec.model.code.widths import (
    candidate_gap,
    deficit_width,
    largest_deficit,
    path_metric_width,
)


def candidates(soft):
    """The forward and backward candidates of one word, unbounded: each (steps, 128)."""
    gamma = branch_metrics(soft).astype(float)
    forward, backward = np.empty_like(gamma), np.empty_like(gamma)
    alpha = beta = np.where(np.arange(STATES) == 0, 0, -np.inf)
    for step in range(len(soft)):
        forward[step] = alpha[BRANCH_FROM] + gamma[step]
        alpha = forward[step].reshape(2, STATES).max(axis=0)
        backward[~step] = beta[BRANCH_TO] + gamma[~step]
        beta = backward[~step].reshape(STATES, 2).max(axis=1)
    return forward, backward


def deficits(soft):
    forward, backward = candidates(soft)
    through = forward + backward - branch_metrics(soft)
    return through.max() - through


def extremes(soft):
    """The widest forward and backward comparison, the largest deficit and the largest LLR."""
    forward, backward = candidates(soft)
    trailing = deficits(soft)
    return (
        abs(forward[TAIL:, :STATES] - forward[TAIL:, STATES:]).max(),
        abs(backward[:-TAIL, 0::2] - backward[:-TAIL, 1::2]).max(),
        trailing[np.isfinite(trailing)].max(),
        max(abs(llrs).max() for llrs in max_log_bcjr(soft, [len(soft)])),
    )


def bounds(limit):
    gap = candidate_gap() * limit
    return gap, gap, largest_deficit() * limit, gap


@given(
    arrays(
        np.int64,
        st.tuples(st.integers(MIN_STEPS, 30), st.just(4)),
        elements=st.sampled_from([-7, 7]) | st.integers(-7, 7),
    )
)
def test_no_input_passes_the_bounds(soft):
    assert (np.array(extremes(soft)) <= bounds(7)).all()


@pytest.mark.parametrize("soft_width", SOFT_WIDTHS)
def test_a_noiseless_shortest_word_reaches_every_bound(soft_width):
    soft, _ = worst_case_words(soft_width)
    assert extremes(soft[:MIN_STEPS]) == bounds(soft_limit(soft_width))


def test_the_worst_case_words_take_every_branch_to_the_largest_deficit():
    soft, _ = worst_case_words(4)
    words = soft[: 256 * MIN_STEPS].reshape(256, MIN_STEPS, 4)
    reached = [(deficits(word) == 7 * largest_deficit()).any(axis=0) for word in words]
    assert np.any(reached, axis=0).all()


def test_longer_words_have_smaller_deficits():
    largest = [extremes(noiseless(np.zeros(bits, np.uint8), 3))[2] for bits in range(8, 40)]
    assert largest == sorted(largest, reverse=True)


@pytest.mark.parametrize("soft_width", SOFT_WIDTHS)
def test_each_width_holds_its_worst_case_and_one_bit_less_does_not(soft_width):
    gap, _, deficit, llr = extremes(worst_case_words(soft_width)[0][:MIN_STEPS])
    for largest, magnitude_bits in [
        (gap, path_metric_width(soft_width) - 1),
        (deficit, deficit_width(soft_width)),
        (llr, llr_width(soft_width) - 1),
    ]:
        assert 2 ** (magnitude_bits - 1) < largest < 2**magnitude_bits


@pytest.mark.parametrize("soft_width", SOFT_WIDTHS)
def test_the_manual_lists_the_widths(soft_width):
    limit = soft_limit(soft_width)
    gap, _, deficit, _ = bounds(limit)
    row = [soft_width, limit, (4 * limit).bit_length(), gap, path_metric_width(soft_width)]
    row += [deficit, deficit_width(soft_width), llr_width(soft_width)]
    assert f"| {' | '.join(map(str, row))} |" in (ROOT / "docs/widths.md").read_text()
