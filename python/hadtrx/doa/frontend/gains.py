"""Chains whose gain moves from slot to slot, as behind a gain control.

Such a gain scales a chain's noise with its signal. So it shows in the noise, and dividing by the
noise undoes it.
"""

import numpy as np

from ..estimators.likelihood import PRECISION, over_slots
from ..inference.interval import beyond_chance
from ..manifold.aperture import Aperture, BeamFit, row_energy

_HARMLESS_SCATTER = 0.3  # of the logarithm of the noise: 1.3 dB
# A signal's own noise is at most this share of a slot's power, and at most so many times the least
# share that any slot shows.
_HIGHEST_FLOOR, _FLOOR_SPREAD = 0.015, 4.0
_LIKELY_SIGMAS, _SURE_SIGMAS = 2.5, 4.0


def _slot_noise(beam: BeamFit, chains: int, snapshots: float) -> np.ndarray:
    """(F, S): what is incoherent with the beam's output, a chain."""
    incoherent = np.maximum(beam.total - beam.power - beam.leak, PRECISION * beam.total)
    # A beam that misses the wavefront takes some of its own noise for signal.
    signal_share = np.maximum(1 - incoherent * chains / ((chains - 1) * beam.total), 0)
    missed = signal_share * beam.leak / (beam.power + 1e-30)
    return incoherent / ((chains - 1 + missed) * (1 - 1 / snapshots))


def _less_signals_own(noise: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The slots' noise (F, S), less what a strong signal may bring: phase noise, or an IQ image."""
    share = np.minimum(_FLOOR_SPREAD * (noise / power).min(1, keepdims=True), _HIGHEST_FLOOR)
    least = noise - share * (power - power.min(1, keepdims=True))
    usual = np.maximum(least, noise.min(1, keepdims=True)).mean(1, keepdims=True)
    return np.clip(usual, least, noise)


def have_moved(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, snapshots: float, focused: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The frames whose slots likely differ in their noise, and surely, by Bartlett's test."""
    beam, freedom = aperture.beam_fit(covariances, points), aperture.slots - 1
    noise = _slot_noise(beam, aperture.chains, snapshots)
    rest = _less_signals_own(noise, beam.total)
    spread = np.log(rest.mean(1)) - np.log(rest).mean(1)
    spread *= 2 * (aperture.chains - 1) * (snapshots - 1) * aperture.slots / freedom
    if focused:  # what focusing leaves of a wide signal looks like noise in its bright slots
        spread *= noise[np.arange(len(noise)), beam.power.argmax(1)] < np.median(noise, axis=1)
    likely, sure = (beyond_chance(freedom, sigmas) for sigmas in (_LIKELY_SIGMAS, _SURE_SIGMAS))
    return spread > likely, spread > sure


def in_own_noise(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, snapshots: float
) -> np.ndarray:
    """Each chain of each slot over its own noise."""
    if aperture.chains == 2 and snapshots >= 2 * aperture.chains:
        powers = np.einsum("fskk->fsk", covariances.real)
        return _over(covariances, powers * (1 - _coherence(covariances, snapshots))[..., None])
    even = _over(covariances, relative_noise(covariances, snapshots))
    noise = _slot_noise(aperture.beam_fit(even, points), aperture.chains, snapshots)
    return _over(even, noise[..., None])


def keep_moving(covariances: np.ndarray, snapshots: float) -> bool:
    """Whether the noise of these slots (..., K, K) differs by much, whatever emitters they hold."""
    chains = covariances.shape[-1]
    if snapshots < 2 * chains:
        return False
    slots = covariances.reshape(1, -1, chains, chains)
    noise, power = _least_power(slots), np.einsum("...kk", slots.real)
    if (noise < 2 * PRECISION * power).any():  # a chain of zeros, or no noise to go by
        return False
    scatter = np.log(_less_signals_own(noise, power)).std() * _weakest(chains) ** 0.5
    return bool(scatter > np.hypot(_HARMLESS_SCATTER, 2 / (snapshots - chains) ** 0.5))


def evening_gains(covariances: np.ndarray, snapshots: float) -> np.ndarray:
    """(F, S, K): the factors that undo the gains, with any number of emitters short of K."""
    each = relative_noise(covariances, snapshots)
    each *= _least_power(_over(covariances, each))[..., None]
    return (np.exp(np.log(each).mean((1, 2), keepdims=True)) / each).astype(np.float32) ** 0.5


def _weakest(chains: int) -> int:
    """How many of a slot's eigenvalues are taken for noise."""
    return max(chains // 4, 1)


def _least_power(covariances: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(covariances)
    weakest = values[..., : _weakest(values.shape[-1])].mean(-1)
    return np.maximum(weakest, PRECISION * values[..., -1]) + 1e-300


def _over(covariances: np.ndarray, noise: np.ndarray) -> np.ndarray:
    scale = ((noise + PRECISION) ** -0.5).astype(np.float32)
    return covariances * scale[..., :, None] * scale[..., None, :]


def relative_noise(covariances: np.ndarray, snapshots: float, fewest: int = 3) -> np.ndarray:
    """(..., K), with a mean of 1: what the other chains cannot predict of each one."""
    chains = covariances.shape[-1]
    if chains < fewest or snapshots < 2 * chains:
        return np.ones(covariances.shape[:-1])
    loading = PRECISION * np.einsum("...kk->...", covariances.real)[..., None, None]
    inverses = np.linalg.inv(covariances + (loading + 1e-30) * np.eye(chains))
    noise = 1 / np.abs(np.einsum("...kk->...k", inverses))
    return noise / noise.mean(-1, keepdims=True)


def _coherence(pairs: np.ndarray, snapshots: float) -> np.ndarray:
    square = row_energy(pairs[..., 0, 1]) / (pairs.real[..., 0, 0] * pairs.real[..., 1, 1] + 1e-30)
    return np.sqrt(np.clip(square - (1 - square) ** 2 / snapshots, 0, 1 - 10 * PRECISION))


def phase_matches(signals: np.ndarray, aperture: Aperture) -> tuple[np.ndarray, np.ndarray]:
    """(F, G): how the phase between two chains fits, for a steady level and for any level."""
    seen = signals[..., 0].conj() * signals[..., 1]
    expected = aperture.grid_response[:, 0] * aperture.grid_response[:, 1].conj()
    steady = expected / (np.linalg.norm(expected, axis=0) + 1e-20)
    return (seen @ steady).real, (seen @ (expected / (np.abs(expected) + 1e-20))).real


def as_equal_pairs(
    signals: np.ndarray, responses: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`gain` and `across` of the posterior, (F, C, S), for two chains whose gains are unknown.

    Two chains cannot show which of them has the noise, so `in_own_noise` makes them equal. Only
    their coherence and its phase are left, and the candidates' `responses` are reduced to the same.
    """
    each = row_energy(responses) + 1e-30
    level = over_slots(np.maximum(observed - 1, 0))[:, None] / each.sum((2, 3)) + 1e-3
    snrs = level[..., None, None] * each
    coherence = np.sqrt((snrs / (1 + snrs)).prod(-1))
    lack = (1 + snrs.sum(-1)) / ((1 + snrs).prod(-1) * (1 + coherence))  # 1 − coherence, exactly
    turns = responses.conj() * signals[:, None]
    across = np.sin(np.angle(turns[..., 0] * turns[..., 1].conj()) / 2) ** 2
    return 2 * coherence / (lack * level[..., None]), across
