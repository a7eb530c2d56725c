"""How far a calibration at several angles is to be trusted between them, by cross-validation.

Each angle is left out in turn, and read with the calibration that the others give. Those errors
hold what no single frame can show: echoes that tilt the wavefront, and the stated angles' own
errors. M. Stone, "Cross-validatory choice and assessment of statistical predictions", J. R. Stat.
Soc. B 36 (2), 1974.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri

from ..model.confidence import MEDIAN_TO_SIGMA, student_factor
from ..model.geometry import Array, wrap_deg
from ..model.layouts import Corrected
from ..model.space import space_of

_MOST_LEFT_OUT = 32
# Interpolation is kept unless it errs this many times as much as the mean does. Leaving an angle
# out doubles a gap, and so makes it look worse than it is. Few angles must also pass an F test.
_WORSE, _SURELY = 1.5, 0.95
_STRAY_SIGMAS = 5.0  # a reading this far off is in another lobe, which rows judge for themselves
_TWIN_SHARE = 0.9  # a peak with this share of the highest's power may be a grating lobe of it
_STEPS, _POINTS = 3, 17  # of the search for a peak, each a finer grid


def half_interval_deg(errors_deg: np.ndarray) -> float:
    """Half the 95% interval of the next error: Student's t times the RMS of these."""
    sizes_deg = np.abs(errors_deg)
    own_deg = sizes_deg[sizes_deg <= _STRAY_SIGMAS * MEDIAN_TO_SIGMA * np.median(sizes_deg)]
    return float(student_factor(len(own_deg)) * np.sqrt(np.mean(own_deg**2)))


def _aligned(responses: np.ndarray) -> np.ndarray:
    """The rows (A, N), each turned to agree best with their principal direction."""
    principal = np.linalg.svd(responses, full_matrices=False)[2][0]
    return responses * np.exp(-1j * np.angle(responses @ principal.conj()))[:, None]


def _left_out(
    array: Array, angles_deg: np.ndarray, responses: np.ndarray, by_angle: bool
) -> Iterator[tuple[float, np.ndarray, Corrected]]:
    """Each angle, the wave that was measured from it, and the layout that the others give."""
    rows, count = _aligned(responses), len(angles_deg)
    for one in np.unique(np.linspace(0, count - 1, _MOST_LEFT_OUT).round().astype(int)):
        others, knots_deg = np.delete(rows, one, 0), np.delete(angles_deg, one)
        if not by_angle or count == 2:
            others, knots_deg = np.tile(others.mean(0), (2, 1)), angles_deg[[0, -1]]
        wave = rows[one] * array.steering(angles_deg[one])
        yield angles_deg[one], wave, Corrected(array.layout, knots_deg, others)


def _match(layout: Corrected, wave: np.ndarray, angles_deg: ArrayLike) -> np.ndarray:
    """The share of the wave's power that a beam on each angle gets."""
    waves = layout.steering(angles_deg)
    return (
        np.abs(waves.conj() @ wave) ** 2 / (np.abs(waves) ** 2).sum(-1) / np.vdot(wave, wave).real
    )


def _reading_errors_deg(
    array: Array, angles_deg: np.ndarray, responses: np.ndarray, by_angle: bool
) -> np.ndarray:
    """Of a beam scan, on each left-out angle's wave."""
    space, errors_deg = space_of(array), []
    grid_deg = np.linspace(*array.sector_deg, 4 * space.grid_size)
    for true_deg, wave, layout in _left_out(array, angles_deg, responses, by_angle):
        matches = _match(layout, wave, grid_deg)
        high_deg = grid_deg[matches >= _TWIN_SHARE * matches.max()]
        near = np.abs(wrap_deg(grid_deg - high_deg[np.abs(wrap_deg(high_deg - true_deg)).argmin()]))
        step_deg = grid_deg[1] - grid_deg[0]
        found_deg = grid_deg[np.where(near < _POINTS * step_deg / 2, matches, 0).argmax()]
        for _ in range(_STEPS):
            tried_deg, step_deg = found_deg + step_deg * np.linspace(-1, 1, _POINTS), step_deg / 8
            found_deg = tried_deg[_match(layout, wave, tried_deg).argmax()]
        errors_deg.append(wrap_deg(found_deg - true_deg))
    return np.array(errors_deg)


def validated(array: Array, angles_deg: np.ndarray, responses: np.ndarray) -> tuple[bool, float]:
    """Whether to interpolate between the `responses` (A, N), and half the 95% interval in degrees.

    Their plain mean does better if what differs between them is a room's echoes, and not the
    antennas.
    """
    by_angle_deg, by_mean_deg = (
        half_interval_deg(_reading_errors_deg(array, angles_deg, responses, by_angle))
        for by_angle in (True, False)
    )
    count = min(len(angles_deg), _MOST_LEFT_OUT)
    worse = max(_WORSE, fdtri(count, count, _SURELY) ** 0.5)
    return (True, by_angle_deg) if by_angle_deg <= worse * by_mean_deg else (False, by_mean_deg)
