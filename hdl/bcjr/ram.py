"""Block RAM without collision logic."""

from amaranth import Module, Shape, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out


class Ram(wiring.Component):
    """One write and one read a clock. Latency: 1 clock.

    Reading the row that is being written gives undefined data in hardware. Saying so spares a
    bypass as wide as the row.
    """

    write: Signal
    write_row: Signal
    write_data: Signal
    read_row: Signal
    read_data: Signal

    def __init__(self, *, shape: ShapeLike, rows: int) -> None:
        self._width, self._rows = Shape.cast(shape).width, rows
        super().__init__(
            {
                "write": In(1),
                "write_row": In(range(rows)),
                "write_data": In(shape),
                "read_row": In(range(rows)),
                "read_data": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        attrs = {"ram_style": "block", "no_rw_check": 1}
        m.submodules.rows = rows = memory.Memory(
            shape=self._width, depth=self._rows, init=[], attrs=attrs
        )
        writer = rows.write_port()
        # Yosys heeds no_rw_check only when it merges a register into the read port itself.
        reader = rows.read_port(domain="comb")
        row = Signal(self._width, reset_less=True)
        m.d.sync += row.eq(reader.data)
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.write_row),
            writer.data.eq(self.write_data),
            reader.addr.eq(self.read_row),
            self.read_data.eq(row),
        ]
        return m
