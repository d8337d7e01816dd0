"""The eight branch metrics of a trellis step."""

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.model.code.soft import soft_limit
from dabfec.model.code.trellis import BRANCH_OUTPUT, CODED_BITS

METRICS = 8
"""The first and the fourth coded bit are equal, so a step has only eight distinct metrics."""
METRIC_OF_BRANCH = tuple(
    int(first | second << 1 | third << 2) for first, second, third, _ in BRANCH_OUTPUT
)
"""For each of the 128 branches, which metric it takes: its first three coded bits."""


def branch_metric_layout(soft_width: int) -> data.ArrayLayout:
    """Eight unsigned metrics."""
    return data.ArrayLayout((CODED_BITS * soft_limit(soft_width)).bit_length(), METRICS)


class BranchMetrics(wiring.Component):
    """For each pattern of coded bits, the summed magnitudes of the soft bits that favour it.

    That is the model's metric plus a constant for each step, which cancels in every decision and
    LLR. It is never negative, so the adders need no sign extension. The most negative soft code
    reads as the one above it.

    Latency: 3 clocks with ``en`` high, which it is unless driven.
    """

    latency = 3

    en: Signal
    soft: data.View
    metrics: data.View

    def __init__(self, *, soft_width: int) -> None:
        self._limit = soft_limit(soft_width)
        super().__init__(
            {
                "en": In(1, init=1),
                "soft": In(data.ArrayLayout(signed(soft_width), CODED_BITS)),
                "metrics": Out(branch_metric_layout(soft_width)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()

        def registered(name: str, value: Value, soft_bits: int) -> Signal:
            register = Signal(range(soft_bits * self._limit + 1), name=name, reset_less=True)
            with m.If(self.en):
                m.d.sync += register.eq(value)
            return register

        first, second, third, fourth = (
            [registered(f"soft{n}_for{bit}", _support(self.soft[n], bit), 1) for bit in (0, 1)]
            for n in range(CODED_BITS)
        )
        outer = [registered(f"outer{n}", first[n] + fourth[n], 2) for n in range(2)]
        inner = [registered(f"inner{n}", second[n & 1] + third[n >> 1], 2) for n in range(4)]
        for n in range(METRICS):
            total = registered(f"metric{n}", outer[n & 1] + inner[n >> 1], CODED_BITS)
            m.d.comb += self.metrics[n].eq(total)
        return m


def _support(soft: Value, bit: int) -> Value:
    """The magnitude of ``soft`` if it favours ``bit``, else 0."""
    low, negative = soft[:-1], soft[-1]
    if bit == 0:
        return low & (~negative).replicate(len(low))
    # Negation as gates: a carry chain this short is both larger and slower.
    negated = Cat(low[0], *(low[n] ^ low[:n].any() for n in range(1, len(low))))
    saturated = negated | (~low.any()).replicate(len(low))
    return saturated & negative.replicate(len(low))
