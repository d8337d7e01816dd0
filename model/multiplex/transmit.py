"""From ETI to the bits of transmission frames: the transmitter's channel coding."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from dabfec.model.code import protection
from dabfec.model.code.dispersal import dispersal_sequence
from dabfec.model.multiplex.cif import CIF_BITS, encode_word
from dabfec.model.multiplex.eti import EtiFrame
from dabfec.model.multiplex.fib import FIB_BYTES
from dabfec.model.multiplex.fic_reader import FicReader
from dabfec.model.multiplex.interleaving import DELAYS, DEPTH


def transmit(frames: Iterable[EtiFrame], cifs_per_frame: int = 4) -> Iterator[NDArray[np.uint8]]:
    """The bits of each transmission frame, the FIC first, before frequency interleaving.

    CIF n carries the FIC of ETI frame n. Unused capacity carries the energy dispersal sequence.
    """
    fics, cifs = [], []
    for fic, cif in _coded_cifs(frames):
        fics.append(fic)
        cifs.append(cif)
        if len(cifs) == cifs_per_frame:
            yield np.concatenate(fics + cifs)
            fics, cifs = [], []


def _coded_cifs(frames: Iterable[EtiFrame]) -> Iterator[tuple[NDArray, NDArray]]:
    recent: deque[dict[int, NDArray[np.uint8]]] = deque(maxlen=DEPTH)
    reader = FicReader()
    for frame in frames:
        recent.appendleft({s.id: encode_word(data, s.protection) for s, data in frame.streams})
        reader.read(frame.fic)
        # A sub-channel that is about to end has no stream, but still sends its delayed bits.
        starts = {s.id: s.span.start for s in reader.configuration.subchannels}
        starts |= {s.id: s.span.start for s, _ in frame.streams}
        cif = dispersal_sequence(CIF_BITS).copy()
        for phase, delay in enumerate(DELAYS):
            words = recent[delay] if delay < len(recent) else {}
            for subchannel_id in words.keys() & starts.keys():
                word = words[subchannel_id]
                cif[starts[subchannel_id] :][phase : len(word) : DEPTH] = word[phase::DEPTH]
        yield encode_word(frame.fic, protection.fic(len(frame.fic) // FIB_BYTES)), cif
