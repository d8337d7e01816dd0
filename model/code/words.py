"""Check that soft bits and word lengths belong together."""

from numpy.typing import NDArray

from dabfec.model.code.trellis import CODED_BITS, MIN_STEPS, TAIL
from dabfec.model.errors import InputError


def check_words(soft: NDArray, lengths: NDArray) -> None:
    """Refuse anything but real numbers (..., steps, 4) that ``lengths`` cuts into whole words."""
    if soft.ndim < 2 or soft.shape[-1] != CODED_BITS or not soft.size:
        raise InputError(f"soft bits must have the shape (..., steps, 4), not {soft.shape}")
    if soft.dtype.kind not in "iuf":
        raise InputError(f"soft bits must be real numbers, not {soft.dtype}")
    if lengths.ndim != 1 or not len(lengths) or lengths.dtype.kind not in "iu":
        raise InputError("lengths must be a list of one or more integers")
    sizes = lengths.tolist()  # Python's integers cannot wrap round to the right sum.
    if min(sizes) < MIN_STEPS:
        raise InputError(f"a word needs {MIN_STEPS} steps or more, tail included, not {min(sizes)}")
    if sum(sizes) != soft.shape[-2]:
        raise InputError(
            f"lengths add up to {sum(sizes)} steps, but there are {soft.shape[-2]}; "
            f"count each word's {TAIL} tail steps in both"
        )
