"""Expand the segments of a CIF into one action a clock."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out


class SegmentKind(enum.Enum, shape=2):
    RUN = 0
    """Trellis steps under one puncturing vector."""
    TAIL = 1
    """The same, ending a word."""
    SKIP = 2
    """Input beats of padding or of unused CUs."""
    DRAIN = 3
    """Whatever is left of the CIF."""


SEGMENT = data.StructLayout({"kind": SegmentKind, "count": 16, "vector": 5})
"""``count`` steps or beats, at least 1. ``vector`` is the puncturing index less 1."""

ACTION = data.StructLayout({"take": 1, "emit": 1, "drain": 1, "last": 1, "held": 2, "extra": 2})
"""``take`` an input beat; ``emit`` a step of ``1 + extra`` soft bits, starting with the ``held``
ones that the previous beat left over."""


class Sequencer(wiring.Component):
    """Count through each segment. It never sees a soft bit, so it can run ahead of the data.

    A block of 32 steps and a tail both use whole beats, so every word starts on a beat.
    """

    i: In(stream.Signature(SEGMENT))  # type: ignore[valid-type]
    o: Out(stream.Signature(ACTION))  # type: ignore[valid-type]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance = self.o.ready

        is_running = Signal()
        kind, vector = Signal(SegmentKind), Signal.like(self.i.p.vector)
        # Counts to -1, so that the sign bit alone marks the segment's final clock.
        remaining = Signal(signed(len(self.i.p.count) + 1), init=-1)
        is_final, phase = remaining[-1], Signal(3)
        m.d.comb += self.i.ready.eq(advance & is_final)
        with m.If(advance & ~is_final):
            m.d.sync += [remaining.eq(remaining - 1), phase.eq(phase + 1)]
        with m.Elif(advance):
            m.d.sync += [is_running.eq(self.i.valid), phase.eq(0)]
            m.d.sync += [kind.eq(self.i.p.kind), vector.eq(self.i.p.vector)]
            with m.If(self.i.valid):
                m.d.sync += remaining.eq(self.i.p.count - 2)

        # Each vector sends one more bit than the one before, going round its eight steps in
        # bit-reversed order, and every step sends its first bits.
        gets_another = Cat(*reversed(list(phase))) <= vector[:3]
        step: Any
        step, step_is_valid, held = Signal(ACTION), Signal(), Signal(2)
        with m.If(advance):
            m.d.sync += [
                step_is_valid.eq(is_running),
                step.emit.eq(is_running & ((kind == SegmentKind.RUN) | (kind == SegmentKind.TAIL))),
                step.drain.eq(kind == SegmentKind.DRAIN),
                step.last.eq((kind == SegmentKind.TAIL) & is_final),
                step.extra.eq(vector[3:] + gets_another),
            ]
            with m.If(step.emit):
                m.d.sync += held.eq(held + ~step.extra)
        m.d.comb += [self.o.valid.eq(step_is_valid), self.o.payload.eq(step)]
        m.d.comb += [self.o.p.held.eq(held), self.o.p.take.eq(~step.emit | (step.extra >= held))]
        return m
