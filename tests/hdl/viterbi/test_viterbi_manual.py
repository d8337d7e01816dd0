# amaranth: UnusedElaboratable=no
"""The example and the latencies of docs/cores.md."""

import re

from manual import ROOT, code_blocks

from dabfec.hdl.viterbi import FastViterbi, SmallViterbi, Viterbi

PAGE = "docs/cores.md"


def test_the_example_runs():
    (example,) = code_blocks(PAGE, "python")
    names = {}
    exec(example, names)
    assert isinstance(names["core"], Viterbi)


def test_the_latency_table_is_what_the_cores_state():
    section = (ROOT / PAGE).read_text().partition("### Latency")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| [^|]+((?: \| [\d,]+){4}) \|$", section, re.MULTILINE)
    assert len(rows) == 4
    cores = [Viterbi(), FastViterbi(), SmallViterbi()]
    for row in rows:
        steps, *clocks = (int(cell.replace(",", "")) for cell in row.split("|")[1:])
        assert clocks == [core.latency(steps) for core in cores]
