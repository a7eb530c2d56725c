"""Settles a frame's lobe from the recent frames of the same emitter."""

from collections import deque
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from scipy.special import bdtrc

from ...model.space import Space
from ..manifold.squint import Squint
from ..pool import Pool
from ..records import Candidates, Record
from .decision import Problem, judge_frames, moved_to
from .posterior import CERTAIN, TIE, same_lobe

_HISTORY_FRAMES = 15  # frames with a signal
_KEPT = _HISTORY_FRAMES + 1  # the extra one shows that the stream did not begin there
# Two frames agree within so many sigmas, and the beam widths that an emitter may move meanwhile.
_AGREE_SIGMAS, _AGREE_BEAMS = 3.0, 0.1
_SAME_LEVEL_DB = 2.5  # a frame that is this much louder or fainter may be another talker's
_SIGNIFICANCE = 0.002  # frames from unrelated directions seldom agree as often as a pool's must
_HOP_PROBABILITY = 1 / 24  # that the signal comes from another lobe than one frame earlier
_SUREST = 0.99  # no single frame's verdict is trusted further, as its model may be wrong


@dataclass(frozen=True)
class _Verdicts(Record):
    """What each frame with a signal says by itself. `number` counts the silent frames too."""

    number: np.ndarray
    point: np.ndarray
    rival: np.ndarray
    sigma: np.ndarray
    level_db: np.ndarray
    probability: np.ndarray


class LobeHistory:
    """Settles the lobe of a frame in doubt, from the recent frames of the same emitter.

    Those are the frames of like level that agree with it. Their pool proposes a lobe, and
    `_still_there` judges whether the emitter has since given way to one in another lobe. The frame
    itself still gives the fine angle, so rows stay independent.
    """

    def __init__(self) -> None:
        self._frames, self._earlier = 0, list[_Verdicts]()
        self._covariances: deque[np.ndarray] = deque(maxlen=_KEPT)

    def resolve(
        self,
        found: Candidates,
        covariances: np.ndarray,
        problem: Problem,
        squint: Squint | None,
        wanted: np.ndarray | bool = True,
    ) -> Candidates:
        """`found`, with the `wanted` frames in doubt settled where recent frames allow it.

        The `covariances` (F, S, K, K) of a frame's `_members` are averaged, and the mean is judged
        as one frame with so many more snapshots.
        """
        detected, earlier = np.flatnonzero(found.detected), len(self._covariances)
        doubt = np.flatnonzero((wanted & ~found.accepted)[detected])
        detected = detected if doubt.size else detected[-_KEPT:]
        new = _Verdicts(
            self._frames + detected,
            found.point[:, detected],
            found.rival[:, detected],
            found.sigma[:, detected],
            10 * np.log10(found.power[detected]),
            found.probability[detected],
        )
        verdicts = _Verdicts.joined([*self._earlier, new])
        if doubt.size:
            seen = np.concatenate([[*self._covariances] or covariances[:0], covariances[detected]])
            members = _members(verdicts, earlier + doubt, problem.aperture.space)
            # Sizes are powers of two, as each takes a call of its own.
            sizes = 2 ** np.log2((members >= 0).sum(1)).astype(int)
            for size in np.unique(sizes[sizes > 1]).tolist():
                frames, own = detected[doubt[sizes == size]], members[sizes == size, :size].T
                pooled = reduce(add, (Pool(1, seen[member]) for member in own)).mean
                pool = judge_frames(pooled, problem.pooled(size), None, squint and squint[frames])
                pool = replace(pool, frame=frames)
                there = _still_there(pool.point, verdicts[own[::-1]], problem)
                found = _with_pooled_lobes(found, pool, there, covariances, problem, squint)
        self._frames, self._earlier = self._frames + len(found), [verdicts[-_KEPT:]]
        self._covariances.extend(covariances[detected[-_KEPT:]])
        return found


