"""The one decision: which of a frame's candidate directions sent its signal.

In slot s the signal on the chains is z = α·(b + e) + w.

- b is the candidate's response.
- e comes from the array's errors: of variance ε² at each antenna, and μ² at each chain. Both are
  unknown, with the prior `_ERRORS`.
- α is the emitter's amplitude, whose level is either steady or changes from slot to slot.
- w is what is left of the noise after averaging.

The size of z in each slot (its *pattern*) and the direction of z (its *shape*) are then independent
evidence. The pattern survives the antennas' errors, and the shape survives a changing level. The
posterior over (candidate, errors, level) weighs the two, and a frame gives a row only if one
candidate holds nearly all of it. Costs are negative log-likelihoods, in nats.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..model.space import SAME_LOBE, Space
from .refine import FEW_SNAPSHOTS

CERTAIN = 0.95
# (ε², μ²), equally likely: from a calibrated array (2°, 0.2 dB) to one that is not at all (25°, 4
# dB), and good antennas behind chains whose gains wander.
_ERRORS = np.array(
    [[1e-4, 1e-3], [0.01, 0.003], [0.05, 0.02], [0.2, 0.03], [0.002, 0.1]], np.float32
)
_STEADIEST = 8.0  # keeps the shape's tails heavy, for what the model leaves out
# The chance that the level changes within a frame, as in fading or at a burst's edge. It is far
# higher if the frame before had no signal.
_CHANGING_CHANCE, _CHANGING_CHANCE_AT_ONSET = 0.01, 0.7
_CHANGING_VARIANCE = 1.5**2  # of the level's logarithm: 6.5 dB
_OUTSIDE_COST = 5.0  # of a direction outside the sector; enough to settle an exact tie
# A candidate whose shape is this much worse in the leader's brightest slot is not its rival. If it
# has any merit, it is a second emitter.
_UNRELATED_COST = 8.0
_EDGE_SIGMA = 0.03  # beam widths; a candidate this near the sector may be an emitter on its edge


class Evidence(NamedTuple):
    """Of F frames, C candidates and S slots. Powers are in units of the noise on a chain."""

    observed: np.ndarray  # (F, 1, S): the power along z, with its noise
    gain: np.ndarray  # (F, C, S): ‖b‖²
    across: np.ndarray  # (F, C, S): the share of z that lies across b
    blur: np.ndarray  # (F, 1, S): the share of z that noise puts into each other dimension
    chains: int
    snapshots: float


def _soft_minimum(costs: np.ndarray, axis: int = 0) -> np.ndarray:
    least = costs.min(axis, keepdims=True)
    return (least - np.log(np.exp(least - costs).sum(axis, keepdims=True))).squeeze(axis)


def _shape_costs(evidence: Evidence, errors: np.ndarray, chain_errors: np.ndarray) -> np.ndarray:
    """(E, F, C, S), from the density of the direction of z.

    Across b, z is Gaussian. Its power along b is taken as Gamma distributed: steady in a beam, and
    as random as the rest in a null, where every direction is then equally likely.
    """
    others, across = evidence.chains - 1, np.minimum(evidence.across, 1 - 1e-6)
    spread = errors / (evidence.gain + errors) + chain_errors / evidence.chains + evidence.blur
    spread = np.minimum(spread, 1)
    steadiness = 1 + np.minimum((1 - spread) ** 2 / (spread * (2 - spread)), _STEADIEST)
    scale, along = steadiness * spread, 1 - across
    return (
        gammaln(steadiness)
        - gammaln(steadiness + others)
        + others * np.log(scale)
        + (steadiness + others) * np.log(along + across / scale)
        - (steadiness - 1) * np.log(along)
    )


def _steady_costs(evidence: Evidence, errors: np.ndarray, gaussian: bool = True) -> np.ndarray:
    """(E, F, C). The antennas' errors add to the amplitudes, and fill in the beams' nulls.

    The signal's own power scatters if it is `gaussian`, and not if its envelope is constant.
    """
    observed, gain = evidence.observed, evidence.gain + errors * evidence.chains
    signal = np.maximum(observed - 1, 0)
    level = np.maximum(signal.sum(-1, keepdims=True), 1e-3) / gain.sum(-1, keepdims=True)
    expected = level * gain + 1
    scatter = expected if gaussian else 2 - 1 / expected
    variance = scatter / (4 * evidence.snapshots) + errors * level / 2 * (1 - 1 / expected)
    misses = (np.sqrt(observed) - np.sqrt(expected)) ** 2 / variance
    # The level is unknown, so it is integrated out, with a flat prior on its logarithm.
    information = (((expected - 1) ** 2 / (4 * expected)) / variance).sum(-1) + 0.1
    return 0.5 * ((misses + np.log(variance)).sum(-1) + np.log(information))


def _changing_costs(evidence: Evidence, errors: np.ndarray) -> np.ndarray:
    """(E, F, C). Each slot is silent, or has a log-normal level of its own."""
    observed, gain = evidence.observed, evidence.gain + errors * evidence.chains
    logs, scatter = np.log(observed), 1 / evidence.snapshots
    silent = 0.5 * (logs**2 / scatter + np.log(scatter))
    lit = np.maximum(1 - 1 / observed, 0) ** 2 + 1e-6
    ratios = np.log(np.maximum(observed - 1, scatter**0.5) / gain)
    level = np.exp((lit * ratios).sum(-1, keepdims=True) / lit.sum(-1, keepdims=True))
    expected = level * gain + 1
    share = 1 - 1 / expected
    variance = scatter + _CHANGING_VARIANCE * share**2
    sounding = 0.5 * ((logs - np.log(expected)) ** 2 / variance + np.log(variance))
    each = np.minimum(silent, sounding)
    as_amplitudes = 0.5 * logs - np.log(2)
    information = lit.sum(-1) / _CHANGING_VARIANCE + 0.1
    return (each + as_amplitudes).sum(-1) + 0.5 * np.log(information)


def decide(
    evidence: Evidence, points: np.ndarray, space: Space, onset: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest of each frame's candidates (D, F, C), and its probability.

    Candidate 0 is the leader: the one whose beam the signal was taken from. `onset` marks the
    frames that follow one with no signal.
    """
    (errors, chain_errors), (_, frames, count) = _ERRORS.T.reshape(2, -1, 1, 1, 1), points.shape
    rows, costs = np.arange(frames), np.zeros((len(_ERRORS), frames, count))
    related = np.ones((frames, count), bool)
    if evidence.chains > 1:
        shapes = _shape_costs(evidence, errors, chain_errors)
        brightest = (evidence.observed * (1 - evidence.across[:, :1]))[:, 0].argmax(1)
        there = _soft_minimum(shapes[:, rows, :, brightest], axis=1)
        costs, related = shapes.sum(-1), there - there[:, :1] < _UNRELATED_COST
    if evidence.gain.shape[-1] > 1:
        chance = np.where(onset, _CHANGING_CHANCE_AT_ONSET, _CHANGING_CHANCE)[:, None]
        steady = _steady_costs(evidence, errors)
        if evidence.snapshots < FEW_SNAPSHOTS:  # with more, the two kinds hardly differ
            steady = np.log(2) - np.logaddexp(-steady, -_steady_costs(evidence, errors, False))
        steady = steady - np.log(1 - chance)
        changing = _changing_costs(evidence, errors) - np.log(chance)
        costs = costs - np.logaddexp(-steady, -changing)
    costs = _soft_minimum(costs) + _OUTSIDE_COST * ~space.in_sector(
        points, _EDGE_SIGMA * space.beamwidth[..., None]
    )
    costs = np.where(related & np.isfinite(costs), costs, 1e30)

    # Candidates in one lobe count once, as the best of them.
    order = np.argsort(costs, axis=1, kind="stable")
    costs, ranked = costs[rows[:, None], order], space.folded(points[:, rows[:, None], order])
    near = space.distance(ranked[..., :, None], ranked[..., None, :]) < SAME_LOBE
    repeated = (near & np.tri(count, k=-1, dtype=bool)).any(-1)
    odds = np.where(repeated, 0, np.exp(costs[:, :1] - costs))
    return order[:, 0], (costs[:, 0] < 1e30) / odds.sum(1)
