"""The two ring buffers between the link and the decoders."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import fifo, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.boards.link.protocol import INPUT_WORDS, OPEN, OUTPUT_BYTES, POSITION_BITS

READ_LATENCY = 2
_QUEUE_DEPTH = 16
# Occupancy is compared in a pipeline, so writers stop this far short of a full buffer.
_SLACK = 8


def _ring(
    m: Module, depth: int, write: Value, write_at: Value, data: Value, read_at: Value
) -> Signal:
    """Block RAM whose output follows ``read_at`` by ``READ_LATENCY`` clocks."""
    address_bits = (depth - 1).bit_length()
    # No row is used while it is written. Saying so keeps bypass logic off the RAM's slow output.
    attrs: Any = {"no_rw_check": 1}
    ram: Any = memory.Memory(shape=len(data), depth=depth, init=[], attrs=attrs)
    m.submodules.ram = ram
    writer, reader = ram.write_port(), ram.read_port(domain="comb")
    m.d.comb += [writer.en.eq(write), writer.addr.eq(write_at[:address_bits]), writer.data.eq(data)]
    m.d.comb += reader.addr.eq(read_at[:address_bits])
    row, output = Signal(len(data), reset_less=True), Signal(len(data), reset_less=True)
    m.d.sync += [row.eq(reader.data), output.eq(row)]
    return output


class InputBuffer(wiring.Component):
    """Holds words back until their frame is proved, then gives one a clock.

    With ``repeats`` above 0 it waits for ``run``, and plays all that it holds that many times.
    """

    i: stream.Interface
    commit: Signal
    discard: Signal
    repeats: Signal
    run: Signal
    o: stream.Interface
    received: Signal
    released: Signal
    is_replay: Signal

    def __init__(self, *, width: int) -> None:
        self._width = width
        super().__init__(
            {
                "i": In(stream.Signature(width, always_ready=True)),
                "commit": In(1),
                "discard": In(1),
                "repeats": In(OPEN["repeats"].width),
                "run": In(1),
                "o": Out(stream.Signature(width)),
                "received": Out(POSITION_BITS),
                "released": Out(POSITION_BITS),
                "is_replay": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        written, occupancy = Signal(POSITION_BITS), Signal(POSITION_BITS)
        is_full, has_overflowed, write = Signal(), Signal(), Signal()
        word = Signal(self._width, reset_less=True)
        m.d.sync += [occupancy.eq(written - self.released), is_full.eq(occupancy >= INPUT_WORDS)]
        m.d.sync += [write.eq(self.i.valid & ~is_full), word.eq(self.i.payload)]
        with m.If(self.i.valid & is_full):
            m.d.sync += has_overflowed.eq(1)
        with m.If(write):
            m.d.sync += written.eq(written + 1)
        with m.If(self.commit & ~has_overflowed):
            m.d.sync += self.received.eq(written)
        with m.Elif(self.commit | self.discard):
            m.d.sync += [written.eq(self.received), has_overflowed.eq(0)]

        m.submodules.queue = queue = fifo.SyncFIFOBuffered(width=self._width, depth=_QUEUE_DEPTH)
        wiring.connect(m, queue.r_stream, wiring.flipped(self.o))
        may_read, is_running, is_replay = Signal(), Signal(), self.is_replay
        is_drained = self.released == self.received
        passes, has_more_passes = Signal.like(self.repeats, init=1), Signal()
        in_flight = Signal(READ_LATENCY)
        m.d.sync += [is_replay.eq(self.repeats != 0), has_more_passes.eq(passes < self.repeats)]
        m.d.sync += is_running.eq(is_running | self.run)
        m.d.sync += may_read.eq((queue.w_level < _QUEUE_DEPTH - _SLACK) & (is_running | ~is_replay))
        m.d.sync += in_flight.eq(in_flight << 1 | may_read & ~is_drained)
        with m.If(may_read & ~is_drained):
            m.d.sync += self.released.eq(self.released + 1)

        restart = Signal()
        m.d.sync += restart.eq(is_running & is_drained & has_more_passes & ~restart)
        with m.If(restart):
            m.d.sync += [self.released.eq(0), passes.eq(passes + 1)]

        m.d.comb += queue.w_data.eq(_ring(m, INPUT_WORDS, write, written, word, self.released))
        m.d.comb += queue.w_en.eq(in_flight[-1])
        return m


class OutputBuffer(wiring.Component):
    """Keeps each byte until the host has acknowledged it."""

    i: stream.Interface
    acknowledged: Signal
    written: Signal
    read_at: Signal
    read_data: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(8)),
                "acknowledged": In(POSITION_BITS),
                "written": Out(POSITION_BITS),
                "read_at": In(POSITION_BITS),
                "read_data": Out(8),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        occupancy = Signal(POSITION_BITS)
        write, byte = Signal(), Signal(8, reset_less=True)
        m.d.sync += occupancy.eq(self.written - self.acknowledged)
        m.d.sync += self.i.ready.eq(occupancy < OUTPUT_BYTES - _SLACK)
        m.d.sync += [write.eq(self.i.valid & self.i.ready), byte.eq(self.i.payload)]
        with m.If(write):
            m.d.sync += self.written.eq(self.written + 1)
        output = _ring(m, OUTPUT_BYTES, write, self.written, byte, self.read_at)
        m.d.comb += self.read_data.eq(output)
        return m
