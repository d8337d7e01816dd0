import numpy as np
from manual import code_blocks
from on_air import stored
from weak_signals import noisy, sent

from dabfec.model.multiplex.eti import read_eti
from dabfec.model.multiplex.layouts import DABPLUS
from dabfec.model.ofdm.transmitter import cells_to_iq


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    eti, cells = sent(16)
    stored(cells_to_iq(noisy(cells, 5)), np.uint8).tofile("weak.u8")
    names = {"frames": noisy(cells, 5), "subchannels": DABPLUS}
    for block in code_blocks("docs/iterative.md", "python"):
        exec(block, names)
    assert [frame.payloads for frame in read_eti("ensemble.eti")] == [eti[0].payloads]
    assert (names["fibs"], names["payload"]) == (eti[0].fic, eti[0].payloads[1])
