"""Finds the directions that could also have sent a frame's signal, and has them weighed."""

from dataclasses import dataclass

import numpy as np

from ..model.geometry import bounded
from .antenna_errors import lobe_chances, reveals_wavefront
from .aperture import Aperture, row_energy
from .posterior import Evidence, decide
from .refine import PRECISION, Fit, inverse, over_slots, step_limit, times
from .rows import Table

_SMALL_ERRORS = 0.01  # of the signal: 0.5 dB and 5° at each antenna
_NO_WAVE = 2 / 3  # a `fit` that so few antennas reach even if half of them are dead
_PEAKS = 4  # of each of the two ambiguity functions
_GRID_VALUES = 2**20  # bounds the working memory
_NOISE_SIGMAS, _DARK_SIGMAS, _UNEVEN_SIGMAS = 5.0, 2.0, 2.5
# A clear lead covers twice what the array's errors left, what a peak loses between the grid's
# points (in one angle, and in two), and odds that no prior can turn. A steady wave must also fit
# fairly.
_CLEAR_ERRORS, _GRID_LOSS, _CLEAR_NATS, _PLAIN_MISFIT = 2.0, {1: 0.05, 2: 0.18}, 12.0, 0.2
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
    least = doubt * over_slots(weights * signal) + _CLEAR_NATS * leader.noise / snapshots
    return (best - scores.max(1) > least) & (leader.plain_misfit < _PLAIN_MISFIT)


def weigh(
    covariances: np.ndarray,
    aperture: Aperture,
    leader: Fit,
    snapshots: float,
    onset: np.ndarray,
    focused: bool,
) -> Verdict:
    step = max(_GRID_VALUES // (aperture.slots * aperture.space.grid_size), 1)
    if len(leader) > step:
        spans = [slice(first, first + step) for first in range(0, len(leader), step)]
        return Verdict.joined(
            [
                weigh(covariances[p], aperture, leader[p], snapshots, onset[p], focused)
                for p in spans
            ]
        )
    covariances = _in_noise_units(covariances, aperture, leader, snapshots, focused)
    signals, observed = _signals(covariances, aperture.responses(leader.point)[0], snapshots)
    # The frame's own ambiguity functions: for a steady level, and for any level in each slot.
    overlaps = aperture.overlaps(signals)
    any_level = (overlaps / (aperture.grid_gain + 1e-9)).sum(1)
    count = min(_PEAKS, max(aperture.taps[0].size // 2, 2))  # few antennas have few peaks
    peaks = [aperture.peaks(s, count) for s in (aperture.steady_likeness(overlaps), any_level)]
    points = np.concatenate([leader.point[..., None], *peaks], axis=2)

    outer = np.ascontiguousarray(signals[..., :, None] * signals[..., None, :].conj(), np.complex64)
    for _ in range(2):
        beam = aperture.beam_fit(outer, points)
        flatness = inverse(2 * over_slots(beam.power * beam.sharpness))
        points = points + bounded(
            times(flatness, over_slots(beam.slope)), step_limit(aperture, points)
        )
    beam, size = aperture.beam_fit(outer, points), row_energy(signals).sum(-1)[:, None] + 1e-30
    # What z would measure without its noise. A slot that may hold only noise has no shape.
    surely = np.maximum(observed - 1 - _DARK_SIGMAS / snapshots**0.5, 0)[:, None]
    blur = (surely + 1) / (snapshots * surely**2 + 1e-9)
    parts = observed[:, None], beam.gain, np.clip(1 - beam.power / size, 0, 1), blur
    evidence = Evidence.of(parts, aperture.chains, snapshots)
    best, chance = decide(evidence, points, aperture.space, onset)
    points, lasting = points[:, np.arange(len(best)), best], np.zeros(len(best), bool)
    if reveals_wavefront(aperture):
        uneven = _sure_unevenness(observed, beam.gain[np.arange(len(best)), best], snapshots)
        if (frames := np.flatnonzero(leader.distorted + uneven > _SMALL_ERRORS)).size:
            closer, faulty = lobe_chances(signals[frames], aperture, points[:, frames], snapshots)
            chance[frames] = np.minimum(chance[frames], closer) * (leader.fit[frames] > _NO_WAVE)
            # Uneven levels alone may be a fade, which passes.
            lasting[frames] = (faulty < 0.5) & (leader.distorted[frames] > _SMALL_ERRORS)
    return Verdict(points, chance, lasting)


def _sure_unevenness(observed: np.ndarray, gain: np.ndarray, snapshots: float) -> np.ndarray:
    """The share of the signal by which the slots' levels miss their beams' gains, beyond chance."""
    signal = np.maximum(observed - 1, 1e-6)
    total = signal.sum(1)
    uneven = 1 - np.sqrt(signal * gain).sum(1) ** 2 / (total * gain.sum(1))
    scatter = (observed.mean(1) / 4 + 1) / (total * snapshots)
    return np.maximum(uneven - _UNEVEN_SIGMAS**2 * scatter, 0)


def _in_noise_units(
    covariances: np.ndarray, aperture: Aperture, leader: Fit, snapshots: float, focused: bool
) -> np.ndarray:
    """Scales by the frame's noise, unless the slots' own differ, as behind a gain control."""
    pooled, others = leader.noise[:, None], aperture.chains - 1
    scaled = covariances / pooled[..., None, None].astype(np.float32)
    if aperture.slots == 1 or snapshots < 2:
        return scaled
    beam = aperture.beam_fit(covariances, leader.point)
    own = np.maximum(beam.total - beam.power - beam.leak, PRECISION * beam.total) / others
    own /= pooled * (1 - 1 / snapshots)
    differ = np.abs(np.log(own)).max(1) > _NOISE_SIGMAS / (snapshots * others) ** 0.5
    if focused:  # what focusing leaves of a wide signal looks like noise in its bright slots
        differ &= own[np.arange(len(own)), beam.power.argmax(1)] < np.median(own, axis=1)
    if differ.any():
        noise = own[differ, :, None] * relative_noise(scaled[differ], snapshots)
        scaled[differ] /= np.sqrt(noise[..., :, None] * noise[..., None, :])
    return scaled


def relative_noise(covariances: np.ndarray, snapshots: float, fewest: int = 3) -> np.ndarray:
    """(..., K), with a mean of 1: what the other chains cannot predict of each one."""
    chains = covariances.shape[-1]
    if chains < fewest or snapshots < 2 * chains:
        return np.ones(covariances.shape[:-1])
    loading = PRECISION * np.einsum("...kk->...", covariances.real)[..., None, None]
    inverses = np.linalg.inv(covariances + (loading + 1e-30) * np.eye(chains))
    noise = 1 / np.abs(np.einsum("...kk->...k", inverses))
    return noise / noise.mean(-1, keepdims=True)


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
