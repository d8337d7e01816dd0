"""Reading and writing FIGs 0/0, 0/1, 0/2, 1/0, 1/1 and 1/5 (EN 300 401 clauses 6 and 8.1)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from dabfec.model.code.protection import eep, uep
from dabfec.model.errors import InputError
from dabfec.model.multiplex.cif import SubChannel
from dabfec.model.multiplex.ensemble import AUDIO, PACKET_DATA, STREAM_DATA, Component
from dabfec.model.multiplex.fib import FIB_DATA_BYTES
from dabfec.model.multiplex.fields import FieldReader, pack_fields
from dabfec.model.multiplex.labels import EBU_LATIN, LABEL_BYTES, decode_label, encode_label

LOW_COUNTS = 250
CIF_COUNTS = 20 * LOW_COUNTS
"""The CIF count runs from 0 to 4999; its low part, from 0 to 249, is the FCT of ETI."""

_HEADER_BYTES = 2
_ENSEMBLE_LABEL, _PROGRAMME_LABEL, _DATA_LABEL = 0, 1, 5


@dataclass(frozen=True)
class EnsembleInfo:
    """FIG 0/0."""

    id: int
    count: int
    occurrence: int | None = None
    """The low count of the first CIF of the next configuration, if a change is announced."""


@dataclass(frozen=True)
class SubChannelEntry:
    """One entry of FIG 0/1."""

    subchannel: SubChannel
    is_next: bool = False


@dataclass(frozen=True)
class ServiceEntry:
    """One entry of FIG 0/2."""

    id: int
    components: tuple[Component, ...]
    is_next: bool = False


@dataclass(frozen=True)
class Label:
    """FIG 1/0 for an ensemble, 1/1 or 1/5 for a service."""

    id: int
    text: str
    of_ensemble: bool = False


@dataclass(frozen=True)
class Unusable:
    """A malformed FIG, or an impossible entry in one."""

    reason: str


Item = EnsembleInfo | SubChannelEntry | ServiceEntry | Label | Unusable


# A multiplex repeats the same few FIGs for ever.
@lru_cache(maxsize=1024)
def parse_fig(fig: bytes) -> tuple[Item, ...]:
    """What one FIG, header included, says. Other kinds of FIG give nothing, and none raises."""
    items: list[Item] = []
    try:
        reader = FieldReader(fig)
        kind, length = reader.take_each(3, 5)
        if 8 * length != reader.bits_left:
            raise InputError("a FIG runs past the end of its FIB")
        if kind == 0:
            items.extend(_parse_type_0(reader))
        elif kind == 1:
            items.extend(_parse_type_1(reader))
    except InputError as error:
        # If the length is wrong, the entries before the end may be misread too.
        return (Unusable(str(error)),)
    return tuple(items)


def _parse_type_0(reader: FieldReader) -> Iterator[Item]:
    is_next, other_ensemble, long_ids, extension = reader.take_each(1, 1, 1, 5)
    if other_ensemble:
        return
    if extension == 0:
        yield _parse_ensemble_info(reader)
    while extension == 1 and reader.bits_left:
        yield _parse_subchannel(reader, bool(is_next))
    while extension == 2 and reader.bits_left:
        service_id, _, count = reader.take_each(32 if long_ids else 16, 4, 4)
        components = [_parse_component(reader) for _ in range(count)]
        yield ServiceEntry(service_id, tuple(filter(None, components)), bool(is_next))


def _parse_ensemble_info(reader: FieldReader) -> EnsembleInfo:
    ensemble_id, change, _, high, low = reader.take_each(16, 2, 1, 5, 8)
    occurrence = reader.take(8) if change else None
    count = high * LOW_COUNTS + low
    if count >= CIF_COUNTS or max(low, occurrence or 0) >= LOW_COUNTS:
        raise InputError("a CIF count is out of range")
    return EnsembleInfo(ensemble_id, count, occurrence)


def _parse_subchannel(reader: FieldReader, is_next: bool) -> Item:
    subchannel_id, start_cu, long_form = reader.take_each(6, 10, 1)
    fields = reader.take_each(3, 2, 10) if long_form else reader.take_each(1, 6)
    try:
        if long_form:
            option, level, size_cu = fields
            protection = eep(f"{level + 1}-{'ABCDEFGH'[option]}", size_cu=size_cu)
        elif fields[0]:
            raise InputError("there is no second UEP table")
        else:
            protection = uep(fields[1])
        return SubChannelEntry(SubChannel(subchannel_id, start_cu, protection), is_next)
    except InputError as error:
        return Unusable(str(error))


def _parse_component(reader: FieldReader) -> Component | None:
    transport, component_type, subchannel_id, _ = reader.take_each(2, 6, 6, 2)
    if transport in (AUDIO, STREAM_DATA):
        return Component(subchannel_id, transport, component_type)
    return Component(None, PACKET_DATA, 0) if transport == PACKET_DATA else None


def _parse_type_1(reader: FieldReader) -> Iterator[Item]:
    charset, other_ensemble, extension = reader.take_each(4, 1, 3)
    if extension in (_ENSEMBLE_LABEL, _PROGRAMME_LABEL, _DATA_LABEL) and not other_ensemble:
        owner, text, _ = reader.take_each(32 if extension == _DATA_LABEL else 16, 128, 16)
        label = decode_label(text.to_bytes(LABEL_BYTES), charset)
        yield Label(owner, label, extension == _ENSEMBLE_LABEL)


def write_ensemble_info(info: EnsembleInfo) -> bytes:
    high, low = divmod(info.count % CIF_COUNTS, LOW_COUNTS)
    change, occurrence = (0, []) if info.occurrence is None else (3, [(info.occurrence, 8)])
    body = pack_fields((info.id, 16), (change, 2), (0, 1), (high, 5), (low, 8), *occurrence)
    return _with_header(0, b"\0" + body)


def write_subchannels(subchannels: Iterable[SubChannel], *, is_next: bool = False) -> list[bytes]:
    """As many of FIG 0/1 as the table needs."""
    entries = []
    for subchannel in subchannels:
        coding = subchannel.protection
        if coding.kind == "uep":
            form = [(0, 2), (coding.table_index, 6)]
        else:
            form = [(1, 1), (coding.option, 3), (coding.level - 1, 2), (coding.size_cu, 10)]
        entries.append(pack_fields((subchannel.id, 6), (subchannel.start_cu, 10), *form))
    return _list_figs(pack_fields((is_next, 1), (0, 2), (1, 5)), entries)


def write_services(services: Iterable[ServiceEntry]) -> list[bytes]:
    """As many of FIG 0/2 as the services need. The first component of each is its primary one."""
    lists: dict[bytes, list[bytes]] = {}
    for service in services:
        long_id = service.id > 0xFFFF
        fields = [(service.id, 32 if long_id else 16), (0, 4), (len(service.components), 4)]
        for number, part in enumerate(service.components):
            fields += [(part.transport, 2), (part.type, 6), (part.subchannel_id or 0, 6)]
            fields += [(number == 0, 1), (0, 1)]
        flags = pack_fields((service.is_next, 1), (0, 1), (long_id, 1), (2, 5))
        lists.setdefault(flags, []).append(pack_fields(*fields))
    return [fig for flags, entries in lists.items() for fig in _list_figs(flags, entries)]


def write_label(label: Label) -> bytes:
    """The short label is the first eight characters."""
    long_id = label.id > 0xFFFF
    of_service = _DATA_LABEL if long_id else _PROGRAMME_LABEL
    extension = _ENSEMBLE_LABEL if label.of_ensemble else of_service
    head = pack_fields((EBU_LATIN, 4), (0, 1), (extension, 3), (label.id, 32 if long_id else 16))
    return _with_header(1, head + encode_label(label.text) + b"\xff\x00")


def _list_figs(flags: bytes, entries: list[bytes]) -> list[bytes]:
    bodies: list[bytes] = []
    for entry in entries:
        if not bodies or _HEADER_BYTES + len(bodies[-1]) + len(entry) > FIB_DATA_BYTES:
            bodies.append(b"")
        bodies[-1] += entry
    return [_with_header(0, flags + body) for body in bodies]


def _with_header(kind: int, body: bytes) -> bytes:
    return pack_fields((kind, 3), (len(body), 5)) + body
