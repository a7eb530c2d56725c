"""One answer from a whole recording: the mean of all its scans, judged as one long frame."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from .band import BandPipeline
from .finder import Finder
from .frontend.framing import Chunk, Looks
from .frontend.gains import chain_levels
from .frontend.noise import Noise
from .frontend.occupancy import overlap
from .frontend.timetable import SurveySchedule
from .frontend.whitening import Whitener
from .inference.decision import find_signals
from .manifold.spectrum import Spectrum, highest_of
from .motion import reach_deg, with_motion
from .periods import Group, Periods
from .pool import Pool
from .records import Estimates, TimedEstimates, by_frame
from .rows import Rows, no_measurements
from .state import BandState

_KEPT = 4  # scans of each band. A new plan, retune or calibration starts another.
# A frame that noise imitates as seldom as this is no false alarm in any recording.
_STRICT_FALSE_ALARM = 1e-12
# Of one period. It is low enough that noise does not string periods into a path.
_PERIOD_FALSE_ALARM = 1e-4
_SURVEY_FRAMES, _LONGEST_PAUSE_SAMPLES = 64, 2**22
_INTERVALS = "interval_deg", "elevation_interval_deg"
_GLITCH_FRAMES = 2  # one glitch spoils so many at most; more may be an emitter's packets
# With fewer, the signal or sampling error spoils the measurement of each chain's noise.
_MANY_CHAINS, _SNAPSHOTS_PER_CHAIN = 8, 32


@dataclass
class _Scan:
    """A scan's sums, and what the stream knew at its last frame, when it knew the noise best."""

    periods: Periods
    state: BandState
    snapshots: float
    survey: SurveySchedule
    point: np.ndarray | None  # (D, 1): of the last frame that was searched and had a signal


class _Answer(NamedTuple):
    """From the mean of some of a scan's frames."""

    periods: list[Pool]
    whole: Pool
    whitener: Whitener
    pipeline: BandPipeline
    covariances: np.ndarray
    rows: Estimates


