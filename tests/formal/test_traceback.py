"""A traceback reads the rows of its window, and none that is unwritten or overwritten.

The expected rows are worked out here from the input alone, with counters wider than the memory's,
so that a pointer that laps another shows.
"""

import pytest
from amaranth import Mux, Signal
from proof import Proof

from dabfec.hdl.viterbi.schedule import Window
from dabfec.hdl.viterbi.survivors import ParallelSurvivors
from dabfec.hdl.viterbi.traceback import Traceback

ROWS, SLACK, WINDOW = 8, 1, Window(block=2, depth=2)
ROW_WIDTH = 5


def traceback_proof(stride):
    proof = Proof()
    m, memory = proof.m, ParallelSurvivors(rows=ROWS, stride=stride)
    dut = Traceback(memory, WINDOW, slack=SLACK)
    proof.add(dut)
    step, last = dut.i.valid, dut.i.p.last
    # The pipeline in front cannot stop at once.
    proof.assume(~step | proof.past(dut.room))

    # The model's windows: a job is due at the end of a word, or when a window is full.
    row, oldest, undecided = Signal(ROW_WIDTH), Signal(ROW_WIDTH), Signal(range(WINDOW.steps))
    bank = undecided[: stride - 1]
    is_due = step & (last | (undecided == WINDOW.steps - 1))
    with m.If(step):
        m.d.sync += [undecided.eq(undecided + 1), row.eq(row + (last | bank.all()))]
    with m.If(is_due):
        m.d.sync += undecided.eq(Mux(last, 0, WINDOW.depth))
        m.d.sync += oldest.eq(Mux(last, row + 1, oldest + WINDOW.block // stride))
    is_in_place = (memory.write_row == row % ROWS) & (memory.write_bank == bank)
    proof.claim(is_in_place, when=step)

    # Follow any one job, from when it is due until its last read.
    waiting, ahead, chosen, running = Signal(4), Signal(4), Signal(), Signal()
    expected, bottom = Signal(ROW_WIDTH), Signal(ROW_WIDTH)
    m.d.sync += waiting.eq(waiting + is_due - memory.restart)
    with m.If(~chosen):
        m.d.sync += [chosen.eq(is_due & proof.free()), ahead.eq(waiting - memory.restart)]
        m.d.sync += [expected.eq(row), bottom.eq(oldest)]
    with m.Elif(memory.restart):
        m.d.sync += [ahead.eq(ahead - 1), running.eq(ahead == 0)]
    reads = running & memory.read
    ends = reads & (expected == bottom)
    with m.If(reads):
        m.d.sync += expected.eq(expected - 1)
    with m.If(ends):
        m.d.sync += [chosen.eq(0), running.eq(0)]
    proof.claim(waiting != 0, when=memory.restart)
    proof.claim(~memory.restart, when=running)
    proof.claim(memory.read_row == expected % ROWS, when=reads)

    # A write reaches the RAM a clock after its step.
    age = (row - expected)[:ROW_WIDTH]
    proof.claim((proof.past(row) - expected - 1)[:ROW_WIDTH] < ROWS, when=reads)
    proof.claim((age < ROWS) | (age == ROWS) & ~bank.any(), when=reads)

    has_lapped = proof.once(bottom >= ROWS + 2) & running
    return proof, ends & has_lapped & proof.once(proof.past(dut.room) & ~dut.room)


@pytest.mark.slow
@pytest.mark.parametrize("stride", [1, 2])
def test_reads_are_of_written_rows(stride, tmp_path):
    proof, goal = traceback_proof(stride)
    proof.by_reachability(tmp_path, goal=goal, goal_depth=100)
