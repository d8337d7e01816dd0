"""The host's side of go-back-N in both directions, free of ports and clocks."""

from collections import deque

from dabfec.boards.link import protocol
from dabfec.boards.link.frames import pack_fields
from dabfec.boards.link.protocol import FRAME_BYTES, INPUT_WORDS, OUTPUT_BYTES, Request

_ACKNOWLEDGE_EVERY = OUTPUT_BYTES // 4


def unwrap(position: int, near: int) -> int:
    """The count closest to ``near`` that ends in the 16 bits of ``position``."""
    half = 1 << protocol.POSITION_BITS - 1
    return near + (position - near + half) % (2 * half) - half


class Transfer:
    """Sends ``words`` with at most ``window`` bytes on their way, and gathers the output.

    Every reply names the latest request that the board has seen, so a loss shows at once and
    without guessing: the board has less than that request should have brought it.
    """

    def __init__(self, words: bytes, word_size: int, *, window: int) -> None:
        self.output = bytearray()
        self.received = self.released = 0
        self.retries = 0
        self._words, self._word_size = words, word_size
        self._total = len(words) // word_size
        self._window = window // word_size
        self._sent = self._acknowledged = 0
        self._reach: deque[tuple[int, int]] = deque()
        """Each unanswered request's serial, with the words that had been sent by then."""
        self._has_gap = False
        self._resend_serial = 0

    @property
    def is_delivered(self) -> bool:
        return self.received == self._total

    @property
    def has_request(self) -> bool:
        unacknowledged = len(self.output) - self._acknowledged
        return self._has_gap or unacknowledged >= _ACKNOWLEDGE_EVERY or self._sendable() > 0

    def request(self, serial: int) -> tuple[Request, bytes]:
        """The next request's kind and body. With nothing to send it serves as a poll."""
        start = self._sent
        self._sent += self._sendable()
        self._acknowledged = len(self.output)
        self._reach.append((serial, self._sent))
        kind = Request.DATA
        if self._has_gap:
            kind, self._has_gap, self._resend_serial = Request.RESEND, False, serial
            self.retries += 1
        arguments = pack_fields(protocol.DATA, position=start, acknowledged=self._acknowledged)
        return kind, arguments + self._words[start * self._word_size : self._sent * self._word_size]

    def take(self, serial: int, progress: dict[str, int], content: bytes) -> None:
        """Learn from a progress reply that the board sent after seeing request ``serial``."""
        self.received = unwrap(progress["received"], self.received)
        self.released = unwrap(progress["released"], self.released)
        while self._reach and self._reach[0][0] <= serial:
            if self._reach.popleft()[1] > self.received:
                self._sent = self.received
                self._reach.clear()
                self.retries += 1

        position = unwrap(progress["position"], len(self.output))
        if position == len(self.output):
            self.output += content
        elif position > len(self.output) and serial >= self._resend_serial:
            self._has_gap = True

    def _sendable(self) -> int:
        """A full frame or the job's last words: smaller frames would waste the line."""
        count = min(FRAME_BYTES // self._word_size, self._total - self._sent)
        limit = min(self.received + self._window, self.released + INPUT_WORDS)
        return count if self._sent + count <= limit else 0
