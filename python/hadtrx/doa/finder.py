"""The direction finder: chain samples and applied plans in, measurements and requests out."""

import numpy as np

from ..calibration.table import Calibration
from ..log import Reporter
from ..model import streams
from ..model.plan import Frame, Plan
from ..model.shifters import Request
from ..model.space import space_of
from ..model.streams import Streams
from .framer import Batch, Chunk, Framer
from .front_end import FrontEnd
from .health import ChainMonitor, report_twins
from .identity import Identities
from .one_chain import fewest_slots
from .paper.rounds import PaperRounds, probe_plan
from .rows import Estimates, Rows, Sightings, by_frame, join, no_measurements, take
from .settings import Settings
from .several import estimate_several
from .single import TWIN_LIKENESS, estimate_one
from .spectrum import Spectrum, spectrum_of
from .track import SeveralTracker, SingleTracker, placed

# These bound the working memory, however long the input is.
_COVARIANCE_VALUES, _GRID_VALUES, _MIXTURE_GRID_VALUES = 2**19, 2**22, 2**17


class Finder:
    """Measures whatever frames the applied plan has; the mode only decides what it asks for.

    A recording therefore replays to the same measurements without any feedback.
    """

    def __init__(
        self,
        settings: Settings,
        reporter: Reporter | None = None,
        calibration: Calibration | None = None,
        identities: Identities | None = None,
    ) -> None:
        self.reporter = reporter or Reporter()
        self.requests: list[Request] = []
        self.calibration_valid = True
        self.identities = identities or Identities(settings.space)
        self._framer = Framer(settings.array.subarrays, settings.fixed_scan, self.reporter)
        self._calibration, self._heard = calibration, True
        self._monitor = ChainMonitor(settings.array.subarrays, self.reporter)
        self._configure(settings)
        if settings.steers:
            self._request_first_plan(0)

    def change(self, settings: Settings) -> None:
        """Change settings while running; tracking starts afresh."""
        steered, until = self.settings.steers, self.decided_until
        self._configure(settings)
        if steered or self.settings.steers:
            self._request_first_plan(until)

    def set_calibration(self, calibration: Calibration) -> None:
        calibration.for_array(self.settings.array, "receive")
        self._calibration, self.calibration_valid = calibration, True
        self.change(self.settings)

    def _configure(self, settings: Settings) -> None:
        self.settings, array, calibration = settings, settings.array, self._calibration
        if calibration and not settings.needs_line:
            array = calibration.corrected(array)
        self._space = space = space_of(array, settings.sector_deg, settings.elevation_deg)
        self._front_end = FrontEnd(space, self._response(), self._monitor.silent)
        self._latest: tuple[Frame, np.ndarray, Rows] | None = None
        self.identities.move_to(space)
        tracker = SingleTracker if settings.most_emitters == 1 else SeveralTracker
        self._tracker = tracker(settings, space, self.requests)
        self._rounds = PaperRounds(settings, self.requests)
        aperture = self._front_end.aperture(settings.fixed_scan.frames[0])
        report_twins(aperture, settings.weights is None, self.reporter)

    def _response(self) -> np.ndarray | None:
        """Our own calibration, or else the one that the shifters' block has tagged."""
        if self._calibration:
            return self._calibration.for_array(self.settings.array, "receive")
        return self._framer.schedule.plan.response

    def _request_first_plan(self, at: int) -> None:
        paper = self.settings.steers and self.settings.mode == "paper"
        plan = probe_plan(self.settings) if paper else self.settings.fixed_scan
        self.requests.append(Request(plan, at))

    @property
    def position(self) -> int:
        return self._framer.position

    @property
    def decided_until(self) -> int:
        """No request still to come will name an earlier sample than this."""
        schedule = self._framer.schedule
        # At a boundary a new plan may begin, whose first frame could be a single slot.
        soonest = schedule.next_boundary(self.position)
        if soonest == self.position:
            soonest += schedule.plan.slot_samples
        return soonest + self.settings.lead_slots * self.settings.fixed_scan.slot_samples

    def apply_plan(self, plan: Plan, elapsed: int = 0) -> None:
        """From the next sample on the shifters run `plan`, which began `elapsed` samples ago."""
        self._framer.switch(plan, elapsed)
        if not np.array_equal(response := self._response(), self._front_end.response):  # type: ignore[arg-type]
            self._front_end = FrontEnd(self._space, response, self._monitor.silent)
            self.calibration_valid = True

    def lose(self, samples: int) -> None:
        """`samples` are missing before the next one."""
        self._framer.lose(samples)

    def push(self, chains: Streams) -> Rows:
        """The measurements of the frames that these samples complete."""
        grid_values = _MIXTURE_GRID_VALUES if self._several else _GRID_VALUES
        slots = min(_COVARIANCE_VALUES // len(chains) ** 2, grid_values // self._space.grid_size)
        step, tables = max(slots, 1) * self._framer.schedule.plan.slot_samples, []
        for first in range(0, len(chains[0]), step):
            part = chains if len(chains[0]) <= step else streams.cut(chains, first, first + step)
            with np.errstate(all="ignore"):  # frames without a signal are computed, then dropped
                if chunk := self._framer.push(part):
                    tables.append(self._measure(chunk, chunk.plan.snapshots))
        return join(tables) if tables else no_measurements(self.settings.columns)

    def push_powers(self, powers: np.ndarray, snapshots: float) -> Rows:
        """For one chain whose powers (frames, slots) come already measured. A frame is a sample."""
        with np.errstate(all="ignore"):
            return self._measure(self._framer.push_powers(powers), snapshots)

    def spectrum(self) -> tuple[Spectrum, Rows] | None:
        """Of one recent frame, with its measurements."""
        if self._latest is None:
            return None
        frame, covariances, rows = self._latest
        with np.errstate(all="ignore"):
            return spectrum_of(covariances, self._front_end.aperture(frame)), rows

    def _measure(self, chunk: Chunk, snapshots: float) -> Rows:
        scans, ambiguous = [], 0
        for batch in chunk.batches:
            self._front_end.equalise(batch.frame, batch.covariances)
            if batch.frame.kind == "scan":
                self._check_chains(batch, snapshots)
                estimates, doubtful = self._scan(batch, snapshots)
                scans.append(estimates)
                ambiguous += doubtful
        found = placed(by_frame(scans or [Estimates.none(self._space.dimensions)]), chunk)
        rows = self._in_sector(found)
        dropped = {
            "ambiguous": ambiguous,
            "outside": self._frames_in(found) - self._frames_in(rows),
        }
        if self.settings.array.subarray_size > 1:
            rows = self._tracker.review(chunk, rows, self._front_end)
            if any(frame.kind == "probe" for frame in chunk.plan.frames):
                rows = Sightings.joined([*self._rounds.review(chunk, self._front_end), rows])
            rows = self._in_sector(rows)
        dropped["quiet"] = (
            sum(len(batch.places) for batch in chunk.batches if batch.frame.kind == "scan")
            - self._frames_in(found)
            - ambiguous
        )
        measurements = self._in_degrees(rows) if rows else no_measurements(self.settings.columns)
        self._account(chunk, rows, measurements, dropped)
        return measurements

    def _frames_in(self, rows: Sightings) -> int:
        return len(np.unique(rows.frame)) if self._several else len(rows)

    def _check_chains(self, batch: Batch, snapshots: float) -> None:
        self._monitor.look(batch.covariances, snapshots, self.position)
        if not np.array_equal(self._monitor.silent, self._front_end.silent):
            self._front_end = FrontEnd(self._space, self._response(), self._monitor.silent)

    @property
    def _several(self) -> bool:
        return self.settings.most_emitters > 1

    def _scan(self, batch: Batch, snapshots: float) -> tuple[Estimates, int]:
        settings, aperture = self.settings, self._front_end.aperture(batch.frame)
        too_few = aperture.chains == 1 and aperture.slots < fewest_slots(self._space.dimensions)
        one_beam = (
            aperture.slots == 1 < aperture.subarray_size and aperture.likeness > TWIN_LIKENESS
        )
        if too_few or one_beam:
            self.reporter.warn(
                "single_beam", "so few beams cannot tell lobes apart; plan more slots"
            )
            return Estimates.none(self._space.dimensions), len(batch.places)
        common = batch.covariances, aperture, snapshots, settings.false_alarm
        if self._several:
            counting = settings.sources == "auto"
            outcome = estimate_several(
                *common, settings.most_emitters, counting, settings.coherent, self._heard
            )
        else:
            method = settings.subspace_method if settings.mode == "paper" else settings.method
            outcome = estimate_one(*common, method, self._heard)
        self._heard = outcome.heard_last
        outcome.rows.frame = batch.places[outcome.rows.frame]
        return outcome.rows, len(outcome.ambiguous)

    def _in_sector(self, rows: Sightings) -> Sightings:
        rows.point = self._space.folded(rows.point)
        return rows if self._space.has_all else rows[self._space.in_sector(rows.point, rows.sigma)]

    def _in_degrees(self, rows: Sightings) -> Rows:
        space, seen = self._space, (rows.point, rows.sigma, rows.centre_sample)
        directions_deg, sigmas_deg = space.directions_deg(rows.point), space.spreads_deg(*seen[:2])
        if self._several:
            labels = self.identities.label_several(*seen, rows.sample)
        else:
            labels = self.identities.label_single(*seen)
        calibrated = self._front_end.response is not None and self.calibration_valid
        measurements = {
            "sample": rows.sample,
            "angle_deg": directions_deg[0],
            "sigma_deg": sigmas_deg[0],
            "snr_db": 10 * np.log10(rows.snr),
            "fit": rows.fit,
            "emitter": labels,
            "centre_sample": rows.centre_sample,
            "calibrated": np.full(len(rows), calibrated, np.uint8),
        }
        if space.dimensions == 2:
            measurements |= {
                "elevation_deg": directions_deg[1],
                "elevation_sigma_deg": sigmas_deg[1],
            }
        return measurements

    def _account(
        self, chunk: Chunk, rows: Sightings, measurements: Rows, dropped: dict[str, int]
    ) -> None:
        """Every usable frame is measured or empty, and every empty one has its reason."""
        frames, measured = rows.frame, self._frames_in(rows)
        empty = sum(len(batch.places) for batch in chunk.batches) - measured
        self.reporter.count("measured_frames", measured)
        self.reporter.count("empty_frames", empty)
        for reason, count in (dropped | {"steering": empty - sum(dropped.values())}).items():
            self.reporter.count(f"{reason}_frames", count)
        for frame, index, covariances in chunk.batches:
            shown = frames[-1] if measured else index[-1]
            at = np.searchsorted(index, shown)
            if at < len(index) and index[at] == shown and frame.kind not in ("probe", "calibrate"):
                own = take(measurements, slice(np.searchsorted(frames, shown), None))
                self._latest = frame, covariances[at].copy(), own
