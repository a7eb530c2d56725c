"""Finds the directions that could also have sent a frame's signal, and has them weighed."""

from dataclasses import dataclass, replace

import numpy as np

from ...model.geometry import bounded
from ...model.space import SAME_LOBE
from ..estimators.likelihood import Fit, inverse, over_slots, step_limit, times
from ..frontend.gains import as_equal_pairs, have_moved, in_own_noise, phase_matches
from ..manifold.aperture import Aperture, row_energy
from ..rows import Table
from .antenna_errors import lobe_chances, reveals_wavefront
from .posterior import CERTAIN, Evidence, decide
from .recent import History, Recent

_SMALL_ERRORS = 0.01  # of the signal: 0.5 dB and 5° at each antenna
_NO_WAVE = 2 / 3  # a `fit` that so few antennas reach even if half of them are dead
_PEAKS = 4  # of each of the two ambiguity functions
_PEAKS_OF_A_PHASE = 16  # the phase between two chains alone fits every lobe
_GRID_VALUES = 2**20  # bounds the working memory
_DARK_SIGMAS, _UNEVEN_SIGMAS = 2.0, 2.5
# A clear lead covers twice what the array's errors left, what a peak loses between the grid's
# points (in one angle, and in two), and odds that no prior can turn. A steady wave must also fit
# fairly.
_CLEAR_ERRORS, _GRID_LOSS, _CLEAR_NATS, _PLAIN_MISFIT = 2.0, {1: 0.05, 2: 0.18}, 12.0, 0.2
_CLEAR_NATS_OF_PAIRS = 30.0  # on two chains, noise whose gains move can pass for a weak signal
_BETTER_BEAM = 2.0  # a slot's signal is taken from another beam if that has this much more power


@dataclass
class Verdict(Table):
    """The likeliest point (D, F) in each frame, and its probability.

    A doubt is `lasting` if it comes from a working array's errors, so that no later frame lifts it.
    """

    point: np.ndarray
    chance: np.ndarray
    lasting: np.ndarray


def stands_clear(
    covariances: np.ndarray, aperture: Aperture, leader: Fit, snapshots: float
) -> np.ndarray:
    """The frames that need no weighing, as no other lobe comes near even if the level changes.

    The lead is in the likelihood for any level in each slot.
    """
    noise, space = leader.noise[:, None], aperture.space
    signal = np.maximum(np.einsum("fskk->fs", covariances.real) - aperture.chains * noise, 0)
    weights = (signal / (signal + noise)).astype(np.float32)
    if (scores := aperture.free_power(covariances, weights)) is None:
        return np.zeros(len(leader), bool)
    own = np.arange(len(scores))[:, None], space.surroundings[space.cells(leader.point)]
    best, scores[own] = scores[own].max(1), -np.inf
    doubt = _CLEAR_ERRORS * leader.distorted + _GRID_LOSS[space.dimensions]
    nats = _CLEAR_NATS_OF_PAIRS if aperture.chains == 2 else _CLEAR_NATS
    least = doubt * over_slots(weights * signal) + nats * leader.noise / snapshots
    return (best - scores.max(1) > least) & (leader.plain_misfit < _PLAIN_MISFIT)


def weigh(
    covariances: np.ndarray,
    aperture: Aperture,
    leader: Fit,
    snapshots: float,
    onset: np.ndarray,
    focused: bool,
    history: History,
) -> Verdict:
    covariances = covariances / leader.noise[:, None, None, None].astype(np.float32)
    if aperture.slots == 1 or snapshots < 2:
        return _weigh(covariances, aperture, leader, snapshots, onset, history.fades, False)
    likely, moved = have_moved(covariances, aperture, leader.point, snapshots, focused)
    verdict = Verdict(leader.point.copy(), np.zeros(len(leader)), np.zeros(len(leader), bool))
    # Two chains cannot tell moved gains from a signal's own noise, so both views must agree.
    if (frames := np.flatnonzero(~moved | (aperture.chains == 2))).size:
        given = covariances[frames], aperture, leader[frames], snapshots, onset[frames]
        verdict[frames] = _weigh(*given, history.fades, False)
    if (frames := np.flatnonzero(moved | history.moves.often(likely))).size:
        scaled = in_own_noise(covariances[frames], aperture, verdict.point[:, frames], snapshots)
        start = replace(leader[frames], point=aperture.strongest(scaled))
        again = _weigh(
            scaled, aperture, start, snapshots, onset[frames], history.fades_behind_moves, True
        )
        same = aperture.space.distance(again.point, verdict.point[:, frames]) < SAME_LOBE
        again.chance *= same | (moved[frames] & (verdict.chance[frames] < CERTAIN))
        verdict[frames] = again
    return verdict


