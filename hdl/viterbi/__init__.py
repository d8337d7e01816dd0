"""Three Viterbi cores that give the same bits as ``dabfec.model.code.viterbi``."""

from dabfec.hdl.viterbi.fast import FastViterbi
from dabfec.hdl.viterbi.single import Viterbi
from dabfec.hdl.viterbi.small import SmallViterbi

__all__ = ["FastViterbi", "SmallViterbi", "Viterbi"]
