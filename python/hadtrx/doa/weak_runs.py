"""Pools a run of frames that gave no row, until they give one together."""

from collections.abc import Callable, Iterator

import numpy as np

from .pool import Pool
from .records import Estimates

_FEWEST_FRAMES = 4  # fewer gain too little to be worth a test of their own


class WeakRun:
    """The pool is measured each time that its size doubles, and starts afresh at `most` frames."""

    def __init__(self, most: int) -> None:
        self.most = most
        self._pool: Pool | None = None
        halved = [most >> shift for shift in reversed(range(most.bit_length()))]
        self._sizes = [size for size in halved if size >= min(_FEWEST_FRAMES, most)]

    def take(
        self,
        covariances: np.ndarray,
        empty: np.ndarray,
        samples: np.ndarray,
        measure: Callable[[Pool], Estimates],
    ) -> Iterator[tuple[Estimates, Pool, int]]:
        """Yields rows, with their pool and the index of its last frame.

        `empty` marks the frames that gave no row, and `samples` are where the frames start.
        """
        edges = np.flatnonzero(np.diff(np.concatenate([[False], empty, [False]])))
        for at, stop in edges.reshape(-1, 2).tolist():
            if at:  # a frame with a row has ended the last run
                self._pool = None
            while at < stop:
                pooled = self._pool.frames if self._pool else 0
                size = next(size for size in self._sizes if size > pooled)
                part = Pool.of(covariances[at : min(at + size - pooled, stop)], int(samples[at]))
                self._pool, at = self._pool + part if self._pool else part, at + part.frames
                if self._pool.frames == size:
                    yield from self.conclude(measure, at - 1, last=size == self.most)
        if not empty[-1]:
            self._pool = None

    def conclude(
        self, measure: Callable[[Pool], Estimates], frame: int = 0, last: bool = True
    ) -> Iterator[tuple[Estimates, Pool, int]]:
        """Until the `last` try, more frames may still settle a lobe."""
        if (pool := self._pool) and pool.frames > 1:
            rows = measure(pool)
            if last or (len(rows) and rows.certain.all()):
                self._pool = None
                yield rows, pool, frame
