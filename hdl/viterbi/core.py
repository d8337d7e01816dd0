"""What the three cores have in common: their ports and parameters."""

from abc import abstractmethod

from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from dabfec.hdl.payloads import decided_step, soft_group
from dabfec.hdl.viterbi.schedule import Window
from dabfec.model.code.soft import DEFAULT_SOFT_WIDTH
from dabfec.model.code.viterbi import TRACEBACK_BLOCK, TRACEBACK_DEPTH


class ViterbiCore(wiring.Component):
    """Trellis steps in, and one decided step out for each, in order. Words may have any length.

    ``ecp5`` instantiates carry chains and block RAMs, and changes no signal in any clock.
    ``block`` and ``depth`` are the model's; only their defaults match the other engines.
    """

    i: stream.Interface
    o: stream.Interface

    def __init__(
        self,
        *,
        soft_width: int = DEFAULT_SOFT_WIDTH,
        ecp5: bool = False,
        block: int = TRACEBACK_BLOCK,
        depth: int = TRACEBACK_DEPTH,
    ) -> None:
        self._soft_width, self._ecp5, self._window = soft_width, ecp5, Window(block, depth)
        super().__init__(
            {
                "i": In(stream.Signature(soft_group(soft_width))),
                "o": Out(stream.Signature(decided_step())),
            }
        )

    @abstractmethod
    def latency(self, steps: int) -> int:
        """The most clocks from the last step of a word of ``steps`` to its last beat out.

        This holds for an idle core whose input has no gaps and whose output is always taken.
        """
