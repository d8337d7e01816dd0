"""The backward recursion."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.bcjr.funnel import BackwardFunnel
from dabfec.hdl.bcjr.geometry import Geometry
from dabfec.hdl.bcjr.pipeline import delayed
from dabfec.model.code.trellis import BRANCH_OUTPUT, BRANCH_TO, STATES
from dabfec.model.code.widths import branch_metric_width, path_metric_width


class BackwardRecursion(wiring.Component):
    """64 add-compare-select units that take the steps latest first, one a clock.

    A state's metric is the cost of its best way to the end of the word: the sum of the soft bits
    at that path's coded ones. Metrics wrap. ``margins`` and ``checkpoint`` describe a step
    ``LATENCY`` clocks after it went in.

    ``idle`` clears the metrics. ``step`` must be zero while idle, and ``resumed`` zero except
    along with the first step after it. Resuming is then an OR, which fits in the LUT of the select.
    """

    LATENCY = 2

    step: data.View
    idle: Signal
    resumed: data.View
    checkpoint: data.View
    margins: data.View

    def __init__(self, geometry: Geometry, *, ecp5: bool) -> None:
        self._soft_width, self._ecp5 = geometry.soft_width, ecp5
        super().__init__(
            {
                "step": In(geometry.step),
                "idle": In(1),
                "resumed": In(geometry.checkpoint),
                "checkpoint": Out(geometry.checkpoint),
                "margins": Out(geometry.margins),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.funnel = funnel = BackwardFunnel()
        m.d.comb += [
            funnel.last.eq(self.step.last),
            funnel.resume.eq(delayed(m, self.idle, name="idle")),
            funnel.tails_resumed.eq(self.resumed.tails_left),
        ]

        width = path_metric_width(self._soft_width)
        costs = self._branch_costs(m)
        metrics = [Signal(width, name=f"metric{s}", reset_less=True) for s in range(STATES)]
        margins = []
        for state, metric in enumerate(metrics):
            via_zero, via_one, difference = (
                Signal(width, name=f"{name}{state}") for name in ("zero", "one", "difference")
            )
            for candidate, branch in ((via_zero, 2 * state), (via_one, 2 * state + 1)):
                m.d.comb += candidate.eq(metrics[BRANCH_TO[branch]] + costs[branch])
            m.d.comb += difference.eq(via_one - via_zero)
            takes_one = difference[-1] & ~funnel.tail
            best = Mux(takes_one, via_one, via_zero) | self.resumed.metrics[state]
            m.d.sync += metric.eq(Mux(self.idle, 0, best))
            margins.append(delayed(m, Cat(difference[:-1], takes_one), name=f"margin{state}"))

        m.d.comb += [
            self.checkpoint.metrics.eq(Cat(metrics)),
            self.checkpoint.tails_left.eq(delayed(m, funnel.tails_left, name="tails_left")),
            self.margins.margins.eq(Cat(margins)),
            self.margins.tail.eq(delayed(m, funnel.tail, name="tail")),
            self.margins.last.eq(delayed(m, self.step.last, self.LATENCY, name="last")),
        ]
        return m

    def _branch_costs(self, m: Module) -> list[Value | int]:
        softs = (self.step.outer, self.step.second, self.step.third)
        labels = [tuple(bits[: len(softs)]) for bits in BRANCH_OUTPUT.tolist()]
        costs: dict[tuple[int, ...], Value | int] = {(0, 0, 0): 0}
        for label in sorted(set(labels) - set(costs)):
            name = "cost" + "".join(map(str, label))
            cost = Signal(signed(branch_metric_width(self._soft_width)), name=name, reset_less=True)
            first, *rest = (soft for soft, bit in zip(softs, label, strict=True) if bit)
            m.d.sync += cost.eq(sum(rest, first))
            costs[label] = cost
        return [costs[label] for label in labels]
