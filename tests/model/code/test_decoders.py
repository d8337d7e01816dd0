"""The specification against enumeration, against komm, and against the paper's theorem."""

from itertools import product

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dabfec.model.code.bcjr import max_log_bcjr
from dabfec.model.code.encoder import encode
from dabfec.model.code.soft import llr_width, quantise
from dabfec.model.code.viterbi import viterbi

SOFT = st.integers(-7, 7) | st.sampled_from([-7, 0, 7])


def words(lengths):
    return lengths.flatmap(lambda n: arrays(np.int64, (n, 4), elements=SOFT, fill=st.nothing()))


def komm_code(info_bits):
    mother = komm.ConvolutionalCode([[0o155, 0o117, 0o123, 0o155]])
    return komm.TerminatedConvolutionalCode(mother, info_bits)


def every_path(soft):
    messages = np.array(list(product((0, 1), repeat=len(soft) - 6)))
    coded = encode(messages).reshape(len(messages), -1).astype(int)
    return messages, coded, -(coded @ soft.ravel())


def enumerated_llrs(bits, metrics):
    return [metrics[column == 0].max() - metrics[column == 1].max() for column in bits.T]


def test_encoder_equals_komm():
    bits = np.random.default_rng(0).integers(0, 2, 100)
    assert np.array_equal(encode(bits).ravel(), komm_code(100).encode(bits))


@given(words(st.integers(14, 16)))
def test_bcjr_equals_enumeration(soft):
    messages, coded, metrics = every_path(soft)
    info_llr, coded_llr = max_log_bcjr(soft, [len(soft)])
    assert info_llr.tolist() == enumerated_llrs(messages, metrics)
    assert coded_llr.ravel().tolist() == enumerated_llrs(coded, metrics)


@given(words(st.integers(14, 16)))
def test_viterbi_finds_the_best_path_and_ties_go_to_0_from_the_end(soft):
    messages, _, metrics = every_path(soft)
    best = messages[metrics == metrics.max()].tolist()
    assert viterbi(soft, [len(soft)]).tolist() == min(best, key=lambda bits: bits[::-1])


def test_viterbi_equals_komm_where_noise_causes_errors():
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, 120)
    # Fine steps make ties, which komm breaks its own way, unlikely.
    soft = np.rint(1e4 * (1 - 2.0 * encode(bits) + rng.normal(0, 2, (126, 4)))).astype(int)
    expected = komm.ViterbiDecoder(komm_code(120), input_type="soft").decode(soft.ravel())
    assert (expected != bits).any()
    assert np.array_equal(viterbi(soft, [126]), expected)


def test_bcjr_equals_komm_in_the_limit():
    rng = np.random.default_rng(4)
    clean = 1 - 2.0 * encode(rng.integers(0, 2, 120))
    soft = quantise(2 * clean + rng.normal(0, 3.5, clean.shape), 4)
    # Scaled up, the best paths so dominate the true APPs that these round to the max-log values.
    scale = 8.0
    exact = komm.BCJRDecoder(komm_code(120)).decode(scale * soft.ravel())
    assert np.array_equal(max_log_bcjr(soft, [126])[0], np.rint(exact / scale))


@given(st.lists(words(st.integers(14, 40)), min_size=2, max_size=4))
def test_serial_equals_parallel(cif):
    soft, lengths = np.vstack(cif), [len(word) for word in cif]
    alone = [viterbi(word, [len(word)]) for word in cif]
    assert np.array_equal(viterbi(soft, lengths), np.concatenate(alone))
    alone = zip(*(max_log_bcjr(word, [len(word)]) for word in cif), strict=True)
    for serial, parallel in zip(max_log_bcjr(soft, lengths), alone, strict=True):
        assert np.array_equal(serial, np.concatenate(parallel))


@given(st.lists(st.integers(14, 1100), min_size=2, max_size=3), st.integers(0, 999))
def test_a_long_noisy_word_ignores_its_neighbours(lengths, seed):
    soft = np.random.default_rng(seed).integers(-7, 8, (sum(lengths), 4))
    alone = viterbi(soft[-lengths[-1] :], lengths[-1:])
    assert np.array_equal(viterbi(soft, lengths)[-len(alone) :], alone)


def test_without_the_funnel_they_differ():
    soft, lengths = np.random.default_rng(2).integers(-7, 8, (200, 4)), [50] * 4
    assert (viterbi(soft, lengths, funnel=False) != viterbi(soft, lengths)).any()
    assert (max_log_bcjr(soft, lengths, funnel=False)[0] != max_log_bcjr(soft, lengths)[0]).any()


def test_a_prior_on_a_coded_bit_adds_to_its_llr():
    soft = np.random.default_rng(3).integers(-7, 8, (30, 4))
    prior = np.zeros_like(soft)
    prior[11, 2] = 40
    before, after = (max_log_bcjr(values, [30])[1][11, 2] for values in (soft, soft + prior))
    assert after == before + 40


@pytest.mark.parametrize("width", range(3, 9))
def test_the_llr_width_is_needed_and_enough(width):
    info_llr, _ = max_log_bcjr(quantise(np.full((40, 4), 999), width), [40])
    assert int(info_llr.max()).bit_length() + 1 == llr_width(width)
