"""The model as an engine."""

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code.bcjr import max_log_bcjr
from dabfec.model.code.soft import saturate
from dabfec.model.code.viterbi import viterbi
from dabfec.model.engine import Decoded, Engine


class ModelEngine(Engine):
    """Decodes in software."""

    name = "model"

    def _decode_words(self, soft: NDArray[np.int8], lengths: NDArray[np.int64]) -> Decoded:
        soft = saturate(soft, self.soft_width)
        if not self.gives_llrs:
            return Decoded(viterbi(soft, lengths))
        info, coded = max_log_bcjr(soft, lengths)
        return Decoded((info < 0).astype(np.uint8), info.astype(np.int16), coded.astype(np.int16))
