"""Calibrates and checks an array on a running stream.

A command borrows the shifters for some cycles of a plan. The session waits until the stream's tags
show that plan, collects those cycles, and measures them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError
from ..log import Reporter
from ..model import streams
from ..model.alignment import MAX_SKEW_SAMPLES
from ..model.carrier import Carrier, moved_array
from ..model.context import BLANK, FREQUENCY, GAP, PACKET, PLAN, StreamContext
from ..model.dc import ADVICE, DC, REMOVED
from ..model.geometry import Array, check_azimuth, laid_out
from ..model.plan import Plan
from ..model.plan_fields import plan_in
from ..model.scans import calibration_frame, scan_frame, scan_plan
from ..model.schedule import Schedule
from ..model.shifters import Request
from ..model.streams import Streams
from ..model.switched import is_switched, side_by_side
from ..options import Options, option
from .capture import Capture
from .check import check_chains
from .measure import MAX_MISFIT, measure_response, skew_warning
from .shifter_test import Diagnosis, judge_shifters, shows_each_antenna
from .table import Calibration, receive_response

COMMANDS = ("calibrate", "check", "quiet", "shifters")
_PATIENCE_SAMPLES = 2**22
_MOST_VALUES = 2**25  # that are collected, of all chains together
_ACROSS_ANY_LAG = 3 * MAX_SKEW_SAMPLES // 2  # leaves an overlap in which a weak signal shows
_PROBE_SNAPSHOTS = 256  # in each setting of the shifters' test show a step of 11° at 10 dB
# The log-likelihood ratio that misplaced antennas must show. A calibration that is wrongly refused
# stops the user, so that needs more than the shifters' test does.
_TEST_MARGIN, _REFUSAL_MARGIN = 3.5, 5.5
_UNEVEN_PATHS_DEG = 25.0  # RMS; a pair of swapped antennas can hide among such errors


@dataclass(frozen=True, kw_only=True, eq=False)
class SessionOptions(Options):
    angle_deg: float = option(
        90.0,
        "Emitter's angle",
        "The emitter's azimuth. A check needs it off broadside, to see swapped chains.",
        unit="°",
        shown="not splitter",
        drawn=True,
    )
    elevation_deg: float = option(
        0.0,
        "Emitter's elevation",
        "The emitter's elevation.",
        unit="°",
        limits=(-90, 90),
        shown="not splitter and 'array' in array",
    )
    splitter: bool = option(
        False,
        "Splitter",
        "Whether all antennas are fed in phase by cables. The angles are then not used.",
    )
    antennas: bool = option(
        True,
        "Calibrate",
        "Whether to measure each antenna, or only each chain.",
        choices={False: "The chains", True: "Each antenna"},
        tab="Measurement",
        shown="array['subarray_size'] > 1",
    )
    samples: int = option(
        16384,
        "Length",
        "About how many samples to measure. If the chains share no signal, it tries again with "
        "enough to show a skew of 100,000 samples.",
        unit="samples",
        limits=(1, _MOST_VALUES),
        tab="Measurement",
    )
    dc: str = DC(tab="Measurement")
    on_start: str = option(
        "",
        "At the start",
        "A command to run at once.",
        choices={"": "Wait"} | {command: command.title() for command in COMMANDS},
    )
    frequency_hz: float = option(
        0.0,
        "Carrier",
        "The carrier to note in the result, if there is no `rx_freq` tag.",
        unit="Hz",
        limits=(0, 1e13),
        tab="Measurement",
    )
    gain_db: float | None = option(
        None, "Gain", "The radio's gain, to note in the result.", in_companion=False
    )


class Outlets(NamedTuple):
    """Where a session's work goes. `accept` may refuse a result by raising a `DataError`."""

    request: Callable[[Request], None]
    accept: Callable[[Calibration], None]
    report: Callable[[dict[str, Any]], None]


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


