import numpy as np
import pytest

from dabfec.model.code.protection import eep
from dabfec.model.multiplex.cif import SubChannel
from dabfec.model.multiplex.eti import read_eti
from dabfec.model.multiplex.interleaving import deinterleave, frame_layout, interleave
from dabfec.model.multiplex.transmit import transmit


def test_a_bit_is_delayed_by_its_index_bit_reversed():
    cifs = interleave(np.ones((1, 64), dtype=np.int8))
    assert cifs.sum() == 64
    assert cifs.argmax(axis=0).tolist() == [int(f"{i % 16:04b}"[::-1], 2) for i in range(64)]


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.float32, np.complex64])
def test_deinterleaving_undoes_interleaving(dtype):
    frames = np.random.default_rng(1).integers(0, 100, (5, 3, 32)).astype(dtype)
    restored = deinterleave(interleave(frames))
    assert restored.dtype == dtype
    assert np.array_equal(restored, frames)


def test_fifteen_cifs_hold_no_frame():
    assert deinterleave(np.zeros((15, 16))).shape == (0, 16)


def test_a_frame_across_a_change_takes_the_smaller_size_and_follows_a_move():
    small, large = eep("3-A", kbps=8), eep("3-A", kbps=16)
    before = (SubChannel(1, 0, large), SubChannel(2, 12, small), SubChannel(3, 30, small))
    after = (SubChannel(1, 0, small), SubChannel(2, 6, large), SubChannel(4, 30, small))
    layout, order = frame_layout([before] * 8 + [after] * 8)
    assert layout == (SubChannel(1, 0, small), SubChannel(2, 12, small))
    # Odd bits are delayed by 8 or more, so they were sent from the new place.
    assert order[12 * 64 :][:4].tolist() == [12 * 64, 6 * 64 + 1, 12 * 64 + 2, 6 * 64 + 3]
    assert frame_layout([before] * 16) == (before, None)


def test_the_transmitter_sends_the_bits_that_odr_dabmod_sent(vectors):
    theirs = np.fromfile(vectors / "mixed.soft", dtype=np.int8).reshape(15, -1) > 0
    ours = np.array(list(transmit(read_eti(vectors / "mixed.eti"))))[:15]
    assert np.array_equal(ours[:, :9216], theirs[:, :9216])
    # The first 15 CIFs also carry frames from before the start of the ETI file.
    for subchannel, _ in next(read_eti(vectors / "mixed.eti")).streams:
        sent = [bits[4:, 9216:].reshape(44, -1)[:, subchannel.span] for bits in (ours, theirs)]
        assert np.array_equal(*sent)
