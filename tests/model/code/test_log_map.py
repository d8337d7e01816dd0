from itertools import product

import komm
import numpy as np
import pytest
from itpp import itpp_llrs
from scipy.special import logsumexp

from dabfec.model.code.bcjr import max_log_bcjr
from dabfec.model.code.encoder import encode
from dabfec.model.code.log_map import log_map
from dabfec.model.code.trellis import TAIL
from dabfec.model.errors import InputError


def received(lengths, seed=0, sigma=1.6):
    rng = np.random.default_rng(seed)
    signs = np.concatenate([1.0 - 2 * encode(rng.integers(0, 2, n - TAIL)) for n in lengths])
    return 2 / sigma**2 * rng.normal(signs, sigma)


def assert_close(got, expected, tolerance=1e-10):
    for ours, theirs in zip(got, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance, equal_nan=False)


def test_equals_a_sum_over_all_codewords():
    messages = np.array(list(product((0, 1), repeat=9)))
    bits = np.hstack([messages, encode(messages).reshape(len(messages), -1)])
    llrs, prior = received([15]), np.linspace(-2, 2, 9)
    metrics = -bits @ np.concatenate([prior, llrs.ravel()])
    expected = np.array([logsumexp(metrics[b == 0]) - logsumexp(metrics[b == 1]) for b in bits.T])
    assert_close(log_map(llrs, [15], info_prior=prior), (expected[:9], expected[9:].reshape(-1, 4)))


def test_information_llrs_equal_komm():
    mother = komm.ConvolutionalCode([[0o155, 0o117, 0o123, 0o155]])
    decoder = komm.BCJRDecoder(komm.TerminatedConvolutionalCode(mother, 294))
    llrs = np.stack([received([300], seed) for seed in range(3)])
    assert_close([log_map(llrs, [300])[0]], [decoder.decode(llrs.reshape(3, -1))])


def test_one_serial_run_with_priors_equals_itpp_on_each_word():
    lengths = [150, 14, 200]
    rng = np.random.default_rng(1)
    llrs = received(lengths)
    info_prior, coded_prior = rng.normal(0, 1, len(llrs) - 3 * TAIL), rng.normal(0, 0.5, llrs.shape)
    words = np.split(llrs + coded_prior, np.cumsum(lengths)[:-1])
    priors = np.split(info_prior, np.cumsum(np.subtract(lengths, TAIL))[:-1])
    expected = map(np.concatenate, zip(*map(itpp_llrs, words, priors), strict=True))
    assert_close(log_map(llrs, lengths, info_prior=info_prior, coded_prior=coded_prior), expected)


@pytest.mark.parametrize("scale", [1e4, 1e15, 1e100, 1e298])
def test_becomes_max_log_at_a_large_scale(scale):
    soft = np.rint(3 * received([60, 40])).astype(int)
    got = [llrs / scale for llrs in log_map(scale * soft, [60, 40])]
    assert_close(got, max_log_bcjr(soft, [60, 40]), 1e-10 + 5 / scale)


@pytest.mark.parametrize("scale", [0, 1e-300, 1e-20])
def test_knows_nothing_at_a_tiny_scale(scale):
    assert_close(log_map(scale * received([60, 40]), [60, 40]), (0, 0), 1e-14)


def test_infinite_priors_are_the_funnel_and_do_not_swamp_the_rest():
    llrs = received([50, 40])
    prior = np.zeros(90 - TAIL)
    prior[44:50] = np.inf
    as_one_word = log_map(llrs, [90], info_prior=prior)[0]
    assert_close([as_one_word[prior == 0]], [log_map(llrs, [50, 40])[0]])


@pytest.mark.filterwarnings("error")
def test_contradictory_certainties_give_finite_llrs():
    llrs = np.random.default_rng(2).choice([-np.inf, np.inf], (300, 4))
    result = log_map(llrs, [286, 14], info_prior=-np.inf, coded_prior=llrs)
    assert all(np.isfinite(values).all() for values in result)


def test_without_the_funnel_the_words_are_one():
    llrs = received([50, 40])
    coded = log_map(llrs, [50, 40], funnel=False)[1]
    assert_close([coded], [log_map(llrs, [90])[1]])
    assert np.abs(coded - log_map(llrs, [50, 40])[1]).max() > 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"llrs": np.full((20, 4), np.nan)}, "llrs must be real numbers without NaN"),
        ({"info_prior": np.zeros(20)}, r"info_prior must have the shape \(14,\)"),
        ({"coded_prior": 1j}, "coded_prior must be real"),
        ({"lengths": [14]}, "add up to 14"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        log_map(**{"llrs": np.zeros((20, 4)), "lengths": [20]} | arguments)