def _members(verdicts: _Verdicts, frames: np.ndarray, space: Space) -> np.ndarray:
    """For each of `frames`: itself, the earlier ones of like level that agree with it, and then −1.

    The result is (frames, history + 1). Frames from unrelated directions agree by chance with the
    probability q, the share of all beams that is within reach. So k agreements among the last n
    frames have the p-value P(Binomial(n, q) ≥ k). The members come from the n with the smallest
    one.
    """
    back = np.arange(_HISTORY_FRAMES + 1)
    earlier = frames[:, None] - back
    own, theirs = verdicts[frames[:, None]], verdicts[np.maximum(earlier, 0)]
    reach = _AGREE_BEAMS + _AGREE_SIGMAS * space.in_beams(np.hypot(own.sigma, theirs.sigma))
    pairs = (own.point, theirs.point), (own.point, theirs.rival), (own.rival, theirs.point)
    near = np.any([space.distance(*pair) < reach for pair in pairs], axis=0) & (earlier >= 0)
    alike = np.abs(own.level_db - theirs.level_db) < _SAME_LEVEL_DB
    agreed = near[:, 1:].cumsum(1)
    each = np.minimum(2 * (2 * reach[:, :1]) ** space.dimensions / space.beams, 1)
    p_value = np.where(agreed > 0, bdtrc(np.maximum(agreed - 1, 0), back[1:], each), 1)
    p_value[(agreed == frames[:, None]) & (agreed > 0)] = 0  # the stream has had nothing else
    span = np.where(p_value.min(1) < _SIGNIFICANCE, back[1:][p_value.argmin(1)], 0)
    is_member = (near & alike & (back <= span[:, None])) | (back == 0)
    return -np.sort(-np.where(is_member, earlier, -1), axis=1)


def _still_there(points: np.ndarray, members: _Verdicts, problem: Problem) -> np.ndarray:
    """The probability (F) that each pool's last frame came from the pool's lobe, `points` (D, F).

    This is the forward recursion of a hidden Markov model with the states "that lobe" and
    "another". It starts in the first. Over n frames the state flips with the probability
    (1 − (1 − 2h)ⁿ)/2, for the hop probability h, and each of the `members` (oldest first, F) then
    adds its own evidence. L. R. Rabiner, Proc. IEEE 77 (2), 1989.
    """
    space, lobe = problem.aperture.space, same_lobe(problem.aperture.chains)
    sure = np.clip(members.probability, 0.5, _SUREST)
    evidence = np.where(space.distance(members.point, points[:, None]) <= lobe, sure, 1 - sure)
    elapsed = np.diff(members.number, axis=0, prepend=members.number[:1] - 1)
    there = np.ones(points.shape[1])
    for memory, own in zip((1 - 2 * _HOP_PROBABILITY) ** elapsed, evidence):
        prior = 0.5 + (there - 0.5) * memory
        there = prior * own / (prior * own + (1 - prior) * (1 - own))
    return there


def _with_pooled_lobes(
    found: Candidates,
    pool: Candidates,
    there: np.ndarray,
    covariances: np.ndarray,
    problem: Problem,
    squint: Squint | None,
) -> Candidates:
    """The pools' frames get rows. Unless the emitter is surely `there`, they span both lobes."""
    usable = pool.detected & (pool.probability > TIE)
    pool, there = pool[usable], there[usable]
    own, space, lobe = found[pool.frame], problem.aperture.space, same_lobe(problem.aperture.chains)
    differs = space.distance(own.point, pool.point) > lobe
    has_left = differs & (there < 0.5)
    named = np.where(has_left, own.point, pool.point)
    other = np.where(has_left, pool.point, np.where(differs, own.point, own.rival))
    rival = np.where((there < CERTAIN) & ~np.isnan(other), other, pool.rival)
    rows = moved_to(named, found.estimates(), pool.frame, covariances, problem, squint)
    stayed = space.distance(rows.point[:, pool.frame], named) <= lobe
    return replace(found, **vars(rows)).updated(pool.frame, rival=rival, accepted=stayed)
