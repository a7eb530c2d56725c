"""Whether the target is on the air, or its latest rows may be false alarms.

A detector raises false alarms for as long as it listens, and now and then one falls where the
silent target was. So after a silence the target must be found afresh, by rows that agree.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..doa.rows import Rows
from ..model.geometry import wrap_deg
from .target import BELIEVED_ROWS

# A target is silent once a gap between its rows is this many times the longest recent one.
_SILENCE_RATIO = 4.0
_AGREE_SIGMAS, _AGREE_DEG = 3.0, 5.0  # the second allows for motion between two rows
_KEYS = "time", "angle_deg", "sigma_deg"


class Presence:
    def __init__(self) -> None:
        self._recent = np.empty((len(_KEYS), 0))
        self._agreeing = BELIEVED_ROWS  # rows in a run, counted from the last silence

    @property
    def is_heard(self) -> bool:
        return self._agreeing >= BELIEVED_ROWS

    def update(self, rows: Rows) -> None:
        """Takes the target's rows, whose `time` rises."""
        table = np.hstack([self._recent, [rows[key] for key in _KEYS]])
        (times, angles_deg, sigmas_deg), self._recent = table, table[:, -BELIEVED_ROWS - 1 :]
        pauses, first = np.diff(times), len(times) - len(rows["time"])
        if len(pauses) > BELIEVED_ROWS and pauses.max() > _SILENCE_RATIO * pauses.min():
            longest = sliding_window_view(pauses[:-1], BELIEVED_ROWS).max(1)
            silences = np.flatnonzero(pauses[BELIEVED_ROWS:] > _SILENCE_RATIO * longest)
            if silences.size:
                self._agreeing, first = 1, BELIEVED_ROWS + silences[-1] + 2
        for row in range(first, len(times)):
            if self.is_heard:
                break
            reach_deg = _AGREE_DEG + _AGREE_SIGMAS * np.hypot(*sigmas_deg[row - 1 : row + 1])
            agrees = abs(wrap_deg(angles_deg[row] - angles_deg[row - 1])) < reach_deg
            self._agreeing = self._agreeing + 1 if agrees else 1
