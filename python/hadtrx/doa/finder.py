"""The direction finder: chain samples and applied plans in, measurements and requests out."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..calibration.table import Calibration, receive_response
from ..log import Reporter
from ..model import streams
from ..model.plan import Plan
from ..model.shifters import Request
from ..model.streams import Streams
from .band import Band, Fate
from .frontend.dc import DcRemover
from .frontend.deskew import Deskewer
from .frontend.framing import Chunk, Framer
from .frontend.health import ChainMonitor
from .frontend.noise import NoiseWatch
from .frontend.subband import spectra_of
from .manifold.spectrum import Spectrum
from .rows import Rows, join, no_measurements, take
from .settings import Settings
from .tracking.identity import Identities
from .tracking.paper import probe_plan

# These bound the working memory, however long the input is.
_COVARIANCE_VALUES, _GRID_VALUES = 2**19, 2**22
_SPECTRUM_VALUES = 2**21


class Finder:
    """Measures whatever frames the applied plan has; the mode only decides what it asks for.

    A recording therefore replays to the same measurements without any feedback.
    """

    def __init__(
        self,
        settings: Settings,
        reporter: Reporter | None = None,
        calibration: Calibration | None = None,
        identities: dict[int, Identities] | None = None,
    ) -> None:
        self.reporter = reporter or Reporter()
        self.requests: list[Request] = []
        self.calibration_valid = True
        self.identities = {} if identities is None else identities
        self._framer = Framer(settings.array.subarrays, settings.fixed_scan, self.reporter)
        self._calibration = calibration
        self._deskewer = Deskewer(
            self._framer, calibration.skews_for(settings.array) if calibration else None
        )
        self._unsent: list[Rows] = []
        self._monitor = ChainMonitor(settings.array.subarrays, self.reporter)
        self._response = self._applied_response(settings)
        self._configure(settings)
        if settings.steers:
            self._request_first_plan(0)

    def change(self, settings: Settings) -> None:
        """Change settings while running; tracking starts afresh."""
        steered, until = self.settings.steers, self.decided_until
        latency = self._deskewer.latency
        self._configure(settings)
        self._bands[0].tracker.promised = until - latency if steered else 0
        if steered or self.settings.steers:
            self._request_first_plan(until)

    def set_calibration(self, calibration: Calibration) -> None:
        receive_response(calibration, self.settings.array)
        if (skews := calibration.skews_for(self.settings.array)) != self._deskewer.skew_samples:
            self._take(self._deskewer.flush())
            self._deskewer = Deskewer(self._framer, skews)
        self._calibration, self.calibration_valid = calibration, True
        self._response = self._applied_response(self.settings)
        self.change(self.settings)

    def _configure(self, settings: Settings) -> None:
        self.settings = settings
        shared = self._calibration, self.identities, self.requests, self.reporter
        self._bands = [Band(settings, n, *shared) for n in range(len(settings.bands) or 1)]
        self._framer.wants_means = settings.dc == "remove" or settings.array.subarray_size > 1
        self._watch = NoiseWatch(self._framer.wants_means)
        self._dc = DcRemover(settings.dc, settings.array.subarrays, settings.most_emitters > 1)

    def _applied_response(self, settings: Settings) -> np.ndarray | None:
        """Our own calibration, or else the one that the shifters' block has tagged."""
        if self._calibration:
            return self._calibration.for_array(settings.array, "receive")
        return self._framer.schedule.plan.response

    def _request_first_plan(self, at: int) -> None:
        paper = self.settings.steers and self.settings.mode == "paper"
        plan = probe_plan(self.settings) if paper else self.settings.fixed_scan
        self.requests.append(Request(plan, at))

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
        return self._bands[0].tracker.starts_at(soonest) + self._deskewer.latency

    def apply_plan(self, plan: Plan, elapsed: int = 0) -> None:
        """From the next sample on the shifters run `plan`, which began `elapsed` samples ago."""
        self._deskewer.at_next_sample(lambda: self._switch(plan, elapsed))

    def _switch(self, plan: Plan, elapsed: int) -> None:
        self._framer.switch(plan, elapsed)
        if not np.array_equal(response := self._applied_response(self.settings), self._response):  # type: ignore[arg-type]
            self._response, self.calibration_valid = response, True

    def lose(self, samples: int) -> None:
        """`samples` are missing before the next one."""
        self._take(self._deskewer.flush())
        self._framer.lose(samples)

    def start_packet(self) -> None:
        """The next sample does not follow on, and begins a frame."""
        self._take(self._deskewer.flush())
        self._framer.lose(self._framer.schedule.next_boundary(self.position) - self.position)

    def push(self, chains: Streams) -> Rows:
        """The measurements of the frames that these samples complete."""
        step = self._most_samples()
        for first in range(0, len(chains[0]), step):
            part = chains if len(chains[0]) <= step else streams.cut(chains, first, first + step)
            self._take(self._deskewer.push(part))
        return self._rows()

    def finish(self) -> Rows:
        """The stream has ended. A late chain may have held its last frame back."""
        self._take(self._deskewer.flush())
        return self._rows()

    def _rows(self) -> Rows:
        columns, tables, self._unsent = self.settings.columns, self._unsent, []
        tables = [table for table in tables if table.keys() == columns.keys()]
        return join(tables) if tables else no_measurements(columns)

    def _take(self, parts: Iterable[Streams]) -> None:
        asked = len(self.requests)
        for part in parts:
            with np.errstate(all="ignore"):  # frames without a signal are computed, then dropped
                if not (chunk := self._framer.push(part)):
                    continue
                for batch in chunk.batches:
                    if batch.frame.kind == "scan":
                        self._monitor.look(batch.covariances, chunk.snapshots, self.position)
                if missing := self.settings.missing:
                    self.reporter.warn("unknown_frequencies", missing)
                    self._account(np.full(len(chunk.starts), Fate.QUIET))
                else:
                    self._unsent += map(self._measure, self._watch.parts(chunk))
        if latency := self._deskewer.latency:
            self.requests[asked:] = [replace(r, at=r.at + latency) for r in self.requests[asked:]]

    def _most_samples(self) -> int:
        settings, plan, band = self.settings, self._framer.schedule.plan, self._bands[0]
        chains = settings.array.subarrays
        slots = min(_COVARIANCE_VALUES // chains**2, _GRID_VALUES // band.space.grid_size)
        if band.needs_spectra:
            slots = min(slots, _SPECTRUM_VALUES // (chains * plan.snapshots))
        return max(slots, 1) * plan.slot_samples

    def push_powers(self, powers: np.ndarray, snapshots: float) -> Rows:
        """For one chain whose powers (frames, slots) come already measured. A frame is a sample."""
        with np.errstate(all="ignore"):
            return self._measure(self._framer.push_powers(powers, snapshots))

    def spectrum(self) -> tuple[Spectrum, Rows] | None:
        """Of a recent frame, with its measurements. Of several bands, the highest curve."""
        with np.errstate(all="ignore"):
            shown = [latest for band in self._bands if (latest := band.spectrum())]
        if not shown:
            return None
        curves = [spectrum for spectrum, rows in shown if len(rows["fit"])] or [shown[0][0]]
        highest = (None if x[0] is None else np.max(x, axis=0) for x in zip(*curves))
        return Spectrum(*highest), join([rows for _, rows in shown])  # type: ignore[arg-type]

    def _measure(self, chunk: Chunk) -> Rows:
        noise, snapshots = self._watch.noise, chunk.snapshots
        if chunk.batches and chunk.batches[0].means is not None:
            self._dc.remove(chunk, snapshots / noise.colour, noise.colour > 1)
            snapshots -= self.settings.dc == "remove" and noise.colour == 1 and snapshots > 1
        spectra = []
        if self._bands[0].needs_spectra and all(batch.source for batch in chunk.batches):
            spectra = [
                spectra_of(batch, chunk.plan.snapshots, bool(self.settings.bands))
                for batch in chunk.batches
            ]
        results = []
        for band in self._bands:
            band.prepare(self._response, noise, self._monitor.silent)
            independent = max(snapshots / noise.colour, 1.0)
            results.append(band.measure(chunk, spectra, independent, self.calibration_valid))
        if len(results) == 1:
            self._account(results[0][1])
            return results[0][0]
        self._account(np.max([fates for _, fates in results], axis=0))
        rows = join([rows for rows, _ in results])
        return take(rows, np.argsort(rows["sample"], kind="stable"))

    def _account(self, fates: np.ndarray) -> None:
        """Every usable frame is measured or empty, and every empty one has its reason."""
        counts = np.bincount(fates, minlength=len(Fate)).tolist()
        self.reporter.count("empty_frames", sum(counts[Fate.STEERING : Fate.MEASURED]))
        for fate in list(Fate)[1:]:
            self.reporter.count(f"{fate.name.lower()}_frames", counts[fate])
