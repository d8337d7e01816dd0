import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.sim.verilator import Simulation, SimulationError


class Register(wiring.Component):
    """A stream register that can be told to misbehave."""

    i: In(stream.Signature(72))
    o: Out(stream.Signature(72))
    hang: In(1)
    flicker: In(1)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.i.ready.eq((self.o.ready | ~self.o.valid) & ~self.hang)
        with m.If(self.i.ready):
            m.d.sync += [self.o.valid.eq(self.i.valid), self.o.payload.eq(self.i.payload)]
        with m.Elif(self.flicker):
            m.d.sync += self.o.payload.eq(~self.o.payload)
        return m


BEATS = np.random.default_rng(0).integers(0, 256, (150_000, 9), dtype=np.uint8)


@pytest.fixture
def register():
    with Simulation(Register()) as simulation:
        yield simulation


@pytest.mark.parametrize(("gaps", "stalls", "slowdown"), [(0, 0, 1), (0.5, 0, 2), (0, 0.75, 4)])
def test_beats_arrive_and_pauses_cost_clocks(register, gaps, stalls, slowdown):
    run = register.transfer({"i": BEATS}, {"o": len(BEATS)}, gaps=gaps, stalls=stalls)
    assert np.array_equal(run.outputs["o"], BEATS)
    assert run.clocks == pytest.approx(slowdown * len(BEATS), rel=0.02)


def test_until_quiet_takes_what_comes(register):
    run = register.transfer({"i": BEATS[:5]}, {"o": 99}, until_quiet=10)
    assert np.array_equal(run.outputs["o"], BEATS[:5])
    assert run.clocks == 6


@pytest.mark.parametrize(("fault", "message"), [("hang", "hung"), ("flicker", "changed")])
def test_faults_are_reported(register, fault, message):
    register[fault] = 1
    with pytest.raises(SimulationError, match=message):
        register.transfer({"i": BEATS[:50]}, {"o": 50}, stalls=0.5)


def test_a_closed_simulation_refuses_to_run(register):
    register.close()
    with pytest.raises(ValueError, match="closed"):
        register.tick()
