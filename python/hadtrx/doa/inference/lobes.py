"""Finds the directions that could also have sent a frame's signal, for `posterior` to compare.

These candidates are the peaks of the ambiguity function: the correlation of the frame's signal with
the response to each direction.
"""

import numpy as np

from ...model.geometry import bounded
from ...model.space import SAME_LOBE
from ...model.streams import real_inner
from ..estimators.likelihood import (
    PRECISION,
    Fit,
    inverse,
    matrix_times,
    refine,
    step_limit,
    sum_over_slots,
)
from ..manifold.aperture import AMBIGUOUS_CORRELATION, Aperture
from ..records import Estimates, some_frames
from .posterior import Evidence, LobeDecision, Prior, decide

_PEAKS = 4  # of each of the two ambiguity functions
_GRID_VALUES = 2**20  # bounds the working memory
_CONFIDENCE_SIGMAS = 2.0
# A frame that one steady wave explains to within this share has no rival, unless the array is
# ambiguous. In one slot, rivals are far; over several, a changing level brings some nearer.
_CLEAR_MISFIT_ONE_SLOT, _CLEAR_MISFIT = 0.1, 0.02
_DIGITAL_LINE_MISFIT = 0.15  # a misfit under this cannot give a full digital line a second lobe
# A lobe's lead is clear if it exceeds the sum of three things: so many times the distortion, the
# share that a peak loses between the grid's points (for one angle, and for two), and more nats than
# any prior has. The misfit must also be under the last figure.
_CLEAR_ERRORS, _GRID_LOSS, _CLEAR_NATS, _PLAIN_MISFIT = 2.0, {1: 0.05, 2: 0.18}, 12.0, 0.2
_BETTER_BEAM = 2.0  # a slot's signal is taken from another beam if that has this much more power
_CLEAN = 0.005  # of the signal: errors of 3° and 0.4 dB, which mislead no mixture


def has_no_rival(
    covariances: np.ndarray,
    aperture: Aperture,
    strongest_fit: Fit,
    snapshots: float,
    asked: np.ndarray,
) -> np.ndarray:
    """Those of the `asked` frames that need no posterior. This only saves time."""
    clear = strongest_fit.misfit < (_CLEAR_MISFIT if aperture.slots > 1 else _CLEAR_MISFIT_ONE_SLOT)
    clear &= aperture.ambiguity_at(strongest_fit.point) < AMBIGUOUS_CORRELATION
    if aperture.ambiguity == 0:
        clear |= strongest_fit.observed_misfit < _DIGITAL_LINE_MISFIT
    if (some := np.flatnonzero(asked & ~clear & _may_lead(strongest_fit))).size:
        clear[some] = _has_clear_lead(
            some_frames(covariances, some), aperture, strongest_fit[some], snapshots
        )
    return clear & asked


def _may_lead(strongest_fit: Fit) -> np.ndarray:
    return strongest_fit.observed_misfit < _PLAIN_MISFIT


def _has_clear_lead(
    covariances: np.ndarray, aperture: Aperture, strongest_fit: Fit, snapshots: float
) -> np.ndarray:
    """Whether no other lobe comes near, for covariances (F, S, K, K).

    If each slot may have any level, the log-likelihood of a direction is (L/σ²)·Σ w_s·uᴴ·R_s·u,
    with w_s = signal/(signal + noise). The fit's lobe must lead all others on the grid by
    `_CLEAR_NATS`, and by what the array's errors and the grid's coarseness could explain.
    """
    noise, space = strongest_fit.noise[:, None], aperture.space
    signal = np.maximum(np.einsum("fskk->fs", covariances.real) - aperture.chains * noise, 0)
    weights = (signal / (signal + noise)).astype(np.float32)
    if (scores := aperture.free_power(covariances, weights)) is None:
        return np.zeros(len(strongest_fit), bool)
    own = np.arange(len(scores))[:, None], space.surroundings[space.cells(strongest_fit.point)]
    best, scores[own] = scores[own].max(1), -np.inf
    margin = _CLEAR_ERRORS * strongest_fit.distortion_ratio + _GRID_LOSS[space.dimensions]
    least = (
        margin * sum_over_slots(weights * signal) + _CLEAR_NATS * strongest_fit.noise / snapshots
    )
    return (best - scores.max(1) > least) & _may_lead(strongest_fit)


