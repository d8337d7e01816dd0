import numpy as np
import pytest

from dabfec.model.code import tables
from dabfec.model.code.dispersal import dispersal_sequence
from dabfec.model.code.protection import eep, fic, uep
from dabfec.model.code.trellis import MAX_STEPS
from dabfec.model.errors import InputError
from dabfec.sim.random_cifs import EEP_UNITS, EVERY_PROFILE


def test_dispersal_starts_as_in_the_standard():
    assert "".join(map(str, dispersal_sequence(16))) == "0000011110111110"


def test_each_vector_sends_one_more_bit_than_the_last():
    vectors = np.array([list(map(int, vector)) for vector in tables.PUNCTURING_VECTORS.values()])
    assert vectors.sum(axis=1).tolist() == list(range(9, 33))
    assert np.diff(vectors, axis=0).min() == 0


def test_every_uep_row_fills_its_capacity_units():
    assert len(tables.UEP_ROWS) == 64
    for index, row in enumerate(tables.UEP_ROWS):
        assert (uep(index).coded_bits, uep(index).info_bits) == (64 * row.size_cu, 24 * row.kbps)


@pytest.mark.parametrize(("name", "unit"), EEP_UNITS.items())
def test_every_eep_size_fills_its_capacity_units(name, unit):
    for n in range(1, 864 // unit + 1):
        profile = eep(name, size_cu=n * unit)
        assert (profile.coded_bits, profile.kbps) == (64 * n * unit, n * (8 if "A" in name else 32))
        assert profile.steps <= MAX_STEPS


def test_the_longest_word_and_the_fic():
    assert eep("4-B", kbps=1824).steps == MAX_STEPS
    assert [(fic(n).info_bits, fic(n).coded_bits) for n in (3, 4)] == [(768, 2304), (1024, 3072)]


def test_depuncturing_undoes_puncturing():
    for profile in EVERY_PROFILE:
        soft = np.arange(1, 4 * profile.steps + 1).reshape(-1, 4)
        assert np.array_equal(profile.depuncture(profile.puncture(soft)), soft * profile.mask)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: uep(64), "0 to 63"),
        (lambda: eep("5-A", kbps=8), "choose from"),
        (lambda: eep("1-B", kbps=8), "multiple of 32"),
        (lambda: eep("4-B", kbps=1856), "up to 1824"),
        (lambda: eep("3-A"), "either"),
    ],
)
def test_impossible_profiles_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
