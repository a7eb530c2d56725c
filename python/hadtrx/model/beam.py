"""Directions, as (azimuth, elevation) in degrees, measured against the array's own beam."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .geometry import Array, wrap_deg
from .layouts import Positions, unit_vector
from .space import FIRST_NULL, curvature, space_of

_MOST_DIRECTIONS = 2**17


def beam_widths(array: Array, directions_deg: ArrayLike, centre_deg: ArrayLike) -> np.ndarray:
    """How far directions (2, ...) are from the centre of a beam, whose first null is at 1.

    That is exact for a line. Otherwise the null is taken to be where the antennas' phases have
    spread as much as a line's. A grating lobe is far away by this measure.
    """
    directions, centre, layout = np.asarray(directions_deg), np.asarray(centre_deg), array.layout
    if not isinstance(layout, Positions):
        hessian = curvature(layout.with_slopes(centre[0]))[0]
        return np.abs(np.radians(wrap_deg(directions[0] - centre[0]))) * hessian**0.5 / FIRST_NULL
    change = unit_vector(*directions) - _toward(*centre.tolist())
    if array.is_line:
        return np.abs(change[..., 0]) * (array.antennas * array.spacing)
    return np.sqrt(np.abs(((change @ _scatter(layout)) * change).sum(-1))) / FIRST_NULL


# A search for the worst listener asks for these two thousands of times.
_toward = lru_cache(maxsize=8)(unit_vector)


@lru_cache(maxsize=2)
def _scatter(layout: Positions) -> np.ndarray:
    return np.cov(2 * np.pi * layout.positions.T, bias=True)


def relative_gain(waves: np.ndarray, wave: np.ndarray) -> np.ndarray:
    """The share of its peak power that a beam on `wave` (N) has on each of `waves` (..., N)."""
    sizes = np.linalg.norm(waves, axis=-1) * np.linalg.norm(wave)
    return (np.abs(waves @ wave.conj()) / sizes) ** 2


def direction_grid(
    array: Array, points_a_beam: float, sector_deg: tuple[float, float] | None, elevations: bool
) -> np.ndarray:
    """(2, G), evenly spread in the beam's width. All elevations are covered, or else only 0."""
    sector_deg = sector_deg or array.sector_deg
    if array.is_line:
        high_rad, low_rad = array.phase_rad(sector_deg)
        count = points_a_beam * min((high_rad - low_rad) / array.beamwidth_rad, 2048)
        angles_deg = array.angle_deg(np.linspace(low_rad, high_rad, int(count) + 2))
        return np.array([angles_deg, 0 * angles_deg])
    heights_deg = (0.0 if array.layout.flat else -90.0, 90.0) if elevations else None
    steps_deg = np.degrees(space_of(array, None, heights_deg).beamwidth[:, 0]) / points_a_beam
    spans_deg = np.ptp([sector_deg, heights_deg or (0, 0)], axis=1)[: len(steps_deg)]
    steps_deg *= max(np.prod(spans_deg / steps_deg) / _MOST_DIRECTIONS, 1) ** (1 / len(steps_deg))
    rings_deg = np.zeros(1)
    if heights_deg:
        rings_deg = np.linspace(*heights_deg, int(spans_deg[1] / steps_deg[1]) + 2)
    counts = (spans_deg[0] * np.cos(np.radians(rings_deg)) / steps_deg[0]).astype(int) + 2
    azimuths_deg = np.concatenate([np.linspace(*sector_deg, count) for count in counts])
    return np.array([azimuths_deg, np.repeat(rings_deg, counts)])
