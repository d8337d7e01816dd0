"""Signals for the receiver's tests, and recordings of them."""

from functools import cache
from itertools import islice

import numpy as np

from dabfec.model.multiplex.generator import generate
from dabfec.model.multiplex.transmit import transmit
from dabfec.model.ofdm.modes import MODE_I
from dabfec.model.ofdm.transmitter import modulate


@cache
def random_signal(mode, frames):
    """(the bits of each frame, the samples)"""
    bits = np.random.default_rng(frames).integers(0, 2, (frames, mode.frame_bits), dtype=np.uint8)
    return bits, modulate(bits, mode)


@cache
def broadcast(mode=MODE_I, cifs=24):
    """(the ETI frames of the built-in ensemble, the samples)"""
    eti = list(islice(generate(mode=mode.number), cifs))
    return eti, modulate(list(transmit(eti, mode.cifs)), mode)


def stored(samples, dtype, rms=0.15):
    """I and Q in turn as ``dtype``, each with an RMS of ``rms`` times full scale."""
    parts = samples.view(np.float32).astype(np.float64)
    parts *= rms / parts.std()
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return parts.astype(dtype)
    limits = np.iinfo(dtype)
    parts = parts * 2 ** (limits.bits - 1) + (limits.max / 2 if dtype.kind == "u" else 0)
    return np.clip(np.rint(parts), limits.min, limits.max).astype(dtype)


def likeness(one, other):
    """The magnitude of the correlation coefficient."""
    one, other = one.astype(complex), other.astype(complex)
    return abs(np.vdot(one, other)) / np.linalg.norm(one) / np.linalg.norm(other)
