"""From the bytes of a request to what it asks for."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.boards.link import protocol
from dabfec.boards.link.protocol import DATA, HEADER, OPEN, Request

ORDERS = wiring.Signature(
    {
        # Each of these pulses for a clock, after the CRC has proved the request.
        "identify": Out(1),
        "report": Out(1),
        "open": Out(1),
        "acknowledge": Out(1),
        "resend": Out(1),
        "run": Out(1),
        # These hold the request's fields meanwhile.
        "header": Out(HEADER),
        "acknowledged": Out(protocol.POSITION_BITS),
    }
)


class RequestReader(wiring.Component):
    """Reads requests, and holds the current job's number and settings.

    A frame's words go out before its CRC is known; ``commit`` or ``discard`` follows them. Bytes
    must come at least 4 clocks apart.
    """

    i: stream.Interface
    intact: Signal
    damaged: Signal
    received: Signal
    words: stream.Interface
    commit: Signal
    discard: Signal
    orders: Any
    job: Signal
    serial: Signal
    settings: data.View

    def __init__(self, *, soft_width: int) -> None:
        self._word_size = protocol.word_size(soft_width)
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "intact": In(1),
                "damaged": In(1),
                "received": In(protocol.POSITION_BITS),
                "words": Out(stream.Signature(protocol.word_width(soft_width), always_ready=True)),
                "commit": Out(1),
                "discard": Out(1),
                "orders": Out(ORDERS),
                "job": Out(HEADER["job"].width),
                "serial": Out(HEADER["serial"].width),
                "settings": Out(OPEN),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders, header, arguments = (
            self.orders,
            self.orders.header,
            data.View(DATA, Signal(DATA.size, name="arguments")),
        )
        head = Cat(header, arguments)
        head_seen = Signal(len(head) // 8)
        word = Signal(8 * self._word_size)
        word_phase = Signal(self._word_size, init=1)

        is_understood, is_ours, is_next = Signal(), Signal(), Signal()
        m.d.sync += [
            is_understood.eq(head_seen[-1] & (header.version == protocol.VERSION)),
            is_ours.eq(header.job == self.job),
            is_next.eq(arguments.position == self.received),
        ]
        m.d.comb += [orders.acknowledged.eq(arguments.acknowledged), self.words.payload.eq(word)]

        m.d.sync += self.words.valid.eq(0)
        with m.If(self.i.valid & ~head_seen[-1]):
            m.d.sync += [head.eq(Cat(head[8:], self.i.payload)), head_seen.eq(Cat(1, head_seen))]
        with m.If(self.i.valid & head_seen[-1]):
            m.d.sync += word.eq(Cat(word[8:], self.i.payload))
            m.d.sync += word_phase.eq(word_phase.rotate_left(1))
            m.d.sync += self.words.valid.eq(word_phase[-1])
        with m.If(self.intact | self.damaged):
            m.d.sync += [head_seen.eq(0), word_phase.eq(1)]

        pulses = [orders.identify, orders.report, orders.open, orders.acknowledge, orders.resend]
        m.d.sync += [pulse.eq(0) for pulse in (*pulses, orders.run, self.commit)]
        m.d.sync += self.discard.eq(self.intact | self.damaged)
        with m.If(self.intact & ~is_understood):
            # The identity carries our version, which tells a host of another what is wrong.
            m.d.sync += orders.identify.eq(1)
        with m.Elif(self.intact):
            with m.Switch(header.kind):
                with m.Case(Request.OPEN):
                    m.d.sync += orders.open.eq(1)
                with m.Case(Request.DATA, Request.RESEND):
                    m.d.sync += [orders.report.eq(1), orders.acknowledge.eq(is_ours)]
                    m.d.sync += orders.resend.eq(is_ours & (header.kind == Request.RESEND))
                    with m.If(is_ours & is_next):
                        m.d.sync += [self.commit.eq(1), self.discard.eq(0)]
                with m.Case(Request.RUN):
                    m.d.sync += [orders.run.eq(is_ours), orders.report.eq(~is_ours)]
                with m.Default():
                    m.d.sync += orders.identify.eq(1)

        # The serial changes in the same clock as everything else that its request changes.
        with m.If(orders.open | orders.acknowledge | orders.run):
            m.d.sync += self.serial.eq(header.serial)
        with m.If(orders.open):
            m.d.sync += [self.job.eq(header.job), self.settings.as_value().eq(arguments)]
        return m
