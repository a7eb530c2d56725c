"""Finds the directions that could also have sent a frame's signal, and has them weighed."""

import numpy as np

from ...model.geometry import bounded
from ...model.space import SAME_LOBE
from ...model.streams import row_energy
from ..estimators.likelihood import PRECISION, Fit, inverse, over_slots, refine, step_limit, times
from ..manifold.aperture import TWIN_LIKENESS, Aperture
from ..records import Estimates
from .posterior import Evidence, Prior, Verdict, decide

_PEAKS = 4  # of each of the two ambiguity functions
_GRID_VALUES = 2**20  # bounds the working memory
_DARK_SIGMAS = 2.0
# A frame that one steady wave explains to within this share has no rival, unless the array has twin
# directions. In one slot, rivals are far; over several, a changing level brings some nearer.
_CLEAR_MISFIT_ONE_SLOT, _CLEAR_MISFIT = 0.1, 0.02
_HALF_DEAD = 0.15  # a misfit under this cannot give a full digital line a second lobe
# A clear lead covers twice what the array's errors left, what a peak loses between the grid's
# points (in one angle, and in two), and odds that no prior can turn. A steady wave must also fit
# fairly.
_CLEAR_ERRORS, _GRID_LOSS, _CLEAR_NATS, _PLAIN_MISFIT = 2.0, {1: 0.05, 2: 0.18}, 12.0, 0.2
_BETTER_BEAM = 2.0  # a slot's signal is taken from another beam if that has this much more power
_CLEAN = 0.005  # of the signal: errors of 3° and 0.4 dB, which mislead no mixture


def has_no_rival(
    covariances: np.ndarray, aperture: Aperture, leader: Fit, snapshots: float, asked: np.ndarray
) -> np.ndarray:
    """Those of the `asked` frames that need no weighing. This only saves time."""
    clear = leader.misfit < (_CLEAR_MISFIT if aperture.slots > 1 else _CLEAR_MISFIT_ONE_SLOT)
    clear &= aperture.likeness_at(leader.point) < TWIN_LIKENESS
    if aperture.likeness == 0:
        clear |= leader.plain_misfit < _HALF_DEAD
    if (some := np.flatnonzero(asked & ~clear)).size:
        clear[some] = _stands_clear(covariances[some], aperture, leader[some], snapshots)
    return clear & asked


def _stands_clear(
    covariances: np.ndarray, aperture: Aperture, leader: Fit, snapshots: float
) -> np.ndarray:
    """Whether no other lobe comes near, in the likelihood for any level in each slot."""
    noise, space = leader.noise[:, None], aperture.space
    signal = np.maximum(np.einsum("fskk->fs", covariances.real) - aperture.chains * noise, 0)
    weights = (signal / (signal + noise)).astype(np.float32)
    if (scores := aperture.free_power(covariances, weights)) is None:
        return np.zeros(len(leader), bool)
    own = np.arange(len(scores))[:, None], space.surroundings[space.cells(leader.point)]
    best, scores[own] = scores[own].max(1), -np.inf
    doubt = _CLEAR_ERRORS * leader.distorted + _GRID_LOSS[space.dimensions]
    least = doubt * over_slots(weights * signal) + _CLEAR_NATS * leader.noise / snapshots
    return (best - scores.max(1) > least) & (leader.plain_misfit < _PLAIN_MISFIT)


