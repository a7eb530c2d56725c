"""Hears one emitter."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _kernel, checks
from ..calibration.table import CALIBRATION, Calibration, receive_response
from ..doa.manifold.beamformer import RunningCovariances, combining_taps, exact_rows
from ..doa.rows import Rows, join, take
from ..errors import DataError, SettingError
from ..files.calibrations import as_calibration
from ..files.storage import PathLike
from ..learning.target import Target, TargetOptions
from ..model import streams
from ..model.agreement import ArrayClaim
from ..model.alignment import Aligner, has_skew
from ..model.carrier import Carrier, moved_array
from ..model.context import FREQUENCY, GAP, PACKET, PLAN, StreamContext
from ..model.geometry import Array, check_azimuth
from ..model.plan_fields import plan_in
from ..model.schedule import Schedule
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    ScannedOptions,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader

_NEEDED = ("sample", "angle_deg", "sigma_deg", "snr_db", "emitter")


@dataclass(frozen=True, kw_only=True, eq=False)
class BeamOptions(TargetOptions, ScannedOptions):
    angle_deg: float | None = option(
        None,
        "Angle",
        "An azimuth to listen to, set by hand. None follows the emitter in `measurements`.",
        unit="°",
        drawn=True,
    )
    nulls_deg: Sequence[float] = option(
        (), "Nulls", "Further azimuths to null.", unit="°", drawn=True
    )
    mvdr: bool = option(
        False,
        "MVDR",
        "Whether to minimise the measured output power, which also nulls what no sink reports. A "
        "strong echo of the wanted signal can then cancel it.",
    )
    elevation_deg: float = option(
        0.0,
        "Elevation",
        "Of the directions that are set by hand.",
        unit="°",
        limits=(-90, 90),
        shown="'array' in array",
        tab="Advanced",
    )
    calibration: Calibration | PathLike | None = CALIBRATION(
        help="A `Calibration` or its path; None takes the one in the plan tags."
    )
    vector_in: bool = VECTOR_IN()


@described
class beam_receiver(Block):
    """Combines the K chains into one emitter's signal, and nulls the other emitters.

    It nulls what the sink reports, so set the sink's `sources` to match; or set the directions by
    hand, and leave `measurements` open. It does not steer the shifters. The gain is the same
    in every slot. In a slot whose beam is held on the emitter, the SNR is N times an antenna's. In
    the others it falls by as much as the subarrays' beams miss. The scan's options describe
    shifters that send no tags.

    Ports:
        in: The same K chains as a `doa_sink`.
        measurements: From that sink.
        calibration: From `calibrator`.
        out: The emitter's signal; zeros until it is found.
    """

    @takes(BeamOptions)
    def __init__(self, options: BeamOptions) -> None:
        array, self._scan = options.geometry, options.fixed_scan
        self._use(as_calibration(options.calibration), array)
        self._ports = Ports(array.subarrays, options.vector_in)
        super().__init__("beam_receiver", self._ports.signature, [np.complex64])
        self._target, self._carrier = (
            Target(options.emitter, options.sector_deg, True, self.reporter),
            Carrier(array, self.reporter),
        )
        self._seen: tuple[Rows, Rows] | None = None
        self._elevation_deg, self._mvdr = options.elevation_deg, options.mvdr
        self.set_angle_deg(options.angle_deg)
        self.set_nulls_deg(options.nulls_deg)
        handlers: dict[str, Any] = {
            PLAN: self._on_plan,
            GAP: self._on_gap,
            PACKET: lambda _: self._latest.skip_to_frame(self._position),
            FREQUENCY: self._on_frequency,
        }
        self._reader = TagReader(self, StreamContext(self.reporter, handlers))
        self.take_messages("measurements", self._on_measurements)
        self.take_messages("calibration", self._on_calibration)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._carrier.array = moved_array(self._carrier.array, array, self.reporter)
        self.later(self._forget_taps)

    def set_angle_deg(self, angle_deg: float | None) -> None:
        """Turns the beam while the flowgraph runs."""
        array = self._carrier.array
        given = [] if angle_deg is None else [check_azimuth(array, "angle_deg", angle_deg)]
        self._wanted = exact_rows(given, self._elevation_deg) if given else None
        self.later(self._forget_taps)

    def set_nulls_deg(self, nulls_deg: Sequence[float]) -> None:
        """Moves the nulls while the flowgraph runs."""
        array = self._carrier.array
        given = [check_azimuth(array, "a null", angle) for angle in checks.as_list(nulls_deg)]
        if len(given) >= array.subarrays:
            raise SettingError(
                f"{array.subarrays} chain(s) can make {array.subarrays - 1} null(s), and nulls_deg "
                f"has {len(given)}; give fewer"
            )
        self._nulls = exact_rows(given, self._elevation_deg)
        self.later(self._forget_taps)

    def _forget_taps(self) -> None:
        self._taps: np.ndarray | None = None

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._carrier.array, chains=True)

    def reset(self) -> None:
        self._schedule, self._position = Schedule(self._scan, 0), 0
        self._taps = None
        self._running: RunningCovariances | None = None
        self._due: deque[tuple[int, Schedule]] = deque()  # plans that a late chain holds back

    def begin(self) -> None:
        self._reader.begin()

    def _on_plan(self, fields: dict[str, Any]) -> None:
        plan, elapsed = plan_in(fields, self._carrier.array, self._scan)
        self._due.append((self._position, Schedule(plan, self._position - elapsed)))

    def _on_gap(self, samples: int) -> None:
        self._latest.lose(samples)

    @property
    def _latest(self) -> Schedule:
        return self._due[-1][1] if self._due else self._schedule

    def _on_frequency(self, frequency_hz: float) -> None:
        self._carrier.tune(frequency_hz)
        self._taps = None

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        self._use(Calibration.from_fields(fields), self._carrier.array)
        self._taps = None

    def _use(self, calibration: Calibration | None, array: Array) -> None:
        self._response = receive_response(calibration, array)
        skews = calibration and calibration.skews_for(array)
        self._aligner = Aligner(skews) if skews and has_skew(skews) else None

    def _on_measurements(self, fields: dict[str, Any]) -> None:
        keys = [key for key in (*_NEEDED, "elevation_deg") if key in fields]
        rows = {key: np.ravel(fields[key]).astype(float) for key in keys}
        sizes = {len(column) for column in rows.values()}
        if (
            len(sizes - {0}) != 1
            or len(sizes) > 1
            or not set(_NEEDED) <= set(keys)
            or not np.isfinite([*rows.values()]).all()
        ):
            raise DataError("it is no batch of measurements; connect doa_sink's `measurements`")
        own = self._target.select(dict(rows, time=rows["sample"]))
        if len(own["sample"]):
            wanted = take(own, slice(-1, None))
            beside = (rows["sample"] == wanted["sample"]) & (rows["emitter"] != wanted["emitter"])
            self._seen, self._taps = (wanted, take(rows, beside)), None

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            chains, latency = self._ports.streams(input_items, start, stop), 0
            if self._aligner:
                chains, latency = self._aligner.blanked(chains), self._aligner.latency
            done, first = 0, self._position - latency
            while done < stop - start:
                while self._due and self._due[0][0] <= first + done:
                    self._schedule, self._taps, self._running = self._due.popleft()[1], None, None
                until = min(self._due[0][0] - first, stop - start) if self._due else stop - start
                if self._mvdr:
                    self._running = self._running or RunningCovariances(
                        *self._schedule.plan.weights.shape[:2]
                    )
                    until = min(until, done + self._running.room)
                output = output_items[0][start + done : start + until]
                self._combine(streams.cut(chains, done, until), output, first + done)
                done = until
            self._position += stop - start
        self.consumed(count)
        return count

    def _combine(self, chains: streams.Streams, output: np.ndarray, first: int) -> None:
        schedule = self._schedule
        if not (wanted := self._wanted or (self._seen and self._seen[0])):
            output[:] = 0
            return
        if self._taps is None:
            response = schedule.plan.response if self._response is None else self._response
            others = self._nulls
            if self._seen and not self._wanted:
                reported = self._seen[1]
                others = join([others, {"elevation_deg": 0 * reported["angle_deg"]} | reported])
            given = wanted, others, self._running.latest if self._running else None
            taps = combining_taps(self._carrier.array, schedule.plan.weights, response, *given)
            self._taps = taps[:, None].astype(np.complex64)
        slots = np.arange(schedule.slot_at(first), schedule.slot_at(first + len(output) - 1) + 1)
        starts = schedule.origin - first + slots * schedule.plan.slot_samples
        edges = np.clip(np.append(starts, len(output)), 0, len(output))
        settings = schedule.setting(slots)
        _kernel.mix(chains, [output], self._taps, np.zeros(1, int), edges, settings)
        if self._running and self._running.add(np.array(chains), settings.repeat(np.diff(edges))):
            self._taps = None
