"""Write a core as Verilog, with what it takes to trust it in another design."""

from dabfec.sim.export.design import Design
from dabfec.sim.export.package import export

__all__ = ["Design", "export"]
