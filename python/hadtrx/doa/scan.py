"""From a batch of scans to rows: the frame's own decision, the pool's, and further emitters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .estimators.mixture import Mixture, fit_mixture
from .estimators.plugin import plugin_rows, stated_rows
from .estimators.textbook import textbook_points
from .frontend.framing import Looks
from .frontend.limiting import are_saturated
from .frontend.whitening import Whitener
from .inference.decision import Problem, judge_frames
from .inference.distortions import Cause, Distortions, with_near_rows, without_lobe
from .inference.further import all_emitters
from .inference.history import LobeHistory
from .inference.lobes import compare_lobes_of_each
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
    found = judge_frames(covariances, problem, memory.prior if memory else None, looks.squint)
    if memory:
        found = memory.lobes.resolve(found, covariances, problem, looks.squint)
        found = _likely_in_one_slot(found, problem)
    else:
        # The interval takes in both lobes. Only lobes that look the same give no row.
        usable = (found.probability > TIE) | (
            aperture.ambiguity_at(found.point) < AMBIGUOUS_CORRELATION
        )
        found = replace(found, accepted=found.detected & usable)
    rows = _with_further_emitters(found, looks, problem, settings, whitener, pooled=not memory)
    causes = np.zeros(len(found), int)
    # Two chains cannot tell a second emitter from a distortion of the first.
    if aperture.chains > min(settings.most_emitters, 2):
        causes = (memory.distortions if memory else Distortions()).causes(
            found, covariances, problem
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
    found = _likely_in_one_slot(judge_frames(looks.covariances, problem), problem)
    rows = _with_further_emitters(found, looks, problem, settings, whitener, pooled=False)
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
        rows = _with_further_emitters(found, looks, problem, settings, whitener, pooled=True)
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


def _with_further_emitters(
    found: Candidates,
    looks: Looks,
    problem: Problem,
    settings: Settings,
    whitener: Whitener,
    pooled: bool,
) -> Estimates:
    aperture, covariances = problem.aperture, looks.covariances
    if (most := settings.most_emitters) == 1:
        return found.rows()
    counting = settings.sources == "auto"
    if settings.focuses and looks.spectra:
        wide = WideEmitters(looks, whitener, problem, counting and not settings.coherent)
        return wide.add_emitters(found, most)

    def samples(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, mirrored = looks.with_mirror(frames)
        own = whitener.whiten(looks.frame, own)
        if looks.gains is not None:
            own = own * looks.gains[frames].transpose(2, 0, 1)[..., None]
        return own, mirrored

    known = samples if looks.source or looks.spectra else None
    rows = all_emitters(covariances, problem, found, most, counting, settings.coherent, known)
    if aperture.slots > 1 and not settings.coherent:
        weighed = compare_lobes_of_each(
            covariances, aperture, rows, problem.snapshots, problem.noise.moving
        )
        rows = weighed if pooled else weighed[weighed.certain | ~rows.certain]
    return rows
