"""Descramble decided steps and pack them into tagged bytes."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.cif.planner import TAG
from dabfec.hdl.payloads import decided_step, tagged_byte
from dabfec.model.code.dispersal import TAPS
from dabfec.model.code.trellis import TAIL


class BytePacker(wiring.Component):
    """A word is whole bytes and then six tail steps, which never fill a byte. So the tail drops
    out by itself, and a byte need only wait to learn whether another follows it.

    ``i.ready`` depends on registers alone, and falls only after a transfer.
    """

    i: In(stream.Signature(decided_step()))  # type: ignore[valid-type]
    tags: In(stream.Signature(TAG))  # type: ignore[valid-type]
    o: Out(stream.Signature(tagged_byte()))  # type: ignore[valid-type]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        dispersal = Signal(max(TAPS), init=-1)
        dispersal_bit = dispersal[TAPS[0] - 1] ^ dispersal[TAPS[1] - 1]
        position = Signal(8, init=1)  # one-hot
        partial, waiting = Signal(7, reset_less=True), Signal(8, reset_less=True)
        byte_is_waiting = Signal()
        bits = Cat(self.i.p.bit ^ dispersal_bit, partial)

        may_emit = position[7] | position[TAIL - 1]
        m.d.comb += self.i.ready.eq(~(may_emit & self.o.valid))
        m.d.sync += self.tags.ready.eq(0)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(~self.o.valid):
            m.d.sync += [self.o.p.data.eq(waiting), self.o.p.last.eq(~position[7])]
            m.d.sync += self.o.p.tag.eq(self.tags.payload)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [partial.eq(bits), position.eq(position.rotate_left(1))]
            m.d.sync += dispersal.eq(Cat(dispersal_bit, dispersal))
            with m.If(position[7]):
                m.d.sync += [waiting.eq(bits), byte_is_waiting.eq(1)]
                m.d.sync += self.o.valid.eq(byte_is_waiting)
            with m.If(self.i.p.last):
                m.d.sync += [self.o.valid.eq(1), self.tags.ready.eq(1), byte_is_waiting.eq(0)]
                m.d.sync += [position.eq(position.init), dispersal.eq(dispersal.init)]
        return m
