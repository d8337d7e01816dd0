import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dabfec.model.code.protection import eep, uep
from dabfec.model.errors import InputError
from dabfec.model.multiplex import fig
from dabfec.model.multiplex.cif import SubChannel
from dabfec.model.multiplex.crc import crc_holds, with_crc
from dabfec.model.multiplex.ensemble import PACKET_DATA, STREAM_DATA, Component
from dabfec.model.multiplex.labels import decode_label, encode_label


def parse_all(figs):
    return [item for each in figs for item in fig.parse_fig(each)]


def test_the_crc_has_the_check_value_of_crc16_genibus():
    assert with_crc(b"123456789") == b"123456789\xd6\x4e"
    assert not crc_holds(bytes(32))


def test_labels_are_ebu_latin_and_not_latin_1():
    assert decode_label(b"\x97\x91\x99\x8d \x24\xab\xa9\x5e\x01\xff\x00\x0a  ") == "öäüß ł$€ŁĘħ"
    assert decode_label("Ö3 ".encode(), charset=15) == "Ö3"
    assert decode_label("Ö3".encode("utf-16-be"), charset=6) == "Ö3"


def test_every_ebu_character_has_one_code():
    codes = [code for code in range(256) if code not in b"\x00\x0a\x0b\x1f "]
    assert [encode_label(decode_label(bytes([code])))[0] for code in codes] == codes


@pytest.mark.parametrize("text", ["seventeen letters", "Радио"])
def test_a_label_that_cannot_be_sent_is_refused(text):
    with pytest.raises(InputError, match="EBU Latin"):
        encode_label(text)


@pytest.mark.parametrize("is_next", [False, True])
def test_every_profile_survives_fig_0_1(is_next):
    profiles = [uep(row) for row in range(64)]
    profiles += [eep(f"{level}-{option}", kbps=64) for level in "1234" for option in "AB"]
    table = [SubChannel(number % 64, number, each) for number, each in enumerate(profiles)]
    figs = fig.write_subchannels(table, is_next=is_next)
    assert max(map(len, figs)) <= 30
    assert parse_all(figs) == [fig.SubChannelEntry(each, is_next) for each in table]


def test_services_labels_and_counts_survive():
    services = [
        fig.ServiceEntry(0xD210, (Component(5), Component(None, PACKET_DATA, 0))),
        fig.ServiceEntry(0xE0D12345, (Component(63, STREAM_DATA, 24),), is_next=True),
    ]
    assert parse_all(fig.write_services(services)) == services
    labels = [fig.Label(1, "Köln", of_ensemble=True), fig.Label(2, "A"), fig.Label(1 << 31, "")]
    assert parse_all(map(fig.write_label, labels)) == labels
    counts = [fig.EnsembleInfo(0xFFFF, 4999), fig.EnsembleInfo(1, 250, occurrence=0)]
    assert parse_all(map(fig.write_ensemble_info, counts)) == counts


@pytest.mark.parametrize(
    "entry",
    ["07 5f 88 0c", "04 00 88 07", "04 00 88 00", "04 00 a8 0c", "04 00 40"],
    ids=["past the CIF", "no such size", "size 0", "option 2", "second UEP table"],
)
def test_an_impossible_entry_does_not_take_its_neighbour_with_it(entry):
    body = bytes.fromhex("01" + entry + "08 10 88 0c")
    bad, good = fig.parse_fig(bytes([len(body)]) + body)
    assert isinstance(bad, fig.Unusable)
    assert good == fig.SubChannelEntry(SubChannel(2, 16, eep("3-A", kbps=16)))


@pytest.mark.parametrize(
    "text",
    ["00", "1d 01 04", "04 01 04 00 88", "05 00 4f ff 14 00", "05 00 4f ff 00 fa", "23 01 4a 01"],
    ids=["empty", "past the FIB", "cut entry", "high count 20", "low count 250", "cut label"],
)
def test_a_malformed_fig_is_unusable(text):
    assert [type(item) for item in fig.parse_fig(bytes.fromhex(text))] == [fig.Unusable]


def test_other_ensembles_and_other_extensions_are_ignored():
    assert parse_all(map(bytes.fromhex, ["05 41 08 10 88 0c", "03 0a 00 00", "41 00"])) == []


@settings(max_examples=300)
@given(
    st.sampled_from([0, 1]), st.sampled_from([0, 1, 2, 5, 0x22, 0x61, 0xF1]), st.binary(max_size=28)
)
def test_any_fig_parses_to_items_that_can_be_written(kind, flags, body):
    for item in fig.parse_fig(bytes([kind << 5 | len(body) + 1, flags]) + body):
        assert isinstance(item, fig.Item)
        if isinstance(item, fig.SubChannelEntry):
            assert parse_all(fig.write_subchannels([item.subchannel])) == [item]