def weigh(
    covariances: np.ndarray,
    aperture: Aperture,
    leader: Fit,
    snapshots: float,
    prior: Prior | None = None,
    onset: np.ndarray | None = None,
) -> Verdict:
    """`onset` marks the frames that follow one with no signal."""
    step, verdicts = max(_GRID_VALUES // (aperture.slots * aperture.space.grid_size), 1), []
    for first in range(0, len(leader), step):
        part = slice(first, first + step)
        scaled = covariances[part] / leader.noise[part, None, None, None].astype(np.float32)
        start = leader.point[:, part]
        signals, observed = _signals(scaled, aperture.responses(start)[0], snapshots)
        points, gain, across = _candidates(signals, aperture, start)
        # What z would measure without its noise. A slot that may hold only noise has no shape.
        surely = np.maximum(observed - 1 - _DARK_SIGMAS / snapshots**0.5, 0)[:, None]
        blur = (surely + 1) / (snapshots * surely**2 + 1e-9)
        evidence = Evidence.of((observed[:, None], gain, across, blur), aperture.chains, snapshots)
        verdicts.append(
            decide(evidence, points, aperture.space, prior, None if onset is None else onset[part])
        )
    return Verdict.joined(verdicts)


def _candidates(
    signals: np.ndarray, aperture: Aperture, leader: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their points (D, F, C), and their `gain` and `across` (F, C, S) for the posterior."""
    # The frame's own ambiguity functions: for a steady level, and for any level in each slot.
    overlaps, count = aperture.overlaps(signals), np.clip(aperture.taps[0].size // 2, 2, _PEAKS)
    scores = aperture.steady_likeness(overlaps), (overlaps / (aperture.grid_gain + 1e-9)).sum(1)
    points = np.dstack([leader, *(aperture.peaks(each, count) for each in scores)])
    outer = np.ascontiguousarray(signals[..., :, None] * signals[..., None, :].conj(), np.complex64)
    for _ in range(2):
        beam = aperture.beam_fit(outer, points)
        step = times(inverse(2 * over_slots(beam.power * beam.sharpness)), over_slots(beam.slope))
        points = points + bounded(step, step_limit(aperture, points))
    beam, size = aperture.beam_fit(outer, points), row_energy(signals).sum(-1)[:, None] + 1e-30
    return points, beam.gain, np.clip(1 - beam.power / size, 0, 1)


def _signals(
    covariances: np.ndarray, beams: np.ndarray, snapshots: float
) -> tuple[np.ndarray, np.ndarray]:
    """The wavefront (F, S, K) that is coherent with each beam's output, and the power along it.

    Taking only that leaves out other emitters. The noise has a power of 1.
    """

    def through(beams: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        unit = beams / np.sqrt(row_energy(beams).sum(-1, keepdims=True) + 1e-30)
        correlated = (covariances @ unit[..., None].astype(np.complex64))[..., 0]
        output = np.maximum((unit.conj() * correlated).real.sum(-1), 1e-30)
        signals = (correlated - unit) / np.sqrt(np.maximum(output, 1))[..., None]
        return signals, row_energy(correlated).sum(-1) / output, output

    signals, observed, output = through(beams)
    again = through(signals)
    better = again[2] > _BETTER_BEAM * np.maximum(output, 1)  # the leader's beam all but missed it
    signals = np.where(better[..., None], again[0], signals)
    observed = np.where(better, again[1], observed)
    return signals, np.maximum(observed - (beams.shape[-1] - 1) / snapshots, 0.05)


def weigh_each(
    covariances: np.ndarray, aperture: Aperture, rows: Estimates, snapshots: float, moving: bool
) -> Estimates:
    """Gives a `rival` to those of several emitters whose lobe is in doubt.

    The mixture trusts every slot's level and shape, so distortion or `moving` gains can mislead it.
    Taking out all that follows the others' waveforms leaves one emitter, with its own errors.
    """
    counts = np.bincount(rows.frame)[rows.frame]
    if not (doubt := np.flatnonzero((counts > 1) & (moving | (rows.distorted > _CLEAN)))).size:
        return rows
    some, counts, shape = rows[doubt], counts[doubt], covariances.shape[1:]
    beams = aperture.responses(some.point)[0] * np.sqrt(some.power)[:, None, None]
    alone = np.empty((len(some), *shape), np.complex64)
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        firsts, each = (
            some[own[::count]],
            np.moveaxis(beams[own].reshape(-1, count, *shape[:2]), 1, 3),
        )
        parts = _alone(covariances[firsts.frame], each, firsts.power / firsts.snr)
        alone[own] = parts.reshape(-1, *shape)
    fit = refine(alone, aperture, some.point, snapshots, move=False)
    if not (unclear := np.flatnonzero(~_stands_clear(alone, aperture, fit, snapshots))).size:
        return rows
    verdict = weigh(alone[unclear], aperture, fit[unclear], snapshots)
    same = aperture.space.distance(verdict.point, some.point[:, unclear]) < SAME_LOBE
    return rows.updated(doubt[unclear], rival=np.where(same, verdict.rival, verdict.point))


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
