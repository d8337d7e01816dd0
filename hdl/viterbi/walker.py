"""The sequencing of one traceback after another."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from dabfec.hdl.payloads import decided_step
from dabfec.hdl.trellis.pipeline import delayed
from dabfec.hdl.viterbi.schedule import Window


def traced_rows(*, rows: int, stride: int) -> stream.Signature:
    """The steps of a row, and its place in a ring of ``rows``."""
    layout = data.StructLayout(
        {"row": range(rows), "steps": data.ArrayLayout(decided_step(), stride)}
    )
    return stream.Signature(layout, always_ready=True)


class Walker(wiring.Component):
    """Drives a survivor memory through each job, from its top down to the oldest undecided row.

    Every row that it passes goes to ``o``, even those of the first ``depth`` steps: the next job
    overwrites them. ``decided`` is the newest row that will not change again, -1 after reset, and
    takes a new value in the clock after ``done``. It counts to twice ``rows`` before it wraps.
    """

    jobs: stream.Interface
    restart: Signal
    read: Signal
    read_row: Signal
    bits: Signal
    o: stream.Interface
    decided: Signal
    done: Signal

    def __init__(
        self, window: Window, *, rows: int, stride: int, period: int, latency: int
    ) -> None:
        self._window, self._stride, self._period, self._latency = window, stride, period, latency
        super().__init__(
            {
                "jobs": In(stream.Signature(window.job)),
                "restart": Out(1),
                "read": Out(1),
                "read_row": Out(range(rows)),
                "bits": In(stride),
                "o": Out(traced_rows(rows=rows, stride=stride)),
                "decided": Out(range(2 * rows), init=2 * rows - 1),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        job, bank_bits = self.jobs.payload, exact_log2(self._stride)
        top_bank, top_row = job.top[:bank_bits], job.top[bank_bits:]

        # The job stays on offer until its last row is written.
        busy = Signal()
        m.d.comb += self.jobs.ready.eq(self.done)
        m.d.sync += [
            busy.eq(self.jobs.valid & ~self.done),
            self.restart.eq(self.jobs.valid & ~busy),
        ]

        # Minus the rows still to read, so that the sign bit says whether there are any.
        countdown = Signal(signed(len(top_row) + 1))
        walking, pace = countdown[-1], Signal(self._period, init=1)
        moving, at_top = walking & pace[0], Signal()
        m.d.sync += [pace.eq(pace.rotate_left(1)), self.read.eq(moving)]
        with m.If(self.restart):
            m.d.sync += countdown.eq(~Cat(top_row, 0))
        with m.Elif(moving):
            m.d.sync += countdown.eq(countdown + 1)
        m.d.sync += at_top.eq(self.restart | at_top & ~self.read)
        m.d.comb += self.read_row.eq(delayed(m, self.decided - countdown))

        # One register more than the memory needs, next to the RAM that takes the rows.
        lag = self._latency + 1
        ends_word = delayed(m, at_top & job.final, self._latency)
        m.d.comb += [
            self.o.valid.eq(delayed(m, self.read, lag, reset_less=False)),
            self.o.p.row.eq(delayed(m, self.read_row, lag)),
        ]
        for bank, step in enumerate(self.o.p.steps):
            m.d.comb += [
                step.bit.eq(delayed(m, self.bits[bank])),
                step.last.eq(delayed(m, ends_word & (top_bank == bank))),
            ]

        writing = delayed(m, walking, lag, reset_less=False)
        m.d.sync += self.done.eq(delayed(m, writing, reset_less=False) & ~writing)
        new_rows = delayed(m, Mux(job.final, top_row + 1, self._window.block // self._stride))
        with m.If(self.done):
            m.d.sync += self.decided.eq(self.decided + new_rows)
        return m
