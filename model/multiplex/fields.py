"""Bit fields, the most significant first, as the FIC and ETI send them."""

from dabfec.model.errors import InputError


def pack_fields(*fields: tuple[int, int]) -> bytes:
    """Join (value, width in bits) pairs that add up to whole bytes."""
    number = bits = 0
    for value, width in fields:
        if not 0 <= value < 1 << width:
            raise InputError(f"{value} does not fit a field of {width} bits")
        number = number << width | int(value)
        bits += width
    return number.to_bytes(bits // 8)


class FieldReader:
    """Takes fields from the front of some bytes, and raises InputError past their end."""

    def __init__(self, data: bytes) -> None:
        self._number = int.from_bytes(data)
        self.bits_left = 8 * len(data)

    def take(self, width: int) -> int:
        if width > self.bits_left:
            raise InputError("the data ends inside a field")
        self.bits_left -= width
        return self._number >> self.bits_left & (1 << width) - 1

    def take_each(self, *widths: int) -> list[int]:
        return [self.take(width) for width in widths]
