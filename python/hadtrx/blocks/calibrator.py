"""Calibrates and checks the array inside a running flowgraph."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..calibration.capture import Capture
from ..calibration.check import check_chains
from ..calibration.measure import measure_response, skew_warning
from ..calibration.table import Calibration, receive_response
from ..errors import DataError
from ..files.array_tables import as_weights
from ..files.calibrations import as_calibration, save_calibration
from ..files.storage import PathLike, check_writable
from ..log import logger
from ..model.alignment import MAX_SKEW_SAMPLES
from ..model.carrier import Carrier, moved_array
from ..model.dc import ADVICE, CHOICES, REMOVED
from ..model.geometry import Array, array_of, check_azimuth
from ..model.plan import Plan
from ..model.scans import calibration_frame, scan_plan
from ..model.schedule import Schedule
from ..model.shifters import Request
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.steering import request_fields
from .runtime.tags import BLANK, FREQUENCY, GAP, PACKET, PLAN, TagReader, plan_in

COMMANDS = ("calibrate", "check", "quiet")
_PATIENCE_SAMPLES = 2**22
_ACROSS_ANY_LAG = 3 * MAX_SKEW_SAMPLES // 2  # leaves an overlap in which a weak signal shows


@dataclass
class _Command:
    command: str
    direction_deg: tuple[float, float]
    asked_at: int
    samples: int
    failure: str = ""  # of a first try, which may have been too short to show a lag
    parts: list[np.ndarray] = field(default_factory=list)
    collected: int = 0
    was_blanked: bool = False


@with_shared_arguments
class calibrator(Block):
    """Measures each antenna's gain and phase from an emitter at a known angle, in a running
    flowgraph.

    Ports:
        in: The K chains.
        command: "calibrate"; "check", which only names faulty chains; or "quiet", which learns the
            noise while no emitter is on.
        plan: To whatever sets the shifters, which it borrows while it measures.
        calibration: A good result, for that block and for `doa_sink`.
        report: Every outcome, in words.

    Args:
        angle_deg: The emitter's azimuth.
        elevation_deg: The emitter's elevation.
        splitter: Whether all antennas are fed in phase by cables. The angles are then not used.
        antennas: Whether to measure each antenna, or only each chain.
        samples: About how many samples to measure. If the chains share no signal, it tries again
            with enough to show a skew of 100,000 samples.
        calibration: The one in force at the start, as a `Calibration` or its path.
        dc: "keep" or "remove", as for `doa_sink`.
        path: Where to save a good result; empty saves nothing.
        on_start: A command to run at once.
        frequency_hz: The carrier to note in the result, if there is no `rx_freq` tag.
        gain_db: The radio's gain, to note in the result.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        angle_deg: float = 90.0,
        elevation_deg: float = 0.0,
        splitter: bool = False,
        antennas: bool = True,
        samples: int = 16384,
        snapshots: int = 64,
        settle: int = 0,
        scan: str = "beams",
        weights: Any = None,
        calibration: Calibration | PathLike | None = None,
        dc: str = "keep",
        path: PathLike = "",
        on_start: str = "",
        frequency_hz: float = 0.0,
        gain_db: float | None = None,
        vector_in: bool = False,
    ) -> None:
        self._array = array = array_of(subarrays, subarray_size, spacing, array)
        self._splitter = splitter
        self._elevation_deg = checks.elevation("elevation_deg", elevation_deg)
        self.set_angle_deg(angle_deg)
        self._antennas = antennas and array.subarray_size > 1
        self._samples = checks.integer("samples", samples, 1, 2**25 // array.subarrays)
        self._scan = scan_plan(array, snapshots, settle, scan, as_weights(weights, array))
        self._path, self._dc = path, checks.choice("dc", dc, CHOICES)
        self._on_start = on_start and checks.choice("on_start", on_start, COMMANDS)
        self._frequency_hz = checks.number("frequency_hz", frequency_hz, 0, 1e13)
        self._gain_db = None if gain_db is None else checks.number("gain_db", gain_db)
        self._calibration = as_calibration(calibration)
        receive_response(self._calibration, array)
        if path:
            check_writable(path)
        self._report: dict[str, Any] | None = None
        self._ports = Ports(array.subarrays, vector_in)
        super().__init__("calibrator", self._ports.signature)
        handlers: dict[str, Any] = {
            PLAN: self._on_plan,
            GAP: self._on_gap,
            BLANK: self._on_blank,
            PACKET: self._on_packet,
            FREQUENCY: self._on_frequency,
        }
        self._reader = TagReader(self, handlers)
        self._carrier = Carrier(array, self.reporter)
        self.take_messages("command", self._on_command)
        self.send_messages("plan", "calibration", "report")

    def set_angle_deg(self, angle_deg: float) -> None:
        """Changes `angle_deg` while the flowgraph runs."""
        self._angle_deg = self._checked(angle_deg)

    def set_elevation_deg(self, elevation_deg: float) -> None:
        """Changes `elevation_deg` while the flowgraph runs."""
        self._elevation_deg = checks.elevation("elevation_deg", elevation_deg)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        before_hz = self._frequency_hz
        self._frequency_hz = checks.number("frequency_hz", frequency_hz, 0, 1e13) or before_hz
        self._carrier.relabel(before_hz, frequency_hz)
        self._array = self._carrier.array

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._array = self._carrier.array = moved_array(self._array, array, self.reporter)

    def _checked(self, angle_deg: float) -> float:
        return 0.0 if self._splitter else check_azimuth(self._array, "angle_deg", angle_deg)

    def calibration(self) -> Calibration | None:
        """The last good one."""
        return self._calibration

    def report(self) -> dict[str, Any] | None:
        """The last outcome: `command`, `ok` and `text`."""
        return self._report

    def reset(self) -> None:
        self._schedule, self._position = Schedule(self._scan, 0), 0
        self._job: _Command | None = None
        if self._on_start:
            self._on_command({"command": self._on_start})

    def begin(self) -> None:
        self._reader.begin()
        self._blank_until = 0

    def end(self) -> None:
        self._interrupt()
        if self._job and self._job.failure:
            self._tell(self._job, False, self._job.failure)

    def _on_command(self, fields: dict[str, Any]) -> None:
        command = checks.choice("command", fields.get("command"), COMMANDS)
        direction_deg = (
            self._checked(fields.get("angle_deg", self._angle_deg)),
            checks.elevation("elevation_deg", fields.get("elevation_deg", self._elevation_deg)),
        )
        self._start(_Command(command, direction_deg, self._position, self._samples))

    def _start(self, job: _Command) -> None:
        self._job = job
        if self._array.subarray_size > 1:
            each = self._each_antenna(job)
            frame = calibration_frame(self._array) if each else self._scan.frames[0]
            plan = Plan(
                (frame,),
                self._schedule.plan.snapshots,
                self._schedule.plan.settle,
                sized=self._scan.sized,
            )
            self.publish(
                "plan", request_fields(Request(plan, cycles=self._cycles(job, Schedule(plan, 0))))
            )

    def _each_antenna(self, job: _Command) -> bool:
        lone = self._array.subarrays == 1 and job.command == "check"
        return lone or (
            job.command == "calibrate" and (self._antennas or self._array.subarrays == 1)
        )

    def _cycles(self, job: _Command, schedule: Schedule) -> int:
        return -(-job.samples // schedule.cycle_samples)

    def _on_plan(self, fields: dict[str, Any]) -> None:
        plan, elapsed = plan_in(fields, self._array, self._scan)
        self._interrupt()
        self._schedule = Schedule(plan, self._position - elapsed)

    def _on_gap(self, samples: int) -> None:
        self._interrupt()
        self._schedule.lose(samples)

    def _on_blank(self, samples: int) -> None:
        self._blank_until = self._position + samples
        self._keep_whole_cycles()
        if self._job and self._is_usable(self._job):
            self._job.was_blanked = True

    def _is_usable(self, job: _Command) -> bool:
        """Whether the plan in force serves this job."""
        usable = {"calibrate"} if self._each_antenna(job) else {"calibrate", "scan"}
        kinds = {frame.kind for frame in self._schedule.plan.frames}
        return kinds <= ({"scan"} if job.command == "quiet" else usable)

    def _on_packet(self, _: Any) -> None:
        self._keep_whole_cycles()
        self._schedule.skip_to_frame(self._position)

    def _keep_whole_cycles(self) -> None:
        if (job := self._job) and job.parts:
            spare = job.collected % self._schedule.cycle_samples
            job.collected -= spare
            job.parts = (
                [np.concatenate(job.parts, axis=1)[:, : job.collected]] if spare else job.parts
            )

    def _on_frequency(self, frequency_hz: float) -> None:
        if self._job and frequency_hz != self._frequency_hz:
            self._job = replace(self._job, parts=[], collected=0)
        self._carrier.tune(frequency_hz)
        self._array, self._frequency_hz = self._carrier.array, frequency_hz

    def _interrupt(self) -> None:
        """Make do with a whole cycle, or else start again."""
        if self._job and self._job.collected >= self._schedule.cycle_samples:
            self._conclude(self._job)
        elif self._job:
            self._job = replace(self._job, parts=[], collected=0)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        for start, stop in self._reader.spans(len(input_items[0])):
            at = start + min(max(self._blank_until - self._position, 0), stop - start)
            while self._job and at < stop:
                at = self._collect(self._job, input_items, at, stop, self._position + at - start)
            self._position += stop - start
        self.consumed(len(input_items[0]))
        return 0

    def _collect(
        self, job: _Command, input_items: list[np.ndarray], start: int, stop: int, position: int
    ) -> int:
        """Returns where it stopped. Item `start` is the stream's sample `position`."""
        schedule = self._schedule
        if not self._is_usable(job):
            if job.was_blanked:  # the plan has come and gone
                self._start(replace(job, asked_at=position, was_blanked=False))
            elif self._position - job.asked_at > _PATIENCE_SAMPLES:
                text = (
                    "the shifters did not take the plan; connect `plan`, or switch `antennas` off"
                )
                self._tell(job, False, text)
            return stop
        if not job.collected % schedule.cycle_samples:
            start += (schedule.origin - position) % schedule.cycle_samples
        wanted = self._cycles(job, schedule) * schedule.cycle_samples
        if start < (stop := min(stop, start + wanted - job.collected)):
            job.parts.append(np.array(self._ports.streams(input_items, start, stop)))
            job.collected += stop - start
        if job.collected == wanted:
            self._conclude(job)
        return stop

    def _conclude(self, job: _Command) -> None:
        array, old = self._array, self._calibration
        known = receive_response(old, array)
        # A result for the chains alone keeps what is known of the antennas, by direction too.
        kept = old if array.subarray_size > 1 and not self._each_antenna(job) else None
        if old and (kept or job.command == "check"):
            array = old.corrected(array)
        steering = np.ones(array.antennas) if self._splitter else array.steering(*job.direction_deg)
        steering = steering.reshape(array.shape)
        try:
            capture = Capture(np.concatenate(job.parts, axis=1), self._schedule.plan, self._dc)
            if job.command == "quiet":
                ideal = Calibration(
                    np.ones(array.antennas), frequency_hz=self._frequency_hz or None
                )
                return self._accept(
                    job, replace(old or ideal, noise=capture.noise()), ["learned the noise"]
                )
            skews = None if capture.skew_samples is None else tuple(capture.skew_samples)
            checked = old.skews_for(array) if old and job.command == "check" else None
            notes = [note] if (note := skew_warning(skews, checked)) else []
            if trouble := self._faults(capture):
                return self._try_longer(job, trouble)
            self.reporter.warn("dc_rows", ADVICE, capture.is_constant)
            if job.command == "check":
                faults = check_chains(capture, steering, known) + notes
                return self._tell(job, not faults, "; ".join(faults) or "all chains are in order")
            response = measure_response(capture, steering, self._antennas, known)
            if old and (ahead := old.antenna_skews_for(array)):  # the combiner has undone these
                left = np.repeat(skews or np.zeros(array.subarrays), array.subarray_size)
                skews = tuple(ahead + left)
            calibration = Calibration(
                response, "receive", self._frequency_hz or None, self._gain_db, skews
            )
            calibration = replace(calibration.with_directions_of(kept), noise=old and old.noise)  # type: ignore[arg-type]
            self._accept(job, calibration, ["calibrated", *notes])
        except DataError as error:
            self._tell(job, False, str(error))

    def _faults(self, capture: Capture) -> str:
        try:
            faults = "; ".join(capture.faults())
        except DataError as error:
            faults = str(error)
        return faults + f". Note that {REMOVED}" * bool(faults and capture.lost_a_constant)

    def _try_longer(self, job: _Command, faults: str) -> None:
        """A chain that started long after another looks dead, until the two overlap."""
        if job.failure or job.collected < job.samples or job.samples > _ACROSS_ANY_LAG:
            return self._tell(job, False, faults)
        longer = replace(job, samples=job.samples + _ACROSS_ANY_LAG, failure=faults)
        if self._array.subarray_size > 1:  # the plan starts afresh
            longer = replace(longer, parts=[], collected=0, asked_at=self._position)
        self._start(longer)

    def _accept(self, job: _Command, calibration: Calibration, notes: list[str]) -> None:
        if self._path:
            save_calibration(self._path, calibration)
        self._calibration = calibration
        self.publish("calibration", calibration.to_fields())
        self._tell(job, True, "; ".join(notes))

    def _tell(self, job: _Command, ok: bool, text: str) -> None:
        self._job, self._report = None, {"command": job.command, "ok": ok, "text": text}
        if self.has_listeners("report"):
            self.publish("report", self._report)
        else:
            (logger.info if ok and ";" not in text else logger.warning)("calibrator: %s", text)
