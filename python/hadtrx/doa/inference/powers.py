"""One chain has no phases to compare, so the direction comes from the pattern of its powers.

The model is that of `posterior`, without a shape: slot s has the amplitude √(p·g + n), for the
beam's gain g, the emitter's power p, and a floor n of noise and leakage. The antennas' errors add
to every amplitude alike, and their size is estimated from what the fit leaves.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ...model.confidence import NORMAL_95
from ...model.geometry import bounded
from ..estimators.likelihood import FEW_SNAPSHOTS, step_limit
from ..intervals.interval import from_pattern
from ..intervals.pattern_errors import project_pattern_errors
from ..manifold.aperture import Aperture
from ..manifold.pattern import pattern_match
from ..manifold.squint import Squint, beam_gains
from ..records import Estimates
from .posterior import Evidence, Prior, decide

POWERS_ONLY = 1e6  # stands for the snapshots of readings that come already averaged

_CANDIDATES, _STEPS = 4, 6
_SIDE_LOBE_BEAMS = 0.5  # from a side lobe to its null
_LEAST_FLOOR = 1e-5  # of the mean power
# The noise's scatter is known from the snapshots. It counts as this many slots that showed it.
_KNOWN_SCATTER_SLOTS = 16
# A receiver's gain is taken to move if ln(power) of the dimmer half of the slots scatters by this
# many times what sampling gives, and that of all slots by under the second figure (6.5 dB). A
# fading signal scatters the bright slots instead.
_UNSTEADY_NOISE, _WIDEST_MOVES = 1.3, 1.5
_VALUES = 2**20  # bounds the working memory


def fit_powers(
    powers: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    false_alarm: float,
    squint: Squint | None,
    prior: Prior | None,
    near: np.ndarray | None = None,
) -> tuple[Estimates, np.ndarray, np.ndarray]:
    """A row for each frame of (F, S), whether it has a signal, and the probability of its lobe.

    With points (D, F), it looks only `near` those.
    """
    step = max(_VALUES // (aperture.space.grid_size + 16 * aperture.taps.size), 1)
    parts = [slice(first, first + step) for first in range(0, len(powers), step)]
    starts = [None if near is None else near[:, part, None] for part in parts]
    tables, detected, probability = zip(
        *(
            _fit(powers[p], aperture, snapshots, false_alarm, squint and squint[p], prior, start)
            for p, start in zip(parts, starts)
        )
    )
    rows = replace(Estimates.joined(tables), frame=np.arange(len(powers)))
    return rows, np.concatenate(detected), np.concatenate(probability)


def _passes_f_test_in_db(
    powers: np.ndarray, pattern: np.ndarray, aperture: Aperture, false_alarm: float
) -> np.ndarray:
    """Whether the `pattern` (F, S) explains the `powers` better than a constant, in decibels.

    A gain that moves from slot to slot adds to the logarithms. The statistic is the explained over
    the remaining variance, times the degrees of freedom. It is F(1, dof), the square of Student's
    t, and the false alarms are shared among all the beams that were tried.
    """
    dof = aperture.slots - aperture.space.dimensions - 2
    logs = np.log(powers + _LEAST_FLOOR)
    left = (logs - np.log(pattern)).var(1)
    threshold = stdtrit(dof, 1 - false_alarm / (2 * aperture.manifold_length)) ** 2
    return (logs.var(1) - left) * dof > threshold * left


def _fit(
    powers: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    false_alarm: float,
    squint: Squint | None,
    prior: Prior | None,
    points: np.ndarray | None,
) -> tuple[Estimates, np.ndarray, np.ndarray]:
    """Fits √power_s = √(p·g_s(point) + n) to powers (F, S), for several candidate points at once.

    1. The candidates are the best matches on the grid, unless `points` (D, F, C) are given.
    2. Weighted Gauss-Newton steps fit the point, p and n. An amplitude has the variance power/(4L)
       from sampling, plus that of the array's errors, which is estimated from the residual.
    3. `posterior.decide` picks the lobe, and an F test against equal powers detects the signal.
    4. The point's variance is Σ influence²·variance, where influence is ∂point/∂amplitude.
    """
    unit = powers.mean(1).astype(float)
    powers, slots = powers / unit[:, None], aperture.slots
    if from_grid := points is None:
        points = aperture.peaks(pattern_match(powers, aperture.grid_gain), _CANDIDATES)
    assert points is not None
    seen, dimensions = np.sqrt(powers)[:, None], len(points)
    if snapshots < FEW_SNAPSHOTS:  # the dim slots then rule, and their pattern repeats
        beside = aperture.space.beamwidth[..., None] * _SIDE_LOBE_BEAMS * np.array([-1, 1])
        points = np.concatenate([points, points[..., :1] + beside], axis=2)
    if (
        squint and from_grid
    ):  # the grid has the carrier's beams, so these points are off by the squint
        points = aperture.space.unsquinted(points, (squint.offsets * squint.shares).sum(1)[:, None])
    gain = beam_gains(aperture, points, squint)[0]
    centred = gain - gain.mean(-1, keepdims=True)
    level = (centred * powers[:, None]).sum(-1) / ((centred**2).sum(-1) + 1e-30)
    level = np.clip(level * gain.mean(-1), 1e-3, 0.99) / (gain.mean(-1) + 1e-30)
    floor, dof = 1 - level * gain.mean(-1), slots - dimensions - 2

    for _ in range(_STEPS):
        gain, *by_point = beam_gains(aperture, points, squint)
        expected = np.sqrt(level[..., None] * gain + floor[..., None])
        residuals, noise_variances = seen - expected, expected**2 / (4 * snapshots)
        errors = np.maximum((residuals**2).sum(-1) / dof - noise_variances.mean(-1), 1e-12)
        slopes = np.concatenate([level[..., None] * by_point, [gain, np.ones_like(gain)]]) / (
            2 * expected
        )
        weighted = slopes / (noise_variances + errors[..., None])
        information = np.einsum("ifcs,jfcs->fcij", weighted, slopes)
        ridge = 1e-9 * information * np.eye(len(slopes)) + 1e-30 * np.eye(len(slopes))
        covariance = np.linalg.inv(np.nan_to_num(information + ridge))
        step = np.einsum("fcij,jfc->ifc", covariance, (weighted * residuals).sum(-1))
        points = points + bounded(step[:-2], step_limit(aperture, points))
        level = np.clip(level + step[-2], level / 3, level * 3)
        floor = np.maximum(floor + step[-1], np.maximum(floor / 5, _LEAST_FLOOR))

    frames, left = np.arange(len(powers)), (residuals**2).sum(-1)
    noise = floor[frames, left.argmin(1)][:, None, None]
    observed = np.maximum(seen**2 / noise, 0.05)
    evidence = Evidence.of((observed, gain, gain, observed), 1, snapshots)
    decision = decide(evidence, points, aperture.space)
    best = decision.candidate
    own = frames, best

    # An F test of the pattern against equal powers in all slots, over all the beams tried.
    known = 0 if snapshots >= POWERS_ONLY else _KNOWN_SCATTER_SLOTS
    variance = (left[own] + known / (4 * snapshots)) / (dof + known)
    explained = ((seen - seen.mean(-1, keepdims=True)) ** 2).sum((1, 2)) - left[own]
    threshold = stdtrit(dof + known, 1 - false_alarm / (2 * aperture.manifold_length)) ** 2
    detected = explained > threshold * variance
    if known and prior:
        logs = np.sort(np.log(powers + _LEAST_FLOOR))
        unsteady = logs[:, : slots // 2].std(1) > _UNSTEADY_NOISE / snapshots**0.5
        unsteady &= logs.std(1) < _WIDEST_MOVES
        if (suspect := np.flatnonzero(prior.gains_move(unsteady & ~detected) & detected)).size:
            pattern = expected[own][suspect] ** 2
            detected[suspect] = _passes_f_test_in_db(
                powers[suspect], pattern, aperture, false_alarm
            )
    signal = level[own] * gain[own].sum(-1)
    influence = np.einsum(
        "fij,jfs->ifs", covariance[own][:, :dimensions], weighted[:, frames, best]
    )
    point = points[:, frames, best]
    response = level[own][:, None] * aperture.responses(point)[0, ..., 0].conj() / expected[own]
    left_over = residuals[own], noise_variances[own], errors[own][:, None]
    antenna_errors, reach = project_pattern_errors(
        aperture, point, influence, response, slopes[:, frames, best], *left_over
    )
    systematic = reach * from_pattern(antenna_errors)
    # With powers alone, the noise's part is not known apart from the array's.
    variances = (influence**2 * (noise_variances[own] + errors[own][:, None] * (known == 0))).sum(
        -1
    )
    if squint:
        variances += (aperture.space.unsquinted(point, squint.sigma) - point) ** 2
    rows = Estimates(
        frame=frames,
        point=point,
        rival=decision.rival,
        stated_deg=np.full(point.shape, np.nan),
        group=np.zeros(len(frames), int),
        sigma=np.sqrt(variances),
        bias=np.sqrt(np.maximum(systematic - NORMAL_95**2 * variances * (known == 0), 0)),
        distortion_ratio=np.zeros(len(frames)),
        snr=level[own] / floor[own],
        power=level[own] * unit,
        fit=signal / (signal + errors[own] * slots),
        centre_slot=(gain[own] * (np.arange(slots) + 0.5)).sum(-1) / gain[own].sum(-1),
    )
    return rows, detected, decision.probability
