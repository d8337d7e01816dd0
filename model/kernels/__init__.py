"""Compiled decoders, equal to those of ``dabfec.model.code`` and far faster. They free the GIL."""

from dabfec.model.kernels.decoders import log_map, max_log_bcjr, viterbi

__all__ = ["log_map", "max_log_bcjr", "viterbi"]
