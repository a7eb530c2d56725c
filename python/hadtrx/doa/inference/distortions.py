"""Wider models for a wavefront that no plane wave fits: it is curved, or some chains are flipped.

Either can move the best plane wave to a far lobe. A wider model costs several times as much, and an
array's own errors also fit badly. So only some of the badly fitting frames are *tried*, and what
they show holds for the frames that follow.
"""

from dataclasses import replace
from enum import IntEnum
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...errors import SettingError
from ...model.near_space import NEAREST_RADII, near_space
from ...model.paths import radius_wavelengths
from ...model.space import SAME_LOBE, Space
from ...model.streams import row_energy
from ..estimators.methods import METHODS
from ..manifold.aperture import Aperture
from ..records import Candidates, Estimates, by_frame
from .decision import Problem, judge_frames

_POOR_FIT = 0.9
_FIRST_TRIALS, _TRIAL_PERIOD = 4, 16  # the first poor frames are tried, and then one in so many
# A frame that looks like the last few that were due would show what they did, so only one in so
# many of those is tried. It does if it is in their lobe, with a misfit within this factor.
_UNCHANGED_PERIOD, _LIKE_MISFIT = 2048, 1.5
_LASTING_FRAMES = 256  # without a poor frame, after which a cause is gone
_LASTING_TRIALS = 4  # that do not show a cause, likewise
_BETTER = 4.0  # a wider model explains a frame if it leaves this many times less distortion
# With fewer antennas or chains, their own errors often look like a curvature.
_FEWEST_ANTENNAS, _FEWEST_CHAINS = 12, 4
_MOST_BEND_RAD = 16 * np.pi  # at the array's edge; it bounds the search on a large array
_MOST_VALUES = 2**24  # in the search for signs


class Cause(IntEnum):
    NONE = 0
    CURVED = 1
    FLIPPED = 2


@lru_cache(maxsize=2)
def _near_aperture(aperture: Aperture) -> Aperture | None:
    """The same scan with the range as a second coordinate, where that can be searched."""
    space, array = aperture.space, aperture.space.array
    if (
        space.dimensions > 1
        or array.antennas < _FEWEST_ANTENNAS
        or aperture.chains < _FEWEST_CHAINS
    ):
        return None
    radius = radius_wavelengths(array.layout)
    nearest = max(NEAREST_RADII * radius, np.pi * radius**2 / _MOST_BEND_RAD)
    try:
        near = near_space(array, space.sector_deg, nearest)
        near.check_size(aperture.slots * aperture.chains)
    except SettingError:
        return None
    return aperture.in_space(near)


def _as_near(covariances: np.ndarray, problem: Problem, near: Aperture) -> Candidates:
    return judge_frames(covariances, problem._replace(aperture=near, method=METHODS["likelihood"]))


def _unflipped(covariances: np.ndarray, aperture: Aperture) -> np.ndarray:
    """Covariances (F, S, K, K), with the signs of the chains that best make each a plane wave's.

    For the true direction's responses b, Q = Σ_s conj(b_s)·b_sᵀ ∘ R_s is real, and its principal
    eigenvector has the signs. That direction is taken where ‖Re Q‖ is highest.
    """
    responses, signs = aperture.grid_response.swapaxes(0, 1), []
    outer = responses.conj()[:, None] * responses  # (K, K, S, G)
    sizes = row_energy(aperture.grid_gain).sum(0).clip(1e-30)
    for frame in covariances.transpose(0, 2, 3, 1):
        products = (np.ascontiguousarray(frame[:, :, None]) @ outer)[:, :, 0].real
        best = np.argmax(np.einsum("kjg,kjg->g", products, products) / sizes)
        signs.append(np.where(np.linalg.eigh(products[..., best])[1][:, -1] < 0, -1, 1))
    return covariances * np.einsum("fk,fj->fkj", signs, signs).astype(np.float32)[:, None]


def _causes(found: Candidates, covariances: np.ndarray, problem: Problem) -> np.ndarray:
    """Of frames (F, S, K, K) that fit badly."""
    aperture, causes = problem.aperture, np.full(len(found), Cause.NONE)

    def explains(wider: Candidates) -> np.ndarray:
        return wider.detected & (_BETTER * (1 - wider.fit) < 1 - found.fit)

    if aperture.space.grid_size * aperture.slots * aperture.chains**2 < _MOST_VALUES:
        causes[explains(judge_frames(_unflipped(covariances, aperture), problem))] = Cause.FLIPPED
    if near := _near_aperture(aperture):
        curved = _as_near(covariances, problem, near)
        causes[explains(curved) & (curved.point[1] > 0)] = Cause.CURVED
    return causes