def _weigh(
    covariances: np.ndarray,
    aperture: Aperture,
    leader: Fit,
    snapshots: float,
    onset: np.ndarray,
    fades: Recent,
    moved: bool,
) -> Verdict:
    """The covariances are in units of the noise: each chain's own if the gains have `moved`."""
    step = max(_GRID_VALUES // (aperture.slots * aperture.space.grid_size), 1)
    if len(leader) > step:
        spans = [slice(first, first + step) for first in range(0, len(leader), step)]
        return Verdict.joined(
            [
                _weigh(covariances[p], aperture, leader[p], snapshots, onset[p], fades, moved)
                for p in spans
            ]
        )
    signals, observed = _signals(covariances, aperture.responses(leader.point)[0], snapshots)
    if moved and aperture.chains == 2:
        points = _peaks(aperture, leader, _PEAKS_OF_A_PHASE, *phase_matches(signals, aperture))
        gain, across = as_equal_pairs(signals, aperture.responses(points)[0], observed)
    else:
        points, gain, across = _candidates(signals, aperture, leader)
    # What z would measure without its noise. A slot that may hold only noise has no shape.
    surely = np.maximum(observed - 1 - _DARK_SIGMAS / snapshots**0.5, 0)[:, None]
    blur = (surely + 1) / (snapshots * surely**2 + 1e-9)
    # Dividing by each slot's own noise adds its scatter to the signal's.
    averaged = snapshots / (1 + moved / (aperture.chains - 1))
    evidence = Evidence.of((observed[:, None], gain, across, blur), aperture.chains, averaged)
    best, chance = decide(evidence, points, aperture.space, onset, fades)
    points, lasting = points[:, np.arange(len(best)), best], np.zeros(len(best), bool)
    if reveals_wavefront(aperture):
        uneven = _sure_unevenness(observed, gain[np.arange(len(best)), best], snapshots)
        if (frames := np.flatnonzero(leader.distorted + uneven > _SMALL_ERRORS)).size:
            closer, faulty = lobe_chances(signals[frames], aperture, points[:, frames], snapshots)
            chance[frames] = np.minimum(chance[frames], closer) * (leader.fit[frames] > _NO_WAVE)
            # Uneven levels alone may be a fade, which passes.
            lasting[frames] = (faulty < 0.5) & (leader.distorted[frames] > _SMALL_ERRORS)
    return Verdict(points, chance, lasting & (not moved))


def _peaks(aperture: Aperture, leader: Fit, most: int, *scores: np.ndarray) -> np.ndarray:
    count = min(most, max(aperture.taps[0].size // 2, 2))  # few antennas have few peaks
    return np.dstack([leader.point, *(aperture.peaks(each, count) for each in scores)])


def _candidates(
    signals: np.ndarray, aperture: Aperture, leader: Fit
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their points (D, F, C), and their `gain` and `across` (F, C, S) for the posterior."""
    # The frame's own ambiguity functions: for a steady level, and for any level in each slot.
    overlaps = aperture.overlaps(signals)
    any_level = (overlaps / (aperture.grid_gain + 1e-9)).sum(1)
    points = _peaks(aperture, leader, _PEAKS, aperture.steady_likeness(overlaps), any_level)
    outer = np.ascontiguousarray(signals[..., :, None] * signals[..., None, :].conj(), np.complex64)
    for _ in range(2):
        beam = aperture.beam_fit(outer, points)
        flatness = inverse(2 * over_slots(beam.power * beam.sharpness))
        step = times(flatness, over_slots(beam.slope))
        points = points + bounded(step, step_limit(aperture, points))
    beam, size = aperture.beam_fit(outer, points), row_energy(signals).sum(-1)[:, None] + 1e-30
    return points, beam.gain, np.clip(1 - beam.power / size, 0, 1)


def _sure_unevenness(observed: np.ndarray, gain: np.ndarray, snapshots: float) -> np.ndarray:
    """The share of the signal by which the slots' levels miss their beams' gains, beyond chance."""
    signal = np.maximum(observed - 1, 1e-6)
    total = signal.sum(1)
    uneven = 1 - np.sqrt(signal * gain).sum(1) ** 2 / (total * gain.sum(1))
    scatter = (observed.mean(1) / 4 + 1) / (total * snapshots)
    return np.maximum(uneven - _UNEVEN_SIGMAS**2 * scatter, 0)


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
    signals, observed = (
        np.where(better[..., None], again[0], signals),
        np.where(better, again[1], observed),
    )
    return signals, np.maximum(observed - (beams.shape[-1] - 1) / snapshots, 0.05)
