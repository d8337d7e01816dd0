from contextlib import suppress
from dataclasses import replace

import pytest
from broadcast import multiplex
from hypothesis import given, settings
from hypothesis import strategies as st

from dabfec.model.code.protection import eep, uep
from dabfec.model.errors import InputError
from dabfec.model.multiplex.cif import SubChannel
from dabfec.model.multiplex.crc import with_crc
from dabfec.model.multiplex.eti import PARTLY_LOST, EtiFrame, Stream, read_eti

FRAME = multiplex(1)[0]
HEADER_END = 4 + 4 + 4 * len(FRAME.streams) + 4


def test_a_frame_is_written_as_odr_dabmux_wrote_it(vectors):
    data = (vectors / "mixed.eti").read_bytes()
    for number, frame in enumerate(read_eti(vectors / "mixed.eti")):
        ours, theirs = frame.to_bytes(), data[6144 * number :][:6144]
        mnsc = 8 + 4 * len(frame.streams)
        tist = mnsc + 4 + 96 + sum(len(stream.data) for stream in frame.streams) + 4
        assert ours[:mnsc] == theirs[:mnsc]
        assert ours[mnsc + 4 : tist] == theirs[mnsc + 4 : tist]
    assert number == 63


def test_it_reads_an_off_air_file_from_other_software(vectors):
    frames = list(read_eti(vectors / "offair/slovenia_r1.eti"))
    counts = [frame.fct for frame in frames]
    assert (len(frames), {len(frame.streams) for frame in frames}) == (58, {15})
    assert counts[counts.index(178) + 1] == 180


@pytest.mark.parametrize("mode", [1, 2, 3, 4])
def test_every_profile_and_mode_survives(mode):
    profiles = [uep(row) for row in range(64)] + [eep("4-B", kbps=1824), eep("2-A", kbps=8)]
    for number, profile in enumerate(profiles):
        stream = Stream(SubChannel(number % 64, 1, profile), bytes([number]) * 3 * profile.kbps)
        fic = bytes(128 if mode == 3 else 96)
        frame = EtiFrame(15 * number, mode, fic, (stream,), PARTLY_LOST)
        assert EtiFrame.from_bytes(frame.to_bytes()) == frame


@pytest.mark.parametrize(
    ("place", "message"), [(2, "sync word"), (9, "header's CRC"), (HEADER_END + 100, "data's CRC")]
)
def test_damage_is_named(tmp_path, place, message):
    damaged = bytearray(FRAME.to_bytes())
    damaged[place] ^= 1
    (tmp_path / "a.eti").write_bytes(FRAME.to_bytes() + damaged)
    with pytest.raises(InputError, match=f"frame 1: .*{message}"):
        list(read_eti(tmp_path / "a.eti"))


def test_a_cut_frame_and_a_wrong_payload_are_refused():
    with pytest.raises(InputError, match="6144 bytes, not 100"):
        EtiFrame.from_bytes(FRAME.to_bytes()[:100])
    with pytest.raises(InputError, match="takes 48 bytes, not 1"):
        replace(FRAME, streams=(Stream(FRAME.streams[0].subchannel, b"x"),)).to_bytes()


@settings(max_examples=300)
@given(st.dictionaries(st.integers(4, HEADER_END - 3), st.integers(0, 255), max_size=3))
def test_a_header_mutated_under_a_good_crc_is_refused_or_consistent(mutations):
    data = bytearray(FRAME.to_bytes())
    for place, value in mutations.items():
        data[place] = value
    end = 12 + 4 * (data[5] & 0x7F)
    data[4:end] = with_crc(bytes(data[4 : end - 2]))
    frame = FRAME
    with suppress(InputError):
        frame = EtiFrame.from_bytes(bytes(data))
    assert EtiFrame.from_bytes(frame.to_bytes()) == frame
