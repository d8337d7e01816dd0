"""The CIF decoder: depuncturing, a trellis core and descrambling, driven by a table."""

from dabfec.hdl.cif.decoder import CifDecoder

__all__ = ["CifDecoder"]
