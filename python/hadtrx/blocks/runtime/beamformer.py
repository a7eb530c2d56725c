"""The last stage of `dm_source`: shaped frames to the chains, under the current design."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ... import checks
from ...calibration.table import Calibration
from ...dm.design import Design
from ...dm.designer import Designer, DesignInputs
from ...dm.noise import SecretNoise
from ...dm.transmit import Transmitter
from ...doa.dc import ADVICE
from ...errors import DataError
from ...learning.density import Direction
from ...link.framing import FrameFormat
from .base import Block
from .lifetime import failed_beside
from .ports import Ports
from .pulse import root_raised_cosine
from .tags import WEIGHTS, TagWriter

_VARIANCE_KEYS = {"mean": "mean_variance_deg2", "measurement": "variance_deg2"}
_SILENT_WAIT_S = 2.0


class Beamformer(Block):
    """Frames wait in the input buffer while there is no design. `keep_busy` asks for zeros then."""

    def __init__(
        self,
        inputs: DesignInputs,
        fixed: Design | None,
        frame_format: FrameFormat,
        ports: Ports,
        *,
        uncertainty: str,
        stale_s: float,
        wait_for_eves: int,
        full_scale: float,
        seed: int | None,
        keep_busy: Callable[[], bool],
    ) -> None:
        self._variance_key = _VARIANCE_KEYS[
            checks.choice("uncertainty", uncertainty, _VARIANCE_KEYS)
        ]
        self._full_scale = checks.number("full_scale", full_scale, 1e-6, 1e6)
        self._noise = SecretNoise(seed)
        self.designer = Designer(inputs, stale_s, wait_for_eves, self._on_design)
        size = frame_format.frame_samples
        buffer_items = max(ports.buffer_items(16 * size, 2**24), 2 * size)
        super().__init__("dm_source", [np.complex64], ports.signature, output_items=buffer_items)
        self.gateway.set_output_multiple(size)
        self._array, self._fixed, self._format, self._ports = (
            inputs.array,
            fixed,
            frame_format,
            ports,
        )
        self._pulse = root_raised_cosine(frame_format.samples_per_symbol)
        self._keep_busy = keep_busy
        self.transmitter: Transmitter | None = None
        self._writer = TagWriter(self, len(ports.signature))
        self.take_messages("bob", self._on_bob)
        self.take_messages("eve", self._on_eve)
        self.take_messages("calibration", self._on_calibration)
        self.send_messages("design")

    def begin(self) -> None:
        self.transmitter = None  # so that the next frame is tagged
        self._sent_at_s = time.monotonic()
        self.designer.start()

    def end(self) -> None:
        self.designer.stop()

    def needed(self) -> int:
        return 0 if self._keep_busy() else self._format.frame_samples

    def _on_design(self, error: Exception | None) -> None:
        self.fail(error) if error else self.wake()

    def _direction(self, fields: dict[str, Any]) -> Direction | None:
        if "angle_deg" not in fields:
            if fields.get("final"):
                return None
            raise DataError("it needs the key 'angle_deg'; send it from ml_learner")
        if np.ndim(fields["angle_deg"]):
            raise DataError("it is a batch of measurements; put an ml_learner in between")
        values = []
        for prefix, key in (("", "angle_deg"), ("elevation_", "elevation_deg")):
            sigma_deg = fields.get(prefix + "sigma_deg", 0.0)
            if (variance_deg2 := fields.get(prefix + self._variance_key)) is not None:
                sigma_deg = min(checks.number("the variance", variance_deg2, 0) ** 0.5, 90)
            values += [fields.get(key, 0.0), sigma_deg]
        return Direction(*values)

    def _on_bob(self, fields: dict[str, Any]) -> None:
        bob, final, lost = self._direction(fields), bool(fields.get("final")), fields.get("lost")
        self.reporter.warn(
            "dc_rows", f"Bob may be nobody: {ADVICE} on the sink", fields.get("at_dc", 0)
        )
        if bob and not lost:
            return self.designer.set_bob(bob, lasting=final)
        if lost:
            self.designer.lose_bob()
        waits_for_ever = final and (lost or not self.designer.knows_bob)
        if waits_for_ever and not (self._fixed or failed_beside(self)):
            when = "while Bob was lost" if lost else "before Bob was found"
            self.fail(
                DataError(
                    f"the measurements ended {when}, so the payload is held back; "
                    "check his signal, and the learner's sector or emitter"
                )
            )

    def _on_eve(self, fields: dict[str, Any]) -> None:
        self.designer.hear_eve(str(fields.get("learner", "")), self._direction(fields))

    def _on_calibration(self, fields: dict[str, Any]) -> None:
        self.designer.change(calibration=Calibration.from_fields(fields))

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        size, design = self._format.frame_samples, self._fixed or self.designer.current()
        count = min(len(input_items[0]), len(output_items[0])) // size * size
        if not (design and count):
            if count and time.monotonic() - self._sent_at_s > _SILENT_WAIT_S:
                self._sent_at_s = time.monotonic()
                self.reporter.warn(
                    "waiting", f"the payload waits for {self.designer.waiting_for()}"
                )
            if not self._keep_busy():
                return self.pause() if count else 0
            for output in output_items:
                output[:size] = 0
            return size
        if self.transmitter is None or self.transmitter.design is not design:
            self.transmitter = Transmitter(
                design, self._format, self._pulse, self._full_scale, self._noise
            )
            weights = {"analog": design.analog.ravel(), "power": self.transmitter.power}
            if frequency_hz := self.designer.inputs.array.frequency_hz:
                weights["frequency_hz"] = frequency_hz
            self._writer.write(0, WEIGHTS, weights)
            self._announce(design)
        self.transmitter.send(input_items[0][:count], self._ports.streams(output_items, 0, count))
        self.reporter.count("frames", count // size)
        self._sent_at_s = time.monotonic()
        self.consumed(count)
        return count

    def _announce(self, design: Design) -> None:
        self.reporter.count("designs")
        if not self.has_listeners("design"):
            return
        inputs = self.designer.inputs
        scenario = inputs.scenario()
        cut_deg = scenario.cut(min(max(721, 12 * self._array.antennas + 1), 2881))
        axis_deg, (message, noise) = cut_deg[0], design.gains(scenario.channels(cut_deg))
        fields = {key: np.ravel(value) for key, value in vars(design).items()} | {
            "beta": design.beta,
            "axis_deg": axis_deg,
            "message_db": 10 * np.log10(message + 1e-12),
            "noise_db": 10 * np.log10(noise + 1e-12),
            "bob_deg": np.array([inputs.bob.angle_deg] if inputs.bob else [], float),
            "eves_deg": np.array([eve.angle_deg for eve in inputs.eves], float),
        }
        self.publish("design", fields)
