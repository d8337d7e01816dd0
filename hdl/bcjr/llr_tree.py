"""From the deficits of 128 branches to five LLRs."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.bcjr.minimum import SkewedMinimum, skew
from dabfec.hdl.trellis.pipeline import delayed
from dabfec.model.code.soft import llr_width
from dabfec.model.code.trellis import BRANCH_INPUT, BRANCH_OUTPUT, BRANCHES, CODED_BITS
from dabfec.model.code.widths import deficit_width

# The input bit and the three distinct coded bits of each branch: 16 labels of 8 branches each.
_LABELS, _LABEL_OF_BRANCH = np.unique(
    np.column_stack([BRANCH_INPUT, BRANCH_OUTPUT[:, :-1]]), axis=0, return_inverse=True
)


class LlrTree(wiring.Component):
    """Each LLR is the least deficit with the bit at 1, less the least with it at 0.

    One step a clock. The first rank of minima serves all the LLRs: it
    finds the best ``possible`` branch of each label. The second finds the best label on each side
    of each bit.
    """

    deficits: data.View
    possible: Signal
    info_llr: Signal
    coded_llr: data.View

    def __init__(self, *, soft_width: int, ecp5: bool = False) -> None:
        llr = signed(llr_width(soft_width))
        self._width, self._ecp5 = llr.width - 1, ecp5
        super().__init__(
            {
                "deficits": In(data.ArrayLayout(deficit_width(soft_width), len(BRANCHES))),
                "possible": In(len(BRANCHES)),
                "info_llr": Out(llr),
                "coded_llr": Out(data.ArrayLayout(llr, CODED_BITS)),
            }
        )

    @staticmethod
    def latency_at(soft_width: int) -> int:
        """The skew of a magnitude's lowest bit, two ranks of minima and a subtraction."""
        return skew(llr_width(soft_width) - 2) + 3

    def elaborate(self, platform: object) -> Module:
        m = Module()
        by_label = [self._best_branch(m, label) for label in range(len(_LABELS))]
        llrs = []
        for bit, values in enumerate(_LABELS.T):
            with_zero, with_one = (
                self._best_label(
                    m, [by_label[n] for n in np.flatnonzero(values == side)], f"bit{bit}_is{side}"
                )
                for side in range(2)
            )
            llrs.append(delayed(m, with_one - with_zero))
        info, *coded = llrs
        m.d.comb += [self.info_llr.eq(info), self.coded_llr.eq(Cat(*coded, coded[0]))]
        return m

    def _best_branch(self, m: Module, label: int) -> Value:
        """The least deficit of a label: skewed, the top bit first."""
        width = self._width
        m.submodules[f"label{label}"] = minimum = SkewedMinimum(width=width, ecp5=self._ecp5)
        branches = np.flatnonzero(label == _LABEL_OF_BRANCH).tolist()
        # A deficit beyond the largest LLR cannot be the least of its side.
        running = Cat(self.possible[b] & (self.deficits[b][width:] == 0) for b in branches)
        planes = [
            delayed(m, Cat(self.deficits[b][width - 1 - place] for b in branches), skew(place))
            for place in range(width)
        ]
        m.d.comb += [minimum.running.eq(running), minimum.planes.eq(Cat(planes))]
        return minimum.least

    def _best_label(self, m: Module, labels: Sequence[Value], name: str) -> Value:
        """The least of the labels' deficits, as a plain number again."""
        m.submodules[name] = minimum = SkewedMinimum(width=self._width, ecp5=self._ecp5)
        m.d.comb += minimum.planes.eq(Cat(Cat(plane) for plane in zip(*labels, strict=True)))
        latest = skew(self._width - 1)
        aligned = [delayed(m, bit, latest - skew(place)) for place, bit in enumerate(minimum.least)]
        return Cat(reversed(aligned))
