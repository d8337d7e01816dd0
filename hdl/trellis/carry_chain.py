"""ECP5 carry chains with a free choice of each bit's logic.

An inferred adder uses two of the four inputs of each of its LUTs. Instantiated CCU2C cells can put
a multiplexer or a mask in the other two, at no cost in area or time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from amaranth import Const, Instance, Module, Signal, Value


@dataclass(frozen=True)
class ChainBit:
    """One bit of a chain, as functions of the LUT's inputs ``a``, ``b``, ``c`` and ``d``.

    The sum is ``propagate(*inputs)`` xor the carry in. The carry out is the carry in where that
    function is 1, and ``generate(a, b)`` elsewhere. Both share one truth table: ``generate`` is
    the quarter with ``c`` and ``d`` low. So with four inputs it cannot be chosen, and is
    ``propagate(a, b, 0, 0)``; with fewer, ``d`` is tied high and it is free.
    """

    inputs: Sequence[Value]
    propagate: Callable[..., int]
    generate: Callable[[int, int], int] = lambda a, b: 0

    def truth_table(self) -> int:
        table = 0
        for row in range(16):
            levels = [row >> n & 1 for n in range(len(self.inputs))]
            if row < 4 and len(self.inputs) < 4:
                table |= (self.generate(row & 1, row >> 1) & 1) << row
            else:
                table |= (self.propagate(*levels) & 1) << row
        return table


_UNUSED = ChainBit((), lambda: 0)


def carry_chain(m: Module, bits: Sequence[ChainBit], *, carry_in: bool = False) -> Value:
    """The sums of ``bits``, the lowest first, with a constant carry into the lowest."""
    halves = [*bits, *[_UNUSED] * (len(bits) % 2)]
    sums = Signal(len(halves))
    carry: Value = Const(carry_in, 1)
    for low in range(0, len(halves), 2):
        ports: list[tuple] = [("i", "CIN", carry)]
        carry = Signal()
        ports.append(("o", "COUT", carry))
        for half, bit in enumerate(halves[low : low + 2]):
            inputs = [*bit.inputs, *[Const(1)] * (4 - len(bit.inputs))]
            ports += [("i", f"{pin}{half}", wire) for pin, wire in zip("ABCD", inputs, strict=True)]
            ports += [
                ("p", f"INIT{half}", Const(bit.truth_table(), 16)),
                ("p", f"INJECT1_{half}", "NO"),
                ("o", f"S{half}", sums[low + half]),
            ]
        m.submodules += Instance("CCU2C", *ports)
    return sums[: len(bits)]
