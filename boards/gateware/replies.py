"""The frames that a board sends."""

from typing import Any

from amaranth import Cat, Const, Module, Signal, ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.boards.gateware.buffers import READ_LATENCY, OutputBuffer
from dabfec.boards.gateware.frames import FRAME_PART
from dabfec.boards.gateware.requests import ORDERS
from dabfec.boards.link import protocol
from dabfec.boards.link.protocol import HEADER, POSITION_BITS, PROGRESS, TALLY, Contents, Reply

_FRAME_BITS = (protocol.FRAME_BYTES - 1).bit_length()
# The host hears of free input space whenever this bit of the position changes.
_NOTABLE_RELEASE_BIT = 10


class ReplyWriter(wiring.Component):
    """Answers requests, and sends the bytes of ``i`` as they come. It reports after a reset."""

    orders: Any
    job: Signal
    serial: Signal
    received: Signal
    released: Signal
    tally: data.View
    is_replay: Signal
    i: stream.Interface
    o: stream.Interface

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        super().__init__(
            {
                "orders": In(ORDERS),
                "job": In(HEADER["job"].width),
                "serial": In(HEADER["serial"].width),
                "received": In(POSITION_BITS),
                "released": In(POSITION_BITS),
                "tally": In(TALLY),
                "is_replay": In(1),
                "i": In(stream.Signature(8)),
                "o": Out(stream.Signature(FRAME_PART)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders = self.orders
        m.submodules.buffer = buffer = OutputBuffer()
        wiring.connect(m, wiring.flipped(self.i), buffer.i)
        sent = buffer.read_at
        with m.If(orders.acknowledge):
            m.d.sync += buffer.acknowledged.eq(orders.acknowledged)

        progress = data.View(PROGRESS, Signal(PROGRESS.size, name="progress"))
        m.d.comb += [progress.faults.eq(self.tally.faults), progress.position.eq(sent)]
        m.d.comb += [progress.received.eq(self.received), progress.released.eq(self.released)]
        has_unsent, release_bit = Signal(), Signal()
        m.d.sync += has_unsent.eq(sent != buffer.written)

        # A frame's head is copied in one clock, so that its fields agree with each other.
        head = Signal(HEADER.size + TALLY.size, reset_less=True)
        head_left = Signal(range(len(head) // 8))
        kind = Signal(Reply, init=Reply.PROGRESS)
        owes_identity, owes_tally, owes_progress = Signal(), Signal(), Signal(init=1)
        must_rewind = Signal()
        identity: Any = self._contents.as_identity()

        def load(reply: Reply, body: ValueLike) -> None:
            header = Cat(Const(protocol.VERSION, 8), reply, self.job, self.serial)
            size = HEADER.size + protocol.REPLY_BODIES[reply].size
            m.d.sync += [head.eq(Cat(header, body)), head_left.eq(size // 8 - 1)]

        with m.FSM():
            with m.State("choose"):
                for owed, reply in (
                    (owes_progress | has_unsent, Reply.PROGRESS),
                    (owes_tally, Reply.TALLY),
                    (owes_identity, Reply.IDENTITY),
                ):
                    with m.If(owed):
                        m.d.sync += kind.eq(reply)
                        m.next = "load"
            with m.State("load"):
                m.next = "head"
                with m.If(must_rewind):
                    m.d.sync += [sent.eq(buffer.acknowledged), must_rewind.eq(0)]
                    m.next = "load"
                with m.If(kind == Reply.IDENTITY):
                    load(Reply.IDENTITY, protocol.IDENTITY.const(identity))
                    m.d.sync += owes_identity.eq(0)
                with m.Elif(kind == Reply.TALLY):
                    load(Reply.TALLY, self.tally)
                    m.d.sync += owes_tally.eq(0)
                with m.Else():
                    load(Reply.PROGRESS, progress)
                    m.d.sync += owes_progress.eq(0)
            with m.State("head"):
                self._offer(m, head[:8])
                with m.If(self.o.valid & self.o.ready):
                    m.next = "shift"
            with m.State("shift"):
                m.d.sync += [head.eq(head[8:]), head_left.eq(head_left - 1)]
                with m.If(head_left != 0):
                    m.next = "head"
                with m.Elif((kind == Reply.PROGRESS) & has_unsent):
                    m.next = "read 0"
                with m.Else():
                    m.next = "end"
            for clock in range(READ_LATENCY):
                with m.State(f"read {clock}"):
                    m.next = f"read {clock + 1}"
            with m.State(f"read {READ_LATENCY}"):
                with m.If(has_unsent):
                    m.next = "data"
                with m.Else():
                    m.next = "end"
            with m.State("data"):
                self._offer(m, buffer.read_data)
                with m.If(self.o.valid & self.o.ready):
                    m.d.sync += sent.eq(sent + 1)
                    m.next = "read 0"
                    with m.If(sent[:_FRAME_BITS].all()):
                        m.next = "end"
            with m.State("end"):
                self._offer(m, 0, end=True)
                with m.If(self.o.valid & self.o.ready):
                    m.next = "choose"

        m.d.sync += release_bit.eq(self.released[_NOTABLE_RELEASE_BIT])
        has_released = (release_bit != self.released[_NOTABLE_RELEASE_BIT]) & ~self.is_replay
        for cause, flag in (
            (orders.identify, owes_identity),
            (orders.run, owes_tally),
            (orders.report | has_released, owes_progress),
            (orders.resend, must_rewind),
        ):
            with m.If(cause):
                m.d.sync += flag.eq(1)
        return m

    def _offer(self, m: Module, byte: ValueLike, *, end: bool = False) -> None:
        m.d.sync += [self.o.p.data.eq(byte), self.o.p.end.eq(end)]
        m.d.sync += self.o.valid.eq(~(self.o.valid & self.o.ready))
