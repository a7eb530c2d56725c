"""Bob's half of selective repeat: he holds early frames until those before them have come."""

import hmac
from collections.abc import Iterator

from .calls import TAG_BYTES, WINDOW_FRAMES, Ack, Call, Span, frame_tag, unwrapped
from .framing import Piece
from .keys import Key


class Inbox:
    """All before `base` has been handed on, or given up by Alice. She has bytes up to `end`."""

    def __init__(self, key: Key) -> None:
        self._key, self._held = key, dict[int, Piece]()
        self.call: Call | None = None
        self.base = self.end = self._floor = 0
        self._snr_db = 0.0

    def hear(self, call: Call, snr_db: float) -> bool:
        """Whether the call is new, and so no recording. A new session begins at its own byte 0."""
        if self.call and call[:2] <= self.call[:2]:
            return False
        if not self.call or call.session != self.call.session:
            self._held, self.base = {}, 0
        self.call, self._snr_db = call, snr_db
        self._floor, self.end = call.floor, call.end
        return True

    def take(self, piece: Piece, payload: bytes) -> bool:
        """Whether Alice sent it in this session. `payload` has the frame's padding too."""
        piece = piece._replace(offset=unwrapped(piece.offset, max(self.base, self._floor)))
        if not self.call or not hmac.compare_digest(
            payload[-TAG_BYTES:], frame_tag(self._key, self.call.session, piece)
        ):
            return False
        if piece.offset >= self.base and len(self._held) < 2 * WINDOW_FRAMES:
            self._held[piece.offset] = piece
            self.end = max(self.end, piece.offset + len(piece.data))
        return True

    def in_order(self) -> Iterator[Piece]:
        """The pieces whose turn has come. What Alice no longer has is skipped."""
        while self.base in self._held or self.base < self._floor:
            if piece := self._held.pop(self.base, None):
                self.base += len(piece.data)
                yield piece
            else:
                self.base = min([self._floor, *self._held])

    def ack(self) -> Ack:
        assert self.call
        spans: list[Span] = []
        for offset, piece in sorted(self._held.items()):
            start = spans.pop()[0] if spans and spans[-1][1] == offset else offset
            spans.append((start, offset + len(piece.data)))
        return Ack(self.call.session, self.call.number, self.base, self._snr_db, tuple(spans))
