"""Frames and their fields as bytes."""

import zlib
from collections.abc import Iterator
from typing import Any

from amaranth.lib import data

from dabfec.boards.link import protocol
from dabfec.boards.link.protocol import CRC_BYTES

_END, _ESCAPE = bytes([protocol.END]), bytes([protocol.ESCAPE])
_ESCAPED_END = bytes([protocol.ESCAPE, protocol.ESCAPED_END])
_ESCAPED_ESCAPE = bytes([protocol.ESCAPE, protocol.ESCAPED_ESCAPE])
_LONGEST_FRAME = 4 * protocol.FRAME_BYTES


def encode_frame(content: bytes) -> bytes:
    """The leading END cuts off whatever noise or half a frame came before."""
    checked = content + _crc(content)
    return _END + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(CRC_BYTES, "little")


class FrameReader:
    """Finds the intact frames in a stream of bytes, and counts the others."""

    def __init__(self) -> None:
        self.damaged = 0
        self._unfinished = b""

    def feed(self, received: bytes) -> Iterator[bytes]:
        *pieces, unfinished = (self._unfinished + received).split(_END)
        self._unfinished = unfinished[-_LONGEST_FRAME:]
        for piece in filter(None, pieces):
            checked = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            content = checked[:-CRC_BYTES]
            if content and _crc(content) == checked[-CRC_BYTES:]:
                yield content
            else:
                self.damaged += 1


def pack_fields(layout: data.StructLayout, **values: int) -> bytes:
    """Little-endian, the first field lowest. Positions and serials wrap to their fields."""
    number = 0
    for name, value in values.items():
        field = layout[name]
        number |= value % (1 << field.width) << field.offset
    return number.to_bytes(protocol.size_in_bytes(layout), "little")


def unpack_fields(layout: data.StructLayout, content: bytes) -> tuple[dict[Any, int], bytes]:
    """The fields at the start of ``content``, and the rest of it."""
    size = protocol.size_in_bytes(layout)
    number = int.from_bytes(content[:size], "little")
    fields = {name: (number >> field.offset) % (1 << field.width) for name, field in layout}
    return fields, content[size:]
