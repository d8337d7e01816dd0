"""The loop's numbers: the fixed point that gateware can mirror, and a floating-point twin."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dabfec.model import kernels
from dabfec.model.code.soft import soft_limit
from dabfec.model.engine import Engine
from dabfec.model.errors import InputError
from dabfec.model.iterative.defaults import FULL_SOFT_WIDTH
from dabfec.model.iterative.runs import Runs

UNITS_PER_NAT = 4
LLR_WIDTH = FULL_SOFT_WIDTH
"""Bits in a cell's two LLRs, in a prior and in the demodulator's result."""
LLR_LIMIT = (1 << LLR_WIDTH - 1) - 1
SLIP_WIDTH = 4
"""Bits in a slip limit, which is stored without its lowest bit, always a 1."""
METRIC_WIDTH = 8
"""Bits in a state metric less that of state 0. A step and a cell each add two LLRs at most."""

SETTLED_NATS = 8
"""A word has settled when none of its information bits has a smaller LLR."""


class Outer(NamedTuple):
    """What the outer decoder makes of words laid end to end."""

    bits: NDArray[np.uint8]
    sure: NDArray[np.bool_]
    """Which of ``bits`` reach ``SETTLED_NATS``."""
    priors: NDArray
    """(steps, 4): half of each coded bit's extrinsic LLR, since max-log overstates them."""


class Arithmetic(Protocol):
    certain: float
    """The LLR of a bit that is known to be 0."""

    def quantise(self, runs: Runs) -> Runs:
        """Convert from nats."""

    def halve(self, llrs: NDArray) -> NDArray:
        """Divide by two."""

    def decode(self, llrs: NDArray, lengths: NDArray[np.int64]) -> Outer:
        """Run BCJR on the demodulator's LLRs, depunctured to (steps, 4)."""


class FixedPoint:
    """Integers in quarters of a nat, with any BCJR engine as the outer decoder."""

    certain: float = LLR_LIMIT

    def __init__(self, engine: Engine) -> None:
        if not engine.gives_llrs:
            raise InputError(f"iterating needs the LLRs of a bcjr engine, not {engine.decoder}")
        self._engine = engine
        self._shift = max(LLR_WIDTH - engine.soft_width, 0)

    def quantise(self, runs: Runs) -> Runs:
        cells = np.rint(runs.cells * UNITS_PER_NAT).clip(-LLR_LIMIT, LLR_LIMIT).astype(np.int8)
        limits = np.minimum(runs.limits * UNITS_PER_NAT, LLR_LIMIT).astype(np.int8) | 1
        return Runs(cells, limits, runs.differential)

    def halve(self, llrs: NDArray) -> NDArray:
        """Towards zero, so that 0 and 1 are treated alike."""
        return (llrs + (llrs < 0)) >> 1

    def decode(self, llrs: NDArray, lengths: NDArray[np.int64]) -> Outer:
        soft, shift = llrs, self._shift
        if shift:
            # For a narrower engine: to the nearest, and a half away from zero.
            rounded = (np.abs(llrs) + (1 << shift - 1)) >> shift
            soft = np.sign(llrs) * np.minimum(rounded, soft_limit(self._engine.soft_width))
        decoded = self._engine.decode_words(soft, lengths)
        assert decoded.info_llr is not None and decoded.coded_llr is not None
        priors = self.halve((decoded.coded_llr - soft) << shift).clip(-LLR_LIMIT, LLR_LIMIT)
        sure = np.abs(decoded.info_llr) << shift >= SETTLED_NATS * UNITS_PER_NAT
        return Outer(decoded.bits, sure, priors.astype(np.int8))


class FloatingPoint:
    """The same loop with no rounding and no saturation, to measure what fixed point loses."""

    certain: float = 1000.0

    def quantise(self, runs: Runs) -> Runs:
        return runs

    def halve(self, llrs: NDArray) -> NDArray:
        return llrs / 2

    def decode(self, llrs: NDArray, lengths: NDArray[np.int64]) -> Outer:
        info, coded = kernels.max_log_bcjr(llrs, lengths)
        return Outer((info < 0).view(np.uint8), np.abs(info) >= SETTLED_NATS, (coded - llrs) / 2)
