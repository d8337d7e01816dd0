"""Sub-channel tables for demonstrations and measurements."""

from collections.abc import Iterable

from dabfec.model.code.protection import Protection, eep
from dabfec.model.multiplex.cif import SubChannel


def back_to_back(profiles: Iterable[Protection]) -> tuple[SubChannel, ...]:
    """Place the profiles from CU 0 without gaps, with SubChIds 1, 2, ... 63, 0."""
    table: list[SubChannel] = []
    for number, profile in enumerate(profiles, start=1):
        table.append(SubChannel(number % 64, table[-1].end_cu if table else 0, profile))
    return tuple(table)


DABPLUS = back_to_back(
    eep(f"{level}-A", kbps=kbps)
    for level, kbps in zip(
        (3, 3, 3, 3, 3, 3, 2, 3, 3, 3, 3, 2, 3, 3, 3, 3),
        (72, 96, 48, 64, 88, 32, 72, 80, 56, 112, 40, 64, 128, 48, 24, 72),
        strict=True,
    )
)
"""A typical ensemble, 16 DAB+ services in 856 CUs. Throughput is measured on it."""

PAPER = back_to_back([eep("3-A", kbps=288)] * 4)
"""The layout of the paper's second simulation."""
