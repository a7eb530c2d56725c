"""What a stream's last frames showed, where one frame alone shows too little."""

from typing import NamedTuple

import numpy as np

# Chance marks about one frame in a hundred, and so seldom this many of so many.
_MARKED, _FRAMES = 4, 64


class Recent:
    """Tells for each frame whether `least` of the `span` before it had some mark."""

    def __init__(self, least: int = _MARKED, span: int = _FRAMES) -> None:
        self._least, self._marks = least, np.zeros(span, bool)

    def often(self, marks: np.ndarray) -> np.ndarray:
        both, span = np.concatenate([self._marks, marks]), len(self._marks)
        self._marks, counts = both[-span:], np.append(0, np.cumsum(both))
        return counts[span:-1] - counts[: len(marks)] >= self._least


class History(NamedTuple):
    """Of the frames whose lobes were weighed."""

    moves: Recent  # of the chains' gains
    fades: Recent  # of the level within a frame
    fades_behind_moves: Recent

    @classmethod
    def blank(cls) -> "History":
        return cls(Recent(), Recent(), Recent())
