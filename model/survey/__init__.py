"""What a recording holds, and how good its signal is."""

from dabfec.model.survey.plot import write_plot
from dabfec.model.survey.survey import Survey, survey_recording

__all__ = ["Survey", "survey_recording", "write_plot"]
