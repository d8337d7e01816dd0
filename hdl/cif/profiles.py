"""Every protection profile as rows of one ROM."""

from typing import NamedTuple

from amaranth import signed
from amaranth.lib import data

from dabfec.model.code import tables
from dabfec.model.code.protection import BLOCK_STEPS, CIF_CUS, Protection, eep, fic, uep
from dabfec.model.code.trellis import CODED_BITS, TAIL

RUNS_PER_ROW = 4

RUN = data.StructLayout(
    {
        "blocks_per_unit": 5,
        "blocks": signed(9),
        "index": 5,
        "is_final": 1,
        "unit_cu": 9,
        "padding_beats": 2,
    }
)
"""One run of a profile: ``blocks_per_unit * n + blocks`` blocks in a word of ``n * unit_cu`` CUs.
Only EEP scales; every other word is one unit."""


class Row(NamedTuple):
    unit_cu: int
    blocks: tuple[tuple[int, int], ...]
    indexes: tuple[int, ...]
    padding: int = 0

    def most_units(self, max_steps: int) -> int:
        """The size of the largest word that has at most ``max_steps``."""
        per_unit, fixed = map(sum, zip(*self.blocks, strict=True))
        spare_blocks = (max_steps - TAIL) // BLOCK_STEPS - fixed
        if not per_unit:
            return int(spare_blocks >= 0)
        return min(spare_blocks // per_unit, CIF_CUS // self.unit_cu)


def _fixed(profile: Protection) -> Row:
    blocks, indexes = zip(*profile.runs, strict=True)
    return Row(profile.size_cu, tuple((0, count) for count in blocks), indexes, profile.padding)


_UEP = [_fixed(uep(index)) for index in range(len(tables.UEP_ROWS))]
_EEP = [Row(row.cu_per_n, row.blocks, row.indexes) for row in tables.EEP_ROWS.values()]
_FIC = [_fixed(fic(fibs)) for fibs in tables.FIC_RUNS]
EEP_EXCEPTION = eep("2-A", kbps=8)

ROWS = (*_UEP, *_EEP, *_FIC, _fixed(EEP_EXCEPTION))
FIRST_EEP_ROW = len(_UEP)
FIRST_FIC_ROW = FIRST_EEP_ROW + len(_EEP)
EEP_EXCEPTION_ROW = len(ROWS) - 1


def profile_field(profile: Protection) -> int:
    """The ``profile`` of a table entry."""
    if profile.kind == "eep":
        return 4 * profile.option + profile.level - 1
    return profile.table_index if profile.kind == "uep" else int(profile == fic(4))


def rom_contents() -> list[dict[int | str, int]]:
    """Run ``r`` of row ``p`` is at address ``4 * p + r``."""
    words: list[dict[int | str, int]] = []
    for row in ROWS:
        for run, ((per_unit, fixed), index) in enumerate(zip(row.blocks, row.indexes, strict=True)):
            words.append(
                {
                    "blocks_per_unit": per_unit,
                    "blocks": fixed,
                    "index": index,
                    "is_final": run == len(row.indexes) - 1,
                    "unit_cu": row.unit_cu,
                    "padding_beats": row.padding // CODED_BITS,
                }
            )
        words += [{}] * (RUNS_PER_ROW - len(row.indexes))
    return words
