"""Takes a chunk of frames through the stages, in one band of frequencies."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from enum import IntEnum
from typing import TypeAlias, TypeVar

import numpy as np

from ..log import Reporter
from ..model.confidence import NORMAL_95
from ..model.plan import Frame
from .channeliser import Transformed
from .estimators.textbook import PseudoSpectrum
from .frontend.conditioning import in_band, whitened
from .frontend.framing import Chunk, Looks
from .frontend.subband import is_wideband
from .inference.decision import Problem, judge_frames
from .inference.distortions import Cause
from .manifold.aperture import AMBIGUOUS_CORRELATION, Aperture
from .manifold.pattern import fewest_slots
from .manifold.spectrum import Spectrum, spectrum_of
from .pilot.receiver import PilotReceiver
from .pool import Pool
from .records import Estimates, TimedEstimates, by_frame
from .reporting import DcComponent, in_degrees
from .rows import Rows, no_measurements, take
from .scan import Decisions, ScanMemory, measure_scans
from .settings import Settings
from .state import BandState
from .tracking.beams import placed
from .weak_runs import WeakRun

# Sees each batch of scans ahead of the whitening, and returns those that are to be measured.
Observer: TypeAlias = Callable[[BandState, Chunk, Looks], Looks]
_WINDOWS_PER_LENGTH = 2  # tapered windows that overlap by half are nearly independent
_SELDOM = 0.02  # of the frames may fade under a neighbour's leak, as they do under noise
_STRANGER_FALSE_ALARM = 1e-9
_STRANGER_SHARE = 0.5  # of the pilot's power; what its own emitter leaves behind is less
AnyEstimates = TypeVar("AnyEstimates", bound=Estimates)


class FrameStatus(IntEnum):
    """What became of a frame. Of several bands' statuses, the highest counts."""

    UNUSABLE = 0
    STEERING = 1  # it only served to aim the beams, or did not join up with the track
    QUIET = 2
    OUTSIDE = 3
    AMBIGUOUS = 4
    MEASURED = 5


