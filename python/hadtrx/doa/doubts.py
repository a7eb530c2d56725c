"""Rows whose lobe is only the likelier one, because the array's own errors hide the difference."""

import numpy as np

from ..log import Reporter
from .rows import ANY_LOBE, Sightings

_SAME_DISTORTION = 0.45  # of the part that does not fit; the slots' levels seldom change it more


class Doubts:
    """Such a row is given only while the errors stay put, as otherwise a later frame decides."""

    def __init__(self, reporter: Reporter) -> None:
        self._reporter, self._last_fit = reporter, np.nan

    def split(self, rows: Sightings) -> tuple[Sightings, Sightings | None]:
        """The certain rows, and those of the others that are to be given."""
        if not len(rows):
            return rows, None
        doubtful, last, self._last_fit = rows.bias[0] == ANY_LOBE, self._last_fit, rows.fit[-1]
        if not doubtful.any():
            return rows, None
        before = np.append(last, rows.fit[:-1])
        given = doubtful & ~(np.abs(rows.fit - before) > _SAME_DISTORTION * (1 - rows.fit))
        self._reporter.warn(
            "uncertain_lobe",
            "the antennas' errors leave two lobes alike, so rows name the likelier, with an "
            "interval that takes in both; calibrate",
            given.sum(),
        )
        return rows[~doubtful], rows[given]
