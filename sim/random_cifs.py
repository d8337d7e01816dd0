"""CIFs of random soft bits, on which any wrong step of depuncturing changes the result."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code import tables
from dabfec.model.code.protection import CIF_CUS, Protection, eep, fic, uep
from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH, soft_limit
from dabfec.model.multiplex.cif import CIF_BITS, Cif, SubChannel

EEP_UNITS = {
    f"{level}-{'AB'[option]}": row.cu_per_n for (option, level), row in tables.EEP_ROWS.items()
}
"""The CUs in the smallest word of each EEP profile."""

EVERY_PROFILE = [uep(index) for index in range(len(tables.UEP_ROWS))] + [
    eep(name, size_cu=n * unit) for name, unit in EEP_UNITS.items() for n in (1, 2, 5)
]


def noise_cif(
    subchannels: Iterable[SubChannel],
    *,
    fibs: int = 3,
    seed: int = 0,
    soft_width: int = DEFAULT_SOFT_WIDTH,
) -> Cif:
    """``fibs=0`` leaves the FIC out."""
    rng, limit = np.random.default_rng(seed), soft_limit(soft_width)

    def noise(count: int) -> NDArray[np.int8]:
        return rng.integers(-limit - 1, limit + 1, count, dtype=np.int8)

    return Cif(tuple(subchannels), noise(CIF_BITS), noise(fic(fibs).coded_bits) if fibs else None)


def cifs_holding(
    profiles: Iterable[Protection], *, soft_width: int = DEFAULT_SOFT_WIDTH
) -> list[Cif]:
    """As many CIFs as the profiles need, with random gaps and ids, and each kind of FIC."""
    rng = np.random.default_rng(0)
    layouts: list[list[SubChannel]] = [[]]
    ids = rng.permutation(64).tolist()
    for profile in profiles:
        layout = layouts[-1]
        start = (layout[-1].end_cu if layout else 0) + int(rng.choice([0, 0, 1, 7]))
        if start + profile.size_cu > CIF_CUS:
            layout, start = [], 0
            layouts.append(layout)
        layout.append(SubChannel(ids[len(layout)], start, profile))
    return [
        noise_cif(layout, fibs=(3, 0, 4)[n % 3], seed=n, soft_width=soft_width)
        for n, layout in enumerate(layouts)
    ]
