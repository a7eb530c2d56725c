"""The direction finder: chain samples and applied plans in, measurements and requests out."""

import numpy as np

from ..log import Reporter
from ..model import streams
from ..model.plan import Frame, Plan
from ..model.shifters import Request
from ..model.streams import Streams
from .framer import Batch, Chunk, Framer
from .health import report_noise_only
from .identity import Identities
from .optics import Optics
from .paper import PaperRounds, probe_plan
from .rows import Rows, join, join_in_order, no_estimates, no_measurements, take
from .settings import Settings
from .several import estimate_several
from .single import estimate_one
from .track import SeveralTracker, SingleTracker, with_times

# Looking at the chains this seldom and briefly costs no speed.
_CHECK_PERIOD_SAMPLES, _CHECKED_SLOTS = 2**18, 64


class Finder:
    """Measures whatever frames the applied plan has; the mode only decides what it asks for.

    A recording therefore replays to the same measurements without any feedback.
    """

    def __init__(
        self,
        settings: Settings,
        reporter: Reporter | None = None,
        identities: Identities | None = None,
    ) -> None:
        self.reporter = reporter or Reporter()
        self.requests: list[Request] = []
        self.calibration_valid = True
        self._framer = Framer(settings.array.subarrays, settings.scan_plan(), self.reporter)
        self.identities = identities or Identities(settings.array.beamwidth_rad)
        self._optics = Optics(settings.array)
        self._own_response: np.ndarray | None = None
        self._latest: tuple[Frame, np.ndarray, Rows] | None = None
        self._check_due = 0
        self._configure(settings)
        if settings.steers:
            self._request_first_plan(0)

    def change(self, settings: Settings) -> None:
        """Change settings while running; tracking starts afresh."""
        steered, until = self.settings.steers, self.decided_until
        if settings.array != self.settings.array:
            self.identities.rescale(settings.array.spacing / self.settings.array.spacing)
            self._optics, self._latest = Optics(settings.array, self._optics.response), None
        self._configure(settings)
        if steered or self.settings.steers:
            self._request_first_plan(until)

    def _configure(self, settings: Settings) -> None:
        self.settings = settings
        tracker = SingleTracker if settings.most_emitters == 1 else SeveralTracker
        self._tracker = tracker(settings, self.requests)
        self._rounds = PaperRounds(settings, self.requests)
        if settings.sector_rad[1] > np.pi * 1.0001:
            self.reporter.warn(
                "ambiguous_sector",
                f"at a spacing of {settings.array.spacing:.3g} wavelengths, directions within the "
                f"sector {settings.sector_deg} look alike; narrow it until the cosines of its "
                f"edges differ by at most {1 / settings.array.spacing:.3g}",
            )

    def _request_first_plan(self, at: int) -> None:
        paper = self.settings.steers and self.settings.mode == "paper"
        plan = probe_plan(self.settings) if paper else self.settings.scan_plan()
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
        return soonest + self.settings.lead_slots * (self.settings.snapshots + self.settings.settle)

    def apply_plan(self, plan: Plan, elapsed: int = 0) -> None:
        """From the next sample on the shifters run `plan`, which began `elapsed` samples ago."""
        self._framer.switch(plan, elapsed)
        self._update_optics()

    def lose(self, samples: int) -> None:
        """`samples` are missing before the next one."""
        self._framer.lose(samples)

    def set_response(self, response: np.ndarray | None) -> None:
        self._own_response, self.calibration_valid = response, True
        self._update_optics()

    def _update_optics(self) -> None:
        response = self._own_response
        if response is None:
            response = self._framer.schedule.plan.response
        if not np.array_equal(response, self._optics.response):  # type: ignore[arg-type]
            self._optics, self.calibration_valid = Optics(self.settings.array, response), True

    def push(self, chains: Streams) -> Rows:
        """The measurements of the frames that these samples complete."""
        array, tables = self.settings.array, []
        # Bounds the working memory, however long the input is.
        slots = 2**19 // array.subarrays**2
        if self.settings.most_emitters > 1:
            slots = min(slots, 2**15 // array.antennas)
        step = max(slots, 1) * self._framer.schedule.plan.slot_samples
        for first in range(0, len(chains[0]), step):
            part = chains if len(chains[0]) <= step else streams.cut(chains, first, first + step)
            with np.errstate(all="ignore"):  # frames without a signal are computed, then dropped
                if chunk := self._framer.push(part):
                    tables.append(self._measure(chunk))
        return join(tables) if tables else no_measurements()

    def spectrum(self) -> tuple[np.ndarray, np.ndarray, Rows] | None:
        """Angles, the power at each in dB, and the measurements, of one recent frame."""
        if self._latest is None:
            return None
        (frame, covariances, rows), array = self._latest, self.settings.array
        angles_deg = np.linspace(*self.settings.sector_deg, max(721, 8 * array.antennas + 1))
        aperture = self._optics.aperture(frame)
        return angles_deg, aperture.spectrum_db(covariances, array.phase_rad(angles_deg)), rows

    def _measure(self, chunk: Chunk) -> Rows:
        scans = []
        for batch in chunk.batches:
            self._optics.equalise(batch.covariances)
            if batch.frame.kind == "scan":
                scans.append(self._scan(batch, chunk.plan.snapshots))
                self._check_chains(batch, chunk.plan.snapshots)
        if not scans:
            scans = [no_estimates() | ({"power": np.empty(0)} if self._several else {})]
        rows = with_times(join_in_order(scans, "frame"), chunk)
        if self.settings.array.subarray_size > 1:
            rows = self._tracker.review(chunk, self._in_sector(rows), self._optics)
        if any(frame.kind == "probe" for frame in chunk.plan.frames):
            rows = join([*self._rounds.review(chunk, self._optics), rows])
        rows = self._in_sector(rows)
        measurements = self._in_degrees(rows) if len(rows["frame"]) else no_measurements()
        self._account(chunk, rows["frame"], measurements)
        return measurements

    def _check_chains(self, batch: Batch, snapshots: int) -> None:
        if self.position >= self._check_due and snapshots > 1:
            self._check_due = self.position + _CHECK_PERIOD_SAMPLES
            latest = batch.covariances[-max(_CHECKED_SLOTS // batch.frame.slots, 1) :]
            report_noise_only(np.concatenate(latest), snapshots, self.reporter)

    @property
    def _several(self) -> bool:
        return self.settings.most_emitters > 1

    def _scan(self, batch: Batch, snapshots: int) -> Rows:
        settings, aperture = self.settings, self._optics.aperture(batch.frame)
        common = batch.covariances, aperture, snapshots, settings.false_alarm
        if self._several:
            counting = settings.sources == "auto"
            rows = estimate_several(*common, settings.most_emitters, counting, settings.coherent)
        else:
            method = settings.subspace_method if settings.mode == "paper" else settings.method
            rows = estimate_one(*common, method)
        if aperture.slots == 1 and aperture.lobes > 1:
            self.reporter.warn("single_beam", "one beam cannot tell lobes apart; plan more slots")
            rows = take(rows, slice(0))
        return dict(rows, frame=batch.places[rows["frame"]])

    def _in_sector(self, rows: Rows) -> Rows:
        centre_rad, half_rad = self.settings.sector_rad
        rows = dict(rows, phase_rad=self.settings.into_sector(rows["phase_rad"]))
        if half_rad >= np.pi:
            return rows
        return take(
            rows, np.abs(rows["phase_rad"] - centre_rad) <= half_rad + 3 * rows["sigma_rad"]
        )

    def _in_degrees(self, rows: Rows) -> Rows:
        array, phases_rad, sigmas_rad = self.settings.array, rows["phase_rad"], rows["sigma_rad"]
        # A difference, because the derivative is infinite at the ends of the array.
        nearest_rad = np.minimum(np.abs(phases_rad), array.phase_rad(0))
        edges_rad = [phases_rad, nearest_rad + sigmas_rad, nearest_rad - sigmas_rad]
        angles_deg, low, high = array.angle_deg(np.array(edges_rad))
        label = self.identities.label_several if self._several else self.identities.label_single
        calibrated = self._optics.response is not None and self.calibration_valid
        return {
            "sample": rows["sample"],
            "angle_deg": angles_deg,
            "sigma_deg": (high - low) / 2,
            "snr_db": 10 * np.log10(rows["snr"]),
            "fit": rows["fit"],
            "emitter": label(rows),
            "centre_sample": rows["centre_sample"],
            "calibrated": np.full(len(angles_deg), calibrated, np.uint8),
        }

    def _account(self, chunk: Chunk, frames: np.ndarray, measurements: Rows) -> None:
        measured = len(np.unique(frames)) if self._several else len(frames)
        self.reporter.count("measured_frames", measured)
        self.reporter.count("empty_frames", sum(len(b.places) for b in chunk.batches) - measured)
        for frame, index, covariances in chunk.batches:
            shown = frames[-1] if measured else index[-1]
            at = np.searchsorted(index, shown)
            if at < len(index) and index[at] == shown and frame.kind not in ("probe", "calibrate"):
                own = take(measurements, slice(np.searchsorted(frames, shown), None))
                self._latest = frame, covariances[at].copy(), own
