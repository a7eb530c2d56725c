"""From each frame's strongest direction to all its emitters, on a narrow band."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..frontend.images import LOUDEST_IMAGE, image_covariances
from ..records import Candidates, Estimates, by_frame
from .coherent import path_rows
from .counting import SaturatedModel
from .decision import Problem
from .several import Crowd

# The samples (K, F, S, L) of some frames, and the same mirrored.
Samples: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_SNAPSHOTS_PER_IMAGE = 4  # each waveform that is taken out costs one


def crowds(
    covariances: np.ndarray,
    problem: Problem,
    starts: Estimates,
    most: int,
    counting: bool,
    coherent: bool,
    samples: Samples | None = None,
) -> Estimates:
    """The rows of those frames (F, S, K, K) that hold two emitters or more, the strongest first.

    `starts` has the strongest direction of each frame to try. A frame with a faint emitter is
    fitted again without the loud ones' IQ images, which the `samples` show.
    """

    def several(covariances: np.ndarray, starts: Estimates) -> list[Estimates]:
        if not len(starts):
            return []
        if coherent:
            return path_rows(covariances, problem, starts, most, counting)
        return Crowd(covariances, problem, copies=not counting).rows(starts, most, counting)

    rows = _together(several(covariances, starts), starts)
    if samples and len(rows):
        frames, cleared = _without_images(rows, covariances, problem, samples)
        if frames.size:
            again = several(cleared, starts[np.isin(starts.frame, frames)])
            rows = _together([rows[~np.isin(rows.frame, frames)], *again], starts)
    return rows


def with_lone_rows(rows: Estimates, first: Candidates) -> Estimates:
    """A frame that has none of these `rows` keeps its `first`, if that was accepted."""
    is_lone = first.accepted.copy()
    is_lone[rows.frame] = False
    return _together([first.estimates()[is_lone], rows], rows)


def _together(tables: list[Estimates], like: Estimates) -> Estimates:
    return by_frame([rows for rows in tables if len(rows)] or [like[:0]])


def worth_fitting(
    covariances: np.ndarray, problem: Problem, first: Estimates, detected: np.ndarray
) -> np.ndarray:
    """An even crowd fills all beams alike, and so none stands out. But it is not white noise."""
    has_signal, quiet = detected.copy(), np.flatnonzero(~detected)
    if quiet.size and not problem.noise.moving:
        seen = covariances[quiet]
        # The cost of noise alone, which may have another power on each chain.
        levels = np.einsum("fskk->fsk", seen.real).mean(1, dtype=float)
        cost = problem.aperture.slots * (1 + np.log(levels + 1e-300)).sum(1)
        has_signal[quiet] = SaturatedModel(seen, problem).is_better(cost, np.arange(len(quiet)))
    return has_signal & np.isfinite(first.point).all(0) & (first.power > 0)


def _without_images(
    rows: Estimates, covariances: np.ndarray, problem: Problem, samples: Samples
) -> tuple[np.ndarray, np.ndarray]:
    """The frames with a row as faint as an image, and the covariances cleared there."""
    is_loud = rows.power >= LOUDEST_IMAGE * rows.power[np.searchsorted(rows.frame, rows.frame)]
    if is_loud.all():
        return rows.frame[:0], covariances
    frames, aperture = np.unique(rows.frame[~is_loud]), problem.aperture
    counts = np.bincount(rows.frame, is_loud)[frames].astype(int)
    usable = (counts < aperture.chains) & (_SNAPSHOTS_PER_IMAGE * counts < problem.snapshots)
    frames, counts, cleared = frames[usable], counts[usable], covariances.copy()
    for count in np.unique(counts):
        own = frames[counts == count]
        points = rows.point[:, np.searchsorted(rows.frame, own) + np.arange(count)[:, None]]
        beams = aperture.responses(points)[0].transpose(1, 2, 3, 0)
        cleared[own] -= image_covariances(*samples(own), beams)
    return frames, cleared
