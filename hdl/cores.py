"""The trellis cores by name.

Every core has a stream ``i`` of ``soft_group`` and a stream ``o`` of ``decided_step`` or
``llr_step``: one beat out for each beat in, in order. Once a word's last step is in, all of it
comes out without further input. BCJR also has ``bad_length``, high for a clock when a word is too
short or too long.
"""

from amaranth.lib import wiring

from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH
from dabfec.model.code.trellis import MAX_STEPS
from dabfec.model.engine import DECODERS


def build_core(
    name: str,
    *,
    soft_width: int = DEFAULT_SOFT_WIDTH,
    max_steps: int = MAX_STEPS,
    ecp5: bool = False,
) -> wiring.Component:
    """The core called ``name``.

    ``max_steps`` sizes BCJR's memory; Viterbi takes words of any length. ``ecp5`` allows ECP5
    primitives where they make a core faster, and never changes a result.
    """
    if name == "viterbi":
        from dabfec.hdl.viterbi import Viterbi

        return Viterbi(soft_width=soft_width, ecp5=ecp5)
    if name == "viterbi-fast":
        from dabfec.hdl.viterbi import FastViterbi

        return FastViterbi(soft_width=soft_width, ecp5=ecp5)
    if name == "viterbi-small":
        from dabfec.hdl.viterbi import SmallViterbi

        return SmallViterbi(soft_width=soft_width, ecp5=ecp5)
    if name == "bcjr":
        from dabfec.hdl.bcjr import Bcjr

        return Bcjr(soft_width=soft_width, max_steps=max_steps, ecp5=ecp5)
    raise ValueError(f"name must be one of {', '.join(DECODERS)}, not {name!r}")
