import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from weak_signals import (
    ENGINE,
    HERTZ,
    SECONDS,
    bit_errors,
    decode_cells,
    detect_cells,
    noise,
    noisy,
    sent,
    tu6,
    wrong_bits,
)

from dabfec.model.code.protection import eep, uep
from dabfec.model.errors import InputError
from dabfec.model.iterative import IterativeDecoder
from dabfec.model.model_engine import ModelEngine
from dabfec.model.multiplex.cif import CIF_BITS, SubChannel
from dabfec.model.multiplex.layouts import DABPLUS, back_to_back
from dabfec.model.ofdm.modes import MODE_I, MODE_II, MODE_IV

# The gains, and a cell's SNR in dB at which differential detection makes errors.
CHANNELS = {
    "white noise": (lambda: 1, 4),
    "TU-6 at 10 Hz": (lambda: tu6(10), 6.5),
    "TU-6 at 40 Hz": (lambda: tu6(40), 7.5),
    "TU-6 at 100 Hz": (lambda: tu6(100), 11),
    "three transmitters": (lambda: tu6(40, delays_us=(-90, -17, 80)), 7),
    "no two carriers alike": (lambda: np.exp(1j * np.angle(noise((1536,), 0, 1))), 5.5),
    "phase noise": (lambda: np.exp(0.3j * noise((6, 76, 1), 0, 1).real.cumsum(axis=1)), 6),
    "40 ppm left over": (lambda: np.exp(80e-6j * np.pi * SECONDS[:, None] * HERTZ), 6),
    "55 Hz left over": (lambda: np.exp(110j * np.pi * SECONDS[:, None]), 7),
    "a step in gain": (lambda: np.where(np.arange(76)[:, None] > 30, 3, 1), 2.5),
}


@pytest.fixture(scope="module")
def clean_cifs():
    decoder = IterativeDecoder(ENGINE)
    return [cif for frame in sent()[1][:4] for cif in decoder.receive(frame)]


@pytest.mark.parametrize("name", CHANNELS)
def test_iterating_beats_differential_detection(name):
    (eti, cells), (gains, snr_db) = sent(), CHANNELS[name]
    received = noisy(cells * gains(), snr_db)
    iterated = wrong_bits(decode_cells(IterativeDecoder(ENGINE), received), eti)
    assert 10 * iterated < wrong_bits(detect_cells(received), eti)


@pytest.mark.parametrize(("wander", "snr_db"), [(0.1, 5.5), (0.25, 5.5), (0.4, 6.5)])
def test_no_worse_where_every_carrier_wanders_alone(wander, snr_db):
    """No echoes explain this channel. Falling back rounds differently, hence the 0.1 dB."""
    eti, cells = sent()
    phases = wander * noise(cells.shape, 0, seed=1).real.cumsum(axis=1)
    cells = cells * np.exp(1j * phases)
    plain = wrong_bits(detect_cells(noisy(cells, snr_db - 0.1)), eti)
    assert wrong_bits(decode_cells(IterativeDecoder(ENGINE), noisy(cells, snr_db)), eti) < plain


def test_more_passes_and_more_subchannels_both_help():
    eti, cells = sent()
    received = noisy(cells, 3.25)

    def errors(iterations, subchannels):
        decoder = IterativeDecoder(ENGINE, iterations=iterations)
        frames = decode_cells(decoder, received, subchannels)
        assert max(decoder.passes) <= iterations
        return wrong_bits([{4: frame[4]} for frame in frames], eti)

    assert errors(1, DABPLUS) > errors(10, DABPLUS[3:4]) > 20 * (errors(10, DABPLUS) + 1)


def test_fixed_point_is_close_to_floating_point():
    eti, cells = sent()

    def errors(engine, snr_db):
        decoder = IterativeDecoder(engine, iterations=3)
        return wrong_bits(decode_cells(decoder, noisy(cells, snr_db)), eti)

    assert errors(None, 2.65) < errors(ENGINE, 2.5) < errors(None, 2.35)


@pytest.mark.parametrize("width", [3, 4, 6, 8])
def test_a_strong_signal_takes_one_pass(width):
    eti, cells = sent(16)
    decoder = IterativeDecoder(ModelEngine("bcjr", soft_width=width))
    assert decode_cells(decoder, noisy(cells, 12)) == [eti[0].payloads]
    assert decoder.passes == {1: 1}


@pytest.mark.parametrize("mode", [MODE_II, MODE_IV])
def test_the_other_modes(mode):
    eti, cells = sent(20, mode=mode)
    assert wrong_bits(decode_cells(IterativeDecoder(ENGINE), noisy(cells, 5), mode=mode), eti) == 0


