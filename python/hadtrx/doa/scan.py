"""From a batch of scans to rows: the frame's own decision, the pool's, and further emitters."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .estimators.mixture import Mixture, fit_mixture
from .estimators.plugin import plugin_rows, stated_rows
from .estimators.textbook import textbook_points
from .frontend.framing import Looks
from .frontend.limiting import are_saturated
from .frontend.whitening import Whitener
from .inference.decision import Problem, choose_lobes, detect, has_direction, judge_frames
from .inference.distortions import Cause, Distortions, with_near_rows, without_lobe
from .inference.further import crowds, with_lone_rows, worth_fitting
from .inference.history import LobeHistory
from .inference.lobes import compare_lobes_of_each, is_clean
from .inference.posterior import LIKELY, TIE, Prior
from .inference.wideband import WideEmitters
from .manifold.aperture import AMBIGUOUS_CORRELATION
from .records import Candidates, Estimates, by_frame
from .settings import Settings
from .weak_runs import WeakRun


class ScanMemory:
    """What the frames of one scan have shown so far."""

    def __init__(self) -> None:
        self.prior, self.lobes, self.weak = Prior(), LobeHistory(), WeakRun(1)
        self.distortions = Distortions()


class Decisions(NamedTuple):
    rows: Estimates
    detected: np.ndarray  # for each frame; one with a signal and no row was ambiguous
    causes: np.ndarray  # each frame's `Cause` of a distortion


def measure_scans(
    looks: Looks,
    problem: Problem,
    settings: Settings,
    whitener: Whitener,
    memory: ScanMemory | None,
) -> Decisions:
    """Without a `memory` the looks are pools already, and a doubt in them is there to stay."""
    aperture, covariances = problem.aperture, looks.covariances

    def accept(found: Candidates, wanted: np.ndarray | bool) -> Candidates:
        if memory:
            found = memory.lobes.resolve(found, covariances, problem, looks.squint, wanted)
            return _likely_in_one_slot(found, problem)
        # The interval takes in both lobes. Only lobes that look the same give no row.
        usable = (found.probability > TIE) | (
            aperture.ambiguity_at(found.point) < AMBIGUOUS_CORRELATION
        )
        return replace(found, accepted=found.detected & usable)

    prior = memory.prior if memory else None
    found, rows, wanted = _emitters(looks, problem, settings, whitener, not memory, accept, prior)
    causes = np.zeros(len(found), int)
    # Two chains cannot tell a second emitter from a distortion of the first.
    if aperture.chains > min(settings.most_emitters, 2):
        causes = (memory.distortions if memory else Distortions()).causes(
            replace(found, detected=found.detected & wanted), covariances, problem
        )
    if causes.any():
        rows = without_lobe(rows, causes == Cause.FLIPPED)
        if (frames := np.flatnonzero((causes == Cause.CURVED) & found.detected)).size:
            rows = with_near_rows(rows, found, frames, covariances, problem)
    if problem.noise.is_limited and aperture.slots > 1:
        rows = without_lobe(rows, are_saturated(covariances))
    return Decisions(
        _as_stated(rows, found, covariances, problem, settings), found.detected, causes
    )


def _likely_in_one_slot(found: Candidates, problem: Problem) -> Candidates:
    """With one slot no changing level can have caused a doubt, so a likely lobe is accepted."""
    if problem.aperture.slots > 1:
        return found
    likely = found.detected & (found.probability > LIKELY)
    return replace(found, accepted=found.accepted | likely)


def measure_apart(
    looks: Looks, problem: Problem, settings: Settings, whitener: Whitener
) -> Estimates:
    """Each frame as if it were the only one, for Monte Carlo trials of plane waves."""
    found, rows, _ = _emitters(
        looks, problem, settings, whitener, False, lambda own, _: _likely_in_one_slot(own, problem)
    )
    return _as_stated(rows, found, looks.covariances, problem, settings)


def _as_stated(
    rows: Estimates,
    found: Candidates,
    covariances: np.ndarray,
    problem: Problem,
    settings: Settings,
) -> Estimates:
    """The rows of a method that states its own angles; or else the `rows` themselves."""
    aperture = problem.aperture
    if function := problem.method.plugin:
        given = covariances, aperture, settings.most_emitters
        rows = plugin_rows(function, *given, rows, found.estimates())
    elif name := problem.method.textbook:
        counts = np.bincount(rows.frame, minlength=len(found))
        counts = np.maximum(counts, found.detected)
        if settings.sources != "auto":
            counts = np.where(counts > 0, settings.most_emitters, 0)
        frames, points = textbook_points(name, covariances, aperture, counts, settings.coherent)
        stated_deg = aperture.space.directions_deg(points)[: len(points)]
        rows = stated_rows(frames, points, stated_deg, aperture.space, rows, found.estimates())
    return rows


def answer_always(
    looks: Looks, problem: Problem, settings: Settings, whitener: Whitener
) -> Estimates:
    """As `measure_apart`, with no test for a signal, for a lobe, or for any one emitter.

    Where the tests would have left too few rows, the likeliest fit of all the emitters stands.
    """
    covariances, aperture, count = looks.covariances, problem.aperture, settings.most_emitters
    found = judge_frames(covariances, problem)
    every = replace(found, detected=np.ones(len(found), bool), accepted=np.ones(len(found), bool))
    rows = first = found.estimates()
    if count > 1 and not problem.method.states_angles:
        rows = _emitters(looks, problem, settings, whitener, True, lambda own, _: own)[1]
        is_short = np.bincount(rows.frame, minlength=len(found)) < count
        if is_short.any():
            start, seen = first[is_short], covariances[is_short]
            fit = Mixture.lone(
                replace(start, snr=np.maximum(start.snr, 1e-6), power=start.power + 1e-9)
            )
            for _ in range(count - 1):
                fit = fit_mixture(
                    fit.with_one_more(seen, aperture), seen, aperture, problem.snapshots
                )
            forced = [replace(start, point=fit.points[:, number]) for number in range(count)]
            rows = by_frame([rows[~is_short[rows.frame]], *forced])
    return _as_stated(rows, every, covariances, problem, settings)


def _emitters(
    looks: Looks,
    problem: Problem,
    settings: Settings,
    whitener: Whitener,
    pooled: bool,
    accept: Callable[[Candidates, np.ndarray | bool], Candidates],
    prior: Prior | None = None,
) -> tuple[Candidates, Estimates, np.ndarray | bool]:
    """Each frame's strongest direction, all rows, and the frames that *want* the former judged.

    A frame that several emitters explain cleanly does not, as their joint fit replaces it. In the
    others the lobes are compared and `accept` has its say. If that moves a frame's direction, its
    emitters are fitted again from there.
    """
    aperture, covariances, most = problem.aperture, looks.covariances, settings.most_emitters
    counting, moving = settings.sources == "auto", problem.noise.moving
    if most == 1 or (settings.focuses and looks.spectra):
        found = accept(judge_frames(covariances, problem, prior, looks.squint), True)
        if most == 1:
            return found, found.rows(), True
        wide = WideEmitters(looks, whitener, problem, counting and not settings.coherent)
        return found, wide.add_emitters(found, most), True

    def samples(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, mirrored = looks.with_mirror(frames)
        own = whitener.whiten(looks.frame, own)
        if looks.gains is not None:
            own = own * looks.gains[frames].transpose(2, 0, 1)[..., None]
        return own, mirrored

    def several(starts: Estimates) -> Estimates:
        known = samples if looks.source or looks.spectra else None
        return crowds(covariances, problem, starts, most, counting, settings.coherent, known)

    seen = detect(covariances, problem, prior)
    first = seen.fit.estimates()
    tried = worth_fitting(covariances, problem, first, seen.detected & has_direction(first))
    rows, wanted = several(first[tried]), np.ones(len(first), bool)
    if not settings.coherent:  # paths in wrong lobes can add up to a clean wave
        wanted[rows.frame[is_clean(rows, moving)]] = False
    found = accept(choose_lobes(seen, covariances, problem, prior, wanted), wanted)
    if (moved := tried & (found.point != first.point).any(0)).any():
        rows = by_frame([rows[~moved[rows.frame]], several(found.estimates()[moved])])
    rows = with_lone_rows(rows, found)
    if aperture.slots > 1 and not settings.coherent:
        weighed = compare_lobes_of_each(covariances, aperture, rows, problem.snapshots, moving)
        rows = weighed if pooled else weighed[weighed.certain | ~rows.certain]
    return found, rows, wanted
