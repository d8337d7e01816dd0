"""The exact max-log BCJR core. docs/bcjr.md describes its design."""

from dabfec.hdl.bcjr.core import Bcjr

__all__ = ["Bcjr"]
