"""What the scout leaves for the replay."""

from amaranth import Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.bcjr.backward import BackwardRecursion
from dabfec.hdl.bcjr.geometry import Geometry
from dabfec.hdl.bcjr.pipeline import delayed
from dabfec.hdl.bcjr.ram import Ram
from dabfec.hdl.bcjr.ring import StepRing


class Checkpoints(wiring.Component):
    """Keeps the scout's state at the first step of every window of the ring.

    The ``scout_`` and ``replay_`` ports come straight from the sweeps. ``resumed`` is zero except
    when the first step of a replay leaves the ring. A replay that begins at the end of a word gets
    a stale checkpoint, which the funnel wipes out.
    """

    scout_active: Signal
    scout_position: Signal
    scout_state: data.View
    replay_active: Signal
    replay_position: Signal
    resumed: data.View

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "scout_active": In(1),
                "scout_position": In(geometry.position),
                "scout_state": In(geometry.checkpoint),
                "replay_active": In(1),
                "replay_position": In(geometry.position),
                "resumed": Out(geometry.checkpoint),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        geometry, bits = self._geometry, self._geometry.window_bits
        rows = geometry.ring_steps // geometry.window
        m.submodules.ram = ram = Ram(shape=geometry.checkpoint.size, rows=rows)

        latency = StepRing.LATENCY + BackwardRecursion.LATENCY
        opens_window = self.scout_active & (self.scout_position[:bits] == 0)
        m.d.comb += [
            ram.write.eq(delayed(m, opens_window, latency, name="save")),
            ram.write_row.eq(delayed(m, self.scout_position[bits:-1], latency, name="save_row")),
            ram.write_data.eq(self.scout_state),
        ]

        next_window = (self.replay_position[bits:] + 1)[: len(ram.read_row)]
        begins = self.replay_active & ~delayed(m, self.replay_active, name="replay_active")
        load = delayed(m, begins, StepRing.LATENCY - 1, name="load")
        m.d.comb += [
            ram.read_row.eq(delayed(m, next_window, StepRing.LATENCY - 2, name="load_row")),
            self.resumed.eq(delayed(m, Mux(load, ram.read_data, 0), name="resumed")),
        ]
        return m
