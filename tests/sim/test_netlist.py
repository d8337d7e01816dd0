import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from dabfec.sim.netlist import netlist_verilog
from dabfec.sim.verilator import Simulation

WIDTHS = (1, 2, 4, 9, 18, 36)


def contents(width):
    rows = 16384 // (width - width // 9)
    return np.random.default_rng(width).integers(0, 1 << width, rows).tolist()


class Rams(wiring.Component):
    """A block RAM of each width, which Yosys wires up as the silicon wants it."""

    def __init__(self):
        ports = {"write": In(1), "write_at": In(14), "data": In(36), "read_at": In(14)}
        super().__init__(ports | {f"read{width}": Out(width) for width in WIDTHS})

    def elaborate(self, platform):
        m = Module()
        for width in WIDTHS:
            init = contents(width)
            m.submodules[f"ram{width}"] = ram = memory.Memory(
                shape=width, depth=len(init), init=init, attrs={"no_rw_check": 1}
            )
            writer, reader = ram.write_port(), ram.read_port(domain="comb")
            m.d.comb += [writer.en.eq(self.write), writer.addr.eq(self.write_at)]
            m.d.comb += [writer.data.eq(self.data), reader.addr.eq(self.read_at)]
            m.d.sync += getattr(self, f"read{width}").eq(reader.data)
        return m


@pytest.fixture
def rams():
    component = Rams()
    verilog = netlist_verilog(component)
    assert verilog.count("DP16KD #(") == len(WIDTHS)
    with Simulation(component, verilog=verilog) as simulation:
        yield simulation


def test_block_ram_model_holds_initial_and_written_data_at_every_width(rams):
    rng = np.random.default_rng(0)
    expected = {width: contents(width) for width in WIDTHS}
    addresses = [*range(40), *rng.integers(0, 16384, 60).tolist()]
    for _ in range(2000):
        write_at, read_at = rng.choice(addresses, 2).tolist()
        write = int(rng.integers(2)) if (write_at - read_at) % 512 else 0
        word = int(rng.integers(1 << 36))
        rams["write"], rams["write_at"], rams["data"] = write, write_at, word
        rams["read_at"] = read_at
        rams.tick()
        for width, rows in expected.items():
            assert rams[f"read{width}"] == rows[read_at % len(rows)]
            if write:
                rows[write_at % len(rows)] = word % (1 << width)


def test_reading_a_row_while_it_is_written_gives_neither_old_nor_new_data(rams):
    old = contents(18)[5]
    rams["write"], rams["write_at"], rams["read_at"], rams["data"] = 1, 5, 5, old
    rams.tick()
    assert rams["read18"] != old
