"""Turns tracebacks, which run backwards, into a stream that runs forwards."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.payloads import decided_step
from dabfec.hdl.streams import RegisterSlice
from dabfec.hdl.trellis.ram import PipelinedRam
from dabfec.hdl.viterbi.walker import traced_rows


class Reorder(wiring.Component):
    """Stores rows by their position, and streams their steps out as far as row ``decided``.

    ``decided`` and ``done`` are the ``Walker``'s. Rows before ``unread`` may be written again.
    """

    i: stream.Interface
    decided: Signal
    done: Signal
    unread: Signal
    o: stream.Interface

    def __init__(self, *, rows: int, stride: int, ecp5: bool = False) -> None:
        self._rows, self._ecp5 = rows, ecp5
        super().__init__(
            {
                "i": In(traced_rows(rows=rows, stride=stride)),
                "decided": In(range(2 * rows)),
                "done": In(1),
                "unread": Out(range(2 * rows)),
                "o": Out(stream.Signature(decided_step())),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row = self.i.p.steps.shape()
        m.submodules.ram = ram = PipelinedRam(row, depth=self._rows, ecp5=self._ecp5)
        m.submodules.fetched = fetched = RegisterSlice(row)
        m.d.comb += [
            ram.write_en.eq(self.i.valid),
            ram.write_address.eq(self.i.p.row),
            ram.write_data.eq(self.i.p.steps),
            ram.read_en.eq(fetched.i.ready),
            ram.read_address.eq(self.unread),
        ]

        available, in_flight = Signal(), Signal(ram.latency)
        with m.If(fetched.i.ready):
            m.d.sync += in_flight.eq(Cat(available, in_flight))
            with m.If(available):
                m.d.sync += self.unread.eq(self.unread + 1)
        runs_out = fetched.i.ready & (self.unread == self.decided)
        m.d.sync += available.eq(self.done | available & ~runs_out)
        m.d.comb += [fetched.i.valid.eq(in_flight[-1]), fetched.i.payload.eq(ram.read_data)]

        self._serialise(m, fetched.o)
        return m

    def _serialise(self, m: Module, rows: stream.Interface) -> None:
        steps = rows.payload
        m.d.comb += self.o.valid.eq(rows.valid)
        if len(steps) == 1:
            m.d.comb += [self.o.payload.eq(steps[0]), rows.ready.eq(self.o.ready)]
            return
        second = Signal()
        ends_row = second | steps[0].last
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += second.eq(~ends_row)
        m.d.comb += [
            self.o.payload.eq(Mux(second, steps[1], steps[0])),
            rows.ready.eq(self.o.ready & ends_row),
        ]
