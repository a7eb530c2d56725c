"""Pools covariances along the stream.

Noise, fading and wandering gains differ from frame to frame, while an emitter's wavefront repeats.
So the mean of several frames' covariances, judged as one long frame, shows what none does alone.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy.special import bdtrc

from ...model.space import Space
from ..manifold.squint import Squint
from ..records import Candidates, Estimates
from .decision import Problem, judge_frames, moved_to
from .posterior import LIKELY, TIE, same_lobe

_HISTORY_FRAMES = 15  # frames with a signal
_KEPT = _HISTORY_FRAMES + 1  # the extra one shows that the stream did not begin there
# Two frames agree within so many sigmas, and the beam widths that an emitter may move meanwhile.
_AGREE_SIGMAS, _AGREE_BEAMS = 3.0, 0.1
_SIGNIFICANCE = 0.002  # frames from unrelated directions seldom agree as often as a pool's must
_FEWEST_FRAMES = 4  # fewer gain too little to be worth a test of their own


class LobePool:
    """Settles the lobe of a frame in doubt, from the recent frames that agree with it.

    The frame itself still gives the fine angle, so rows stay independent.
    """

    def __init__(self, dimensions: int) -> None:
        self._places = np.empty((3, dimensions, 0))  # the point, the rival and the sigma
        self._covariances: deque[np.ndarray] = deque(maxlen=_KEPT)

    def resolve(
        self, found: Candidates, covariances: np.ndarray, problem: Problem, squint: Squint | None
    ) -> Candidates:
        detected, earlier = np.flatnonzero(found.detected), len(self._covariances)
        doubt = np.flatnonzero(~found.accepted[detected])
        detected = detected if doubt.size else detected[-_KEPT:]
        new = np.array([column[:, detected] for column in (found.point, found.rival, found.sigma)])
        places = np.concatenate([self._places, new], axis=2)
        if doubt.size:
            seen = np.concatenate([[*self._covariances] or covariances[:0], covariances[detected]])
            members = _members(places, earlier + doubt, problem.aperture.space)
            # Sizes are powers of two, as each takes a call of its own.
            sizes = 2 ** np.log2((members >= 0).sum(1)).astype(int)
            for size in np.unique(sizes[sizes > 1]).tolist():
                frames = detected[doubt[sizes == size]]
                pooled = reduce(np.add, (seen[m] for m in members[sizes == size, :size].T)) / size
                decision = judge_frames(
                    pooled, problem.pooled(size), None, squint and squint[frames]
                )
                found = _with_pooled_lobes(found, frames, decision, covariances, problem, squint)
        self._places = places[..., -_KEPT:]
        self._covariances.extend(covariances[detected[-_KEPT:]])
        return found


def _members(places: np.ndarray, frames: np.ndarray, space: Space) -> np.ndarray:
    """For each of `frames`: itself, the earlier ones that agree with it, and then −1.

    They are from the recent span whose agreement has the smallest p-value in a binomial test.
    """
    earlier = frames[:, None] - np.arange(_HISTORY_FRAMES + 1)
    own, theirs = places[..., frames, None], places[..., np.maximum(earlier, 0)]
    reach = _AGREE_BEAMS + _AGREE_SIGMAS * space.in_beams(np.hypot(own[2], theirs[2]))
    pairs = (0, 0), (0, 1), (1, 0)
    agree = np.any([space.distance(own[a], theirs[b]) < reach for a, b in pairs], axis=0)
    agree &= earlier >= 0
    tried, agreed = np.arange(1, _HISTORY_FRAMES + 1), agree[:, 1:].cumsum(1)
    each = np.minimum(2 * (2 * reach[:, :1]) ** space.dimensions / space.beams, 1)
    p_value = np.where(agreed > 0, bdtrc(np.maximum(agreed - 1, 0), tried, each), 1)
    p_value[(agreed == frames[:, None]) & (agreed > 0)] = 0  # the stream has had nothing else
    span = np.where(p_value.min(1) < _SIGNIFICANCE, tried[p_value.argmin(1)], 0)
    agree &= np.arange(_HISTORY_FRAMES + 1) <= span[:, None]
    return -np.sort(-np.where(agree, earlier, -1), axis=1)


def _with_pooled_lobes(
    found: Candidates,
    frames: np.ndarray,
    pool: Candidates,
    covariances: np.ndarray,
    problem: Problem,
    squint: Squint | None,
) -> Candidates:
    usable = pool.detected & (pool.probability > TIE)
    frames, pool = frames[usable], pool[usable]
    rows = moved_to(pool.point, found.estimates(), frames, covariances, problem, squint)
    own, space, lobe = found[frames], problem.aperture.space, same_lobe(problem.aperture.chains)
    # A frame that is fairly sure of another lobe may have met a new emitter.
    contradicts = (space.distance(own.point, pool.point) > lobe) & (own.probability > LIKELY)
    rival = np.where(contradicts, own.point, pool.rival)
    stayed = space.distance(rows.point[:, frames], pool.point) <= lobe
    return replace(found, **vars(rows)).updated(frames, rival=rival, accepted=stayed)


class WeakPool:
    """Sums a run of frames that gave no row, until they give one together or number `most`."""

    def __init__(self, most: int) -> None:
        self.most, self._count, self._first_sample = most, 0, 0
        self._sum: np.ndarray | float = 0.0
        self._sizes = [most >> shift for shift in range(most.bit_length())[::-1]]
        self._sizes = [size for size in self._sizes if size >= min(_FEWEST_FRAMES, most)]

    def take(
        self,
        covariances: np.ndarray,
        empty: np.ndarray,
        samples: np.ndarray,
        measure: Callable[[np.ndarray, int], Estimates],
    ) -> Iterator[tuple[Estimates, int, int, int]]:
        """Yields rows, with their last frame, their first sample and their number of frames."""
        edges = np.flatnonzero(np.diff(np.concatenate([[False], empty, [False]])))
        for at, stop in edges.reshape(-1, 2).tolist():
            self._count *= at == 0
            while at < stop:
                if not self._count:
                    self._sum, self._first_sample = 0.0, int(samples[at])
                size = next(size for size in self._sizes if size > self._count)
                part = covariances[at : min(at + size - self._count, stop)]
                self._sum = self._sum + part.sum(0, dtype=complex)
                at, self._count = at + len(part), self._count + len(part)
                if self._count == size:
                    yield from self.conclude(measure, at - 1, last=size == self.most)
        self._count *= bool(empty[-1])

    def conclude(
        self, measure: Callable[[np.ndarray, int], Estimates], frame: int = 0, last: bool = True
    ) -> Iterator[tuple[Estimates, int, int, int]]:
        """Until the `last` try, more frames may still settle a lobe."""
        if (count := self._count) > 1:
            rows = measure(np.asarray(self._sum / count, np.complex64)[None], count)
            if last or (len(rows) and rows.certain.all()):
                self._count = 0
                yield rows, frame, self._first_sample, count
