"""Directions whose wavefronts are the same, so that no scan and no SNR can tell them apart.

On a uniform line, phases that differ by whole turns are twins: its two ends at a spacing of half a
wavelength, and the grating lobes of a wider one. An array in one plane has the mirror image of each
direction as its twin.
"""

from functools import lru_cache

import numpy as np

from .confidence import NORMAL_95
from .geometry import Array, wrap_deg
from .layouts import unit_vector
from .paths import centred_positions
from .space import PhaseSpace, Space, curvature, space_of

# The 95% point of a calibrated antenna's error of 3° RMS. The part of the errors that tilts the
# wavefront leaves no trace, and so is in no row's own interval.
_UNSEEN_ERROR_RAD = np.radians(NORMAL_95 * 3)
_SPANNED_SHARE, _OWN_BEAMS = 0.9, 0.05  # of the way to a twin; and the doubt that is then left
_FLAT = 0.1  # an array whose depth is under this share of its width counts as a plane
_NEAR_AN_END = 0.8  # the cosine to a row of antennas; no error carries a wave round from further


def twin_reach_deg(space: Space, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """(D, rows): the half interval that takes in each point's twins in the sector, or else 0.

    `points` (D, rows) are folded, and `spreads` are their own 95% intervals.
    """
    if isinstance(space, PhaseSpace):
        return _on_a_line(space, points, spreads)
    return _in_a_plane(space, points, spreads)


def sigma_in_own_beam_deg(array: Array, angle_deg: float, sigma_deg: float) -> float:
    """For a precoder. If a line's interval spans a twin, one beam serves both, and is enough."""
    if not array.is_line or sigma_deg == 0:
        return sigma_deg
    space, point = space_of(array, None, None), np.reshape(array.phase_rad(angle_deg), (1, 1))
    reach_deg = twin_reach_deg(space, point, 0 * point).item()
    if not 0 < _SPANNED_SHARE * reach_deg <= NORMAL_95 * sigma_deg:
        return sigma_deg
    return min(space.spreads_deg(point, _OWN_BEAMS * space.beamwidth).flat[0], sigma_deg)


def _on_a_line(space: PhaseSpace, phases_rad: np.ndarray, spreads_rad: np.ndarray) -> np.ndarray:
    """The slope of a line through N phases errs by √(12/(N³ − N)) times as much as each."""
    array, turn, reach_deg = space.array, 2 * np.pi, np.zeros(phases_rad.shape)
    tilt_rad = _UNSEEN_ERROR_RAD * (12 / (array.antennas**3 - array.antennas)) ** 0.5
    high_rad, low_rad = array.phase_rad(space.sector_deg)
    margins_rad = np.hypot(spreads_rad, tilt_rad)
    up_rad, down_rad = high_rad + margins_rad - phases_rad, phases_rad + margins_rad - low_rad
    if (some := np.maximum(up_rad, down_rad) >= turn).any():
        own_rad, margins_rad = phases_rad[some], margins_rad[some]
        above_rad = own_rad + np.maximum(up_rad[some], 0) // turn * turn + margins_rad
        below_rad = own_rad - np.maximum(down_rad[some], 0) // turn * turn - margins_rad
        ends_deg = array.angle_deg(np.clip([above_rad, below_rad], low_rad, high_rad))
        reach_deg[some] = np.abs(ends_deg - array.angle_deg(own_rad)).max(0)
    return reach_deg


def _in_a_plane(space: Space, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Tries each direction's mirror images: in the array's plane, and from end to end of a row."""
    reach_deg = np.zeros(points.shape)
    for axis, least_cosine in _mirror_axes(space):
        own_deg = space.directions_deg(points)
        along = unit_vector(*own_deg) @ axis
        x, y, z = (unit_vector(*own_deg) - 2 * along[:, None] * axis).T
        twins = space.folded(space.points(np.degrees([np.arctan2(y, x), np.arcsin(z.clip(-1, 1))])))
        twins_deg = space.directions_deg(twins)
        apart_deg = np.abs(wrap_deg(twins_deg - own_deg))[: len(points)]
        may_be = (np.abs(along) >= least_cosine) & ~np.isclose(apart_deg, 0, atol=1e-3).all(0)
        if (some := np.flatnonzero(may_be & space.in_sector(twins, spreads / 2))).size:
            some = some[_look_alike(space, points[:, some], twins[:, some], spreads[:, some])]
            # A reflection keeps the error's size, but shares it anew between the two angles.
            lengths, theirs = (_lengths(x[:, some])[: len(points)] for x in (own_deg, twins_deg))
            errors_deg = np.degrees(np.linalg.norm(spreads[:, some] * lengths, axis=0) / theirs)
            if least_cosine:  # the wave may have come from anywhere up to that end
                errors_deg += np.degrees(np.arccos(np.minimum(np.abs(along[some]), 1))) / theirs
            reach_deg[:, some] = np.maximum(reach_deg[:, some], apart_deg[:, some] + errors_deg)
    return reach_deg


@lru_cache(maxsize=8)
def _mirror_axes(space: Space) -> list[tuple[np.ndarray, float]]:
    """Of an array in one plane, with the least cosine to each at which a twin can exist.

    With no elevations, only an upright plane has its mirror images among the directions.
    """
    if not space.array.layout.has_positions:
        return []
    positions = centred_positions(space.array.layout) * [1, 1, space.dimensions == 2]
    searched = positions[:, : space.dimensions + 1]
    variances, vectors = np.linalg.eigh(searched.T @ searched)
    if variances[0] > _FLAT**2 * variances[-1]:
        return []
    normal, steps = np.append(vectors[:, 0], 0)[:3], positions - positions[0]
    lengths = np.linalg.norm(steps, axis=1)
    nearest = np.where(lengths > _FLAT**2 * lengths.max(), lengths, np.inf).argmin()
    row = steps[nearest] / (lengths[nearest] + 1e-30)
    return [(normal, 0.0), (row, _NEAR_AN_END), (np.cross(normal, row), _NEAR_AN_END)]


def _look_alike(
    space: Space, points: np.ndarray, twins: np.ndarray, spreads: np.ndarray
) -> np.ndarray:
    """Whether their wavefronts differ, in RMS phase, by no more than the points' own may err.

    An error need only carry a point halfway to its mirror image, where the two meet.
    """
    waves = space.waves(points)
    own, theirs = waves[0], space.waves(twins)[0]
    correlation = np.abs((own.conj() * theirs).sum(-1))
    correlation /= np.linalg.norm(own, axis=-1) * np.linalg.norm(theirs, axis=-1)
    errors_rad2 = (curvature(waves) * spreads**2).sum(0) + _UNSEEN_ERROR_RAD**2 / own.shape[-1]
    return 1 - correlation**2 < 4 * errors_rad2


def _lengths(directions_deg: np.ndarray) -> np.ndarray:
    """(2, rows): of a step in azimuth and of one in elevation, on the unit sphere."""
    level = np.cos(np.radians(directions_deg[1])) + 1e-9
    return np.array([level, np.ones_like(level)])