class CalibrationSession:
    """Note tags in `context`, give a `command`, and `push` the chains' samples."""

    def __init__(
        self,
        array: Array,
        scan: Plan,
        calibration: Calibration | None,
        options: SessionOptions,
        outlets: Outlets,
        reporter: Reporter,
    ) -> None:
        checks.integer("samples", options.samples, 1, _MOST_VALUES // array.subarrays)
        receive_response(calibration, array)
        self.calibration, self._scan, self._options = calibration, scan, options
        self._outlets, self._reporter, self._carrier = outlets, reporter, Carrier(array, reporter)
        self._antennas = options.antennas and array.subarray_size > 1
        self._frequency_hz = options.frequency_hz
        self.direction_deg = self._checked(options.angle_deg, options.elevation_deg)
        handlers: dict[str, Callable[[Any], None]] = {
            PLAN: self._on_plan,
            GAP: self._on_gap,
            BLANK: self._on_blank,
            PACKET: self._on_packet,
            FREQUENCY: self._on_frequency,
        }
        self.context = StreamContext(reporter, handlers)

    @property
    def array(self) -> Array:
        return self._carrier.array

    def set_array(self, array: Array | dict[str, Any]) -> None:
        self._carrier.array = moved_array(self.array, array, self._reporter)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        before_hz = self._frequency_hz
        self._frequency_hz = self._options.checked("frequency_hz", frequency_hz) or before_hz
        self._carrier.relabel(before_hz, frequency_hz)

    def aim(self, angle_deg: float, elevation_deg: float) -> None:
        self.direction_deg = self._checked(angle_deg, elevation_deg)

    def _checked(self, angle_deg: float, elevation_deg: float) -> tuple[float, float]:
        return (
            0.0 if self._options.splitter else check_azimuth(self.array, "angle_deg", angle_deg),
            self._options.checked("elevation_deg", elevation_deg),
        )

    def restart(self) -> None:
        """After the context's own restart."""
        self._schedule = Schedule(self._scan, 0)
        self._job: _Command | None = None
        if self._options.on_start:
            self.command({"command": self._options.on_start})

    def stop(self) -> None:
        """The stream ends or breaks here."""
        self._interrupt()
        if self._job and self._job.failure:
            self._tell(self._job, False, self._job.failure)

    def command(self, fields: dict[str, Any]) -> None:
        """One of the `COMMANDS`, perhaps with its own `angle_deg` and `elevation_deg`."""
        command = checks.choice("command", fields.get("command"), COMMANDS)
        given = map(fields.get, ("angle_deg", "elevation_deg"), self.direction_deg)
        position, samples = self.context.position, self._options.samples
        if command == "shifters":
            slots = scan_frame(self.array, "probing").slots
            samples = max(
                samples, min(_PROBE_SNAPSHOTS * slots, _MOST_VALUES // self.array.subarrays)
            )
        job = _Command(command, self._checked(*given), position, samples)
        if command == "shifters" and self.array.subarray_size == 1:
            return self._tell(job, False, "a fully digital array has no shifters; use `check`")
        self._start(job)

    def push(self, chains: Streams) -> None:
        for start, stop in self.context.spans(len(chains[0])):
            at = start + self.context.blanked(stop - start)
            while self._job and at < stop:
                at = self._collect(self._job, chains, at, stop, self.context.position + at - start)

    def _start(self, job: _Command) -> None:
        self._job = job
        if self.array.subarray_size > 1:
            each = self._each_antenna(job)
            frame = calibration_frame(self.array) if each else self._scan.frames[0]
            if job.command == "shifters":
                frame = replace(scan_frame(self.array, "probing"), kind="calibrate")
            plan = Plan(
                (frame,),
                self._schedule.plan.snapshots,
                self._schedule.plan.settle,
                sized=self._scan.sized,
            )
            self._outlets.request(Request(plan, cycles=self._cycles(job, Schedule(plan, 0))))

    def _each_antenna(self, job: _Command) -> bool:
        if is_switched(self.array, self._scan):  # its own scan shows each
            return False
        lone = self.array.subarrays == 1 and job.command == "check"
        return lone or (
            job.command == "calibrate" and (self._antennas or self.array.subarrays == 1)
        )

    def _cycles(self, job: _Command, schedule: Schedule) -> int:
        return -(-job.samples // schedule.cycle_samples)

    def _on_plan(self, fields: dict[str, Any]) -> None:
        plan, elapsed = plan_in(fields, self.array, self._scan)
        self._interrupt()
        self._schedule = Schedule(plan, self.context.position - elapsed)

    def _on_gap(self, samples: int) -> None:
        self._interrupt()
        self._schedule.lose(samples)

    def _on_blank(self, _: int) -> None:
        self._keep_whole_cycles()
        if self._job and self._is_usable(self._job):
            self._job.was_blanked = True

    def _is_usable(self, job: _Command) -> bool:
        """Whether the plan in force serves this job."""
        if job.command == "shifters":
            return shows_each_antenna(self._schedule.plan)
        usable = {"calibrate"} if self._each_antenna(job) else {"calibrate", "scan"}
        kinds = {frame.kind for frame in self._schedule.plan.frames}
        return kinds <= ({"scan"} if job.command == "quiet" else usable)

    def _on_packet(self, _: Any) -> None:
        self._keep_whole_cycles()
        self._schedule.skip_to_frame(self.context.position)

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
        self._frequency_hz = frequency_hz

    def _interrupt(self) -> None:
        """Make do with a whole cycle, or else start again."""
        if self._job and self._job.collected >= self._schedule.cycle_samples:
            self._conclude(self._job)
        elif self._job:
            self._job = replace(self._job, parts=[], collected=0)

    def _collect(self, job: _Command, chains: Streams, start: int, stop: int, position: int) -> int:
        """Returns where it stopped. Item `start` is the stream's sample `position`."""
        schedule = self._schedule
        if not self._is_usable(job):
            if job.was_blanked:  # the plan has come and gone
                self._start(replace(job, asked_at=position, was_blanked=False))
            elif self.context.position - job.asked_at > _PATIENCE_SAMPLES:
                text = (
                    "the shifters did not take the plan; connect `plan`, or switch `antennas` off"
                )
                self._tell(job, False, text)
            return stop
        if not job.collected % schedule.cycle_samples:
            start += (schedule.origin - position) % schedule.cycle_samples
        wanted = self._cycles(job, schedule) * schedule.cycle_samples
        if start < (stop := min(stop, start + wanted - job.collected)):
            job.parts.append(np.array(streams.cut(chains, start, stop)))
            job.collected += stop - start
        if job.collected == wanted:
            self._conclude(job)
        return stop

    def _conclude(self, job: _Command) -> None:
        array, old = self.array, self.calibration
        chains, plan = np.concatenate(job.parts, axis=1), self._schedule.plan
        if is_switched(array, plan):
            slots = chains[0, : job.collected - job.collected % self._schedule.cycle_samples]
            slots = slots.reshape(-1, plan.frames[0].slots, plan.slot_samples)[..., plan.settle :]
            chains, array = (
                side_by_side(slots, plan)[0].reshape(array.antennas, -1),
                laid_out(array.layout, 1),
            )
            plan = scan_plan(array, plan.snapshots)
        known = receive_response(old, array)
        # A result for the chains alone keeps what is known of the antennas, by direction too.
        kept = old if array.subarray_size > 1 and not self._each_antenna(job) else None
        if old and (kept or job.command == "check"):
            array = old.corrected(array)
        steering = (
            np.ones(array.antennas)
            if self._options.splitter
            else array.steering(*job.direction_deg)
        )
        steering = steering.reshape(array.shape)
        try:
            capture = Capture(chains, plan, self._options.dc)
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
            if array.subarray_size > 1:
                margin = _TEST_MARGIN if job.command == "shifters" else _REFUSAL_MARGIN
                diagnosis = judge_shifters(capture, plan, steering, known, margin)
                if job.command == "shifters":
                    return self._tell_diagnosis(job, diagnosis)
                if diagnosis.faults:
                    return self._tell(job, False, diagnosis.text)
            self._reporter.warn("dc_rows", ADVICE, capture.is_constant)
            if job.command == "check":
                faults = check_chains(capture, steering, known) + notes
                return self._tell(job, not faults, "; ".join(faults) or "all chains are in order")
            response = measure_response(capture, steering, self._antennas, known)
            if old and (ahead := old.antenna_skews_for(array)):  # the combiner has undone these
                left = np.repeat(skews or np.zeros(array.subarrays), array.subarray_size)
                skews = tuple(ahead + left)
            calibration = Calibration(
                response, "receive", self._frequency_hz or None, self._options.gain_db, skews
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
        return f"{faults}. Note that {REMOVED}" if faults and capture.lost_a_constant else faults

    def _try_longer(self, job: _Command, faults: str) -> None:
        """A chain that started long after another looks dead, until the two overlap."""
        if job.failure or job.collected < job.samples or job.samples > _ACROSS_ANY_LAG:
            return self._tell(job, False, faults)
        longer = replace(job, samples=job.samples + _ACROSS_ANY_LAG, failure=faults)
        if self.array.subarray_size > 1:  # the plan starts afresh
            longer = replace(longer, parts=[], collected=0, asked_at=self.context.position)
        self._start(longer)

    def _accept(self, job: _Command, calibration: Calibration, notes: list[str]) -> None:
        self._outlets.accept(calibration)
        self.calibration = calibration
        self._tell(job, True, "; ".join(notes))

    def _tell_diagnosis(self, job: _Command, diagnosis: Diagnosis) -> None:
        fits, texts = diagnosis.misfit < MAX_MISFIT, [diagnosis.text] if diagnosis.faults else []
        if not fits:
            texts.append(
                f"{diagnosis.misfit:.0%} of the signal fits no single fault; check that one steady "
                "emitter is on, and test again"
            )
        passed = "all shifters do as they are told"
        if diagnosis.paths_deg > _UNEVEN_PATHS_DEG:
            passed += (
                f"; but the antennas' phases are {diagnosis.paths_deg:.0f}° RMS off the wave's, "
                "which can hide swapped cables, so calibrate and then check at another angle"
            )
        self._tell(
            job,
            not texts,
            ". Besides, ".join(texts) or passed,
            faults=",".join(map(str, diagnosis.faults)),
            commanded_deg=diagnosis.commanded_deg.ravel(),
            measured_deg=diagnosis.measured_deg.ravel(),
        )

    def _tell(self, job: _Command, ok: bool, text: str, **more: Any) -> None:
        self._job = None
        self._outlets.report({"command": job.command, "ok": ok, "text": text, **more})