class Distortions:
    """Of the frames of one scan. It counts them, so nothing depends on how the stream is cut."""

    def __init__(self) -> None:
        self._poor = self._frames = self._last_poor = self._doubts = 0
        self._cause = Cause.NONE
        self._due: np.ndarray | None = None  # the last few: their points, and then their misfits

    def causes(self, found: Candidates, covariances: np.ndarray, problem: Problem) -> np.ndarray:
        """The `Cause` that holds at each frame."""
        first, self._frames = self._frames, self._frames + len(found)
        poor = np.flatnonzero(
            (found.distortion_ratio > 0) & (found.fit < _POOR_FIT) & found.detected
        )
        if not (poor.size or self._cause):
            return np.zeros(len(found), int)
        numbers, self._poor = self._poor + np.arange(poor.size), self._poor + poor.size
        is_due = (numbers < _FIRST_TRIALS) | (numbers % _TRIAL_PERIOD == 0)
        is_new = self._have_changed(found[poor[is_due]], problem.aperture.space)
        tried = poor[is_due][is_new | (numbers[is_due] % _UNCHANGED_PERIOD == 0)]
        causes = np.full(len(found), self._cause, int)
        shown = _causes(found[tried], covariances[tried], problem) if tried.size else ()
        for frame, cause in zip(tried, shown):
            self._doubts = 0 if cause else self._doubts + 1
            if cause or self._doubts == _LASTING_TRIALS:
                causes[frame:] = self._cause = Cause(cause)
        last_poor = np.full(len(found), self._last_poor - first)
        last_poor[poor] = poor
        last_poor = np.maximum.accumulate(last_poor)
        self._last_poor = first + int(last_poor[-1])
        return np.where(np.arange(len(found)) - last_poor < _LASTING_FRAMES, causes, Cause.NONE)

    def _have_changed(self, due: Candidates, space: Space) -> np.ndarray:
        """Whether each differs from any of the `_LASTING_TRIALS` frames that were due before it."""
        own = np.vstack([due.point, np.log(1 - due.fit)])
        if self._due is None or len(self._due) != len(own):
            self._due = np.full((len(own), _LASTING_TRIALS), np.nan)
        both = np.hstack([self._due, own])
        self._due = both[:, -_LASTING_TRIALS:]
        earlier = sliding_window_view(both, _LASTING_TRIALS, axis=1)[:, :-1]
        is_near = space.distance(earlier[:-1], own[:-1, :, None]) < SAME_LOBE
        return ~(is_near & (np.abs(earlier[-1] - own[-1, :, None]) < np.log(_LIKE_MISFIT))).all(1)


def without_lobe(rows: Estimates, frames: np.ndarray) -> Estimates:
    """The rows of these frames (a mask) get an interval over all directions."""
    return replace(rows, bias=np.where(frames[rows.frame], 2 * np.pi, rows.bias))


def with_near_rows(
    rows: Estimates,
    found: Candidates,
    frames: np.ndarray,
    covariances: np.ndarray,
    problem: Problem,
) -> Estimates:
    """In those of the `frames` that a near emitter fits better, its direction is the only row."""
    space, near = problem.aperture.space, _near_aperture(problem.aperture)
    assert near
    curved = _as_near(covariances[frames], problem, near)
    is_better = curved.detected & (curved.fit > found.fit[frames])
    own = replace(curved, frame=frames)[is_better].rows()
    own = replace(own, point=near.space.folded(own.point))
    # From the azimuth to the plane waves' own coordinate.
    point, rival = (space.points(near.space.directions_deg(x)) for x in (own.point, own.rival))
    own = own.in_dimensions(1)
    per_rad = np.abs(space.points(near.space.directions_deg(own.point + 1e-6)) - point) / 1e-6
    own = replace(own, point=point, rival=rival, sigma=own.sigma * per_rad, bias=own.bias * per_rad)
    return by_frame([rows[~np.isin(rows.frame, frames[is_better])], own])
