"""All 64 states at once."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.trellis.acs import AcsUnit
from dabfec.hdl.trellis.branch_metrics import METRIC_OF_BRANCH, branch_metric_layout
from dabfec.hdl.trellis.pipeline import delayed
from dabfec.model.code.trellis import BRANCHES, STATES
from dabfec.model.code.widths import path_metric_width


class AcsArray(wiring.Component):
    """The path metric recursion, a step a clock. ``decisions`` follow ``latency`` clocks later.

    Without ``valid`` the metrics hold still. With ``two_lanes``, the loop has a second register
    and alternate clocks belong to two independent trellises. One cannot stop without the other,
    so a clock without ``valid`` instead moves each of its lane's metrics to the state whose bits
    are rotated by one. Its ``branch_metrics`` must all be 0, and after six such clocks the lane is
    back where it was.
    """

    latency = 2

    valid: Signal
    forced: Signal
    branch_metrics: data.View
    decisions: Signal

    def __init__(self, *, soft_width: int, two_lanes: bool = False, ecp5: bool = False) -> None:
        self._width, self._two_lanes, self._ecp5 = path_metric_width(soft_width), two_lanes, ecp5
        super().__init__(
            {
                "valid": In(1),
                "forced": In(1),
                "branch_metrics": In(branch_metric_layout(soft_width)),
                "decisions": Out(STATES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        candidates = [Signal(self._width, name=f"branch{n}", reset_less=True) for n in BRANCHES]
        forced, rotating = Signal(reset_less=True), Signal(reset_less=True)
        updates = [forced.eq(self.forced)]
        if self._two_lanes:
            updates = [forced.eq(self.forced | ~self.valid), rotating.eq(~self.valid)]

        decisions = []
        for state in range(STATES):
            m.submodules[f"acs{state}"] = unit = AcsUnit(
                width=self._width,
                addend_width=len(self.branch_metrics[0]),
                pipelined=self._two_lanes,
                ecp5=self._ecp5,
            )
            m.d.comb += [
                unit.via_zero.eq(candidates[state]),
                unit.via_one.eq(candidates[STATES + state]),
                unit.forced.eq(forced),
                unit.forced_to.eq(rotating if self._two_lanes and state & 1 else 0),
            ]
            for bit in (0, 1):
                branch = state << 1 | bit
                m.d.comb += unit.branch_metrics[bit].eq(
                    self.branch_metrics[METRIC_OF_BRANCH[branch]]
                )
                updates.append(candidates[branch].eq(unit.extended[bit]))
            decisions.append(unit.decision)

        with m.If(1 if self._two_lanes else self.valid):
            m.d.sync += updates
        m.d.comb += self.decisions.eq(delayed(m, Cat(decisions), 0 if self._two_lanes else 1))
        return m
