"""Sustained throughput, measured in simulation on the ``DABPLUS`` layout."""

import numpy as np

from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH, soft_limit
from dabfec.model.multiplex.cif import CIF_BITS, Cif
from dabfec.model.multiplex.layouts import DABPLUS
from dabfec.sim.rtl_engine import RtlEngine

CIFS = 16
"""CIFs sent back to back. The clocks that fill and drain the pipeline are counted too."""


def steps_per_clock(name: str, *, soft_width: int = DEFAULT_SOFT_WIDTH, cif: bool = False) -> float:
    """Trellis steps a clock through a bare core or, with ``cif``, its whole CIF decoder.

    Input is always offered, and output always taken.
    """
    limit = soft_limit(soft_width)
    noise = np.random.default_rng(0).integers(-limit, limit + 1, (CIFS, CIF_BITS), dtype=np.int8)
    cifs = [Cif(DABPLUS, msc) for msc in noise]
    words = [word for frame in cifs for word in frame.codewords()]
    lengths = [word.protection.steps for word in words]
    with RtlEngine(name, soft_width=soft_width) as engine:
        if cif:
            engine.decode_cifs(cifs)
        else:
            soft = np.concatenate([word.protection.depuncture(word.soft) for word in words])
            engine.decode_words(soft, lengths)
        return sum(lengths) / engine.clocks
