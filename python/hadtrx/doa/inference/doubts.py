"""Rows whose lobe is only the likelier one, because the array's own errors hide the difference."""

import numpy as np

from ...log import Reporter
from ..manifold.aperture import Aperture
from ..rows import ANY_LOBE, Sightings
from .recent import Recent

_SAME_DISTORTION = 0.45  # of the part that does not fit; the slots' levels seldom change it more
# The errors are moving if so many of the last rows changed by more than that, than noise explains,
# and than this share of the signal. With steady errors, under a tenth of the rows do.
_CHANGES, _ROWS, _NOISE_SIGMAS, _LEAST_CHANGE = 6, 32, 2.0, 0.005
_NEARLY_TWINS = 0.9


class Doubts:
    """Such a row is given only while the errors stay put, as otherwise a later frame decides.

    Errors that move will at times mimic a clean wave from a lobe's twin. While they do, directions
    that have a twin give no row either.
    """

    def __init__(self, reporter: Reporter) -> None:
        self._reporter, self._last_fit = reporter, np.nan
        self._changes = Recent(_CHANGES, _ROWS)

    def split(
        self, rows: Sightings, aperture: Aperture, snapshots: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are certain, and which of the others are to be given."""
        doubtful = rows.bias[0] == ANY_LOBE
        if not len(rows):
            return ~doubtful, doubtful
        before, self._last_fit = np.append(self._last_fit, rows.fit[:-1]), rows.fit[-1]
        change = np.abs(rows.fit - before)
        chance = 1 / (rows.snr * aperture.taps[0].size * snapshots)  # noise's misfit, a dimension
        by_noise = _NOISE_SIGMAS * np.sqrt(2 * chance * (2 - rows.fit - before + 2 * chance))
        changed = change > _SAME_DISTORTION * (1 - rows.fit)
        moving = self._changes.often(changed & (change > np.maximum(by_noise, _LEAST_CHANGE)))
        given = doubtful & ~changed & ~moving
        if moving.any():
            doubtful |= moving & (aperture.likeness_at(rows.point) > _NEARLY_TWINS)
        self._reporter.warn(
            "uncertain_lobe",
            "the antennas' errors leave two lobes alike, so rows name the likelier, with an "
            "interval that takes in both; calibrate",
            given.sum(),
        )
        return ~doubtful, given
