"""Run a component in Verilator, with bulk data fed from the simulator's side."""

from dabfec.sim.verilator.simulation import Simulation, SimulationError, Transfer

__all__ = ["Simulation", "SimulationError", "Transfer"]
