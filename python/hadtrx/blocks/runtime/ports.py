"""Multi-channel ports: a stream for each channel, or all in one vector stream."""

import numpy as np

from ... import checks
from ...model.geometry import MAX_ANTENNAS
from ...model.streams import Streams


class Ports:
    def __init__(self, channels: int, vector: bool) -> None:
        self.channels = checks.integer("the number of channels", channels, 1, MAX_ANTENNAS)
        self.vector = bool(vector) and self.channels > 1

    @property
    def signature(self) -> list[np.dtype]:
        if self.vector:
            return [np.dtype((np.complex64, self.channels))]
        return [np.dtype(np.complex64)] * self.channels

    def buffer_items(self, samples: int, total_bytes: int) -> int:
        return max(min(samples, total_bytes // (8 * self.channels)), 256)

    def streams(self, items: list[np.ndarray], start: int, stop: int) -> Streams:
        return items[0][start:stop].T if self.vector else [item[start:stop] for item in items]
