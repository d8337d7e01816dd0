"""The CRC of FIBs and ETI frames (EN 300 401 annex E): 0x1021, preset to ones, sent inverted."""

from binascii import crc_hqx

CRC_BYTES = 2


def with_crc(data: bytes) -> bytes:
    """``data`` followed by its CRC."""
    return data + (crc_hqx(data, 0xFFFF) ^ 0xFFFF).to_bytes(CRC_BYTES)


def crc_holds(data: bytes) -> bool:
    """Whether ``data`` ends with the CRC of the rest."""
    return with_crc(data[:-CRC_BYTES]) == data
