"""The forward recursion, which works on deficits and so needs no soft bits."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.bcjr.geometry import Geometry
from dabfec.hdl.bcjr.pipeline import delayed
from dabfec.model.code.trellis import BRANCH_FROM, BRANCH_INPUT, BRANCHES, STATES, TAIL
from dabfec.model.code.widths import branch_deficit_width, state_deficit_width


class ForwardRecursion(wiring.Component):
    """64 add-compare-select units that turn each step's margins into its branches' deficits.

    A *deficit* is how far the best path through a state or branch trails the best path of the
    word: alpha plus beta, normalised. Leaving a state by its better branch adds nothing to it, and
    by the other adds the margin. So the candidates of the recursion are themselves the sums that
    the LLR tree needs.

    ``deficits`` and ``possible`` follow ``margins`` by ``LATENCY`` clocks and a combinational
    adder. The deficit of a branch that the funnel rules out is meaningless.
    """

    LATENCY = 1

    valid: Signal
    margins: data.View
    deficits: data.View
    possible: Signal

    def __init__(self, geometry: Geometry, *, ecp5: bool) -> None:
        self._soft_width, self._ecp5 = geometry.soft_width, ecp5
        deficits = data.ArrayLayout(branch_deficit_width(geometry.soft_width), len(BRANCHES))
        super().__init__(
            {
                "valid": In(1),
                "margins": In(geometry.margins),
                "deficits": Out(deficits),
                "possible": Out(len(BRANCHES)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The bits of a branch that are tail bits, of this word or the one before it.
        known_zeros = Signal(TAIL + 1, init=(2 << TAIL) - 1)
        with m.If(self.valid):
            m.d.sync += known_zeros.eq(Cat(self.margins.tail, known_zeros))
        m.d.comb += self.possible.eq(Cat(_possible(b, known_zeros) for b in BRANCHES.tolist()))

        # The best path of a word ends in state 0, so only a reset has to put a 0 there.
        states = [
            Signal(state_deficit_width(self._soft_width), name=f"state{s}", reset_less=s != 0)
            for s in range(STATES)
        ]
        width = branch_deficit_width(self._soft_width)
        branches = [Signal(width, name=f"branch{branch}") for branch in BRANCHES]
        for branch, deficit in enumerate(branches):
            origin = int(BRANCH_FROM[branch])
            margin = self.margins.margins[origin]
            if BRANCH_INPUT[branch]:
                loss = delayed(m, Mux(margin[-1], 0, margin[:-1]), name=f"loss{branch}")
                m.d.comb += deficit.eq(states[origin] + loss)
            else:
                gain = delayed(m, Mux(margin[-1], margin, 0), name=f"gain{branch}")
                m.d.comb += deficit.eq(states[origin] - gain)
        m.d.comb += self.deficits.eq(Cat(branches))

        with m.If(delayed(m, self.valid, name="valid", reset=True)):
            for state, deficit in enumerate(states):
                via_zero, via_one = branches[state], branches[STATES + state]
                takes_one = (via_one - via_zero)[width] & ~known_zeros[TAIL]
                m.d.sync += deficit.eq(Mux(takes_one, via_one, via_zero))
        return m


def _possible(branch: int, known_zeros: Value) -> Value:
    """Known zeros run in from one end of a branch, so only its outermost ones can meet them."""
    ones = [bit for bit in range(TAIL + 1) if branch >> bit & 1]
    return ~(known_zeros[ones[0]] | known_zeros[ones[-1]]) if ones else Const(1)
