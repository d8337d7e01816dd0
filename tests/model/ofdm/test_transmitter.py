import numpy as np
import pytest
from on_air import likeness, random_signal

from dabfec.model.errors import InputError
from dabfec.model.ofdm.carriers import carrier_numbers, phase_reference, point_columns
from dabfec.model.ofdm.demodulator import demodulate, to_soft_bits
from dabfec.model.ofdm.modes import MODE_I, MODE_II, MODE_IV, MODES
from dabfec.model.ofdm.transmitter import bits_to_cells, modulate

each_mode = pytest.mark.parametrize("mode", MODES.values(), ids=lambda mode: mode.name)


@pytest.mark.parametrize(
    ("mode", "lengths", "first_carriers"),
    [
        (MODE_I, (1536, 2656, 2552, 196608), [-513, -14, 329, 692, -733, 13, 680, 273]),
        (MODE_II, (384, 664, 638, 49152), [-129, -14, -55, -76, 163, 141, -88, 7]),
        (MODE_IV, (768, 1328, 1276, 98304), [-257, -14, 73, 180, 198, -243, 168, 218]),
    ],
)
def test_the_standards_numbers(mode, lengths, first_carriers):
    assert (mode.carriers, mode.null_length, mode.symbol_length, mode.frame_length) == lengths
    assert mode.frame_bits == mode.cifs * (2304 + 55296)
    assert carrier_numbers(mode)[point_columns(mode)][:8].tolist() == first_carriers
    assert sorted(point_columns(mode)) == list(range(mode.carriers))


def test_the_signal_is_that_of_odr_dabmod(vectors):
    # Another receiver's hard decisions, modulated again, against the first modulator's samples.
    bits = np.fromfile(vectors / "mixed.soft", np.int8, MODE_I.frame_bits) > 0
    theirs = np.fromfile(vectors / "mixed.u8", np.uint8, 2 * MODE_I.frame_length) - 127.5
    assert likeness(modulate(bits), theirs.view(complex)) > 0.9995


@each_mode
def test_cells_carry_their_bits(mode):
    bits, samples = random_signal(mode, 3)
    cells = bits_to_cells(bits, mode)
    assert np.allclose(cells[:, 0], phase_reference(mode))
    assert np.allclose(demodulate(cells, mode), 1 - 2.0 * bits, atol=1e-5)
    frames = samples.reshape(3, mode.frame_length)
    assert not frames[:, : mode.null_length].any()
    assert np.mean(np.abs(frames[:, mode.null_length :]) ** 2) == pytest.approx(1, abs=0.01)


def test_soft_bits_are_symmetric():
    assert to_soft_bits(np.float32([-9, -1, 0, 1, 9]), 4).tolist() == [-7, -6, 0, 6, 7]


def test_a_frame_of_the_wrong_size_is_refused():
    with pytest.raises(InputError, match="57600 bits"):
        modulate(np.zeros(MODE_I.frame_bits), MODE_II)