def compare_lobes(
    covariances: np.ndarray,
    aperture: Aperture,
    strongest_fit: Fit,
    snapshots: float,
    prior: Prior | None = None,
    onset: np.ndarray | None = None,
) -> LobeDecision:
    """The likeliest lobe of each frame of covariances (F, S, K, K), and its probability.

    Each slot is reduced to one wavefront z. `_candidates` lists the directions that match z, and
    `posterior.decide` weighs them. Noise puts a share (γ + 1)/(L·γ²) of z into each other
    dimension, for the slot's SNR γ. `onset` marks the frames that follow one with no signal.
    """
    step, decisions = max(_GRID_VALUES // (aperture.slots * aperture.space.grid_size), 1), []
    for first in range(0, len(strongest_fit), step):
        part = slice(first, first + step)
        start, noise = strongest_fit.point[:, part], strongest_fit.noise[part]
        beams = aperture.responses(start)[0]
        signals, observed = _signals(covariances[part], noise, beams, snapshots)
        points, gain, sin2_angle = _candidates(signals, aperture, start)
        # What z would measure without its noise. A slot that may hold only noise has no shape.
        least_snr = np.maximum(observed - 1 - _CONFIDENCE_SIGMAS / snapshots**0.5, 0)[:, None]
        noise_fraction = (least_snr + 1) / (snapshots * least_snr**2 + 1e-9)
        evidence = Evidence.of(
            (observed[:, None], gain, sin2_angle, noise_fraction), aperture.chains, snapshots
        )
        decisions.append(
            decide(evidence, points, aperture.space, prior, None if onset is None else onset[part])
        )
    return LobeDecision.joined(decisions)


def _candidates(
    signals: np.ndarray, aperture: Aperture, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The C directions that best match the wavefronts z (F, S, K), with `start` (D, F) first.

    They are the peaks of `Aperture.matches`, refined by two Gauss-Newton steps.
    Returns their points (D, F, C), and for each slot (F, C, S) the gain ‖b‖² and
    1 − |uᴴ·z|²/‖z‖².
    """
    count = np.clip(aperture.taps[0].size // 2, 2, _PEAKS)
    points = np.dstack([start, *(aperture.peaks(x, count) for x in aperture.matches(signals))])
    for _ in range(2):
        beam = aperture.beam_fit(signals, points)
        step = matrix_times(
            inverse(2 * sum_over_slots(beam.power * beam.curvature)), sum_over_slots(beam.gradient)
        )
        points = points + bounded(step, step_limit(aperture, points))
    beam = aperture.beam_fit(signals, points)
    return points, beam.gain, np.clip(1 - beam.power / (beam.total + 1e-30), 0, 1)


def _signals(
    covariances: np.ndarray, noise: np.ndarray, beams: np.ndarray, snapshots: float
) -> tuple[np.ndarray, np.ndarray]:
    """The wavefront z (F, S, K) that is coherent with each beam's output, and the power along it.

    For R = z·zᴴ + I and a unit beam u, z ≈ (R·u − u)/√(uᴴ·R·u): one step of the power method. That
    leaves out other emitters, which are incoherent with the output. The covariances (F, S, K, K)
    are first divided by their `noise` (F).
    """

    scale = (1 / noise[:, None, None]).astype(np.float32)

    def through(beams: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        unit = beams * (1 / np.sqrt(real_inner(beams, beams) + 1e-30))[..., None]
        correlated = (covariances @ unit[..., None])[..., 0] * scale
        output = np.maximum(real_inner(unit, correlated), 1e-30)
        signals = (correlated - unit) * (1 / np.sqrt(np.maximum(output, 1)))[..., None]
        return signals, real_inner(correlated, correlated) / output, output

    signals, observed, output = through(beams.astype(np.complex64, copy=False))
    again = through(signals)
    better = again[2] > _BETTER_BEAM * np.maximum(output, 1)  # the first beam all but missed it
    signals = np.where(better[..., None], again[0], signals)
    observed = np.where(better, again[1], observed)
    return signals, np.maximum(observed - (beams.shape[-1] - 1) / snapshots, 0.05)


def is_clean(rows: Estimates, moving: bool) -> np.ndarray:
    """Whether a fit of several emitters can be trusted with their lobes."""
    return (rows.distortion_ratio <= _CLEAN) & (not moving)


def compare_lobes_of_each(
    covariances: np.ndarray, aperture: Aperture, rows: Estimates, snapshots: float, moving: bool
) -> Estimates:
    """Gives a `rival` to those of several emitters whose lobe is in doubt.

    The mixture trusts every slot's level and shape, so distortion or `moving` gains can mislead it.
    Removing all that is coherent with the others leaves one emitter, with its own errors.
    """
    counts = np.bincount(rows.frame)[rows.frame]
    if not (
        doubt := np.flatnonzero((counts > 1) & (counts < aperture.chains) & ~is_clean(rows, moving))
    ).size:
        return rows
    some, counts, shape = rows[doubt], counts[doubt], covariances.shape[1:]
    beams = aperture.responses(some.point)[0] * np.sqrt(some.power)[:, None, None]
    alone = np.empty((len(some), *shape), np.complex64)
    for count in np.unique(counts):
        own = np.flatnonzero(counts == count)
        firsts = some[own[::count]]
        each = np.moveaxis(beams[own].reshape(-1, count, *shape[:2]), 1, 3)
        parts = _alone(covariances[firsts.frame], each, firsts.power / firsts.snr)
        alone[own] = parts.reshape(-1, *shape)
    fit = refine(alone, aperture, some.point, snapshots, move=False)
    if not (unclear := np.flatnonzero(~_has_clear_lead(alone, aperture, fit, snapshots))).size:
        return rows
    decision = compare_lobes(alone[unclear], aperture, fit[unclear], snapshots)
    same = aperture.space.distance(decision.point, some.point[:, unclear]) < SAME_LOBE
    return rows.updated(doubt[unclear], rival=np.where(same, decision.rival, decision.point))


def _alone(covariances: np.ndarray, beams: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Covariances (F, P, S, K, K) with all but one emitter taken out, for each of P in turn.

    `beams` (F, S, K, P) are scaled by their emitters' amplitudes. With Q an orthonormal basis of
    the others' MMSE beamformers, R − R·Q·(Qᴴ·R·Q)⁻¹·Qᴴ·R is what their outputs cannot predict. The
    noise that this also removes is put back.
    """
    count, noise = beams.shape[-1], noise[:, None, None, None]
    gram = beams.conj().swapaxes(2, 3) @ beams
    weights = beams @ np.linalg.inv(gram + noise * np.eye(count))  # MMSE beamformers
    parts = []
    for one in range(count):
        others = np.linalg.qr(np.delete(weights, one, 3))[0]
        back = others.conj().swapaxes(2, 3)
        cross_covariance = covariances @ others
        outputs = back @ cross_covariance + PRECISION * noise * np.eye(count - 1)
        taken = cross_covariance @ np.linalg.solve(outputs, cross_covariance.conj().swapaxes(2, 3))
        parts.append(covariances - taken + noise * (others @ back))
    return np.stack(parts, 1)
