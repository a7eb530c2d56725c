"""The emulated receiving network."""

import time
from typing import Any

import numpy as np

from ..arguments import with_shared_arguments
from ..calibration.table import Calibration
from ..files.storage import PathLike
from ..model import streams
from ..model.alignment import Aligner
from ..model.geometry import Array, array_of
from ..model.impairments import Impairments, Receivers
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.steering import Steering
from .runtime.tags import GAP, PACKET, PLAN, TagReader, TagWriter


@with_shared_arguments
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

    Args:
        dc_db: The receivers' DC behind the shifters, over the noise; None is none.
        image_db: The level of the receivers' IQ image, such as -30; None is none.
        live: Whether never to wait for the sink. An `rx_time` tag has the same effect.
    """

    patience_s = 5.0

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        snapshots: int = 64,
        phase_bits: int = 0,
        settle: int = 0,
        calibration: Calibration | PathLike | None = None,
        scan: str = "beams",
        weights: Any = None,
        dc_db: float | None = None,
        image_db: float | None = None,
        live: bool = False,
        vector_in: bool = True,
        vector_out: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        self._steering = Steering(
            array, snapshots, settle, phase_bits, calibration, False, scan, weights
        )
        self._in, self._out = Ports(array.antennas, vector_in), Ports(array.subarrays, vector_out)
        super().__init__(
            "analog_combiner",
            self._in.signature,
            self._out.signature,
            input_items=self._in.buffer_items(32768, 2**23),
            output_items=self._in.buffer_items(32768, 2**23),
        )
        self._live = live
        impaired = dc_db is not None or image_db is not None
        self._receivers = (
            Receivers(Impairments(dc_db, image_db), array.subarrays) if impaired else None
        )
        self._writer = TagWriter(self, len(self._out.signature))
        handlers: dict[str, Any] = {GAP: self._on_gap, PACKET: self._on_packet}
        handlers[PLAN] = lambda _: None  # an earlier plan is not passed on
        self._reader = TagReader(self, handlers, forward=self._writer)
        self.take_messages("plan", self._steering.on_plan)
        self.take_messages("calibration", self._on_calibration)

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
        if until is not None and not (self._live or self._gave_up or self._reader.time):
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
                shifters.combine(
                    self._aligner.blanked(antennas) if self._aligner else antennas,
                    self._out.streams(output_items, start, stop),
                )
                start = stop
        if self._receivers:
            chains = self._out.streams(output_items, 0, count)
            streams.copy(self._receivers.apply(np.transpose(chains)).T, chains)
        self.consumed(count)
        return count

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
