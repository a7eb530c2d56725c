"""How many emitters a frame holds: fit as many as may be there, and only then test each.

A test of one emitter against what the others leave would take those not yet found for noise, so a
crowd would hide itself. The fit therefore grows first, with all emitters refitted at each size.
Then the least certain one is taken out and the others are refitted. It is put back only if that
loses more likelihood than noise could give, and if it is not the array's errors in disguise.

The starts are those of I. Ziskind and M. Wax, "Maximum likelihood localization of multiple sources
by alternating projection", IEEE Trans. ASSP 36 (10), 1988.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...model.space import Space
from ..estimators.likelihood import LONGEST_STEP
from ..estimators.mixture import MOST_STEPS, Mixture, MixtureFit, fit_mixture
from ..estimators.paths import Paths
from ..records import Estimates, some_frames
from .counting import SaturatedModel, least_nats
from .decision import Problem
from .ghosts import FAINTEST_COPY, ghosts
from .mixture_rows import WavefrontErrors, estimates_of

_EXCHANGES = 4  # how often the least certain emitter may be looked for elsewhere
_GROWING_STEPS = 3  # a fit that is only a start for a larger one need not settle
_LONE_NATS = 2.0  # the fit of one emitter only gives a cost, which its last step foresees well


class _Fits(NamedTuple):
    """Mixtures of one size, and the places of their frames."""

    frames: np.ndarray
    model: MixtureFit

    def of(self, which: np.ndarray) -> "_Fits":
        return _Fits(self.frames[which], self.model[which])


class Crowd:
    """Of covariances (F, S, K, K). With `copies`, a strong copy of another's waveform counts."""

    def __init__(self, covariances: np.ndarray, problem: Problem, copies: bool) -> None:
        self._covariances, self._problem, self._copies = covariances, problem, copies
        self._aperture, self._snapshots = problem.aperture, problem.snapshots

    def rows(self, first: Estimates, most: int, counting: bool) -> list[Estimates]:
        """The rows of the frames that hold two emitters or more, from a `first` one in each.

        When `counting`, a frame's fit stops growing once nothing speaks for more.
        """
        start = Mixture.lone(first)
        given = self._seen(first.frame), self._aperture, self._snapshots, MOST_STEPS, _LONE_NATS
        fits = _Fits(first.frame, fit_mixture(start, *given))
        by_count = defaultdict[int, list[_Fits]](list)
        self._lone_cost = np.zeros(len(self._covariances))
        self._lone_cost[fits.frames] = fits.model.cost
        unfitted = SaturatedModel(self._covariances, self._problem) if counting else None
        while fits.frames.size and (count := fits.model.count + 1) <= most:
            larger = self._grown(fits, MOST_STEPS if counting or count == most else _GROWING_STEPS)
            if unfitted:
                gains = self._is_significant(fits.model.cost - larger.model.cost, count)
                powers = larger.model.powers
                faint = powers < FAINTEST_COPY * powers.max(0)
                is_ghost = faint & self._ghosts(larger)
                goes_on = gains | unfitted.is_better(larger.model.cost, larger.frames)
                goes_on &= ~is_ghost.any(0)
                by_count[count - 1].append(fits.of(~goes_on & ~gains))
                by_count[count].append(larger.of(~goes_on & gains))
                larger = larger.of(goes_on)
            fits = larger
        by_count[fits.model.count].append(fits)
        found = list[Estimates]()
        for count in range(most, 1, -1):
            for fits in _merged(by_count[count]):
                by_count[count - 1] += self._test(fits, found, _EXCHANGES if count == most else 0)
        return found

    def _seen(self, frames: np.ndarray) -> np.ndarray:
        return some_frames(self._covariances, frames)

    def _fit(self, frames: np.ndarray, start: Mixture, steps: int = MOST_STEPS) -> _Fits:
        seen = self._seen(frames)
        return _Fits(frames, fit_mixture(start, seen, self._aperture, self._snapshots, steps))

    def _grown(self, fits: _Fits, steps: int = MOST_STEPS) -> _Fits:
        seen, apart = self._seen(fits.frames), self._problem.is_pooled
        return self._fit(fits.frames, fits.model.with_one_more(seen, self._aperture, apart), steps)

    def _is_significant(self, gain: np.ndarray, count: int) -> np.ndarray:
        """Whether the last of `count` emitters gains more in each snapshot than noise could."""
        return self._snapshots * gain > least_nats(self._problem, count)

    def _test(self, fits: _Fits, found: list[Estimates], exchanges: int) -> list[_Fits]:
        """Adds to `found` the frames whose emitters all stand. Returns the others, less one."""
        fewer, count = list[_Fits](), fits.model.count
        while fits.frames.size:
            model = fits.model
            errors = WavefrontErrors.of(model, self._aperture.chains, self._snapshots)
            is_ghost, scatter = self._ghosts(fits, errors), model.variances[-1]
            sound = ~is_ghost.any(0) & distinct(model, self._snapshots, self._aperture.space)
            # Wald's statistic understates the gain, so those that pass it need no refit.
            least = (
                self._lone_cost[fits.frames] - model.cost if count == 2 else 0.5 / scatter.max(0)
            )
            stands = sound & self._is_significant(least, count)
            if count == 2:
                stands &= self._is_significant(0.5 / scatter.max(0), count) | ~np.bool_(exchanges)
            doubt, better = np.flatnonzero(~stands), None
            if doubt.size:
                # Of emitters that are coherent, the weakest is the copy.
                weakness = np.where(is_ghost, 1 / model.powers, 0)
                sigmas = self._aperture.space.in_beams(model.variances[:-1] ** 0.5)
                scatter = np.where(sigmas > LONGEST_STEP * self._snapshots**0.5, np.inf, scatter)
                worst = np.where(weakness.any(0), weakness.argmax(0), scatter.argmax(0))
                smaller = self._fit(fits.frames[doubt], model[doubt].without(worst[doubt]))
                stays = np.ones(len(doubt), bool)
                if exchanges:
                    again = self._grown(smaller)
                    stays = (model.cost[doubt] - again.model.cost) * self._snapshots < 1
                    better, exchanges = again.of(~stays), exchanges - 1
                lost = smaller.model.cost - model.cost[doubt]
                if count == 2:
                    lost = np.minimum(lost, least[doubt])
                stands[doubt] = stays & sound[doubt] & self._is_significant(lost, count)
                fewer.append(smaller.of(stays & ~stands[doubt]))
            rows = estimates_of(model, fits.frames, self._aperture, self._snapshots, errors)
            found.append(rows[np.repeat(stands, count)])
            if better is None:
                break
            fits = better
        return fewer

    def _ghosts(self, fits: _Fits, errors: WavefrontErrors | None = None) -> np.ndarray:
        errors = errors or WavefrontErrors.of(fits.model, self._aperture.chains, self._snapshots)
        return ghosts(
            fits.model, errors, self._covariances, fits.frames, self._problem, self._copies
        )


def _merged(parts: list[_Fits]) -> list[_Fits]:
    """As one, with the frames in order; or none."""
    if len(parts := [part for part in parts if part.frames.size]) < 2:
        return parts
    frames = np.concatenate([part.frames for part in parts])
    return [_Fits(frames, MixtureFit.joined([part.model for part in parts])).of(frames.argsort())]


def strongest_first(rows: Estimates) -> Estimates:
    return rows[np.lexsort((-rows.power, rows.frame))]


def distinct(model: MixtureFit | Paths, snapshots: float, space: Space) -> np.ndarray:
    """The frames in which every emitter is well located, and apart from the others."""
    points = space.folded(model.points)
    sigmas = space.in_beams(np.sqrt(model.variances[:-1] / snapshots))
    resolved = (sigmas < LONGEST_STEP).all(0)
    for one, other in combinations(range(model.count), 2):
        apart = space.distance(points[:, one], points[:, other])
        resolved &= apart**2 > sigmas[one] ** 2 + sigmas[other] ** 2
    return resolved
