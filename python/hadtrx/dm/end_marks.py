"""With no return path, tells Bob how far the stream has come, to show a hole at its end."""

import math

from ..link.calls import NO_KEY, Call

_DELAYS_S = 0.1, 0.2, 0.4  # after the last frame; a fade seldom takes all three marks


class EndMarks:
    def __init__(self) -> None:
        self._end, self._due_s = 0, list[float]()

    def note(self, end: int, now_s: float) -> None:
        """A frame that ends at this offset has just been sent."""
        self._end, self._due_s = end, [now_s + delay_s for delay_s in _DELAYS_S]

    @property
    def due_s(self) -> float:
        return self._due_s[0] if self._due_s else math.inf

    def mark(self) -> bytes:
        """The payload of the next one."""
        del self._due_s[0]
        return Call(0, 0, self._end, self._end).signed(NO_KEY)

    def cancel(self) -> None:
        self._due_s = []
