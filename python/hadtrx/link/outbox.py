"""Alice's half of selective repeat: the frames that Bob has not yet acknowledged.

S. Lin, D. J. Costello and M. J. Miller, "Automatic-repeat-request error-control schemes", IEEE
Communications Magazine 22 (12), 1984.
"""

from dataclasses import dataclass

from .calls import WINDOW_FRAMES, Ack, unwrapped
from .framing import Piece


@dataclass
class _Entry:
    piece: Piece
    after_call: int | None = None  # the last call before its latest copy; None while one is due
    copies: int = 0
    arrived: bool = False


class Outbox:
    """`end` is the offset after the last piece that was admitted."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self.end = self.repeats = 0

    @property
    def floor(self) -> int:
        return self._entries[0].piece.offset if self._entries else self.end

    @property
    def room(self) -> int:
        return WINDOW_FRAMES - len(self._entries)

    @property
    def due(self) -> int:
        return sum(entry.after_call is None for entry in self._entries)

    def admit(self, piece: Piece) -> None:
        piece = piece._replace(offset=unwrapped(piece.offset, self.end))
        self._entries.append(_Entry(piece))
        self.end = piece.offset + len(piece.data)

    def take(self, count: int, last_call: int) -> list[Piece]:
        """The earliest that are due, for sending now."""
        entries = [entry for entry in self._entries if entry.after_call is None][:count]
        for entry in entries:
            self.repeats += entry.copies > 0
            entry.after_call, entry.copies = last_call, entry.copies + 1
        return [entry.piece for entry in entries]

    def acknowledge(self, ack: Ack, call: int) -> None:
        """`call` is the acknowledgement's own, unwrapped."""
        shift = unwrapped(ack.base, self.floor) - ack.base
        spans = [(0, ack.base + shift), *((a + shift, b + shift) for a, b in ack.held)]
        known_until = self.end if ack.whole else spans[-1][1]
        for entry in self._entries:
            offset = entry.piece.offset
            if entry.copies and any(start <= offset < stop for start, stop in spans):
                entry.arrived, entry.after_call = True, call
            elif offset < known_until and entry.after_call is not None and entry.after_call < call:
                entry.arrived, entry.after_call = False, None
        while self._entries and self._entries[0].arrived:
            del self._entries[0]
