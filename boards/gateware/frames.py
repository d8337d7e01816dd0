"""SLIP frames that end in a CRC-32."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from dabfec.boards.link.protocol import CRC_BYTES, END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE

FRAME_PART = data.StructLayout({"data": 8, "end": 1})
"""A byte of a frame, or with ``end`` no byte but the frame's end."""


class Deframer(wiring.Component):
    """Passes a frame's bytes on unchecked, less the CRC, then pulses ``intact`` or ``damaged``.

    Bytes must come at least 4 clocks apart.
    """

    i: stream.Interface
    o: stream.Interface
    intact: Signal
    damaged: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "o": Out(stream.Signature(8, always_ready=True)),
                "intact": Out(1),
                "damaged": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        m.d.comb += [crc.data.eq(self.o.payload), crc.valid.eq(self.o.valid)]
        m.d.comb += crc.start.eq(self.intact | self.damaged)

        byte, has_byte, has_end, is_escaped = Signal(8), Signal(), Signal(), Signal()
        m.d.sync += [has_byte.eq(0), has_end.eq(0)]
        with m.If(self.i.valid):
            raw = self.i.payload
            m.d.sync += [
                is_escaped.eq(raw == ESCAPE),
                has_end.eq(raw == END),
                has_byte.eq((raw != END) & (raw != ESCAPE)),
                byte.eq(Mux(is_escaped, Mux(raw == ESCAPED_END, END, ESCAPE), raw)),
            ]

        # The newest four bytes are held back, since they may turn out to be the CRC.
        newest = Signal(8 * CRC_BYTES)
        seen = Signal(CRC_BYTES + 1)
        crc_matches = Signal()
        m.d.sync += crc_matches.eq(seen[-1] & (crc.crc == newest))
        m.d.sync += self.o.valid.eq(has_byte & seen[CRC_BYTES - 1])
        m.d.sync += self.intact.eq(has_end & crc_matches)
        m.d.sync += self.damaged.eq(has_end & ~crc_matches & seen[0])
        with m.If(has_byte):
            m.d.sync += [Cat(self.o.payload, newest).eq(Cat(newest, byte)), seen.eq(Cat(1, seen))]
        with m.If(has_end):
            m.d.sync += seen.eq(0)
        return m


class Framer(wiring.Component):
    """Sends END, the escaped bytes and CRC, and END. The first END ends a frame cut by a reset."""

    i: stream.Interface
    o: stream.Interface

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(FRAME_PART)), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        byte = Signal(8)
        crc_sent = Signal(range(CRC_BYTES + 1))
        m.d.comb += crc.data.eq(byte)
        m.d.sync += crc.valid.eq(0)

        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("open"), m.If(self.i.valid & ~self.o.valid):
                m.d.comb += crc.start.eq(1)
                m.d.sync += [self.o.payload.eq(END), self.o.valid.eq(1), crc_sent.eq(0)]
                m.next = "fetch"
            with m.State("fetch"):
                with m.If(crc_sent == CRC_BYTES):
                    m.next = "close"
                with m.Elif(self.i.valid & self.i.p.end):
                    m.d.sync += byte.eq(crc.crc.word_select(crc_sent[:2], 8))
                    m.d.sync += crc_sent.eq(crc_sent + 1)
                    m.next = "send"
                with m.Elif(self.i.valid):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += [byte.eq(self.i.p.data), crc.valid.eq(1)]
                    m.next = "send"
            with m.State("send"), m.If(~self.o.valid):
                m.d.sync += [self.o.payload.eq(byte), self.o.valid.eq(1)]
                m.next = "fetch"
                with m.If((byte == END) | (byte == ESCAPE)):
                    m.d.sync += self.o.payload.eq(ESCAPE)
                    m.d.sync += byte.eq(Mux(byte == END, ESCAPED_END, ESCAPED_ESCAPE))
                    m.next = "send"
            with m.State("close"), m.If(~self.o.valid):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [self.o.payload.eq(END), self.o.valid.eq(1)]
                m.next = "open"
        return m
