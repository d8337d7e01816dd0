"""From a recording to ETI, in constant memory, on any engine."""

from dabfec.model.decode.codewords import decode_codewords
from dabfec.model.decode.detection import read_fic
from dabfec.model.decode.output import write_eti
from dabfec.model.decode.pipeline import EtiDecoder
from dabfec.model.decode.report import Loss, Report
from dabfec.model.decode.source import Source, open_source

__all__ = [
    "EtiDecoder",
    "Loss",
    "Report",
    "Source",
    "decode_codewords",
    "open_source",
    "read_fic",
    "write_eti",
]
