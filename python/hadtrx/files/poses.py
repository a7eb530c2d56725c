"""Where a recording's array stood, which way it faced, and when. All three may change."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Heading(NamedTuple):
    """An azimuth has the compass bearing `axis_deg` − `turn`·azimuth."""

    axis_deg: float
    turn: int = 1  # −1 for a line whose front lies clockwise of its axis


class Steps(list[tuple[int, Any]]):
    """Values with the rising samples from which each holds. The first also holds before that."""

    def at(self, samples: np.ndarray) -> np.ndarray:
        """(samples, ...)"""
        starts, values = (np.array(column) for column in zip(*self))
        return values[np.maximum(np.searchsorted(starts, samples, "right") - 1, 0)]

    def note(self, sample: int, value: Any) -> None:
        if value is not None and not (self and self[-1][1] == value):
            self.append((sample, value))


@dataclass
class Poses:
    headings: Steps = field(default_factory=Steps)
    positions_deg: Steps = field(default_factory=Steps)  # the latitude and the longitude
    clock: Steps = field(default_factory=Steps)  # a sample, and its Unix time in seconds
