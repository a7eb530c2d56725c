"""The direction finder: chain samples and applied plans in, measurements and requests out.

samples → frontend → Looks → estimators → Candidates → inference → Decisions → tracking → rows
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..calibration.table import Calibration, receive_response
from ..log import Reporter
from ..model import streams
from ..model.plan import Plan
from ..model.shifters import Request
from ..model.streams import Streams
from ..model.switched import is_switched, side_by_side
from .band import BandPipeline, FrameStatus, Observer
from .channeliser import Transformed
from .frontend.deskew import Deskewer
from .frontend.framing import Chunk, Framer, Looks
from .manifold.spectrum import Spectrum, highest_of
from .rows import Rows, join, no_measurements, take
from .settings import Settings
from .state import BandState, StreamState
from .tracking.identity import Registry
from .tracking.paper_rounds import probe_plan

# These bound the working memory, however long the input is.
_COVARIANCE_VALUES, _GRID_VALUES, _SPECTRUM_VALUES = 2**20, 2**22, 2**21


class Finder:
    """Measures whatever frames the applied plan has; the mode only decides what it asks for.

    A recording therefore replays to the same measurements without any feedback.
    """

    def __init__(
        self,
        settings: Settings,
        reporter: Reporter | None = None,
        calibration: Calibration | None = None,
        ids: Registry | None = None,
    ) -> None:
        self.reporter, self.calibration_valid = reporter or Reporter(), True
        self.settings = settings
        self.state = StreamState(
            settings.as_measured, calibration, self.reporter, ids or Registry()
        )
        self.requests = self.state.requests
        self._observer: Observer | None = None
        self._framer = Framer(settings.array.subarrays, settings.fixed_scan, self.reporter)
        self._deskewer = Deskewer(self._framer, self._skews())
        self._response = self._applied_response()
        self._unsent: list[Rows] = []
        if settings.steers:
            self._request_first_plan(0)

    @property
    def position(self) -> int:
        return self._deskewer.position

    @property
    def decided_until(self) -> int:
        """No request still to come will name an earlier sample than this."""
        schedule, position = self._framer.schedule, self._framer.position
        # At a boundary a new plan may begin, whose first frame could be a single slot.
        soonest = schedule.next_boundary(position)
        if soonest == position:
            soonest += schedule.plan.slot_samples
        return self.state.bands[0].tracker.starts_at(soonest) + self._deskewer.latency

    def change(
        self, settings: Settings, calibration: Calibration | None = None, afresh: bool = False
    ) -> None:
        """While running. Tracking starts again only if it must, or is told to start `afresh`."""
        steered, until = self.settings.steers, self.decided_until
        self.settings = settings
        if self.state.change(settings.as_measured, calibration or self.state.calibration) or afresh:
            self.state.start_tracking((until - self._deskewer.latency) * steered)
            if steered or settings.steers:
                self._request_first_plan(until)

    def watch(self, observer: Observer) -> None:
        self._observer = observer

    def set_calibration(self, calibration: Calibration) -> None:
        receive_response(calibration, self.settings.array)
        if (skews := calibration.skews_for(self.settings.array)) != self._deskewer.skew_samples:
            self._take(self._deskewer.flush())
            self._deskewer = Deskewer(self._framer, skews)
        self.change(self.settings, calibration)
        self._response, self.calibration_valid = self._applied_response(), True

    def apply_plan(self, plan: Plan, elapsed: int = 0) -> None:
        """From the next sample on the shifters run `plan`, which began `elapsed` samples ago."""
        self._deskewer.at_next_sample(lambda: self._switch(plan, elapsed))

    def lose(self, samples: int) -> None:
        """`samples` are missing before the next one."""
        self._take(self._deskewer.flush())
        self._framer.lose(samples)
        self.state.channeliser.break_off()
        if pilot := self.state.bands[0].pilot:
            pilot.lose(samples)

    def skip(self, samples: int) -> Rows:
        """The next `samples` are blanked, so no frame that has any of them is measured."""
        self._take(self._deskewer.flush())
        self._deskewer.skip(samples)
        return self._rows()

    def start_packet(self) -> None:
        """The next sample does not follow on, and begins a frame."""
        self._take(self._deskewer.flush())
        self.lose(self._framer.schedule.next_boundary(self.position) - self.position)

    def push(self, chains: Streams) -> Rows:
        """The measurements of the frames that these samples complete."""
        step = self._most_samples()
        for first in range(0, len(chains[0]), step):
            part = chains if len(chains[0]) <= step else streams.cut(chains, first, first + step)
            self._take(self._deskewer.push(part))
        return self._rows()

    def push_powers(self, powers: np.ndarray, snapshots: float) -> Rows:
        """For one chain whose powers (frames, slots) come already measured. A frame is a sample."""
        with np.errstate(all="ignore"):
            return self._measure(
                self._framer.push_covariances(powers[..., None, None], snapshots, 1)
            )

    def push_covariances(self, covariances: np.ndarray) -> Rows:
        """For scans (frames, slots, K, K) whose samples are gone. Rows count them still."""
        plan, state = self.settings.fixed_scan, self.state
        length = covariances.shape[1] * plan.slot_samples
        step = max(self._most_samples() // length, 1)
        for first in range(0, len(covariances), step):
            with np.errstate(all="ignore"):
                part = covariances[first : first + step]
                chunk = self._framer.push_covariances(part, plan.snapshots, length)
                state.noise_estimator.survey_covariances(chunk)
                self._unsent += map(
                    self._measure, state.health.parts(chunk, self.settings.most_emitters > 1)
                )
        return self._rows()

    def finish(self) -> Rows:
        """The stream has ended. A late chain or a pool may have held its last frames back."""
        self._take(self._deskewer.flush())
        with np.errstate(all="ignore"):
            self._unsent += [self.pipeline(band).finish() for band in self.state.bands]
        return self._rows()

    def pipeline(self, band: BandState) -> BandPipeline:
        return BandPipeline(band, self.state.settings, self.reporter, self.calibration_valid)

    def spectrum(self) -> tuple[Spectrum, Rows] | None:
        """Of a recent frame, with its measurements. Of several bands, the highest curve."""
        shown = []
        for band in self.state.bands:
            if band.latest and band.latest[2].keys() == self.settings.columns.keys():
                frame, covariances, rows = band.latest
                given = covariances, band.whitener.aperture(frame), len(rows["fit"])
                shown.append((self.pipeline(band).spectrum(*given), rows))
        return highest_of(shown) if shown else None

    def _skews(self) -> tuple[float, ...] | None:
        calibration = self.state.calibration
        return calibration.skews_for(self.settings.array) if calibration else None

    def _applied_response(self) -> np.ndarray | None:
        """Our own calibration, or else the one that the shifters' block has tagged."""
        own = receive_response(self.state.calibration, self.settings.array)
        own = self._framer.schedule.plan.response if own is None else own
        return None if own is None else own.reshape(self.state.settings.array.shape)

    def _request_first_plan(self, at: int) -> None:
        paper = self.settings.steers and self.settings.mode == "paper"
        plan = probe_plan(self.settings) if paper else self.settings.fixed_scan
        self.requests.append(Request(plan, at))

    def _switch(self, plan: Plan, elapsed: int) -> None:
        self._framer.switch(plan, elapsed)
        if not np.array_equal(response := self._applied_response(), self._response):  # type: ignore[arg-type]
            self._response, self.calibration_valid = response, True

    def _most_samples(self) -> int:
        plan, chains = self._framer.schedule.plan, self.settings.array.subarrays
        grid_size = self.state.bands[0].space.grid_size
        slots = min(_COVARIANCE_VALUES // chains**2, _GRID_VALUES // grid_size)
        if self.settings.needs_spectra:
            length = self.state.channeliser.length(plan.snapshots)
            slots = min(slots, _SPECTRUM_VALUES // (chains * length))
        return max(slots, 1) * plan.slot_samples

    def _rows(self) -> Rows:
        columns, tables, self._unsent = self.settings.columns, self._unsent, []
        tables = [table for table in tables if table.keys() == columns.keys()]
        return join(tables) if tables else no_measurements(columns)

    def _take(self, parts: Iterable[Streams]) -> None:
        asked, state, settings = len(self.requests), self.state, self.state.settings
        about_mean = settings.dc == "remove" or settings.array.subarray_size > 1
        for part in parts:
            with np.errstate(all="ignore"):  # frames without a signal are computed, then dropped
                state.channeliser.push(
                    part, self._framer.position, self._framer.schedule.plan.snapshots
                )
                if not (chunk := self._framer.push(part, about_mean)):
                    continue
                if missing := settings.missing:
                    self.reporter.warn("unknown_frequencies", missing)
                    self._account(np.full(len(chunk.starts), FrameStatus.QUIET))
                    continue
                for own in self._as_the_antennas_sent(chunk):
                    for surveyed in state.noise_estimator.parts(own, about_mean):
                        cleaned = self._without_dc(surveyed) if about_mean else surveyed
                        healthy = state.health.parts(cleaned, settings.most_emitters > 1)
                        self._unsent += map(self._measure, healthy)
        if latency := self._deskewer.latency:
            self.requests[asked:] = [replace(r, at=r.at + latency) for r in self.requests[asked:]]

    def _as_the_antennas_sent(self, chunk: Chunk) -> Iterable[Chunk]:
        """A switched chain's slots side by side, or else the chains without their spurs."""
        if not self.settings.is_switched:
            return self.state.spurs.parts(chunk, self.state.bands[0].whitener.aperture)
        plan, batches = self.state.settings.fixed_scan, []
        for looks in chunk.batches[:1] if is_switched(self.settings.array, chunk.plan) else ():
            antennas, agree = side_by_side(looks.samples()[0], chunk.plan)
            self.reporter.warn(
                "not_a_tone",
                "the signal's phase does not last from slot to slot, so a switch cannot compare "
                "its antennas; send a plain tone, or lower snapshots",
                np.count_nonzero(~agree),
            )
            if agree.any():
                batches = [
                    Looks.of_samples(plan.frames[0], looks.places[agree], antennas[:, agree, None])
                ]
        plan = replace(plan, snapshots=chunk.plan.snapshots)
        return [
            chunk._replace(plan=plan, batches=batches, slot_samples=chunk.ends[0] - chunk.starts[0])
        ]

    def _without_dc(self, chunk: Chunk) -> Chunk:
        settings, coloured = self.settings, self.state.noise_estimator.noise.correlation_samples > 1
        always = settings.dc == "remove"
        chunk = self.state.dc.removed(chunk, always, settings.most_emitters > 1, coloured)
        spent = 1 if always and not coloured else 0  # on the mean
        return chunk._replace(snapshots=max(chunk.snapshots - spent, 1))

    def _measure(self, chunk: Chunk) -> Rows:
        return join([*map(self._measure_bands, self.state.channeliser.parts(chunk))])

    def _measure_bands(self, given: Transformed) -> Rows:
        state = self.state
        state.follow_channeliser()
        results = []
        for band in state.bands:
            pipeline = self.pipeline(band)
            if band.prepare(self._response, state.noise_estimator.noise, state.health.silent):
                pipeline.inspect()
            results.append(pipeline.measure(given, self._observer))
        if len(results) == 1:
            self._account(results[0][1])
            return results[0][0]
        self._account(np.max([statuses for _, statuses in results], axis=0))
        rows = join([rows for rows, _ in results])
        # A pool's row is known only at its end, which is as far from its centre as its start is.
        known = np.where(
            rows["frames"] > 1, 2 * rows["centre_sample"] - rows["sample"] - 1, rows["sample"]
        )
        return take(rows, np.argsort(known, kind="stable"))

    def _account(self, statuses: np.ndarray) -> None:
        """Every usable frame is measured or empty, and every empty one has its reason."""
        counts = np.bincount(statuses, minlength=len(FrameStatus)).tolist()
        self.reporter.count(
            "empty_frames", sum(counts[FrameStatus.STEERING : FrameStatus.MEASURED])
        )
        for status in list(FrameStatus)[1:]:
            self.reporter.count(f"{status.name.lower()}_frames", counts[status])
