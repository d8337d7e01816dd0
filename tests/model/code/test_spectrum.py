import itertools

import numpy as np
import pytest

from dabfec.model.code.encoder import encode
from dabfec.model.code.protection import eep, puncturing_mask
from dabfec.model.code.spectrum import distance_spectrum
from dabfec.model.code.trellis import FREE_DISTANCE
from dabfec.model.errors import InputError


def per_period(pattern):
    """What one more period adds to a long word is the spectrum that tables give."""
    short, long = (
        distance_spectrum(np.resize(pattern, (steps, 4))) for steps in (300, 300 + len(pattern))
    )
    return long.events - short.events, long.bit_errors - short.bit_errors


# The 133, 171 code and its usual puncturings, as in IEEE 802.11 and DVB.
@pytest.mark.parametrize(
    ("pattern", "free_distance", "events", "bit_errors"),
    [
        (
            puncturing_mask(8, 1),
            10,
            [11, 0, 38, 0, 193, 0, 1331, 0, 7275],
            [36, 0, 211, 0, 1404, 0, 11633, 0, 77433],
        ),
        (puncturing_mask(4, 2), 6, [1, 16, 48, 158, 642], [3, 70, 285, 1276, 6160]),
        (
            [[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]],
            5,
            [8, 31, 160, 892, 4512],
            [42, 201, 1492, 10469, 62935],
        ),
    ],
    ids=["1/2", "2/3", "3/4"],
)
def test_published_spectra(pattern, free_distance, events, bit_errors):
    for counted, published in zip(per_period(pattern), (events, bit_errors), strict=True):
        assert counted[: free_distance + len(published)].tolist() == [0] * free_distance + published


def test_the_mother_code_has_the_stated_free_distance():
    assert distance_spectrum(np.ones((100, 4))).free_distance == FREE_DISTANCE


@pytest.mark.parametrize("seed", range(4))
def test_a_short_word_against_enumeration(seed):
    mask = np.random.default_rng(seed).random((18, 4)) < 0.2 * (seed + 1)
    events, bit_errors = np.zeros((2, 73))
    for bits in itertools.product((0, 1), repeat=12):
        ones = np.flatnonzero(bits)
        # Six zeros in a row return to state 0, which would make it two events.
        if len(ones) and np.all(np.diff(ones) <= 6):
            distance = encode(bits)[mask].sum()
            events[distance] += 1
            bit_errors[distance] += len(ones)
    spectrum = distance_spectrum(mask)
    assert spectrum.events.tolist() == events[:61].tolist()
    assert spectrum.bit_errors.tolist() == bit_errors[:61].tolist()


def test_the_bound_is_exact_for_a_word_of_one_bit():
    # Its two codewords differ in 10 of 14 bits, so this is BPSK: 0.0786 at 0 dB, 7.73e-4 at 7 dB.
    ber, fer = distance_spectrum(puncturing_mask(8, 7)).union_bound([0, 7], rate=1 / 10)
    assert ber == pytest.approx([0.0786, 7.73e-4], rel=1e-3)
    assert fer == pytest.approx(ber)


def test_the_bound_stays_a_probability():
    ber, fer = distance_spectrum(eep("4-B", kbps=32).mask).union_bound(-5, rate=0.8)
    assert (ber, fer) == (0.5, 1)


@pytest.mark.parametrize("shape", [(6, 4), (20, 2), (80,)])
def test_a_bad_mask_is_refused(shape):
    with pytest.raises(InputError, match="shape"):
        distance_spectrum(np.ones(shape))
