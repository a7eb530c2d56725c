"""The last stage of `dm_source`: frames' bodies to the chains, under the current design."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ...calibration.sounding import Sounding
from ...calibration.table import Calibration
from ...dm.design import Design
from ...dm.designer import DesignInputs
from ...dm.end_marks import EndMarks
from ...dm.gate import Gate, GateOptions, Verdict
from ...dm.modulator import Modulator
from ...dm.status import UNKNOWN_BOB, Status, payload_in_words, unproved_bob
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

_SILENT_WAIT_S, _STATUS_S, _POLL_S = 2.0, 0.1, 0.025
_NO_RATE = "a design that leaves a secret rate; the log says what would help"


class Beamformer(Block):
    """Frames wait in the input buffer while there is no design. `keep_busy` asks for zeros then."""

    tags_array = True
    buffered_frames = 16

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
        item: type = np.uint8,
    ) -> None:
        size = frame_format.frame_samples
        buffer_items = max(ports.buffer_items(self.buffered_frames * size, 2**24), 2 * size)
        super().__init__("dm_source", [item], ports.signature, output_items=buffer_items)
        self._body_items = frame_format.body_bytes if item is np.uint8 else 1
        self.gate = Gate(
            inputs, fixed, frame_format, coding, waiting, self.reporter, self._on_design
        )
        self.designer = self.gate.designer
        self._array, self._format, self._ports = inputs.array, frame_format, ports
        self._full_scale, self._keep_busy = full_scale, keep_busy
        pulse = root_raised_cosine(frame_format.samples_per_symbol)
        self.modulator = Modulator(self.gate, frame_format, pulse, full_scale, seed)
        self.status = Status("nobody", "nothing", "", 0, 0, 0, 0.0)
        self._status_due_s = 0.0
        self._writer = TagWriter(self, len(ports.signature))
        self.take_messages("bob", self._on_bob)
        self.take_messages("eve", self.gate.hear_eve)
        self.take_messages("calibration", self._on_calibration)
        self.take_messages("sounding", self._on_sounding)
        self.take_messages("link", self._on_link)
        self.send_messages("design", "status")

    def array_claim(self) -> ArrayClaim:
        inputs = self.designer.inputs
        by_angle = inputs.calibration is not None and inputs.calibration.responses is not None
        return ArrayClaim.of(self.reporter.name, inputs.array, True, not by_angle)

    def begin(self) -> None:
        self.modulator.transmitter = None
        self._unsent = np.empty((self._array.subarrays, 0), np.complex64)
        self.gate.verdict = None
        self._held_since_s, self._waiting_for, self._marks = 0.0, "", EndMarks()
        self._sent_s = -math.inf
        self._segments: deque[tuple[Sounding, int]] = deque()
        if not self.gate.fixed:
            self.designer.start()

    def end(self) -> None:
        self.designer.stop()
        self._report(at_once=True)

    def needed(self) -> int:
        busy = self._unsent.size or self._segments or self._keep_busy() or self._has_more()
        return 0 if busy else self._body_items

    def _has_more(self) -> bool:
        """Whether there is something to send without any input."""
        return self._marks.due_s < math.inf

    def _on_link(self, fields: dict[str, Any]) -> None:
        raise DataError("this source has no key; give it the sink's key_file")

    def _on_design(self, error: Exception | None) -> None:
        self.fail(error) if error else self.wake()

    def _on_bob(self, fields: dict[str, Any]) -> None:
        if (complaint := self.gate.hear_bob(fields)) and not failed_beside(self):
            self.fail(DataError(complaint))
        self._report()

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
        if self._segments and not self._unsent.size:
            self._sound(*self._segments.popleft())
        if not self._unsent.size:
            size = self._body_items
            bodies = input_items[0][: len(input_items[0]) // size * size].reshape(-1, size)
            written = self._next(bodies, output_items)
            self._report()
            if written:
                return written
            if not self._unsent.size and not self._keep_busy():
                return self.pause(_POLL_S) if len(bodies) or self._has_more() else 0
            if not self._unsent.size:
                self._unsent = np.zeros(
                    (self._array.subarrays, self._format.frame_samples), np.complex64
                )
        count = min(len(output_items[0]), self._unsent.shape[1])
        streams.copy(self._unsent[:, :count], self._ports.streams(output_items, 0, count))
        self._unsent = self._unsent[:, count:]
        return count

    def _next(self, bodies: np.ndarray, output_items: list[np.ndarray]) -> int:
        """Writes samples and returns their number, or leaves some in `_unsent`, or does neither."""
        design, now_s = self.gate.design(), time.monotonic()
        if len(bodies) and design and self._may_use(design):
            bodies = bodies[: self._fitting(output_items)]
            if self.gate.secrecy and self.gate.has_learner:
                self.reporter.warn_once("unknown_bob", UNKNOWN_BOB)
            if self.gate.coded and self.gate.is_learning:  # Bob may walk out of the beam
                last = self._format.unpack(bodies[-1].tobytes()).header
                assert last
                self._marks.note(last.offset + len(last.data), now_s)
            written = self._send(bodies, output_items)
            self.consumed(bodies.size)
            return written
        self._note_wait(self._obstacle(design) if len(bodies) else "", now_s)
        if not (self.modulator.transmitter and self.gate.verdict):
            self._marks.cancel()
        elif now_s >= self._marks.due_s:
            self._unsent = self.modulator.call(self._marks.mark(), self.modulator.transmitter)
        return 0

    def _fitting(self, output_items: list[np.ndarray]) -> int:
        """The frames for which there is room; or one, which then leaves in parts."""
        return max(len(output_items[0]) // self.modulator.frame_samples, 1)

    def _send(self, bodies: np.ndarray, output_items: list[np.ndarray]) -> int:
        samples = len(bodies) * self.modulator.frame_samples
        fits = samples <= len(output_items[0])
        out = self._ports.streams(output_items, 0, samples) if fits else None
        chains = self.modulator.frames(bodies, out)
        if not fits:
            self._unsent = np.asarray(chains)
        self.reporter.count("frames", len(bodies))
        self._held_since_s, self._waiting_for, self._sent_s = 0.0, "", time.monotonic()
        return samples * fits

    def _obstacle(self, design: Design | None) -> str:
        """What the payload waits for."""
        if design and not self.gate.secrecy:
            return _NO_RATE
        return self.designer.waiting_for()

    def _note_wait(self, obstacle: str, now_s: float) -> None:
        self._waiting_for = obstacle
        self._held_since_s = (self._held_since_s or now_s) if obstacle else 0.0
        # A refusal has had its own warning.
        if obstacle not in ("", _NO_RATE) and now_s - self._held_since_s > _SILENT_WAIT_S:
            self._held_since_s = 0.0
            self.reporter.warn("waiting", f"the payload waits for {obstacle}")

    def _report(self, at_once: bool = False) -> None:
        if (now_s := time.monotonic()) >= self._status_due_s or at_once:
            self._status_due_s, self.status = now_s + _STATUS_S, self._status(now_s)
            if self.has_listeners("status"):
                self.publish("status", self.status._asdict())

    def _status(self, now_s: float) -> Status:
        is_sending = now_s - self._sent_s < _SILENT_WAIT_S / 2 and not self._waiting_for
        return Status(
            unproved_bob(self.gate),
            payload_in_words(self.gate, self.modulator.format) if is_sending else "nothing",
            self._waiting_for,
            self.reporter.counts["frames"],
            0,
            0,
            min(self.modulator.total_leak_bound, 1.0) if self.gate.coded else 1.0,
        )

    def _may_use(self, design: Design) -> bool:
        if (verdict := self.gate.judge(design)) and verdict.final:
            if self.has_listeners("design"):
                self.publish("design", self._described(verdict))
            if verdict.usable:
                self._use(verdict)
            else:
                self._refuse(self.gate.refusal(verdict))
        return self.gate.verdict is not None and self.gate.verdict.usable

    def _described(self, verdict: Verdict) -> dict[str, Any]:
        return self.gate.report(verdict)

    def _use(self, verdict: Verdict) -> None:
        self.reporter.count("designs", self.modulator.use(verdict.design))
        assert self.modulator.transmitter
        power, scenario = self.modulator.transmitter.power, verdict.scenario
        self._tag(verdict.design.analog, power, self.gate.promise(scenario), scenario.array)

    def _refuse(self, message: str) -> None:
        """A flowgraph that can get no other design should end, and not wait for ever."""
        may_change = self.gate.is_learning or self._keep_busy() or self.modulator.transmitter
        if self.gate.fixed or not may_change:
            raise DataError(message)
        self.reporter.warn("no_secret_rate", message)

    def _tag(self, analog: np.ndarray, power: float, more: dict[str, Any], array: Array) -> None:
        carrier = {"frequency_hz": array.frequency_hz} if array.frequency_hz else {}
        self._writer.write(0, WEIGHTS, {"analog": analog.ravel(), "power": power} | carrier | more)
