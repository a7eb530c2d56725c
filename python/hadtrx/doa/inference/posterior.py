"""The posterior probability of each candidate direction, which resolves the lobe.

In slot s the signal on the chains is z = α·(b + e) + w.

- b is the candidate's response.
- e comes from the array's errors: of variance ε² at each antenna, and μ² at each chain. Both are
  unknown, with the prior `_ERRORS`.
- α is the emitter's amplitude, whose level is either steady or changes from slot to slot.
- w is what is left of the noise after averaging.

The size of z in each slot (its *pattern*) and the direction of z (its *shape*) are then independent
evidence. The pattern survives the antennas' errors, and the shape survives a changing level. The
posterior over (candidate, errors, level) weighs the two, and a frame gives a row only if one
candidate holds nearly all of it. Costs are negative log-likelihoods, in nats. The unknown level is
integrated out by Laplace's method, as in R. E. Kass and A. E. Raftery, "Bayes factors", JASA 90
(430), 1995.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammaln

from ...model.space import SAME_LOBE, Space
from ..estimators.likelihood import FEW_SNAPSHOTS
from ..records import Record

# Probabilities of a lobe. Under the first, an interval takes in the rival; under the last, the lobe
# is a guess.
CERTAIN, LIKELY, TIE = 0.96, 0.8, 0.6
# (ε², μ²): from a calibrated array (2°, 0.2 dB) to one that is not at all (25°, 4 dB), and good
# antennas behind chains whose gains wander.
_ERRORS = np.array(
    [[1e-4, 1e-3], [0.01, 0.003], [0.05, 0.02], [0.2, 0.03], [0.002, 0.1]], np.float32
)
_LARGEST_GAMMA_SHAPE = 8.0  # keeps the shape's tails heavy, for what the model leaves out
_TABLE_STEPS = 2048  # for each unit of that shape, which errs by a thousandth of a nat
# The probability that the level changes within a frame, as in fading or at a burst's edge. It is
# far higher if the frame before had no signal, or if it has often changed by odds of this cost.
_CHANGING, _CHANGING_AT_ONSET, _FADE_COST = 0.01, 0.7, 4.0
# Something happens often if it marks so many of the recent frames. Chance marks about 1% of them.
_FREQUENT_COUNT, _RECENT_FRAMES = 4, 64
_RECALLED_FRAMES = 8
_CHANGING_VARIANCE = 1.5**2  # of the level's logarithm: 6.5 dB
_OUTSIDE_COST = 5.0  # of a direction outside the sector; enough to settle an exact tie
# A candidate whose shape is this much worse in candidate 0's strongest slot is no alias of that
# one. At most it is a second emitter.
_UNRELATED_COST = 8.0
_EDGE_SIGMA = 0.03  # beam widths; a candidate this near the sector may be an emitter on its edge


class Evidence(NamedTuple):
    """Of S slots, C candidates and F frames. Powers are in units of the noise on a chain."""

    observed: np.ndarray  # (S, 1, F): the power along z, with its noise
    gain: np.ndarray  # (S, C, F): ‖b‖²
    sin2_angle: np.ndarray  # (S, C, F): of the angle between z and b
    # (S, 1, F): the share of z that noise puts into each other dimension.
    noise_fraction: np.ndarray
    chains: int
    snapshots: float

    @classmethod
    def of(cls, parts: Sequence[np.ndarray], chains: int, snapshots: float) -> "Evidence":
        """From arrays that have the frames first. With them last, NumPy is far faster."""
        return cls._make(
            [*(np.ascontiguousarray(p.T, np.float32) for p in parts), chains, snapshots]
        )


@dataclass(frozen=True)
class LobeDecision(Record):
    """Each frame's likeliest `candidate`, at `point` (D, F). `rival` is as in `Estimates`."""

    candidate: np.ndarray
    point: np.ndarray
    probability: np.ndarray
    rival: np.ndarray


