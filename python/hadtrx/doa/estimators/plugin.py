"""A user's estimator: `function(covariances, steering, sources)` gives each frame's angles.

Its angles are reported as they are. It does not say how sure it is, so the other columns come from
the nearest emitter that the likelihood method found, and the distance to that counts as error.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import plugins
from ...errors import SettingError
from ...model.geometry import wrap_rad
from ...model.space import Space
from ..manifold.aperture import Aperture
from ..records import Estimates

_UNKNOWN_SIGMA_RAD = 2 * np.pi  # which leaves every direction open


def _points(space: Space, angles_deg: np.ndarray) -> np.ndarray:
    """From azimuths (...), or with an elevation search from (..., 2)."""
    if space.dimensions == 1:
        return space.points(np.array([angles_deg, np.zeros(angles_deg.shape)]))
    if angles_deg.shape[-1:] != (2,):
        raise SettingError("with an elevation search, give steering a last axis of two angles")
    return space.points(np.moveaxis(angles_deg, -1, 0))


def _ask(
    function: Callable[..., Any], covariances: np.ndarray, aperture: Aperture, sources: int
) -> np.ndarray:
    space = aperture.space

    def steering(angles_deg: ArrayLike) -> np.ndarray:
        return aperture.responses(_points(space, np.asarray(angles_deg, float)))[0].astype(complex)

    arguments = covariances.astype(complex), steering, sources  # a copy, which it may change
    answer = plugins.call(function, "estimator", "covariances, steering, sources", *arguments)
    wanted = (len(covariances), sources) + ((2,) if space.dimensions == 2 else ())
    try:
        angles_deg = np.asarray(answer)
    except (ValueError, TypeError, RuntimeError):
        angles_deg = np.asarray(None)
    if angles_deg.shape != wanted or angles_deg.dtype.kind not in "iuf":
        got = f"{angles_deg.dtype} of shape {angles_deg.shape}" if angles_deg.ndim else repr(answer)
        axes = "(frames, sources" + (", 2" if space.dimensions == 2 else "") + ")"
        problem = f"{got:.80}; return real angles of shape {axes}, here {wanted}"
    elif (np.abs(angles_deg) > (360, 90)[: space.dimensions]).any():
        problem = "an angle that is infinite or out of range; return degrees, and NaN for none"
    else:
        return angles_deg.astype(float)
    raise SettingError(f"the estimator {plugins.name_of(function)} returned {problem}")


def plugin_rows(
    function: Callable[..., Any],
    covariances: np.ndarray,
    aperture: Aperture,
    sources: int,
    found: Estimates,
    likeliest: Estimates,
) -> Estimates:
    """`found` are the likelihood method's rows, and `likeliest` its best guess in every frame."""
    space, angles_deg = aperture.space, _ask(function, covariances, aperture, sources)
    is_given = np.isfinite(angles_deg.reshape(len(covariances), sources, -1)).all(2)
    frames, angles_deg = np.nonzero(is_given)[0], angles_deg[is_given]
    stated_deg = angles_deg.reshape(len(frames), space.dimensions).T
    return stated_rows(frames, _points(space, angles_deg), stated_deg, space, found, likeliest)


def stated_rows(
    frames: np.ndarray,
    points: np.ndarray,
    stated_deg: np.ndarray,
    space: Space,
    found: Estimates,
    likeliest: Estimates,
) -> Estimates:
    """Rows for another method's `points` (D, rows). Its distance to ours adds to sigma."""
    sources = np.bincount(found.frame, minlength=1).max(initial=1)
    unsure = replace(likeliest, sigma=np.full(likeliest.sigma.shape, _UNKNOWN_SIGMA_RAD))
    ours = Estimates.joined([found[found.certain], unsure])
    # For each angle, the rows of its frame: up to `sources` that were found, and the guess.
    first, stop = np.searchsorted(found.frame[found.certain], [frames, frames + 1])
    rows = first[:, None] + np.arange(sources)
    rows = np.where(rows < stop[:, None], rows, len(ours) - len(unsure) + frames[:, None])
    offsets = points[..., None] - space.folded(ours.point)[:, rows]
    if not space.array.is_line:  # a line's two ends have the same phase, and yet are far apart
        offsets = wrap_rad(space.folded(points)[..., None] - space.folded(ours.point)[:, rows])
    sigmas = np.hypot(ours.sigma[:, rows], offsets)
    nearest = np.arange(len(rows)), np.linalg.norm(sigmas, axis=0).argmin(1)
    return replace(
        ours[rows[nearest]],
        point=points,
        rival=np.full(points.shape, np.nan),
        sigma=np.fmin(sigmas[:, nearest[0], nearest[1]], _UNKNOWN_SIGMA_RAD),
        stated_deg=stated_deg,
    )
