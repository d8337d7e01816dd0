"""After the funnel, no decision depends on the previous word."""

import pytest
from amaranth import Mux, Signal, Value
from proof import Proof

from dabfec.hdl.trellis.acs import AcsUnit
from dabfec.hdl.trellis.funnel import Funnel
from dabfec.hdl.viterbi.acs_array import AcsArray
from dabfec.model.code.trellis import BRANCHES, TAIL
from dabfec.model.code.widths import path_metric_width


@pytest.mark.parametrize(
    "soft_width", [4, *(pytest.param(w, marks=pytest.mark.slow) for w in (3, 8))]
)
def test_an_acs_unit_ignores_a_common_offset_and_a_forced_one_its_second_input(
    soft_width, tmp_path
):
    proof, width = Proof(), path_metric_width(soft_width)
    a, b = (AcsUnit(width=width, addend_width=soft_width + 2) for _ in range(2))
    proof.add(a)
    proof.add(b, free_inputs=False)
    offset, unrelated = proof.free(width), proof.free(width)
    proof.assume(~a.forced_to)
    proof.m.d.comb += [
        b.via_zero.eq(a.via_zero + offset),
        b.via_one.eq(Mux(a.forced, unrelated, a.via_one + offset)),
        b.forced.eq(a.forced),
        b.branch_metrics.eq(a.branch_metrics),
    ]
    proof.claim(a.decision == b.decision)
    for n in (0, 1):
        proof.claim(b.extended[n] == (a.extended[n] + offset)[:width])
    proof.by_induction(tmp_path, goal=a.decision & (offset != 0), goal_depth=1, steps=1)


@pytest.mark.slow
def test_two_arrays_with_different_pasts_decide_alike_after_a_boundary(tmp_path):
    proof, funnel = Proof(), Funnel()
    m = proof.m
    known_zeros = proof.add(funnel)("known_zeros")
    arrays = a, b = [AcsArray(soft_width=4) for _ in range(2)]
    in_a, in_b = (proof.add(array, free_inputs=False) for array in arrays)

    # The two are fed differently up to a boundary that the solver picks, and alike after it.
    joined, steps = Signal(), Signal(range(TAIL + 2))
    m.d.sync += joined.eq(joined | funnel.step & funnel.last & proof.free())
    with m.If(joined & funnel.step & (steps <= TAIL)):
        m.d.sync += steps.eq(steps + 1)
    common, other = (proof.free(len(Value.cast(a.branch_metrics))) for _ in range(2))
    m.d.comb += [a.branch_metrics.eq(common), b.branch_metrics.eq(Mux(joined, common, other))]
    for array in arrays:
        m.d.comb += [array.valid.eq(funnel.step), array.forced.eq(funnel.forced)]

    proof.claim(a.decisions == b.decisions, when=proof.past(steps != 0))

    # What makes that inductive: each forced step doubles the branches that differ by one offset.
    def offset(branch):
        first, second = in_a(f"branch{branch}"), in_b(f"branch{branch}")
        return (second - first)[: len(first)]

    for branch in BRANCHES[1:].tolist():
        proof.claim(offset(branch) == offset(0), when=steps >= branch.bit_length())
    for n in range(TAIL):
        proof.claim(known_zeros[: TAIL - n].all(), when=joined & (steps == n))
    proof.claim(in_a("forced") == in_b("forced"))
    proof.claim(in_a("forced"), when=(steps != 0) & (steps <= TAIL))
    proof.claim(steps == 0, when=~joined)

    goal = proof.past(steps > TAIL) & (offset(0) != 0) & a.decisions.any()
    proof.by_induction(tmp_path, goal=goal, goal_depth=12, steps=1)
