"""Spread the soft bits as sent over trellis steps."""

from typing import Any

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.cif.sequencer import ACTION
from dabfec.hdl.payloads import soft_group
from dabfec.model.code.trellis import CODED_BITS


class Depuncturer(wiring.Component):
    """Carry out one action a clock, putting erasures where nothing was sent.

    If the CIF ends early, erasures stand in for the rest of it and ``ran_dry`` is raised, so
    that the next CIF still meets its own table.
    """

    actions: stream.Interface
    i: stream.Interface
    o: stream.Interface
    ran_dry: Signal

    def __init__(self, *, soft_width: int) -> None:
        group = stream.Signature(soft_group(soft_width))
        super().__init__(
            {
                "actions": In(stream.Signature(ACTION)),
                "i": In(group),
                "o": Out(group),
                "ran_dry": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        advance, action = self.o.ready, self.actions.payload
        has_ended = Signal()
        needs_beat = action.take & ~has_ended
        can_act = self.actions.valid & (self.i.valid | ~needs_beat)
        m.d.comb += [
            self.i.ready.eq(advance & self.actions.valid & needs_beat),
            self.actions.ready.eq(advance & Mux(action.drain, has_ended, can_act)),
        ]

        older, newer = (Signal.like(self.i.p.soft, reset_less=True) for _ in range(2))
        step: Any = Signal(ACTION)
        m.d.sync += self.ran_dry.eq(0)
        with m.If(advance):
            m.d.sync += [step.eq(action), step.emit.eq(action.emit & can_act)]
        with m.If(advance & can_act):
            m.d.sync += older.eq(newer)
            with m.If(needs_beat):
                m.d.sync += [newer.eq(self.i.p.soft), has_ended.eq(self.i.p.last)]
            with m.Elif(action.take):
                m.d.sync += [newer.eq(0), self.ran_dry.eq(action.emit)]
                m.d.sync += has_ended.eq(~action.drain)

        window = [beat[n] for beat in (older, newer) for n in range(CODED_BITS)]
        for n in range(CODED_BITS):
            soft = Array(window[CODED_BITS + n - held] for held in range(CODED_BITS))[step.held]
            m.d.comb += self.o.p.soft[n].eq(Mux(step.extra >= n, soft, 0))
        m.d.comb += [self.o.valid.eq(step.emit), self.o.p.last.eq(step.last)]
        return m