class Locator:
    """Watches a `Finder`'s scans. A rare packet would drown in the mean of all frames, so those
    that surely have a signal are also pooled alone. A glitch would drown all the others, so the few
    frames that are far louder count only if they show an emitter more.

    Unless `every_frame` is to have its row, the finder measures only a few frames at intervals.
    Those give the warnings that no mean can, and say whether a calibration still fits.
    """

    def __init__(self, finder: Finder, every_frame: bool = False) -> None:
        self._finder, self._every_frame = finder, every_frame or bool(finder.settings.pilot)
        finder.watch(self._observe)
        self._scans: dict[BandState, dict[tuple, _Scan]] = {}

    def _observe(self, state: BandState, chunk: Chunk, looks: Looks) -> Looks:
        response, known = state.whitener.response, self._scans.setdefault(state, {})
        key = (
            looks.frame.key,
            chunk.plan.snapshots,
            state.space,
            response is None or response.tobytes(),
        )
        if key not in known and len(known) == _KEPT:
            del known[min(known, key=lambda old: known[old].periods.count)]
        if key not in known:
            sums = Periods(looks, self._finder.settings)
            known[key] = _Scan(sums, state, chunk.snapshots, SurveySchedule(), None)
        scan, pipeline = known[key], self._finder.pipeline(state)
        scan.state, scan.snapshots = state.detached(state.whitener), chunk.snapshots
        seen = pipeline.whitened(looks, chunk.snapshots)
        # So far out in the tail, the count of independent snapshots needs a margin.
        snapshots = max(chunk.snapshots / min(state.noise.correlation_samples, 2), 1)
        problem = pipeline.problem(looks.frame, snapshots)
        problem = problem._replace(false_alarm=_STRICT_FALSE_ALARM, noise=Noise())
        has_signal, scan.point = find_signals(seen.covariances, problem, seen.squint, scan.point)
        scan.periods.add(chunk, looks, has_signal)
        if self._every_frame:
            return looks
        longest = _LONGEST_PAUSE_SAMPLES // (looks.frame.slots * chunk.plan.slot_samples)
        is_surveyed = np.zeros(len(has_signal), bool)
        for span, _ in scan.survey.spans(len(is_surveyed), _SURVEY_FRAMES, longest):
            is_surveyed[span] = True
        return looks.take(is_surveyed)

    def result(self) -> tuple[Spectrum | None, Rows]:
        """The pooled spectrum, and a row for each emitter, the strongest of each band first."""
        with np.errstate(all="ignore"):
            shown = [
                self._of_scan(max(known.values(), key=lambda scan: scan.periods.count))
                for known in self._distinct_scans()
            ]
        if not shown:
            return None, no_measurements(self._finder.settings.columns)
        spectrum, rows = highest_of(shown)
        return spectrum, rows | {"emitter": np.arange(len(rows["fit"]), dtype=np.int32)}

    def _distinct_scans(self) -> list[dict[tuple, _Scan]]:
        """A band that was found may be found again with other edges. The longest seen counts."""
        if not self._finder.settings.finds_bands:
            return [*self._scans.values()]
        kept: dict[Any, dict[tuple, _Scan]] = {}
        seen = {
            state: sum(s.periods.count for s in scans.values())
            for state, scans in self._scans.items()
        }
        whole = 0.0, self._finder.settings.sample_rate_hz
        for state in sorted(seen, key=lambda state: (state.band == whole, -seen[state])):
            if state.band and all(overlap(state.band, band) <= 0 for band in kept):
                kept[state.band] = self._scans[state]
        return [kept[band] for band in sorted(kept)]

    def _of_scan(self, scan: _Scan) -> tuple[Spectrum, Rows]:
        loud = scan.periods.loud_octave()
        loud_frames = sum(own.frames for own in scan.periods.pools(lambda g: g.octave >= loud))
        ordinary = self._best_answer(scan, lambda group: group.octave < loud)
        answer = ordinary
        if loud_frames > (_GLITCH_FRAMES if len(ordinary.rows) else 0):
            with_loud = self._best_answer(scan, lambda _: True)
            answer = max(ordinary, with_loud, key=lambda each: len(each.rows))
        self._finder.reporter.warn(
            "loud_frames",
            f"left out {loud_frames} frame(s) that are far louder than the rest, as a glitch is; "
            "if they are a packet, measure frame by frame",
            answer is ordinary and loud_frames > 0,
        )
        aperture = answer.whitener.aperture(scan.periods.frame)
        spectrum = answer.pipeline.spectrum(answer.covariances, aperture, len(answer.rows), True)
        return spectrum, self._rows_of(answer, scan)

    def _best_answer(self, scan: _Scan, wanted: Callable[[Group], bool]) -> _Answer:
        """Of the `wanted` frames, or of those with a signal if they show more emitters."""
        choices = (
            scan.periods.pools(wanted),
            scan.periods.pools(lambda g: wanted(g) and g.has_signal),
        )
        answers = [self._answer(scan, periods) for periods in choices if periods]
        return max(answers, key=lambda answer: len(answer.rows))

    def _answer(self, scan: _Scan, periods: list[Pool]) -> _Answer:
        whole = reduce(add, periods)
        looks, snapshots = scan.periods.looks([whole]), scan.snapshots * whole.frames
        looks, whitener = _in_own_noise(looks, scan.state.whitener, snapshots)
        pipeline = self._finder.pipeline(scan.state.detached(whitener))
        problem = pipeline.problem(looks.frame, scan.snapshots).pooled(whole.frames)
        looks = pipeline.whitened(looks, problem.snapshots)
        rows = pipeline.in_sector(pipeline.measure_pools(looks, problem))
        return _Answer(periods, whole, whitener, pipeline, looks.covariances[0], rows)

    def _period_rows(self, answer: _Answer, scan: _Scan) -> Estimates:
        """Their `frame` is the period. Those of like length are measured in one call."""
        pipeline, tables = answer.pipeline, [answer.rows[:0]]
        one = pipeline.problem(scan.periods.frame, scan.snapshots)
        sizes = 2 ** np.log2([own.frames for own in answer.periods]).astype(int)
        for size in np.unique(sizes).tolist() if len(sizes) > 1 else ():
            periods = np.flatnonzero(sizes == size)
            problem = one.pooled(size)._replace(false_alarm=_PERIOD_FALSE_ALARM)
            looks = scan.periods.looks([answer.periods[period] for period in periods])
            looks = pipeline.whitened(looks, problem.snapshots)
            rows = pipeline.measure_pools(looks, problem)
            tables.append(replace(rows, frame=periods[rows.frame]))
        return pipeline.in_sector(by_frame(tables))

    def _rows_of(self, answer: _Answer, scan: _Scan) -> Rows:
        space, whole, most = scan.state.space, answer.whole, self._finder.settings.most_emitters
        found, paths = with_motion(answer.rows, self._period_rows(answer, scan), space, most)
        when = whole.first_sample, whole.centre_samples / whole.frames, whole.frames
        found = replace(found, frame=0 * found.frame)
        timed = found.extended(TimedEstimates, *(np.full(len(found), value) for value in when))
        rows = answer.pipeline.in_degrees(timed)
        for row, path in enumerate(paths):
            if path is not None:
                for key, own_deg in zip(_INTERVALS, reach_deg(path, space)):
                    rows[key][row] = max(rows[key][row], own_deg)
                self._finder.reporter.warn(
                    "moved",
                    f"the emitter at {rows['angle_deg'][row]:.1f}° moved during the recording, or "
                    "its wavefront changed, so the interval takes in its path; follow it frame by "
                    "frame, with `estimate` or without --summary",
                )
        return rows


def _in_own_noise(looks: Looks, whitener: Whitener, snapshots: float) -> tuple[Looks, Whitener]:
    """One pooled frame (1, S, K, K), and a whitener for the chains' noise as that frame shows it.

    Under a weak signal even slightly unequal noise looks like distortion, and widens the interval.
    A long average measures it well, by `chain_levels`. Silent chains get the mean power meanwhile.
    """
    chains, from_calibration = len(whitener.silent), np.ndim(whitener.noise) > 1  # type: ignore[arg-type]
    if from_calibration or chains < _MANY_CHAINS or snapshots < _SNAPSHOTS_PER_CHAIN * chains:
        return looks, whitener
    covariances, silent = looks.covariances.copy(), np.flatnonzero(whitener.silent)
    covariances[..., silent, :] = covariances[..., silent] = 0
    covariances[..., silent, silent] = np.einsum("fskk->fs", covariances.real)[..., None] / chains
    levels = chain_levels(covariances.astype(complex), snapshots, looks.frame)
    own = Whitener(whitener.space, whitener.response, whitener.silent, levels)
    return replace(looks, covariances=covariances), own
