"""ECP5 carry chains with a free choice of each bit's logic.

Synthesis spends a whole CCU2C cell at each end of an adder, and leaves two inputs of every LUT in
it unused. Instantiating the cells wins both back.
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


_NO_CARRY = ChainBit((), lambda: 0)


def carry_chain(m: Module, bits: Sequence[ChainBit]) -> Value:
    """The sums of ``bits``, the lowest first, with no carry into the lowest."""
    # The first cell's carry input stays open, which saves the cell that would feed it, and its
    # first half stops whatever arrives there.
    halves = [_NO_CARRY, *bits]
    halves += [_NO_CARRY] * (len(halves) % 2)
    sums = Signal(len(halves))
    carry = None
    for low in range(0, len(halves), 2):
        ports: list[tuple] = [] if carry is None else [("i", "CIN", carry)]
        if low + 2 < len(halves):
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
    return sums[1 : 1 + len(bits)]
