"""The emulated receiving network."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.table import CALIBRATION, Calibration
from ..files.storage import PathLike
from ..model import streams
from ..model.agreement import ArrayClaim, is_placed
from ..model.alignment import Aligner
from ..model.context import GAP, PACKET, PLAN, StreamContext
from ..model.impairments import DC_DB, IMAGE_DB, Impairments, Receivers
from ..model.scans import SNAPSHOTS
from ..model.shifter_faults import FAULT, Fault, FaultyNetwork
from ..model.shifter_wiring import ShifterWiring, ShifterWiringOptions
from ..model.shifters import FIXED_BEAMS, PHASE_BITS
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    VECTOR_OUT,
    ScannedOptions,
)
from .runtime.ports import Ports
from .runtime.steering import Steering
from .runtime.tags import TagReader, TagWriter


@dataclass(frozen=True, kw_only=True, eq=False)
class CombinerOptions(ShifterWiringOptions, ScannedOptions):
    snapshots: int = SNAPSHOTS(tab="", drawn=True)
    phase_bits: int = PHASE_BITS()
    calibration: Calibration | PathLike | None = CALIBRATION()
    dc_db: float | None = DC_DB(
        help="The receivers' DC behind the shifters, over the noise; None is none."
    )
    image_db: float | None = IMAGE_DB()
    fault: str = FAULT()
    fixed_beams: bool = FIXED_BEAMS()
    live: bool = option(
        False,
        "Live source",
        "Whether never to wait for the sink. An `rx_time` tag has the same effect.",
        tab="Advanced",
    )
    vector_in: bool = VECTOR_IN(default=True)
    vector_out: bool = VECTOR_OUT()


@described
class analog_combiner(Block):
    """Emulates the receiving phase shifters: chain k is the sum of conj(w[k, m])·x[k·M + m].

    It runs the fixed scan until it is sent a plan. While the shifters settle, they keep their old
    setting. A sink that steers holds the combiner a few slots ahead of itself, so that a simulation
    gives the same numbers on every run. A calibration with a skew for each antenna delays the early
    ones, and the output is zero until all have begun.

    Ports:
        in: The N antennas.
        plan: Messages from `doa_sink` or `calibrator`.
        calibration: Messages from `calibrator`.
        out: The K chains, tagged with each plan as it was really applied.
    """

    tags_array = True

    patience_s = 5.0

    @takes(CombinerOptions)
    def __init__(self, options: CombinerOptions) -> None:
        array = options.geometry
        self._steering = Steering(
            array,
            options.fixed_scan,
            options.phase_bits,
            options.calibration,
            False,
            options.fixed_beams,
        )
        self._network, bits = None, options.phase_bits
        if any(map(np.any, options.values(ShifterWiringOptions).values())) or options.fault:
            fault = Fault.parse(options.fault, array, bits) if options.fault else Fault("")
            self._network = FaultyNetwork(fault, ShifterWiring(options, array, bits), bits)
        self._in, self._out = (
            Ports(array.antennas, options.vector_in),
            Ports(array.subarrays, options.vector_out),
        )
        super().__init__(
            "analog_combiner",
            self._in.signature,
            self._out.signature,
            input_items=self._in.buffer_items(32768, 2**23),
            output_items=self._in.buffer_items(32768, 2**23),
        )
        self._live = options.live
        impaired = options.dc_db is not None or options.image_db is not None
        self._receivers = (
            Receivers(Impairments(dc_db=options.dc_db, image_db=options.image_db), array.subarrays)
            if impaired
            else None
        )
        self._writer = TagWriter(self, len(self._out.signature))
        handlers: dict[str, Any] = {GAP: self._on_gap, PACKET: self._on_packet}
        handlers[PLAN] = lambda _: None  # an earlier plan is not passed on
        self._reader = TagReader(self, StreamContext(self.reporter, handlers), forward=self._writer)
        self.take_messages("plan", self._steering.on_plan)
        self.take_messages("calibration", self._on_calibration)

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(
            self.reporter.name, self._steering.array, True, is_placed(self._steering.array)
        )

    def reset(self) -> None:
        self._steering.reset()
        self._gave_up = False

    def begin(self) -> None:
        self._reader.begin()
        self._untagged = True
        self._held_since_s: float | None = None
        self._realign()

    def _realign(self) -> None:
        calibration = self._steering.calibration
        skews = calibration and calibration.antenna_skews_for(self._steering.array)
        self._aligner = Aligner(skews) if skews else None

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        self._steering.on_calibration(fields)
        self._realign()

    def _on_gap(self, samples: int) -> None:
        self._realign()
        self._steering.shifters.schedule.lose(samples)

    def _on_packet(self, _: Any) -> None:
        self._realign()
        self._steering.shifters.schedule.skip_to_frame(self._steering.shifters.position)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count, shifters = min(len(input_items[0]), len(output_items[0])), self._steering.shifters
        until = self._steering.hold_until
        if until is not None and not (self._live or self._gave_up or self._reader.context.time):
            count = min(count, until - self.read)
        if count <= 0:
            return self._wait()
        self._held_since_s = None
        for start, end in self._reader.spans(count):
            while start < end:
                if shifters.switch() or self._untagged:
                    self._writer.write_plan(start, shifters.schedule, shifters.position)
                    self._untagged = False
                stop = start + shifters.steady_for(end - start)
                antennas = self._in.streams(input_items, start, stop)
                antennas = self._aligner.blanked(antennas) if self._aligner else antennas
                self._combine(antennas, self._out.streams(output_items, start, stop))
                start = stop
        if self._receivers:
            chains = self._out.streams(output_items, 0, count)
            streams.copy(self._receivers.apply(np.transpose(chains)).T, chains)
        self.consumed(count)
        return count

    def _combine(self, antennas: streams.Streams, chains: streams.Streams) -> None:
        shifters = self._steering.shifters
        if not self._network:
            return shifters.combine(antennas, chains)
        given = np.array(antennas), shifters.schedule, shifters.position
        streams.copy(self._network.combine(*given), chains)
        shifters.position += len(antennas[0])

    def _wait(self) -> int:
        self._held_since_s = self._held_since_s or time.monotonic()
        if time.monotonic() - self._held_since_s > self.patience_s:
            self._gave_up = True
            self.reporter.warn(
                "feedback_stalled",
                "the sink's feedback has stopped, perhaps as a block between us holds samples "
                "back; no longer waiting for it, so runs may differ",
            )
        return self.pause()
