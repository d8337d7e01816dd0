"""Inputs that drive the decoders' metrics to their bounds."""

import numpy as np

from dabfec.model.code.encoder import encode
from dabfec.model.code.soft import soft_limit
from dabfec.model.code.trellis import MIN_STEPS, TAIL


def noiseless(bits, soft_width):
    return (1 - 2 * encode(bits).astype(np.int64)) * soft_limit(soft_width)


def worst_case_words(soft_width):
    """Every shortest word, then a long one, noiseless at full scale: ``soft`` and ``lengths``.

    In each, some candidates are as far apart as they can be. In each short one a branch has the
    largest deficit, and among them every branch has it.
    """
    short = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)
    long = np.random.default_rng(0).integers(0, 2, 200, dtype=np.uint8)
    soft = np.concatenate([noiseless(bits, soft_width) for bits in [*short, long]])
    return soft, [MIN_STEPS] * len(short) + [len(long) + TAIL]
