"""Monte Carlo error rates against Eb/N0."""

from dabfec.sim.ber.experiment import Experiment
from dabfec.sim.ber.report import write_csv, write_plot
from dabfec.sim.ber.runner import sweep
from dabfec.sim.ber.statistics import Point, crossing

__all__ = ["Experiment", "Point", "crossing", "sweep", "write_csv", "write_plot"]
