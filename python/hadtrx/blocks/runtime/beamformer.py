"""The last stage of `dm_source`: frames' bodies to the chains, under the current design."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ...calibration.sounding import Sounding
from ...calibration.table import Calibration
from ...dm.design import Design
from ...dm.designer import DesignInputs
from ...dm.gate import Gate, GateOptions, Verdict
from ...dm.noise import SecretNoise
from ...dm.transmit import Transmitter
from ...errors import DataError
from ...link.framing import FrameFormat, FrameOptions
from ...model import streams
from ...model.agreement import ArrayClaim
from ...model.context import WEIGHTS
from ...model.geometry import Array
from ...model.plan import antenna_values
from .base import Block
from .lifetime import failed_beside
from .ports import Ports
from .pulse import root_raised_cosine
from .tags import TagWriter

_SILENT_WAIT_S = 2.0


class Beamformer(Block):
    """Frames wait in the input buffer while there is no design. `keep_busy` asks for zeros then."""

    tags_array = True

    def __init__(
        self,
        inputs: DesignInputs,
        fixed: Design | None,
        frame_format: FrameFormat,
        ports: Ports,
        *,
        coding: str,
        waiting: GateOptions,
        full_scale: float,
        seed: int | None,
        keep_busy: Callable[[], bool],
    ) -> None:
        size = frame_format.frame_samples
        buffer_items = max(ports.buffer_items(16 * size, 2**24), 2 * size)
        super().__init__("dm_source", [np.uint8], ports.signature, output_items=buffer_items)
        self.gate = Gate(
            inputs, fixed, frame_format, coding, waiting, self.reporter, self._on_design
        )
        self.designer = self.gate.designer
        # Two keys, so that a seed gives the same samples however the frames are batched.
        self._noise, self._randomness = SecretNoise(seed), SecretNoise(seed, b"code")
        self._array, self._format, self._ports = inputs.array, frame_format, ports
        self._full_scale, self._keep_busy = full_scale, keep_busy
        self._pulse = root_raised_cosine(frame_format.samples_per_symbol)
        self.transmitter: Transmitter | None = None
        self._writer = TagWriter(self, len(ports.signature))
        self.take_messages("bob", self._on_bob)
        self.take_messages("eve", self.gate.hear_eve)
        self.take_messages("calibration", self._on_calibration)
        self.take_messages("sounding", self._on_sounding)
        self.send_messages("design")

    def array_claim(self) -> ArrayClaim:
        inputs = self.designer.inputs
        by_angle = inputs.calibration is not None and inputs.calibration.responses is not None
        return ArrayClaim.of(self.reporter.name, inputs.array, True, not by_angle)

    def begin(self) -> None:
        self.transmitter = None
        self._unsent = np.empty((self._array.subarrays, 0), np.complex64)
        self.gate.verdict = None
        self._held_since_s = 0.0
        self._segments: deque[tuple[Sounding, int]] = deque()
        if not self.gate.fixed:
            self.designer.start()

    def end(self) -> None:
        self.designer.stop()

    def needed(self) -> int:
        busy = self._unsent.size or self._segments or self._keep_busy()
        return 0 if busy else self._format.body_bytes

    def _on_design(self, error: Exception | None) -> None:
        self.fail(error) if error else self.wake()

    def _on_bob(self, fields: dict[str, Any]) -> None:
        if (complaint := self.gate.hear_bob(fields)) and not failed_beside(self):
            self.fail(DataError(complaint))

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        self.designer.change(calibration=Calibration.from_fields(fields))

    def _on_sounding(self, fields: dict[str, Any]) -> None:
        weights = antenna_values("weights", fields.get("weights"), self._array)
        sps = FrameOptions.checked("samples_per_symbol", fields.get("samples_per_symbol"))
        sounding = Sounding(weights, root_raised_cosine(sps), sps)
        self._segments = deque((sounding, setting) for setting in range(len(weights)))

    def _sound(self, sounding: Sounding, setting: int) -> None:
        scale = self._full_scale / sounding.peak
        self._unsent = sounding.segment(setting) * np.float32(scale)
        self._tag(sounding.weights[setting], float(scale**2), {}, self.designer.inputs.array)
        self.gate.verdict = None  # so that the next frame is tagged again

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        room, waiting = len(output_items[0]), len(input_items[0]) // self._format.body_bytes
        if self._segments and not self._unsent.size:
            self._sound(*self._segments.popleft())
        if not self._unsent.size:
            design = self.gate.design()
            if waiting and design and self._may_use(design):
                if written := self._send(input_items[0], waiting, output_items):
                    return written
            else:
                held = not design or self.gate.secrecy  # a refusal has had its own warning
                self._held_since_s = (self._held_since_s or time.monotonic()) if waiting else 0.0
                if waiting and held and time.monotonic() - self._held_since_s > _SILENT_WAIT_S:
                    self._held_since_s = 0.0
                    self.reporter.warn(
                        "waiting", f"the payload waits for {self.designer.waiting_for()}"
                    )
                if not self._keep_busy():
                    return self.pause() if waiting else 0
                self._unsent = np.zeros(
                    (self._array.subarrays, self._format.frame_samples), np.complex64
                )
        count = min(room, self._unsent.shape[1])
        streams.copy(self._unsent[:, :count], self._ports.streams(output_items, 0, count))
        self._unsent = self._unsent[:, count:]
        return count

    def _send(self, data: np.ndarray, waiting: int, output_items: list[np.ndarray]) -> int:
        """Returns the samples written. A frame for which there is no room is left unsent."""
        assert self.transmitter
        room = len(output_items[0])
        plain, coded = self._format, self.gate.coded
        level = self.gate.secrecy.level if self.gate.secrecy else 0
        size = (
            coded.frame_symbols(level) * plain.samples_per_symbol if coded else plain.frame_samples
        )
        count = min(waiting, max(room // size, 1))
        bodies = data[: count * plain.body_bytes].reshape(count, -1)
        if coded:
            symbols = np.array(
                [coded.encode(b.tobytes(), level, self._randomness.draw_bytes) for b in bodies]
            )
        out = self._ports.streams(output_items, 0, count * size) if size <= room else None
        chains = self.transmitter.send(symbols if coded else plain.encode(bodies), out)
        if out is None:
            self._unsent = np.asarray(chains)
        self.reporter.count("frames", count)
        self._held_since_s = 0.0
        self.consumed(bodies.size)
        return 0 if out is None else count * size

    def _may_use(self, design: Design) -> bool:
        if (verdict := self.gate.judge(design)) and verdict.final:
            if self.has_listeners("design"):
                self.publish("design", self.gate.report(verdict))
            if verdict.usable:
                self._use(verdict)
            else:
                self._refuse(self.gate.refusal(verdict))
        return self.gate.verdict is not None and self.gate.verdict.usable

    def _use(self, verdict: Verdict) -> None:
        design, scenario = verdict.design, verdict.scenario
        if not self.transmitter or self.transmitter.design is not design:
            self.reporter.count("designs")
            self.transmitter = Transmitter(
                design, self._format, self._pulse, self._full_scale, self._noise
            )
        promise = self.gate.promise(scenario)
        self._tag(design.analog, self.transmitter.power, promise, scenario.array)

    def _refuse(self, message: str) -> None:
        """A flowgraph that can get no other design should end, and not wait for ever."""
        if self.gate.fixed or not (self.gate.is_learning or self._keep_busy() or self.transmitter):
            raise DataError(message)
        self.reporter.warn("no_secret_rate", message)

    def _tag(self, analog: np.ndarray, power: float, more: dict[str, Any], array: Array) -> None:
        carrier = {"frequency_hz": array.frequency_hz} if array.frequency_hz else {}
        self._writer.write(0, WEIGHTS, {"analog": analog.ravel(), "power": power} | carrier | more)