class BandPipeline:
    """`valid` says whether a calibration may still hold."""

    def __init__(
        self, state: BandState, settings: Settings, reporter: Reporter, valid: bool
    ) -> None:
        self._state, self._settings, self._reporter, self._valid = state, settings, reporter, valid

    def inspect(self) -> None:
        """Warns of what the last survey of the noise saw in its samples."""
        state, settings, noise = self._state, self._settings, self._state.noise
        if noise.frame is None or noise.samples is None or noise.frame.kind != "scan":
            return
        aperture = state.whitener.aperture(noise.frame)
        if aperture.chains > 1 and not (settings.needs_spectra or settings.pilot):
            about_mean = noise.samples - noise.samples.mean(-1, keepdims=True)
            self._reporter.warn(
                "wide_signal",
                "the direction changes across the band, so one wide emitter reads wrongly or as "
                "several; set wideband (--wideband), or calibrate the chains' skew",
                is_wideband(state.whitener.whiten(noise.frame, about_mean), aperture),
            )
        self._reporter.warn(
            "coarse_samples",
            "the samples have one bit or are clipped, so a strong emitter's lobe cannot be told; "
            "lower the gain, or record more bits",
            noise.is_limited and aperture.slots > 1,
        )
        self._reporter.warn(
            "moving_gains",
            "the noise changes from slot to slot, as behind a gain control, so lobes are less "
            "certain; fix the chains' gains",
            noise.moving and not noise.is_limited,
        )
        hears_zero = not state.band or abs(state.band[0]) <= state.band[1] / 2
        state.constant = DcComponent.of(noise, state.whitener) if hears_zero else DcComponent()

    def measure(self, given: Transformed, observer: Observer | None) -> tuple[Rows, np.ndarray]:
        """The rows, and each frame's `FrameStatus`."""
        state, settings, space = self._state, self._settings, self._state.space
        chunk = self._in_band(given) if given.spectra else given.chunk
        statuses, pooled = np.zeros(len(chunk.starts), np.uint8), list[TimedEstimates]()
        heard: dict[Frame, Estimates] = {}
        if state.pilot:
            for looks in chunk.batches:
                statuses[looks.places] = FrameStatus.QUIET
            chunk, heard = self._despread(chunk, state.pilot)
        raw = chunk.batches
        if observer:
            raw = [observer(state, chunk, b) if self._is_measurable(b.frame) else b for b in raw]
            if not (raw := [looks for looks in raw if looks.places.size]):
                return no_measurements(settings.columns), statuses
        chunk = chunk._replace(batches=[self.whitened(looks, chunk.snapshots) for looks in raw])
        scans = list[TimedEstimates]()
        for looks in chunk.batches:
            if looks.frame.kind != "scan":
                statuses[looks.places] = FrameStatus.STEERING
            elif self._has_too_few_beams(looks.frame):
                statuses[looks.places] = FrameStatus.AMBIGUOUS
            else:
                problem = self.problem(looks.frame, chunk.snapshots)
                memory = state.memory(looks.frame)
                if state.pilot:
                    found = heard[looks.frame]
                    detected = np.isin(np.arange(len(looks.places)), found.frame)
                else:
                    found, detected, _ = self._decide(looks, problem, memory)
                statuses[looks.places] = np.where(
                    detected, FrameStatus.AMBIGUOUS, FrameStatus.QUIET
                )
                scans.append(placed(replace(found, frame=looks.places[found.frame]), chunk))
                if settings.pool_frames > 1:
                    pooled += self._pool_weak(looks, found, chunk, problem)
        rows = by_frame(scans or [placed(Estimates.none(space.dimensions), chunk)])
        statuses[rows.frame] = FrameStatus.OUTSIDE
        rows = self.in_sector(rows)
        if settings.array.subarray_size > 1 and not (
            settings.estimator.states_angles or state.pilot
        ):
            statuses[rows.frame] = FrameStatus.STEERING
            rows = self.in_sector(self._tracked(chunk, rows))
        rows = by_frame([rows, *map(self.in_sector, pooled)])
        statuses[rows.frame] = FrameStatus.MEASURED
        measurements = self.in_degrees(rows, chunk.batches)
        if settings.dc == "remove" and (statuses <= FrameStatus.QUIET).all():
            state.constant.warn_of_removal(self._reporter)
        self._keep_latest(chunk, rows.frame, measurements)
        return measurements, statuses

    def _despread(self, chunk: Chunk, pilot: PilotReceiver) -> tuple[Chunk, dict[Frame, Estimates]]:
        """The scans as one snapshot of the pilot alone in each slot, and their rows."""
        whitener, plan, batches, heard = self._state.whitener, chunk.plan, [], {}
        for looks in (looks for looks in chunk.batches if looks.frame.kind == "scan"):
            frame, problem = looks.frame, self.problem(looks.frame, plan.snapshots)
            slots = whitener.whiten(frame, looks.samples()).transpose(1, 2, 0, 3)
            firsts = chunk.starts[looks.places, None] + plan.slot_samples * np.arange(frame.slots)
            if not (parts := [*pilot.measure(slots, firsts + plan.settle, problem)]):
                continue
            frames, rows = (
                np.concatenate([p.frames for p in parts]),
                by_frame([p.rows for p in parts]),
            )
            cleaned = np.concatenate([p.cleaned for p in parts]).transpose(2, 0, 1)[..., None]
            own = whitener.whiten(frame, cleaned, undo=True)
            batches.append(Looks.of_samples(frame, looks.places[frames], own))
            heard[frame] = replace(rows, frame=np.searchsorted(frames, rows.frame))
        return chunk._replace(batches=batches, snapshots=1.0), heard

    def stranger_deg(self) -> np.ndarray:
        """The strongest emitter of a recent frame that does not send the pilot, if there is one."""
        state, frame = self._state, self._settings.fixed_scan.frames[0]
        rows = Estimates.none(state.space.dimensions)
        if state.pilot and state.pilot.others and len(state.pilot.others[0]) == frame.slots:
            covariances, snapshots, pilot_power = state.pilot.others
            problem = self.problem(frame, snapshots)._replace(false_alarm=_STRANGER_FALSE_ALARM)
            with np.errstate(all="ignore"):
                rows = judge_frames(covariances[None].astype(np.complex64), problem).rows()
            rows = rows[rows.power > _STRANGER_SHARE * pilot_power]
        return state.space.directions_deg(state.space.folded(rows.point))[0].astype(float)

    def _in_band(self, given: Transformed) -> Chunk:
        state, (chunk, spectra, length, window, _) = self._state, given
        subband = state.subband(self._settings, length, window)
        snapshots = min(chunk.snapshots, subband.snapshots)
        state.fresh_share = min(_WINDOWS_PER_LENGTH * chunk.plan.snapshots / length, 1)
        batches, drowned = zip(
            *(
                in_band(*both, subband, state.whitener, snapshots)
                for both in zip(chunk.batches, spectra)
            )
        )
        lost = 0 if given.is_early else sum(drowned)
        state.leaks += lost, len(chunk.starts)
        self._reporter.warn(
            "leaking_neighbour",
            f"a stronger neighbour leaks into the band at {(state.band or [0])[0]:g} Hz, so those "
            "frames give no row; raise snapshots, or filter the neighbour out ahead of the radio",
            lost if state.leaks[0] > _SELDOM * state.leaks[1] else 0,
        )
        return chunk._replace(batches=[*batches], snapshots=snapshots)

    def whitened(self, looks: Looks, snapshots: float) -> Looks:
        state = self._state
        return whitened(
            looks, state.whitener, self._settings.wideband, state.noise.moving, snapshots
        )

    def problem(self, frame: Frame, snapshots: float) -> Problem:
        settings, state = self._settings, self._state
        aperture = state.whitener.aperture(frame)
        return Problem(
            aperture,
            snapshots,
            settings.false_alarm,
            settings.estimator,
            state.noise,
            False,
            state.fresh_share,
        )

    def spectrum(
        self, covariance: np.ndarray, aperture: Aperture, rows: int, over_floor: bool = False
    ) -> Spectrum:
        """Of one frame with so many `rows`: a textbook method's own, or else the beam scan."""
        settings = self._settings
        if not (name := settings.estimator.textbook):
            return spectrum_of(covariance, aperture, over_floor)
        count = max(rows, 1) if settings.sources == "auto" else settings.most_emitters
        own = PseudoSpectrum(name, covariance[None], aperture, count, settings.coherent)
        return spectrum_of(covariance, aperture, power_at=lambda points: own(points[:, None])[0])

    def _is_measurable(self, frame: Frame) -> bool:
        return frame.kind == "scan" and not self._has_too_few_beams(frame)

    def _has_too_few_beams(self, frame: Frame) -> bool:
        aperture = self._state.whitener.aperture(frame)
        few = aperture.chains == 1 and frame.slots < fewest_slots(aperture.space.dimensions)
        few |= (
            frame.slots == 1 < aperture.subarray_size and aperture.ambiguity > AMBIGUOUS_CORRELATION
        )
        self._reporter.warn(
            "single_beam", "so few beams cannot tell lobes apart; plan more slots", few
        )
        return few

    def _pool_weak(
        self, looks: Looks, found: Estimates, chunk: Chunk, problem: Problem
    ) -> list[TimedEstimates]:
        memory, empty = self._state.memory(looks.frame), np.ones(len(looks.places), bool)
        if memory.weak.most != self._settings.pool_frames:
            memory.weak = WeakRun(self._settings.pool_frames)
        empty[found.frame] = False
        measure = self._measure_pool(looks.frame, problem)
        pools = memory.weak.take(looks.covariances, empty, chunk.starts[looks.places], measure)
        self._state.unfinished = looks.frame, chunk._replace(batches=[]), problem
        return _timed_estimates(pools, looks.places, chunk)

    def finish(self) -> Rows:
        """The stream has ended, perhaps in the middle of a pool."""
        if not self._state.unfinished or self._settings.pool_frames == 1:
            return no_measurements(self._settings.columns)
        frame, chunk, problem = self._state.unfinished
        pools = self._state.memory(frame).weak.conclude(self._measure_pool(frame, problem))
        tables = _timed_estimates(pools, np.array([len(chunk.starts) - 1]), chunk)
        rows = tables[0] if tables else placed(Estimates.none(self._state.space.dimensions), chunk)
        return self.in_degrees(self.in_sector(rows))

    def _measure_pool(self, frame: Frame, problem: Problem) -> Callable[[Pool], Estimates]:
        def measure(pool: Pool) -> Estimates:
            return self.measure_pools(Looks.of(frame, pool.mean[None]), problem.pooled(pool.frames))

        return measure

    def measure_pools(self, means: Looks, problem: Problem) -> Estimates:
        """Of whitened pools, each as one frame."""
        return self._decide(means, problem, None).rows

    def _decide(self, looks: Looks, problem: Problem, memory: ScanMemory | None) -> Decisions:
        decisions = measure_scans(looks, problem, self._settings, self._state.whitener, memory)
        if decisions.causes.any():
            self._reporter.warn(
                "curved_wave",
                "the wave is curved, so the emitter is in the near field; set nearest_wavelengths "
                "(--nearest-wavelengths) to measure its range, and to aim at it",
                np.count_nonzero(decisions.causes == Cause.CURVED),
            )
            self._reporter.warn(
                "flipped_chains",
                "some chains are flipped by 180°, so intervals take in all directions; calibrate, "
                "and if they flip with each packet, keep the receivers' oscillators running",
                np.count_nonzero(decisions.causes == Cause.FLIPPED),
            )
        return decisions

    def _tracked(self, chunk: Chunk, rows: TimedEstimates) -> TimedEstimates:
        """A held beam would pass for proof of its lobe, so none follows a row that is in doubt."""
        state, certain = self._state, rows.certain
        tables = [state.tracker.review(chunk, rows[certain], state.whitener)]
        tables += [] if certain.all() else [rows[~certain]]
        if any(frame.kind == "probe" for frame in chunk.plan.frames):
            tables += state.rounds.review(chunk, state.whitener)
        return by_frame(tables)

    def in_sector(self, rows: AnyEstimates) -> AnyEstimates:
        space = self._state.space
        rows = replace(rows, point=space.folded(rows.point))
        return rows if space.has_all else rows[space.in_sector(rows.point, rows.sigma)]

    def in_degrees(self, rows: TimedEstimates, batches: Iterable[Looks] = ()) -> Rows:
        state, settings = self._state, self._settings
        if not rows:
            return no_measurements(settings.columns)
        calibrated = state.whitener.response is not None and self._valid
        seen = (
            rows.point,
            np.sqrt(rows.sigma**2 + (rows.bias / NORMAL_95) ** 2),
            rows.centre_sample,
            rows.frame,
        )
        labels = {
            "emitter": state.identities.label(*seen, settings.most_emitters > 1),
            "calibrated": calibrated & state.fit_monitor.review(rows.distortion_ratio, calibrated),
            "at_dc": settings.dc == "keep" and state.constant.marks(rows, batches, state.space),
            "offset_hz": state.band[0] if state.band else 0.0,
        }
        return in_degrees(rows, labels, state.space, settings, self._reporter, state.interval_deg)

    def _keep_latest(self, chunk: Chunk, frames: np.ndarray, measurements: Rows) -> None:
        for looks in chunk.batches:
            shown = frames[-1] if len(frames) else looks.places[-1]
            at = np.searchsorted(looks.places, shown)
            if shown in looks.places[at : at + 1] and looks.frame.kind not in (
                "probe",
                "calibrate",
            ):
                own = take(measurements, slice(np.searchsorted(frames, shown), None))
                self._state.latest = looks.frame, looks.covariances[at].copy(), own


def _timed_estimates(
    pools: Iterable[tuple[Estimates, Pool, int]], places: np.ndarray, chunk: Chunk
) -> list[TimedEstimates]:
    """A pool's rows count as its last frame's, but start at its first sample."""
    tables = []
    for rows, pool, last in pools:
        ones, end = np.ones(len(rows), int), chunk.ends[places[last]]
        when = pool.first_sample * ones, (pool.first_sample + end) / 2 * ones, pool.frames * ones
        tables.append(replace(rows, frame=places[last] * ones).extended(TimedEstimates, *when))
    return tables
