"""Small blocks, clock by clock in Amaranth's simulator."""

import numpy as np
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator


def clocked(dut, inputs, outputs):
    """The ``outputs`` in each clock, before its edge, as an array of (outputs, clocks).

    ``inputs`` holds pairs of a port and its value in each clock.
    """
    seen = []
    ports, columns = zip(*inputs, strict=True)

    async def bench(ctx):
        for values in zip(*columns, strict=True):
            for port, value in zip(ports, values, strict=True):
                ctx.set(port, int(value))
            seen.append([ctx.get(port) for port in outputs])
            await ctx.tick()

    m = Module()
    m.domains.sync = ClockDomain()
    m.submodules.dut = dut
    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(seen).T
