"""Fast Information Blocks: 30 bytes of FIGs and a CRC (EN 300 401 clause 5.2.1)."""

from collections.abc import Iterator

from dabfec.model.multiplex.crc import CRC_BYTES, crc_holds, with_crc

FIB_BYTES = 32
FIB_DATA_BYTES = FIB_BYTES - CRC_BYTES
FIBS_PER_CIF = 3
_END_MARKER = b"\xff"


def split_fibs(fic: bytes) -> list[bytes]:
    return [fic[start : start + FIB_BYTES] for start in range(0, len(fic), FIB_BYTES)]


def good_fibs(fic: bytes) -> list[bytes]:
    """The FIBs whose CRC holds."""
    return [fib for fib in split_fibs(fic) if crc_holds(fib)]


def split_figs(fib: bytes) -> Iterator[bytes]:
    """Each FIG with its header. The last may be shorter than its header claims."""
    data = fib[:FIB_DATA_BYTES]
    # Some multiplexers pad with zeros and leave out the end marker.
    while any(data) and not data.startswith(_END_MARKER):
        size = 1 + (data[0] & 0x1F)
        yield data[:size]
        data = data[size:]


def build_fib(figs: bytes) -> bytes:
    """End, pad and protect up to 30 bytes of FIGs."""
    if len(figs) > FIB_DATA_BYTES:
        raise ValueError(f"a FIB holds {FIB_DATA_BYTES} bytes of FIGs, not {len(figs)}")
    return with_crc((figs + _END_MARKER).ljust(FIB_DATA_BYTES, b"\0")[:FIB_DATA_BYTES])
