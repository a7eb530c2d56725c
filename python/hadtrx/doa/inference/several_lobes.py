"""Has the lobe of each of several emitters weighed, as that of a lone one is.

The mixture trusts every slot's level and shape, so distortion can put an emitter in a wrong lobe.
Taking out all that follows the others' waveforms leaves one emitter, with its own errors.
"""

import numpy as np

from ...model.space import SAME_LOBE
from ..estimators.likelihood import PRECISION, refine
from ..manifold.aperture import Aperture
from ..rows import Estimates
from .lobes import stands_clear, weigh
from .posterior import CERTAIN
from .recent import History

_CLEAN = 0.005  # of the signal: errors of 3° and 0.4 dB, which mislead no mixture


def _alone(covariances: np.ndarray, beams: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(F, P, S, K, K), for beams (F, S, K, P) that are scaled by their emitters' amplitudes."""
    count, noise = beams.shape[-1], noise[:, None, None, None]
    gram = beams.conj().swapaxes(2, 3) @ beams
    weights = beams @ np.linalg.inv(gram + noise * np.eye(count))  # each output has least error
    parts = []
    for one in range(count):
        others = np.linalg.qr(np.delete(weights, one, 3))[0]
        back = others.conj().swapaxes(2, 3)
        followed = covariances @ others
        outputs = back @ followed + PRECISION * noise * np.eye(count - 1)
        taken = followed @ np.linalg.solve(outputs, followed.conj().swapaxes(2, 3))
        parts.append(covariances - taken + noise * (others @ back))
    return np.stack(parts, 1)


def have_sure_lobes(
    covariances: np.ndarray,
    aperture: Aperture,
    rows: Estimates,
    snapshots: float,
    moving: bool,
    history: History,
) -> np.ndarray:
    """For each row. Those of a clean frame are not weighed, unless the gains are `moving`."""
    counts, sure = np.bincount(rows.frame)[rows.frame], np.ones(len(rows), bool)
    if not (doubt := np.flatnonzero((counts > 1) & (moving | (rows.distorted > _CLEAN)))).size:
        return sure
    rows, counts, shape = rows[doubt], counts[doubt], covariances.shape[1:]
    beams = aperture.responses(rows.point)[0] * np.sqrt(rows.power)[:, None, None]
    alone = np.empty((len(rows), *shape), np.complex64)
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        firsts, each = rows[own[::count]], beams[own].reshape(-1, count, *shape[:2])
        parts = _alone(
            covariances[firsts.frame], np.moveaxis(each, 1, 3), firsts.power / firsts.snr
        )
        alone[own] = parts.reshape(-1, *shape)
    fit = refine(alone, aperture, rows.point, snapshots, move=False)
    if (some := np.flatnonzero(~stands_clear(alone, aperture, fit, snapshots))).size:
        onset = np.zeros(len(some), bool)
        verdict = weigh(alone[some], aperture, fit[some], snapshots, onset, False, history)
        same = aperture.space.distance(verdict.point, rows.point[:, some]) < SAME_LOBE
        sure[doubt[some]] = same & (verdict.chance >= CERTAIN)
    return sure
