"""Adds emitters one at a time, until the count is reached or the residual is noise.

Each new emitter starts where it raises the likelihood most with the others held fixed. All are then
refined together. That start is the one of I. Ziskind and M. Wax, "Maximum likelihood localization
of multiple sources by alternating projection", IEEE Trans. ASSP 36 (10), 1988.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...model.space import Space
from ..estimators.likelihood import LONGEST_STEP, refine
from ..estimators.mixture import Mixture, fisher_scoring, with_best_pair
from ..frontend.images import LOUDEST_IMAGE, image_covariances
from ..intervals.interval import lower_confidence_bound
from ..manifold.aperture import Aperture
from ..records import Candidates, Estimates, by_frame
from .decision import Problem
from .detection import share_threshold

# Weaker coherent copies than this are more often calibration error than a path.
_COHERENT_RANGE = 10**-1.5
# The test for a further emitter is only approximate, since the others' beams are estimates.
FALSE_ALARM_MARGIN = 0.01
_GHOST_PROBABILITY = 0.002  # that the errors pass for an emitter with the waveform of another
_NULL_FILL = 8.0  # the antennas' errors seldom put this many times their mean power into one slot
_LOUDEST_GHOST = 0.25  # of the strongest emitter's power
_NOISE_EDGE = 1.5  # times the largest eigenvalue that noise usually has
_ROUNDING = 1e-5  # of the explained power: what single precision can leave of it unexplained
# A new emitter that shows only in its own slot must have more power there than these allow for:
_SIDE_LOBE_ERROR = 4.0  # the others' side lobes, times this for the antennas' errors
_NOISE_SIGMAS = 8.0  # the noise's scatter
_FAINTEST_HIDDEN = 0.08  # of the strongest emitter's power, which a real null can leak


def add_emitters(
    covariances: np.ndarray,
    problem: Problem,
    first: Candidates,
    most: int,
    counting: bool,
    coherent: bool,
    samples: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]] | None,
) -> Estimates:
    """Up to `most` rows per frame, the strongest first.

    When `counting` incoherent emitters, what is coherent with one already found does not count:
    that keeps reflections and calibration errors from adding ghosts. `samples` gives those of some
    frames, (K, F, S, L), and the same mirrored, by which a receiver's IQ image is known.
    """
    aperture, snapshots, false_alarm = problem[:3]
    rows = first_of_several(covariances, problem, first)
    frames, seen = rows.frame, covariances if first.detected.all() else covariances[rows.frame]
    model = Mixture.at(seen, aperture, rows.point[:, None], rows.power[None], coherent)
    found = [first.rows()]  # a lone emitter keeps the estimate that is made for it
    ignore_coherent = (counting or problem.noise.moving) and not coherent

    def with_one_more(seen: np.ndarray, model: Mixture) -> tuple[Mixture, np.ndarray]:
        """One emitter more, and the frames in which it is real."""
        point, power = model.best_addition(seen, aperture, problem.is_pooled)
        points = np.concatenate([model.points, point[:, None]], axis=1)
        larger = Mixture.at(seen, aperture, points, np.vstack([model.powers, power]), coherent)
        tested = model, larger, aperture, snapshots, false_alarm
        real = _has_power(*tested, own_waveform=ignore_coherent)
        if not (ignore_coherent or coherent) and snapshots > larger.count:
            real &= _has_power(*tested, own_waveform=True) | _exceeds_array_errors(*tested[:-1])
        real |= _shows_in_its_own_slot(larger, model.noise, snapshots)
        if not coherent and aperture.slots > 1 and (some := np.flatnonzero(real)).size:
            real[some] = ~_is_a_filled_null(seen[some], model[some], larger[some], snapshots)
        return larger, real

    def keep(model: Mixture, frames: np.ndarray) -> None:
        """Its rows replace those of these frames, where its emitters are resolved."""
        nonlocal found
        resolved = distinct(model, snapshots, aperture.space)
        if counting and coherent:
            resolved &= model.powers.min(0) > _COHERENT_RANGE * model.powers.max(0)
        replaced = np.zeros(len(covariances), bool)
        replaced[frames[resolved]] = True
        rows = model.estimates(frames, aperture, snapshots, coherent)
        found = [fewer[~replaced[fewer.frame]] for fewer in found]
        found.append(rows[np.repeat(resolved, model.count)])

    while frames.size and model.count < min(most, snapshots - 1 if ignore_coherent else most):
        larger, real = with_one_more(seen, model)
        # By what it explains too, as a new emitter beside a strong emitter shares that one's power.
        weak = larger.explained - model.explained < LOUDEST_IMAGE * model.explained
        faint = np.flatnonzero(
            real & (weak | (larger.powers[-1] < LOUDEST_IMAGE * model.powers.max(0)))
        )
        if faint.size and samples and snapshots > 4 * model.count:
            known, seen = model[faint], seen.copy()
            beams = aperture.responses(known.points)[0].transpose(1, 2, 3, 0)
            seen[faint] -= image_covariances(*samples(frames[faint]), beams)
            cleared = seen[faint]
            known = Mixture.at(cleared, aperture, known.points, known.powers, coherent)
            known = fisher_scoring(
                known, cleared, aperture, snapshots, coherent
            )  # the image had biased them
            if model.count > 1:
                keep(known, frames[faint])
            known = Mixture.at(cleared, aperture, known.points, known.powers, coherent)
            again, real[faint] = with_one_more(cleared, known)
            larger = larger.updated(faint, **vars(again))
        if not real.any():
            break
        frames, seen = frames[real], seen if real.all() else seen[real]
        model = fisher_scoring(larger[real], seen, aperture, snapshots, coherent)
        if coherent and model.count == 2:
            model = with_best_pair(model, seen, aperture, snapshots)
        keep(model, frames)
        if model.count < most:  # the next search needs the figures at the very peak
            model = Mixture.at(seen, aperture, model.points, model.powers, coherent)
    return by_frame([rows for rows in found if len(rows)] or found)


def first_of_several(covariances: np.ndarray, problem: Problem, first: Candidates) -> Estimates:
    """A start for each frame with a signal. Several emitters can make a frame look ambiguous."""
    if not (doubt := np.flatnonzero(first.detected & ~first.accepted)).size:
        return first.rows()
    seen, aperture = covariances[doubt], problem.aperture
    rows = refine(seen, aperture, aperture.strongest(seen), problem.snapshots, move=False)
    return by_frame([first.rows(), replace(rows.estimates(), frame=doubt)])


def strongest_first(rows: Estimates) -> Estimates:
    return rows[np.lexsort((-rows.power, rows.frame))]


def distinct(model: Mixture, snapshots: float, space: Space) -> np.ndarray:
    """The frames in which every emitter is well located, and apart from the others."""
    points = space.folded(model.points)
    sigmas = space.in_beams(np.sqrt(np.abs(model.variances[:-1]) / snapshots))
    resolved = (sigmas < LONGEST_STEP).all(0)
    for one, other in combinations(range(model.count), 2):
        apart = space.distance(points[:, one], points[:, other])
        resolved &= apart**2 > sigmas[one] ** 2 + sigmas[other] ** 2
    return resolved


def _has_power(
    known: Mixture,
    larger: Mixture,
    aperture: Aperture,
    snapshots: float,
    false_alarm: float,
    own_waveform: bool,
) -> np.ndarray:
    """Whether the last emitter has more of the power that the others leave than noise gives it."""
    own = larger.last_power if own_waveform else larger.explained - known.explained
    left = known.total - (known.coherent_power if own_waveform else known.explained)
    independent_snapshots = aperture.slots * (snapshots - known.count * own_waveform)
    chains = aperture.chains - known.count
    threshold = share_threshold(
        chains, independent_snapshots, aperture.manifold_length, false_alarm * FALSE_ALARM_MARGIN
    )
    return own > threshold * (np.abs(left) + _ROUNDING * known.explained)


def _exceeds_array_errors(
    known: Mixture, larger: Mixture, aperture: Aperture, snapshots: float
) -> np.ndarray:
    """Whether the last emitter has more power than the array's errors put into their best beam."""
    dimensions = aperture.chains - known.count  # they may all be in one slot, and all of one kind
    share = share_threshold(dimensions, 0.5, aperture.manifold_length, _GHOST_PROBABILITY)
    noise_floor = larger.noise * larger.count / snapshots
    errors = lower_confidence_bound(
        larger.coherent_power - larger.explained - noise_floor * larger.residual_dimensions,
        noise_floor,
        larger.residual_dimensions,
    )
    own = larger.explained - known.explained
    return (own * (1 - share) >= errors * share) & (own > _COHERENT_RANGE * known.explained)


