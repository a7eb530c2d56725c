"""A USRP as the array's receivers."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..blocks.runtime.ports import Ports
from ..blocks.runtime.steering import Steering
from ..blocks.runtime.tags import FREQUENCY, GAP, TagReader, TagWriter
from ..calibration.table import Calibration
from ..errors import DataError
from ..files.storage import PathLike
from ..model.dc import CHOICES
from ..model.geometry import Array, array_of
from ..model.plan import Plan
from ..model.plan_fields import plan_from_fields
from ..model.streams import Streams
from .dc_blocker import DcBlocker
from .gpio import Encoder, Lines
from .radio import Radio
from .radio_settings import RadioSettings
from .stepper import Stepper
from .usrp import Usrp
from .watchdog import Watched


class _Receiver(Watched):
    usrp: Usrp
    blocker: DcBlocker | None = None

    def __init__(
        self, steering: Steering, lines: Lines | None, ahead_slots: int, *arguments: Any
    ) -> None:
        super().__init__("usrp_source", *arguments)
        self._steering, self._lines, self._ahead_slots = steering, lines, ahead_slots
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(
            self, {GAP: self._on_gap, FREQUENCY: self._on_frequency}, forward=self._writer
        )
        self._tagged_hz = self._settled_hz = 0.0
        self._stepper: Stepper | None = None
        self._lock = threading.Lock()  # the stepper's thread reads the plans
        self.take_messages("plan", self._on_plan)
        self.take_messages("calibration", self._on_calibration)

    def begin(self) -> None:
        super().begin()
        self._steering.reset()
        self._reader.begin()
        if self._lines:
            self.usrp.refresh_clock(wait=True)

    def end(self) -> None:
        super().end()
        if self._stepper:
            self._stepper.stop()
        self._stepper = None

    def _check_settable(self, plan: Plan, response: np.ndarray | None) -> None:
        if not self._lines:
            raise DataError("there are no shifters here; connect it to the analog_combiner")
        for weights in plan.as_applied(self._steering.phase_bits, response).weights:
            self._lines.word(weights.conj())

    def _on_plan(self, fields: dict[str, Any]) -> None:
        if "weights" in fields:
            self._check_settable(
                plan_from_fields(fields, self._steering.array), self._steering.response
            )
        with self._lock:
            self._steering.on_plan(fields)

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        response = Calibration.from_fields(fields).for_array(self._steering.array, "receive")
        self._check_settable(self._steering.scan, response)
        with self._lock:
            self._steering.on_calibration(fields)

    def _on_gap(self, samples: int) -> None:
        if self._stepper:
            self._stepper.position += samples

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            chains = self._out.streams(output_items, start, stop)
            self._wiring.apply(self._in.streams(input_items, start, stop), chains)
            if self.blocker:
                self.blocker.apply(chains)
            self._blank_tuning(chains, self.read + start)
            if self._lines:
                for index, schedule, position in self._started(self._lines).pass_through(chains):
                    self._writer.write_plan(start + index, schedule, position)
        self.consumed(count)
        return count

    def _blank_tuning(self, chains: Streams, first: int) -> None:
        """gr-uhd tags the new frequency at once, though the tune itself comes later."""
        if self._reader.time is None:
            return
        tagged, rate_hz = self._reader.time, self.usrp.sample_rate_hz
        first_s = tagged[1] + tagged[2] + (first - tagged[0]) / rate_hz
        asked_s, settled_s = self.usrp.tuning_s
        # The tag may stand on samples that were already on their way when the tune was asked for.
        since_s = asked_s if self._tagged_hz == self._settled_hz else -math.inf
        if first_s >= settled_s:
            self._settled_hz = self._tagged_hz
        else:
            edges = np.clip((np.array([since_s, settled_s]) - first_s) * rate_hz, 0, len(chains[0]))
            for chain in chains:
                chain[int(edges[0]) : math.ceil(edges[1])] = 0

    def _on_frequency(self, frequency_hz: float) -> None:
        self._tagged_hz = frequency_hz
        if self.blocker:
            self.blocker.forget()

    def _started(self, lines: Lines) -> Stepper:
        if self._stepper is None:
            if self._reader.time is None:
                raise DataError(
                    "the stream does not start with `rx_time`; use a USRP that keeps time"
                )
            origin_s, shifters = sum(self._reader.time[1:]), self._steering.shifters
            self._stepper = Stepper(
                self.usrp,
                lines,
                shifters,
                self._lock,
                origin_s,
                self._ahead_slots,
                self.reporter,
                self.fail,
            )
        return self._stepper


@with_shared_arguments
class usrp_source(Radio):
    """Receives with a multi-channel USRP, with common time, a timed tune and a shared LO.

    It has run only against a stand-in for the radio. It sends zeros for the 0.1 s that a retune
    takes.

    Ports:
        plan: As for `analog_combiner`, with real shifters.
        calibration: Likewise.
        out: The N antennas, for an `analog_combiner`; or with real shifters, the K chains and their
            plans.

    Args:
        frequency_hz: The carrier.
        sample_rate_hz: Of every channel.
        gain_db: One for all channels, or a list with one for each.
        channels: The device's channels to use; empty takes the first ones.
        gpio_ahead_slots: How many shifter commands are queued. More than the device's queue holds
            would stall every Python block.
        dc: "remove" takes out the radio's DC, and so also a tone at exactly 0 Hz. "keep" does not.
    """

    def __init__(
        self,
        subarrays: int | Array = 2,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        address: str,
        frequency_hz: float = 2.4e9,
        sample_rate_hz: float = 1e6,
        gain_db: float | Sequence[float] = 20.0,
        antenna: str | Sequence[str] = "",
        clock: str = "internal",
        lo_sharing: str = "none",
        pps: str = "",
        subdev: str | Sequence[str] = "",
        channels: Sequence[int] = (),
        lo_offset_hz: float = 0.0,
        bandwidth_hz: float = 0.0,
        stream_args: str = "",
        shifters: str = "emulated",
        snapshots: int = 4096,
        settle: int = 256,
        phase_bits: int = 0,
        calibration: Calibration | PathLike | None = None,
        scan: str = "beams",
        weights: Any = None,
        gpio_bank: str = "FP0",
        gpio_mask: int = 0xFFF,
        gpio_encode: str | Encoder = "slot",
        gpio_ahead_slots: int = 8,
        channel_map: Sequence[int] | None = None,
        conjugate: bool = False,
        dc: str = "remove",
        timeout_s: float = 5.0,
        vector_out: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        gpio = checks.choice("shifters", shifters, ("emulated", "gpio")) == "gpio"
        count = array.subarrays if gpio else array.antennas
        settings = RadioSettings(
            "rx", count, address, frequency_hz, sample_rate_hz, gain_db, antenna, clock, pps,
            lo_sharing, subdev, channels, lo_offset_hz, bandwidth_hz, stream_args,
        )  # fmt: skip
        steering = Steering(array, snapshots, settle, phase_bits, calibration, True, scan, weights)
        wires = gpio_bank, gpio_mask, gpio_encode
        lines = Lines(array, phase_bits, *wires, steering.scan) if gpio else None
        ports = Ports(count, False), Ports(count, vector_out)
        ahead_slots = checks.integer("gpio_ahead_slots", gpio_ahead_slots, 2, 1024)
        receiver = _Receiver(
            steering, lines, ahead_slots, address, ports, channel_map, conjugate, timeout_s
        )
        if checks.choice("dc", dc, CHOICES) == "remove":
            receiver.blocker = DcBlocker(receiver.reporter)
        self._usrp = receiver.usrp = Usrp(settings, lines)
        super().__init__("usrp_source", [], ports[1].signature)
        for channel in range(count):
            self.connect((self._usrp.block, channel), (receiver, channel))
        for port in range(len(ports[1].signature)):
            self.connect((receiver, port), (self, port))
        self.route_in(receiver, "plan", "calibration")
