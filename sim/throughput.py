"""Sustained throughput, measured in simulation on the ``DABPLUS`` layout."""

import numpy as np

from dabfec.hdl.cores import build_core
from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH, soft_limit
from dabfec.model.code.trellis import CODED_BITS
from dabfec.model.multiplex.layouts import DABPLUS
from dabfec.sim.core_driver import run_core
from dabfec.sim.verilator import Simulation

CIFS = 16
"""CIFs sent back to back. The clocks that fill and drain the pipeline are counted too."""


def steps_per_clock(
    name: str, *, soft_width: int = DEFAULT_SOFT_WIDTH, ecp5: bool = False
) -> float:
    """Trellis steps a clock through a bare core, with input always offered and output taken."""
    lengths = [subchannel.protection.steps for subchannel in DABPLUS] * CIFS
    limit = soft_limit(soft_width)
    soft = np.random.default_rng(0).integers(-limit, limit + 1, (sum(lengths), CODED_BITS))
    with Simulation(build_core(name, soft_width=soft_width, ecp5=ecp5)) as simulation:
        return len(soft) / run_core(simulation, soft, lengths).clocks