@pytest.mark.parametrize(
    "subchannels",
    [
        (),
        back_to_back([eep("4-B", size_cu=855)]),
        back_to_back([eep("4-A", kbps=8)] * 30),
        (SubChannel(9, 47, uep(4)), SubChannel(0, 856, eep("2-A", kbps=8))),
    ],
    ids=["empty", "longest", "shortest", "gaps"],
)
def test_odd_layouts(subchannels):
    eti, cells = sent(16, subchannels or DABPLUS)
    decoded = decode_cells(IterativeDecoder(ENGINE), noisy(cells, 10), subchannels)
    assert decoded == [eti[0].payloads if subchannels else {}]


def test_the_fic_gains_from_iterating():
    eti, cells = sent()

    def errors(iterations):
        decoder = IterativeDecoder(ENGINE, iterations=iterations)
        cifs = [cif for frame in noisy(cells, 1.75) for cif in decoder.receive(frame)]
        return sum(bit_errors(cif.fic, frame.fic) for cif, frame in zip(cifs, eti, strict=True))

    assert 10 * errors(10) < errors(1)


def test_lost_cifs_are_erasures(clean_cifs):
    decoder = IterativeDecoder(ENGINE)
    for lost in (0, 7, 15):
        window = [None if n == lost else cif for n, cif in enumerate(clean_cifs)]
        words = decoder.decode(window, DABPLUS)
        assert {tag: word.data for tag, word in words.items()} == sent()[0][0].payloads
    assert len(decoder.decode([None] * 16, DABPLUS)[1].data) == 216


def test_order_says_where_a_subchannel_lies(clean_cifs):
    moved = SubChannel(33, 0, DABPLUS[2].protection)
    order = np.roll(np.arange(CIF_BITS), -DABPLUS[2].span.start)
    words = IterativeDecoder(ENGINE).decode(clean_cifs, [moved], order)
    assert words[33].data == sent()[0][0].payloads[3]


@pytest.mark.parametrize(("symbols", "whole"), [(4, 0), (21, 0), (22, 1), (75, 3)])
def test_a_frame_may_end_early(symbols, whole):
    eti, cells = sent()
    cifs = IterativeDecoder(ENGINE).receive(noisy(cells[0, :symbols], 6))
    assert [cif.fic for cif in cifs] == [frame.fic for frame in eti[:4]]
    assert [cif.has_msc for cif in cifs] == [n < whole for n in range(4)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-200, 1e-25, 1e25, 1e200])
def test_any_scale(scale):
    eti, cells = sent()
    cifs = IterativeDecoder(ENGINE).receive(noisy(cells[0], 6).astype(complex) * scale)
    assert cifs[0].fic == eti[0].fic


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(
    st.sampled_from(["signal", "noise", "constant", "zeros"]),
    st.integers(4, 76),
    st.lists(
        st.tuples(st.slices(76), st.slices(384), st.sampled_from([0, 1e-12, 1e6])), max_size=2
    ),
)
def test_no_cells_upset_the_arithmetic(kind, symbols, patches):
    cells = sent(20, mode=MODE_II)[1][0]
    cells = {"signal": cells, "noise": noise(cells.shape, 0), "constant": cells * 0 + 1}.get(
        kind, cells * 0
    ).copy()
    for rows, columns, gain in patches:
        cells[rows, columns] *= gain
    (cif,) = IterativeDecoder(ENGINE, iterations=2).receive(cells[:symbols], MODE_II)
    assert (len(cif.fic), cif.has_msc) == (96, symbols == 76)


def test_bad_input_is_refused(clean_cifs):
    decoder, cells = IterativeDecoder(ENGINE), sent()[1][0]
    other_mode = decoder.receive(sent(20, mode=MODE_II)[1][0], MODE_II)
    for message, call in {
        "bcjr engine": lambda: IterativeDecoder(ModelEngine("viterbi")),
        "1 or more": lambda: IterativeDecoder(ENGINE, iterations=0),
        "4 to 76 symbols": lambda: decoder.receive(cells[:3]),
        "384 cells": lambda: decoder.receive(cells, MODE_II),
        "complex": lambda: decoder.receive(cells.real, MODE_I),
        "finite": lambda: decoder.receive(cells * np.nan),
        "16 CIFs": lambda: decoder.decode(clean_cifs[:15], DABPLUS),
        "one mode": lambda: decoder.decode(clean_cifs[1:] + other_mode, DABPLUS),
        "overlap": lambda: decoder.decode(clean_cifs, DABPLUS * 2),
        "place in the CIF": lambda: decoder.decode(clean_cifs, DABPLUS, np.arange(CIF_BITS) + 1),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
