"""Brings the chains into chain 0's time, together with what happens at their samples."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...model import streams
from ...model.alignment import Aligner, has_skew
from ...model.streams import Streams
from .framing import Framer

# A stream's first and last frame count if no chain lacks more than this share of a slot.
MOST_MISSING = 0.25


class Deskewer:
    """Feeds a `Framer`, which runs `latency` samples behind the input while a chain is late."""

    def __init__(self, framer: Framer, skew_samples: Sequence[float] | None) -> None:
        self.skew_samples, self._framer = skew_samples, framer
        self._aligner = Aligner(skew_samples) if skew_samples and has_skew(skew_samples) else None
        self.latency = self._aligner.latency if self._aligner else 0
        self.position = self._began = framer.position
        self._due: deque[tuple[int, Callable[[], None]]] = deque()

    def at_next_sample(self, action: Callable[[], None]) -> None:
        """Runs `action` once the framer has reached the next sample of the input."""
        self._due.append((self.position, action))
        self._run_due()

    def push(self, chains: Streams) -> Iterator[Streams]:
        """The aligned samples in parts. Give each to the framer before taking the next."""
        self.position += len(chains[0])
        if self._aligner:
            yield from self._parts(self._aligner.delayed(chains), self.position - self.latency)
        else:
            yield chains

    def flush(self) -> Iterator[Streams]:
        """The stream ends or breaks here, so the late chains' last samples will never come."""
        if aligner := self._aligner:
            count = min(self.latency, aligner.filter_samples + self._slack)
            zeros = np.zeros((len(self.skew_samples or ()), count), np.complex64)
            yield from self._parts(aligner.delayed(zeros), self.position - self.latency + count)
            self._skip_to(self.position)
            aligner.restart()
            self._began = self.position

    def skip(self, samples: int) -> None:
        """After `flush`: the next samples of the input are of no use."""
        self.position = self._began = self.position + samples
        self._skip_to(self.position)

    @property
    def _slack(self) -> int:
        return int(MOST_MISSING * self._framer.schedule.plan.snapshots)

    def _parts(self, delayed: np.ndarray, end: int) -> Iterator[Streams]:
        assert self._aligner
        self._skip_to(min(self._began + self._aligner.lead_in - self._slack, end))
        first = end - delayed.shape[1]
        while (start := self._framer.position) < end:
            stop = min(self._due[0][0], end) if self._due else end
            yield streams.cut(delayed, start - first, stop - first)
            self._run_due()

    def _skip_to(self, sample: int) -> None:
        while (start := self._framer.position) < sample:
            self._framer.skip((min(self._due[0][0], sample) if self._due else sample) - start)
            self._run_due()

    def _run_due(self) -> None:
        while self._due and self._due[0][0] <= self._framer.position:
            self._due.popleft()[1]()
