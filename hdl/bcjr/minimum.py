"""The least of several numbers, found a bit at a time from the top."""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Instance, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.trellis.pipeline import delayed

CANDIDATES = 8


def skew(place: int) -> int:
    """How many clocks after ``running`` the bit ``place`` places below the top is due."""
    return (place + 1) // 2


class SkewedMinimum(wiring.Component):
    """The least of the ``running`` candidates out of eight, or all ones if there is none.

    Each bit of the result is 0 if a running candidate has a 0 there, and then those with a 1 drop
    out. That takes fewer LUTs than comparators and multiplexers, and masking comes free.

    ``planes[place]`` holds one bit of every candidate, the top bit first, and is due
    ``skew(place)`` clocks after ``running``. ``least[place]`` follows it by one clock, so minima
    cascade without realigning.
    """

    running: Signal
    planes: data.View
    least: Signal

    def __init__(self, *, width: int, ecp5: bool = False) -> None:
        self._ecp5 = ecp5
        super().__init__(
            {
                "running": In(CANDIDATES, init=(1 << CANDIDATES) - 1),
                "planes": In(data.ArrayLayout(CANDIDATES, width)),
                "least": Out(width),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        running: Value = self.running
        low, high = slice(CANDIDATES // 2), slice(CANDIDATES // 2, None)
        bits = []
        for place, plane in enumerate(self.planes):
            if place:
                running = delayed(m, running, skew(place) - skew(place - 1))
            zeros = self._gates(
                m, _either_runs_with_zero, running[low], plane[low], running[high], plane[high]
            )
            bit = self._gates(m, _none, *zeros)
            running = self._gates(m, _keeps_running, running, plane, bit.replicate(CANDIDATES))
            bits.append(bit)
        m.d.comb += self.least.eq(delayed(m, Cat(bits)))
        return m

    def _gates(self, m: Module, function: Callable[..., Any], *inputs: Value) -> Signal:
        """A bitwise function. Left alone, Yosys merges these into wide LUTs, at thrice the area."""
        outputs = Signal(len(inputs[0]), name=function.__name__.strip("_"))
        if not self._ecp5:
            m.d.comb += outputs.eq(function(*inputs))
            return outputs
        truth_table = function(*(0xAAAA, 0xCCCC, 0xF0F0, 0xFF00)[: len(inputs)]) & 0xFFFF
        for n, output in enumerate(outputs):
            wires = [vector[n] for vector in inputs] + [Const(0)] * (4 - len(inputs))
            m.submodules += Instance(
                "LUT4",
                *(("i", pin, wire) for pin, wire in zip("ABCD", wires, strict=True)),
                p_INIT=Const(truth_table, 16),
                o_Z=output,
            )
        return outputs


def _either_runs_with_zero(runs: Any, bit: Any, other_runs: Any, other_bit: Any) -> Any:
    return runs & ~bit | other_runs & ~other_bit


def _none(a: Any, b: Any, c: Any, d: Any) -> Any:
    return ~(a | b | c | d)


def _keeps_running(runs: Any, bit: Any, least: Any) -> Any:
    return runs & (~bit | least)
