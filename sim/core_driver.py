"""Run codewords through a simulated trellis core."""

from dataclasses import dataclass

import numpy as np
from amaranth.lib import data
from numpy.typing import ArrayLike, NDArray

from dabfec.hdl.beats import Beats, pack, unpack
from dabfec.model.code.trellis import is_tail
from dabfec.model.engine import Decoded
from dabfec.sim.verilator import Simulation, SimulationError


@dataclass(frozen=True)
class CoreRun:
    decoded: Decoded
    clocks: int
    """From the first step offered to the last one taken."""


def word_ends(lengths: ArrayLike) -> NDArray[np.bool_]:
    """For each step of words laid end to end, whether it is the last of its word."""
    ends = np.cumsum(lengths)
    last = np.zeros(ends[-1], dtype=bool)
    last[ends - 1] = True
    return last


def read_steps(layout: data.StructLayout, beats: Beats, lengths: ArrayLike) -> Decoded:
    """A core's output with its tails dropped, after checking them and the word boundaries."""
    steps, tail = unpack(layout, beats), is_tail(lengths)
    if not np.array_equal(steps["last"], word_ends(lengths)):
        raise SimulationError("the RTL's word boundaries differ from those that went in")
    if any(steps[field][tail].any() for field in ("bit", "info_llr") if field in steps):
        raise SimulationError("the RTL gave a tail step that is not 0")
    bits = steps["bit"][~tail].astype(np.uint8)
    if "info_llr" not in steps:
        return Decoded(bits)
    info_llr, coded_llr = steps["info_llr"][~tail], steps["coded_llr"]
    return Decoded(bits, info_llr.astype(np.int16), coded_llr.astype(np.int16))


def payload_layout(simulation: Simulation, stream: str) -> data.StructLayout:
    layout: data.StructLayout = getattr(simulation.component, stream).payload.shape()
    return layout


def run_core(
    simulation: Simulation,
    soft: ArrayLike,
    lengths: ArrayLike,
    *,
    gaps: float = 0.0,
    stalls: float = 0.0,
    seed: int = 0,
) -> CoreRun:
    """Decode (steps, 4) soft bits. The core is not reset, so calls follow on from each other."""
    beats = pack(payload_layout(simulation, "i"), soft=soft, last=word_ends(lengths))
    run = simulation.transfer({"i": beats}, {"o": len(beats)}, gaps=gaps, stalls=stalls, seed=seed)
    decoded = read_steps(payload_layout(simulation, "o"), run.outputs["o"], lengths)
    return CoreRun(decoded, run.clocks)
