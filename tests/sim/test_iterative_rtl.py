"""The iterative loop with the RTL BCJR as its outer decoder."""

import pytest
from weak_signals import noisy, sent

from dabfec.model.iterative import FULL_SOFT_WIDTH, IterativeDecoder
from dabfec.model.model_engine import ModelEngine
from dabfec.model.multiplex.layouts import DABPLUS
from dabfec.sim.rtl_engine import RtlEngine


def decode(engine, cells):
    decoder = IterativeDecoder(engine, iterations=3)
    cifs = [cif for frame in cells for cif in decoder.receive(frame)]
    words = decoder.decode(cifs, DABPLUS)
    return [cif.fic for cif in cifs], {tag: w.data for tag, w in words.items()}, decoder.passes


# The other tests build the core at 4 bits anyway.
@pytest.mark.parametrize("width", [4, pytest.param(FULL_SOFT_WIDTH, marks=pytest.mark.slow)])
def test_the_rtl_makes_the_same_errors_as_the_model(width):
    eti, cells = sent(16)
    received = noisy(cells, 2)
    fics, payloads, passes = decode(ModelEngine("bcjr", soft_width=width), received)
    assert payloads != eti[0].payloads
    assert passes == {3: 1}
    with RtlEngine("bcjr", soft_width=width) as engine:
        assert decode(engine, received) == (fics, payloads, passes)
        assert engine.clocks > 3 * sum(sub.protection.steps for sub in DABPLUS)