class Prior:
    """What a stream's recent frames say of the next one's level and direction."""

    def __init__(self) -> None:
        self._detected, self._marks = True, np.zeros((2, _RECENT_FRAMES), bool)
        self._points: np.ndarray | None = None

    def recalls(self, points: np.ndarray, detected: np.ndarray, space: Space) -> np.ndarray:
        """Which frames' `points` (D, F) lie where one of the last few frames had a signal."""
        if self._points is None or len(self._points) != len(points):
            self._points = np.full((len(points), _RECALLED_FRAMES), np.nan)
        both = np.hstack([self._points, np.where(detected, points, np.nan)])
        self._points = both[:, -_RECALLED_FRAMES:]
        earlier = sliding_window_view(both[:, :-1], _RECALLED_FRAMES, axis=1)
        return (space.distance(earlier, points[..., None]) < SAME_LOBE).any(1)

    def onsets(self, detected: np.ndarray) -> np.ndarray:
        """The frames that follow one with no signal."""
        before, self._detected = np.append(self._detected, detected[:-1]), detected[-1]
        return ~before

    def fades(self, faded: np.ndarray) -> np.ndarray:
        return self._often(0, faded)

    def gains_move(self, moved: np.ndarray) -> np.ndarray:
        return self._often(1, moved)

    def _often(self, kind: int, marks: np.ndarray) -> np.ndarray:
        both = np.concatenate([self._marks[kind], marks])
        self._marks[kind], counts = both[-_RECENT_FRAMES:], np.append(0, np.cumsum(both))
        return counts[_RECENT_FRAMES:-1] - counts[: len(marks)] >= _FREQUENT_COUNT


def same_lobe(chains: int) -> float:
    """In beam widths. One chain's powers have finer lobes than a wavefront has."""
    return SAME_LOBE if chains > 1 else SAME_LOBE / 2


def _marginalised(costs: np.ndarray) -> np.ndarray:
    """−ln Σ exp(−cost) over the first axis: the cost once that unknown is summed out."""
    least = costs.min(0)
    return least - np.log(np.exp(least - costs).sum(0))


def _sum_over_slots(values: np.ndarray) -> np.ndarray:
    return values.sum(-3, keepdims=True)


@cache
def _gamma_ratios(others: int) -> np.ndarray:
    """ln Γ(a) − ln Γ(a + others) for each shape a from 1 on. A look-up is ten times as fast."""
    shapes = 1 + np.arange(_LARGEST_GAMMA_SHAPE * _TABLE_STEPS + 1) / _TABLE_STEPS
    return (gammaln(shapes) - gammaln(shapes + others)).astype(np.float32)


def _shape_costs(evidence: Evidence, errors: np.ndarray, chain_errors: np.ndarray) -> np.ndarray:
    """(E, S, C, F), from the density of the direction of z.

    Orthogonal to b, z is Gaussian. Its power along b is taken as Gamma distributed: steady in a
    beam, and as random as the rest in a null, where every direction is then equally likely.
    """
    others, sin2_angle = evidence.chains - 1, np.minimum(evidence.sin2_angle, 1 - 1e-6)
    spread = (
        errors / (evidence.gain + errors) + chain_errors / evidence.chains + evidence.noise_fraction
    )
    spread = np.minimum(spread, 1)
    gamma_shape = 1 + np.minimum((1 - spread) ** 2 / (spread * (2 - spread)), _LARGEST_GAMMA_SHAPE)
    scale, cos2_angle = gamma_shape * spread, 1 - sin2_angle
    return (
        _gamma_ratios(others).take(
            np.rint((gamma_shape - 1) * _TABLE_STEPS).astype(int), mode="clip"
        )
        + others * np.log(scale)
        + (gamma_shape + others) * np.log(cos2_angle + sin2_angle / scale)
        - (gamma_shape - 1) * np.log(cos2_angle)
    )


def _steady_costs(evidence: Evidence, errors: np.ndarray, gaussian: bool = True) -> np.ndarray:
    """The cost (E, C, F) of the slots' amplitudes, if the emitter's level p is steady.

    Slot s has the expected power m = p·g + 1, where the antennas' errors ε² fill in the gain:
    g = ‖b‖² + K·ε². Its amplitude is taken as normal about √m, with the variance v = m/(4L) from
    sampling, plus ε²·p/2 where it has signal. The cost is ½·Σ ((√observed − √m)²/v + ln v), plus
    Laplace's term ½·ln(information) for the unknown p. If the signal is not `gaussian` but has a
    constant envelope, its own power does not scatter.
    """
    observed, gain = evidence.observed, evidence.gain + errors * evidence.chains
    signal = np.maximum(observed - 1, 0)
    level = np.maximum(_sum_over_slots(signal), 1e-3) / _sum_over_slots(gain)
    expected = level * gain + 1
    scatter = expected if gaussian else 2 - 1 / expected
    variance = scatter / (4 * evidence.snapshots) + errors * level / 2 * (1 - 1 / expected)
    residuals = (np.sqrt(observed) - np.sqrt(expected)) ** 2 / variance
    # The level is unknown, so it is integrated out, with a flat prior on its logarithm.
    information = (((expected - 1) ** 2 / (4 * expected)) / variance).sum(-3) + 0.1
    return 0.5 * ((residuals + np.log(variance)).sum(-3) + np.log(information))


