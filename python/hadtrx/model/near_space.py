"""The places that are searched if an emitter may be near: its azimuth, and the wave's curvature.

The curvature is 1/range from the array's centre, in wavelengths. Unlike the range it is 0 for a
plane wave, and its error is the same at every range. `paths.spherical_paths` gives the wave.
"""

from functools import cached_property, lru_cache

import numpy as np

from ..errors import SettingError
from .geometry import Array, bounded
from .paths import radius_wavelengths, spherical_paths
from .space import FIRST_NULL, AngleSpace, Sector, Space, curvature

# The second coordinate is the curvature, in such a unit that a beam is this wide in it.
_BEAM = 0.1
_POINTS_PER_BEAM, _SPARE_BEAMS = 3, 0.7  # the grid reaches this far past its two ends
NEAREST_RADII = 1.5  # nearer than so many of the array's own radius, it is among the antennas
_STEP = 1e-5  # for slopes by differences


class NearSpace(Space):
    dimensions = 2

    def __init__(self, array: Array, sector_deg: Sector, nearest_wavelengths: float) -> None:
        if not array.layout.has_positions:
            raise SettingError(
                "a measured response has no near field; leave nearest_wavelengths out"
            )
        least = NEAREST_RADII * radius_wavelengths(array.layout)
        if nearest_wavelengths < least:
            raise SettingError(
                f"nearest_wavelengths is {nearest_wavelengths:g}, which is too near to this "
                f"array's own antennas; give {least:.3g} or more"
            )
        self.array, self.sector_deg = array, sector_deg
        self._far = far = AngleSpace(array, sector_deg, None)
        self.periodic, self.widening = far.periodic, far.widening
        self._sharpest = 1.25 / least  # beyond this curvature, a step would land on an antenna
        self.unit = 1 / least  # the curvature at the coordinate 1
        sharpest = curvature(self.waves(np.array([far.axes[0], 0 * far.axes[0]])))[1].max()
        self.unit *= FIRST_NULL / np.sqrt(sharpest + 1e-12) / _BEAM
        self.beamwidth = np.vstack([far.beamwidth, [_BEAM]])
        self._most = self._sharpest / self.unit
        spare = min(_SPARE_BEAMS * _BEAM, self._most)
        high = min(1 / nearest_wavelengths / self.unit + spare, self._most)
        count = int(np.ceil((high + spare) / _BEAM * _POINTS_PER_BEAM)) + 1
        self.axes = [far.axes[0], np.linspace(-spare, high, max(count, 3))]
        self.check_size(array.antennas)

    @property
    def far(self) -> Space:
        return self._far

    def _bending(self, azimuth_rad: np.ndarray, bend: np.ndarray) -> np.ndarray:
        given = np.degrees(azimuth_rad), 0.0, bend * self.unit
        return spherical_paths(self.array.layout, *given)[0]

    def waves(self, points: np.ndarray) -> np.ndarray:
        (wave, slope), azimuth = self._far.waves(points[:1]), points[0]
        bend = bounded(points[1], self._sharpest / self.unit)
        own = self._bending(azimuth, bend)
        by_azimuth = (self._bending(azimuth + _STEP, bend) - own) / _STEP
        by_bend = (self._bending(azimuth, bend + _STEP) - own) / _STEP
        return np.stack([wave * own, slope * own + wave * by_azimuth, wave * by_bend])

    def points(self, directions_deg: np.ndarray) -> np.ndarray:
        """In the far field."""
        return np.concatenate([azimuths := self._far.points(directions_deg), 0 * azimuths])

    def points_toward(self, directions_deg: np.ndarray) -> list[np.ndarray]:
        return [self.points(directions_deg) + np.array([[0], [bend]]) for bend in self.axes[1]]

    def directions_deg(self, points: np.ndarray) -> np.ndarray:
        return self._far.directions_deg(points[:1])

    def spreads_deg(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        return np.concatenate([self._far.spreads_deg(points[:1], spreads[:1]), 0 * spreads[1:]])

    def folded(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [self._far.folded(points[:1]), points[1:].clip(-self._most, self._most)]
        )

    @cached_property
    def _limits(self) -> np.ndarray:
        return np.column_stack([self._far._limits, [0, np.inf]])

    def ranges_wavelengths(self, bends: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """The range and its interval's ends, (3, ...). A wave that may be plane counts as so."""
        curvatures = self.unit * np.array(
            [bends * (bends > spreads), bends + spreads, bends - spreads]
        )
        return np.divide(1, curvatures, out=np.full(curvatures.shape, np.inf), where=curvatures > 0)


near_space = lru_cache(maxsize=8)(NearSpace)
