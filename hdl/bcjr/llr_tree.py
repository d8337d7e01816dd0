"""From the deficits of 128 branches to five LLRs."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.bcjr.pipeline import delayed
from dabfec.model.code.soft import llr_width
from dabfec.model.code.trellis import BRANCH_INPUT, BRANCH_OUTPUT, BRANCHES, CODED_BITS
from dabfec.model.code.widths import branch_deficit_width

_BITS_PER_CLOCK = 2

# The input bit and the three distinct coded bits of each branch: 16 labels of 8 branches each.
_LABELS, _LABEL_OF_BRANCH = np.unique(
    np.column_stack([BRANCH_INPUT, BRANCH_OUTPUT[:, :-1]]), axis=0, return_inverse=True
)


class LlrTree(wiring.Component):
    """Each LLR is the least deficit with the bit at 1, less the least with it at 0.

    One step a clock. Minima are found a bit at a time from the top, by striking out the candidates
    that have a 1 where another has a 0. That takes fewer LUTs than comparators and multiplexers,
    and masking a branch is only striking it out at the start.
    """

    deficits: data.View
    possible: Signal
    info_llr: Signal
    coded_llr: data.View

    def __init__(self, *, soft_width: int) -> None:
        llr = signed(llr_width(soft_width))
        self._magnitude_width = llr.width - 1
        deficits = data.ArrayLayout(branch_deficit_width(soft_width), len(BRANCHES))
        super().__init__(
            {
                "deficits": In(deficits),
                "possible": In(len(BRANCHES)),
                "info_llr": Out(llr),
                "coded_llr": Out(data.ArrayLayout(llr, CODED_BITS)),
            }
        )

    @property
    def latency(self) -> int:
        return self._last_stage + 4

    @property
    def _last_stage(self) -> int:
        return (self._magnitude_width - 1) // _BITS_PER_CLOCK

    def elaborate(self, platform: object) -> Module:
        m = Module()
        by_label = [self._label_minimum(m, label) for label in range(len(_LABELS))]
        llrs = []
        for bit, column in enumerate(_LABELS.T):
            with_zero, with_one = (
                self._bit_minimum(
                    m, [by_label[label] for label in np.flatnonzero(column == v)], f"bit{bit}_is{v}"
                )
                for v in range(2)
            )
            llrs.append(delayed(m, with_one - with_zero, name=f"llr{bit}"))
        info, *coded = llrs
        m.d.comb += [self.info_llr.eq(info), self.coded_llr.eq(Cat(*coded, coded[0]))]
        return m

    def _label_minimum(self, m: Module, label: int) -> list[Value]:
        name, width = f"label{label}", self._magnitude_width
        branches = np.flatnonzero(label == _LABEL_OF_BRANCH).tolist()
        # A deficit beyond the largest LLR cannot be the least of its side.
        running = Cat(self.possible[b] & (self.deficits[b][width:] == 0) for b in branches)
        planes = [
            delayed(
                m,
                Cat(self.deficits[b][width - 1 - place] for b in branches),
                1 + place // _BITS_PER_CLOCK,
                name=f"{name}_plane{place}",
            )
            for place in range(width)
        ]
        return _skewed_minimum(m, planes, delayed(m, running, name=f"{name}_entered"), name)

    def _bit_minimum(self, m: Module, minima: Sequence[Sequence[Value]], name: str) -> Value:
        planes = [Cat(bits) for bits in zip(*minima, strict=True)]
        skewed = _skewed_minimum(m, planes, Const(-1, len(minima)), name)
        aligned = [
            delayed(m, bit, self._last_stage - place // _BITS_PER_CLOCK, name=f"{name}_wait{place}")
            for place, bit in enumerate(skewed)
        ]
        return Cat(reversed(aligned))


def _skewed_minimum(m: Module, planes: Sequence[Value], running: Value, name: str) -> list[Value]:
    """The least of the ``running`` candidates, or all ones if there is none. Latency: 1 clock.

    ``planes[place]`` holds one bit of every candidate, the top bit first, and comes
    ``place // _BITS_PER_CLOCK`` clocks after ``running``. The result's bits are skewed likewise.
    """
    bits = []
    for place, plane in enumerate(planes):
        if place and place % _BITS_PER_CLOCK == 0:
            running = delayed(m, running, name=f"{name}_running{place}")
        zeros = Signal(len(plane), name=f"{name}_zeros{place}")
        bit = Signal(name=f"{name}_least{place}")
        m.d.comb += [zeros.eq(running & ~plane), bit.eq(zeros == 0)]
        running = zeros | running & bit.replicate(len(plane))
        bits.append(delayed(m, bit, name=f"{name}_bit{place}"))
    return bits
