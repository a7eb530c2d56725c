"""Paths to a point at a finite range, and from one antenna to another."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .layouts import Layout, unit_vector

_TOUCHING = 1e-4  # keeps the path to a point on an antenna finite


def centred_positions(layout: Layout) -> np.ndarray:
    return layout.phase_centres - layout.phase_centres.mean(0)


def radius_wavelengths(layout: Layout) -> float:
    return float(np.linalg.norm(centred_positions(layout), axis=1).max())


def spherical_paths(
    layout: Layout,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike,
    curvature: ArrayLike,
    offset: ArrayLike = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """To a point 1/`curvature` wavelengths from the array's centre; 0 is the far field.

    Returns each antenna's factor (..., N) on the plane wave, and how many wavelengths it is nearer
    to the point than the centre is. `offset` is the frequency's from the carrier, as a share of it.
    """
    positions, inverse = centred_positions(layout), np.asarray(curvature)[..., None]
    along = unit_vector(azimuth_deg, elevation_deg) @ positions.T
    shortening = 2 * along - inverse * (positions**2).sum(1)
    # The antenna's distance over the centre's.
    relative = np.sqrt(np.maximum(1 - inverse * shortening, _TOUCHING))
    lead = shortening / (1 + relative)
    cycles = lead * (1 + np.asarray(offset)[..., None]) - along
    return np.exp(2j * np.pi * cycles) * (1 / relative), lead


@lru_cache(maxsize=2)
def coupling_matrix(layout: Layout) -> np.ndarray:
    """(N, N), for a mutual coupling of 1 between the nearest antennas.

    Between antennas d wavelengths apart it goes as e^(−j2πd)/d, as the mutual impedance of dipoles
    does (Balanis, "Antenna Theory", 4th edition, section 8.6).
    """
    apart = np.linalg.norm(layout.phase_centres[:, None] - layout.phase_centres, axis=2)
    inverse = np.divide(1, apart, out=np.zeros_like(apart), where=apart > 0)
    return np.exp(-2j * np.pi * apart) * inverse / (inverse.max() or 1)
