"""The simulated RTL as an engine."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from amaranth.lib import wiring
from numpy.typing import NDArray

from dabfec.hdl.cif import CifDecoder
from dabfec.hdl.cores import build_core
from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH
from dabfec.model.engine import Decoded, DecodedCif, Engine
from dabfec.model.multiplex.cif import Cif, Codeword
from dabfec.sim.cif_driver import run_cifs
from dabfec.sim.core_driver import run_core
from dabfec.sim.verilator import Simulation, SimulationError


class RtlEngine(Engine):
    """Decodes in Verilator: codewords on the bare core, and CIFs on the CIF decoder.

    Each design is compiled on first use, and never reset after that. ``waveform`` names a VCD
    file for the first design used. ``clocks`` counts the clocks simulated so far.
    """

    name = "rtl"

    def __init__(
        self,
        decoder: str = "viterbi",
        *,
        soft_width: int = DEFAULT_SOFT_WIDTH,
        waveform: str | Path | None = None,
    ) -> None:
        super().__init__(decoder, soft_width=soft_width)
        self.clocks = 0
        self._waveform = waveform
        self._simulations: dict[object, Simulation] = {}
        self._open = ExitStack()

    def close(self) -> None:
        self._simulations.clear()
        self._open.close()

    def _simulation(self, design: Callable[..., wiring.Component]) -> Simulation:
        if design not in self._simulations:
            component = design(self.decoder, soft_width=self.soft_width)
            simulation = Simulation(component, waveform=self._waveform)
            self._simulations[design], self._waveform = self._open.enter_context(simulation), None
        return self._simulations[design]

    def _decode_words(self, soft: NDArray[np.int8], lengths: NDArray[np.int64]) -> Decoded:
        run = run_core(self._simulation(build_core), soft, lengths)
        self.clocks += run.clocks
        return run.decoded

    def _decode_cifs(
        self, cifs: Sequence[Cif], words: list[list[Codeword]], llrs: bool
    ) -> list[DecodedCif]:
        simulation = self._simulation(CifDecoder)
        run = run_cifs(simulation, cifs, self.soft_width, llrs=llrs)
        self.clocks += run.clocks
        if simulation["status"]:
            raise SimulationError(f"the RTL raised status {simulation['status']:03b} on valid CIFs")
        return run.decoded
