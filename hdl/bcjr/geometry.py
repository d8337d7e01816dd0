"""The sizes and shapes that the blocks of one BCJR core agree on."""

from dataclasses import dataclass

from amaranth import signed
from amaranth.lib import data

from dabfec.model.code.soft import soft_limit
from dabfec.model.code.trellis import MAX_STEPS, MIN_STEPS, STATES, TAIL
from dabfec.model.code.widths import path_metric_width

DEFAULT_WINDOW = 128
WINDOWS_HELD = 4
"""Windows in the margin memory: one being written, one being read, and slack for the pipelines."""


@dataclass(frozen=True, kw_only=True)
class Geometry:
    soft_width: int
    max_steps: int
    window: int = DEFAULT_WINDOW
    ecp5: bool = False

    def __post_init__(self) -> None:
        soft_limit(self.soft_width)
        if not MIN_STEPS <= self.max_steps <= MAX_STEPS:
            raise ValueError(
                f"max_steps must be from {MIN_STEPS} to {MAX_STEPS}, not {self.max_steps}"
            )
        if self.window < 2 or self.window.bit_count() != 1:
            raise ValueError(f"window must be a power of two from 2 up, not {self.window}")

    @property
    def metric_width(self) -> int:
        return path_metric_width(self.soft_width)

    @property
    def window_bits(self) -> int:
        return self.window.bit_length() - 1

    @property
    def margin_steps(self) -> int:
        return WINDOWS_HELD * self.window

    @property
    def ring_steps(self) -> int:
        return max(1 << (self.max_steps - 1).bit_length(), self.margin_steps)

    @property
    def position(self) -> range:
        """Steps are numbered around twice the ring, so that full differs from empty."""
        return range(2 * self.ring_steps)

    @property
    def margin_position(self) -> range:
        """A position's low bits, which count around twice the margin memory."""
        return range(2 * self.margin_steps)

    @property
    def step(self) -> data.StructLayout:
        """A stored step. Generators 1 and 4 are equal, so ``outer`` is their soft bits' sum."""
        soft = signed(self.soft_width)
        outer = signed(self.soft_width + 1)
        return data.StructLayout({"outer": outer, "second": soft, "third": soft, "last": 1})

    @property
    def checkpoint(self) -> data.StructLayout:
        """All that a backward recursion needs in order to carry on from a step."""
        metrics = data.ArrayLayout(self.metric_width, STATES)
        return data.StructLayout({"metrics": metrics, "tails_left": TAIL - 1})

    @property
    def margins(self) -> data.StructLayout:
        """For each state of a step, which input has the better future, and by how much.

        The ``surplus`` is as ``Compare`` gives it: the margin is ``surplus + 1`` where the
        ``decision`` is 1, and ``~surplus`` where it is 0.
        """
        state = data.StructLayout({"surplus": self.metric_width - 1, "decision": 1})
        return data.StructLayout({"states": data.ArrayLayout(state, STATES), "tail": 1, "last": 1})
