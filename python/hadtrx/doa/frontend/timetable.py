"""When to survey the stream. It counts frames, so nothing depends on how the stream is cut."""

from collections.abc import Iterator

from .framing import Chunk, Looks


def surveyed(chunk: Chunk) -> Looks | None:
    """The chunk's frames of the plan's first scan, if it has any."""
    frame = next((f for f in chunk.plan.frames if f.kind in ("scan", "probe")), None)
    return next((looks for looks in chunk.batches if looks.frame is frame), None)


class SurveySchedule:
    """A survey gathers some frames in a row, and a pause that triples follows it.

    The first one also reports after 1, 2, 4 and so on, as a recording may have no more.
    """

    def __init__(self) -> None:
        self.gathered = self.pause = self._seen = 0
        self._first = True

    def spans(self, count: int, wanted: int, longest_pause: int) -> Iterator[tuple[slice, bool]]:
        """Of the next `count` frames, those to gather, and whether to report after them."""
        at = 0
        while True:
            skipped = min(self.pause, count - at)
            self.pause, self._seen, at = self.pause - skipped, self._seen + skipped, at + skipped
            if at == count:
                return
            if self.gathered >= wanted:
                self.gathered = 0
            due = min(1 << self.gathered.bit_length(), wanted) if self._first else wanted
            span = slice(at, min(at + due - self.gathered, count))
            before, at = self.gathered, span.stop
            self.gathered, self._seen = before + at - span.start, self._seen + at - span.start
            if self.gathered == wanted:
                self._first, self.pause = False, min(2 * self._seen, longest_pause)
            yield span, self.gathered == due