def _shows_in_its_own_slot(
    model: Mixture, noise: np.ndarray, snapshots: float
) -> np.ndarray | bool:
    """Whether the last emitter's own slot has far more power than the others' side lobes give.

    Emitters a whole number of lobes apart look alike within a slot, so only this reveals them.
    """
    if model.gains.shape[1] == 1:
        return False
    there = model.gains[:, model.gains[-1].argmax(0), np.arange(len(model))] * model.powers
    allowed = _SIDE_LOBE_ERROR * there[:-1].sum(0) + noise * (_NOISE_SIGMAS / snapshots**0.5)
    return (there[-1] > allowed) & (model.powers[-1] > _FAINTEST_HIDDEN * model.powers[:-1].max(0))


def _is_a_filled_null(
    covariances: np.ndarray, known: Mixture, larger: Mixture, snapshots: float
) -> np.ndarray:
    """Whether the last emitter may be the others, leaking into its slot through the array's errors.

    There their own beams are too weak to show what is coherent with them. But the slot then has no
    more waveforms than there are others, and no more power than their distortion allows.
    """
    frames, slots = np.arange(len(known)), larger.gains[-1].argmax(0)
    chains, power = covariances.shape[-1], larger.gains[-1].max(0) * larger.powers[-1]
    errors = (
        larger.coherent_power - larger.explained
    ) / larger.residual_dimensions - larger.noise * larger.count / snapshots
    filled = power < _NULL_FILL * chains * errors
    filled &= larger.powers[-1] < _LOUDEST_GHOST * known.powers.max(0)
    values = np.linalg.eigvalsh(covariances[frames, slots][filled])[:, ::-1]
    noise = np.maximum((known.total - known.coherent_power) / known.residual_dimensions, 0)[filled]
    filled[filled] = (
        values[:, known.count] < _NOISE_EDGE * noise * (1 + (chains / snapshots) ** 0.5) ** 2
    )
    return filled
