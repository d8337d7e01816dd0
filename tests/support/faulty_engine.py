"""An engine with a planted fault, to show that comparisons can fail."""

from dabfec.model.model_engine import ModelEngine


class FaultyEngine(ModelEngine):
    """The model, but ``fault(words)`` may change the results of CIF number ``at``."""

    name = "rtl"

    def __init__(self, decoder, fault, at=0):
        super().__init__(decoder)
        self._fault, self._to_go = fault, at

    def decode_cifs(self, cifs, *, llrs=False):
        results = super().decode_cifs(cifs, llrs=llrs)
        if 0 <= self._to_go < len(results):
            self._fault(results[self._to_go])
        self._to_go -= len(results)
        return results
