"""Give each CIF its count, and stand in for those that were lost.

Samples that a recorder dropped leave no trace, so the CIF count of FIG 0/0 has the last word.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from dabfec.model.decode.frames import AirCif, AirFrame
from dabfec.model.multiplex.fib import good_fibs
from dabfec.model.multiplex.fic_reader import fic_items
from dabfec.model.multiplex.fig import CIF_COUNTS, LOW_COUNTS, EnsembleInfo

_PATIENCE_CIFS = 64
"""How long a frame waits for a later one to show its count."""


def on_timeline(frames: Iterable[AirFrame]) -> Iterator[AirCif]:
    """An unbroken run of CIFs, whose low count steps by one, from the first with a good FIB."""
    previous: list[AirCif] = []
    for frame, start in _with_counts(frames):
        gap, jumped = 0, False
        if previous:
            expected = previous[-1].count + 1
            gap = _gap(expected, start, frame.lost_before * frame.mode.cifs)
            jumped = bool(gap) or start != expected % CIF_COUNTS
            frame.cifs[0].resumes = jumped or frame.relocked
        unheard = not _has_good_fib(frame)
        for offset, cif in enumerate(frame.cifs):
            cif.count = (start + offset) % CIF_COUNTS
            cif.damaged |= unheard
        # A break shows only in the frame after the one in which it began.
        for cif in previous:
            cif.damaged |= unheard or frame.cifs[0].resumes
        yield from previous
        for offset in range(gap):
            yield AirCif(damaged=True, count=(expected + offset) % CIF_COUNTS)
        previous = frame.cifs
    yield from previous


def _gap(expected: int, start: int, known_lost: int) -> int:
    """The CIFs missing. If the count went back, as at a splice, the fewest that keep FCT going."""
    surprise = (start - expected - known_lost + CIF_COUNTS // 2) % CIF_COUNTS - CIF_COUNTS // 2
    gap = known_lost + surprise
    return gap if gap >= 0 else gap % LOW_COUNTS


def _with_counts(frames: Iterable[AirFrame]) -> Iterator[tuple[AirFrame, int]]:
    """Each frame with the count of its first CIF."""
    source = iter(frames)
    ahead: deque[AirFrame] = deque()

    def claims(head: AirFrame) -> Iterator[int]:
        """The count of ``head`` according to itself, and then to the frames that follow it."""
        if (count := _signalled_count(head)) is not None:
            yield count
        distance = 0
        for position in range(_PATIENCE_CIFS // head.mode.cifs):
            if position == len(ahead):
                if (upcoming := next(source, None)) is None:
                    return
                ahead.append(upcoming)
            later = ahead[position]
            if later.relocked:
                return
            distance += (1 + later.lost_before) * head.mode.cifs
            if (count := _signalled_count(later)) is not None:
                yield (count - distance) % CIF_COUNTS

    expected = None
    while frame := ahead.popleft() if ahead else next(source, None):
        if expected is None:
            start = next(claims(frame), None) if _has_good_fib(frame) else None
            if start is None:
                continue
        else:
            start = (expected + frame.lost_before * frame.mode.cifs) % CIF_COUNTS
            if frame.relocked or _signalled_count(frame) is not None:
                opinions = claims(frame)
                claimed = next(opinions, start)
                # One wrong count, which the next frame does not bear out, is no loss.
                if claimed != start and next(opinions, claimed) != start:
                    start = claimed
        yield frame, start
        expected = start + frame.mode.cifs


def _signalled_count(frame: AirFrame) -> int | None:
    for offset, cif in enumerate(frame.cifs):
        for item in fic_items(cif.fic):
            if isinstance(item, EnsembleInfo):
                return (item.count - offset) % CIF_COUNTS
    return None


def _has_good_fib(frame: AirFrame) -> bool:
    return any(good_fibs(cif.fic) for cif in frame.cifs)