def _changing_costs(evidence: Evidence, errors: np.ndarray) -> np.ndarray:
    """The cost (E, C, F) of the slots' amplitudes, if each slot has a level of its own.

    A slot is either silent, so that ln(observed) is normal about 0 with the variance 1/L. Or it is
    normal about ln(p·g + 1), with `_CHANGING_VARIANCE` more for the part that is signal. The
    likelier counts. A Jacobian turns the density of logarithms into that of amplitudes, as in
    `_steady_costs`.
    """
    observed, gain = evidence.observed, evidence.gain + errors * evidence.chains
    logs, scatter = np.log(observed), 1 / evidence.snapshots
    silent = 0.5 * (logs**2 / scatter + np.log(scatter))
    signal_weight = np.maximum(1 - 1 / observed, 0) ** 2 + 1e-6
    ratios = np.log(np.maximum(observed - 1, scatter**0.5) / gain)
    level = np.exp(_sum_over_slots(signal_weight * ratios) / _sum_over_slots(signal_weight))
    expected = level * gain + 1
    share = 1 - 1 / expected
    variance = scatter + _CHANGING_VARIANCE * share**2
    active = 0.5 * ((logs - np.log(expected)) ** 2 / variance + np.log(variance))
    each = np.minimum(silent, active)
    as_amplitudes = 0.5 * logs - np.log(2)
    information = signal_weight.sum(-3) / _CHANGING_VARIANCE + 0.1
    return (each + as_amplitudes).sum(-3) + 0.5 * np.log(information)


def decide(
    evidence: Evidence,
    points: np.ndarray,
    space: Space,
    prior: Prior | None = None,
    onset: np.ndarray | None = None,
) -> LobeDecision:
    """Weighs each frame's candidates (D, F, C).

    Candidate 0 is the one whose beam the signal was taken from. `onset` marks the
    frames that follow one with no signal.
    """
    (errors, chain_errors), (_, frames, count) = _ERRORS.T.reshape(2, -1, 1, 1, 1), points.shape
    rows, costs = np.arange(frames), np.zeros((len(_ERRORS), count, frames), np.float32)
    related = np.ones((frames, count), bool)
    if evidence.chains > 1:
        shapes = _shape_costs(evidence, errors, chain_errors)
        brightest = (evidence.observed * (1 - evidence.sin2_angle[:, :1]))[:, 0].argmax(0)
        there = _marginalised(np.take_along_axis(shapes, brightest[None, None, None], 1)[:, 0])
        costs, related = shapes.sum(1), (there - there[:1] < _UNRELATED_COST).T
    if len(evidence.gain) > 1:
        kinds = [_steady_costs(evidence, errors)]
        if evidence.snapshots < FEW_SNAPSHOTS:  # with more, the two kinds hardly differ
            kinds.append(_steady_costs(evidence, errors, False))
        steady = np.concatenate([costs + kind for kind in kinds]) + np.float32(np.log(len(kinds)))
        steady = _marginalised(steady)
        changing = _marginalised(costs + _changing_costs(evidence, errors))
        likely = np.zeros(frames, bool) if onset is None else onset
        if prior:
            likely = likely | prior.fades(steady.min(0) - changing.min(0) > _FADE_COST)
        prior_probability = np.where(likely, _CHANGING_AT_ONSET, _CHANGING).astype(np.float32)
        costs = np.array(
            [steady - np.log(1 - prior_probability), changing - np.log(prior_probability)]
        )
    costs = _marginalised(costs).T.astype(float) + _OUTSIDE_COST * ~space.in_sector(
        points, _EDGE_SIGMA * space.beamwidth[..., None]
    )
    costs = np.where(related & np.isfinite(costs), costs, 1e30)

    # Candidates in one lobe count once, as the best of them.
    own = costs.T.copy()
    places = np.ascontiguousarray(space.folded(points).swapaxes(1, 2), np.float32)
    near = space.distance(places[:, :, None], places[:, None]) < same_lobe(evidence.chains)
    ahead = np.where(
        np.tri(count, k=-1, dtype=bool)[..., None], own <= own[:, None], own < own[:, None]
    )
    odds = np.where((near & ahead).any(1), 0, np.exp(own.min(0) - own))
    best, odds = costs.argmin(1), odds / odds.sum(0)
    probability = (costs[rows, best] < 1e30) * odds.max(0)
    # The likeliest lobes that together reach certainty.
    credible = (odds * ahead).sum(1) < CERTAIN
    away = space.in_beams(places - places[:, best, rows][:, None]) * (credible & (odds > 0))
    rival = np.where(probability >= CERTAIN, np.nan, points[:, rows, away.argmax(0)])
    return LobeDecision(best, points[:, rows, best], probability, rival)
