"""Run CIFs through a simulated CIF decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dabfec.hdl.beats import Beats, unpack
from dabfec.hdl.cif import host
from dabfec.hdl.payloads import llr_step, tagged_byte
from dabfec.model.engine import DecodedCif, DecodedWord, split_words
from dabfec.model.multiplex.cif import Cif
from dabfec.sim.core_driver import read_steps, word_ends
from dabfec.sim.verilator import Simulation, SimulationError


@dataclass(frozen=True)
class CifRun:
    decoded: list[DecodedCif]
    clocks: int


def input_beats(cifs: Sequence[Cif], soft_width: int) -> dict[str, Beats]:
    return {
        "table": np.concatenate([host.table_beats(cif) for cif in cifs]),
        "i": np.concatenate([host.soft_beats(cif, soft_width) for cif in cifs]),
    }


def output_counts(cifs: Sequence[Cif], *, has_llrs: bool) -> dict[str, int]:
    profiles = [word.protection for cif in cifs for word in cif.codewords()]
    counts = {"o": sum(profile.info_bits // 8 for profile in profiles)}
    if has_llrs:
        counts["llr"] = sum(profile.steps for profile in profiles)
    return counts


def read_cifs(
    cifs: Sequence[Cif], outputs: Mapping[str, Beats], soft_width: int
) -> list[DecodedCif]:
    """The words in the output streams, after checking their tags and boundaries."""
    words = [cif.codewords() for cif in cifs]
    flat = [word for cif in words for word in cif]
    if not flat:
        return [{} for _ in cifs]
    sizes = [word.protection.info_bits // 8 for word in flat]
    fields = unpack(tagged_byte(), outputs["o"])
    tags = np.repeat([word.tag for word in flat], sizes)
    if not (np.array_equal(fields["tag"], tags) and (fields["last"] == word_ends(sizes)).all()):
        raise SimulationError("the RTL's tags or word boundaries differ from the table")
    payloads = np.split(fields["data"].astype(np.uint8), np.cumsum(sizes)[:-1])
    results = [DecodedWord(payload.tobytes()) for payload in payloads]
    if "llr" in outputs:
        lengths = [word.protection.steps for word in flat]
        soft_words = split_words(read_steps(llr_step(soft_width), outputs["llr"], lengths), lengths)
        results = [replace(s, data=r.data) for s, r in zip(soft_words, results, strict=True)]
    remaining = iter(results)
    return [{word.tag: next(remaining) for word in cif} for cif in words]


def run_cifs(
    simulation: Simulation,
    cifs: Sequence[Cif],
    soft_width: int,
    *,
    llrs: bool = True,
    gaps: float = 0.0,
    stalls: float = 0.0,
    seed: int = 0,
) -> CifRun:
    """Decode CIFs back to back. The decoder is not reset, so calls follow on from each other."""
    counts = output_counts(cifs, has_llrs="llr" in simulation.component.signature.members)
    inputs = input_beats(cifs, soft_width)
    run = simulation.transfer(inputs, counts, gaps=gaps, stalls=stalls, seed=seed)
    outputs = run.outputs if llrs else {"o": run.outputs["o"]}
    return CifRun(read_cifs(cifs, outputs, soft_width), run.clocks)
