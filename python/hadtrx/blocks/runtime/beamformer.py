"""The last stage of `dm_source`: frames' bodies to the chains, under the current design."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ... import checks
from ...calibration.sounding import Sounding
from ...calibration.table import Calibration
from ...compat import Guarantee
from ...dm.design import Design
from ...dm.designer import Designer, DesignInputs
from ...dm.exposure import Exposure, aim_of, exposure_of
from ...dm.noise import SecretNoise
from ...dm.precoder import Method, guard_complaint
from ...dm.promise import promise_of
from ...dm.scenario import Scenario
from ...dm.transmit import Transmitter
from ...errors import DataError
from ...learning.density import Direction
from ...link.coded import CodedFormat
from ...link.framing import SAMPLES_PER_SYMBOL, FrameFormat
from ...log import logger
from ...model import streams
from ...model.dc import ADVICE
from ...model.geometry import Array
from ...model.plan import antenna_values
from .base import Block
from .lifetime import failed_beside
from .ports import Ports
from .pulse import root_raised_cosine
from .tags import WEIGHTS, TagWriter

_VARIANCE_KEYS = {"mean": "mean_variance_deg2", "measurement": "variance_deg2"}
_SILENT_WAIT_S = 2.0
# During a redesign the old design serves, with its code sized anew, unless the worst listener's
# rate has risen by more than this, or Bob would no longer read it.
_STILL_GOOD_BITS = 0.05
_TOO_WEAK = 0.5  # of the SINR that Bob needs, which has a margin


def _bob_share(design: Design, scenario: Scenario, sigmas: float = 0.0) -> float:
    """His least SINR so many sigmas from where he is thought to be, over what he needs."""
    bob, steps = scenario.bob, sigmas * np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]])
    directions_deg = bob.centre_deg[:, None] + bob.spreads_deg[:, None] * steps
    message, noise = design.gains(scenario.channels(directions_deg))
    return float(np.min(message / (noise + 1 / scenario.power)) / (scenario.needed_sinr or 1))


def _still_serves(design: Design, scenario: Scenario, now: Exposure, before: Exposure) -> bool:
    bits = np.log2(1 + 10 ** (np.array([now.worst_listener_db, before.worst_listener_db]) / 10))
    return bits[0] - bits[1] <= _STILL_GOOD_BITS and _bob_share(design, scenario, 1) >= 1


class Beamformer(Block):
    """Frames wait in the input buffer while there is no design. `keep_busy` asks for zeros then."""

    def __init__(
        self,
        inputs: DesignInputs,
        fixed: Design | None,
        frame_format: FrameFormat,
        ports: Ports,
        *,
        coding: str,
        uncertainty: str,
        stale_s: float,
        wait_for_eves: int,
        wait_for_calibration: bool,
        full_scale: float,
        seed: int | None,
        keep_busy: Callable[[], bool],
    ) -> None:
        self._variance_key = _VARIANCE_KEYS[
            checks.choice("uncertainty", uncertainty, _VARIANCE_KEYS)
        ]
        self._full_scale = checks.number("full_scale", full_scale, 1e-6, 1e6)
        # Two keys, so that a seed gives the same samples however the frames are batched.
        self._noise, self._randomness = SecretNoise(seed), SecretNoise(seed, b"code")
        self._learned = False
        self.designer = Designer(
            inputs, stale_s, wait_for_eves, self._on_design, wait_for_calibration
        )
        size = frame_format.frame_samples
        buffer_items = max(ports.buffer_items(16 * size, 2**24), 2 * size)
        super().__init__("dm_source", [np.uint8], ports.signature, output_items=buffer_items)
        self._secret, self._said_open = coding == "wiretap", False
        self._coded = None if coding == "none" else CodedFormat(frame_format)
        self.secrecy: Guarantee | None = None
        self._array = inputs.array
        self._fixed = fixed
        self._format = frame_format
        self._ports = ports
        self._pulse = root_raised_cosine(frame_format.samples_per_symbol)
        self._keep_busy = keep_busy
        self.transmitter: Transmitter | None = None
        self._writer = TagWriter(self, len(ports.signature))
        self.take_messages("bob", self._on_bob)
        self.take_messages("eve", self._on_eve)
        self.take_messages("calibration", self._on_calibration)
        self.take_messages("sounding", self._on_sounding)
        self.send_messages("design")

    def begin(self) -> None:
        self.transmitter = None
        self._unsent = np.empty((self._array.subarrays, 0), np.complex64)
        self._judged: tuple[Design, DesignInputs, bool] | None = None  # and whether it may serve
        self._held_since_s = 0.0
        self._segments: deque[tuple[Sounding, int]] = deque()
        if not self._fixed:
            self.designer.start()

    def end(self) -> None:
        self.designer.stop()

    def needed(self) -> int:
        busy = self._unsent.size or self._segments or self._keep_busy()
        return 0 if busy else self._format.body_bytes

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
        self._learned = not final
        if bob and not lost:
            return self.designer.set_bob(bob, final, bool(fields.get("tentative")))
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

    def _on_sounding(self, fields: dict[str, Any]) -> None:
        weights = antenna_values("weights", fields.get("weights"), self._array)
        sps = checks.integer(
            "samples_per_symbol", fields.get("samples_per_symbol"), *SAMPLES_PER_SYMBOL
        )
        sounding = Sounding(weights, root_raised_cosine(sps), sps)
        self._segments = deque((sounding, setting) for setting in range(len(weights)))

    def _sound(self, sounding: Sounding, setting: int) -> None:
        scale = self._full_scale / sounding.peak
        self._unsent = sounding.segment(setting) * np.float32(scale)
        self._tag(sounding.weights[setting], float(scale**2), {}, self.designer.inputs.array)
        self._judged = None  # so that the next frame is tagged again

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        room, waiting = len(output_items[0]), len(input_items[0]) // self._format.body_bytes
        if self._segments and not self._unsent.size:
            self._sound(*self._segments.popleft())
        if not self._unsent.size:
            design = self._fixed or self.designer.current()
            if waiting and design and self._may_use(design):
                if written := self._send(input_items[0], waiting, output_items):
                    return written
            else:
                held = not design or self.secrecy  # a refusal has had its own warning
                self._held_since_s = (self._held_since_s or time.monotonic()) * bool(waiting)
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
        plain, coded, level = self._format, self._coded, self.secrecy.level if self.secrecy else 0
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
        """A secret's design is judged anew whenever Bob, the array or the room has changed."""
        judged, designer = self._judged, self.designer
        if judged and judged[0] is design and not (self._secret and designer.has_left(judged[1])):
            return judged[2]
        inputs, origin = designer.inputs, designer.origin(design)
        if fresh := origin and not (self._secret and designer.has_left(origin[0])):
            inputs = origin[0]
        scenario = inputs.scenario()
        if self._fixed and not inputs.bob:
            scenario = replace(scenario, bob=aim_of(design, scenario))
        exposure = origin[1] if origin and fresh else exposure_of(design, scenario)
        usable = fresh or not origin or _still_serves(design, scenario, exposure, origin[1])
        usable = bool(usable) and self._size_code(design, scenario, exposure)
        self._judged = design, inputs, usable
        if usable:
            self._use(design, scenario)
            self._announce(design, inputs, exposure)
        elif fresh or self._fixed:  # otherwise a new design is on its way
            self._announce(design, inputs, exposure)
            self._refuse(scenario, exposure, inputs.method)
        return usable

    def _size_code(self, design: Design, scenario: Scenario, exposure: Exposure) -> bool:
        """Whether the payload may go out."""
        if not (self._coded and self._secret):
            self._warn_of_no_secrecy(exposure)
            return True
        self.secrecy = None
        if secrecy := self._coded.secrecy(10 ** (exposure.worst_listener_db / 10)):
            self.secrecy = Guarantee(*secrecy)
            vars(self.secrecy).update(exposure.to_fields())
            self._check_bob(design, scenario)
        return bool(secrecy)

    def _warn_of_no_secrecy(self, exposure: Exposure) -> None:
        if not self._said_open:
            self._said_open = True
            logger.warning(
                'dm_source: the payload is not secret; for that, set coding="wiretap" at both ends'
            )
        if len(exposure.sectors_deg):
            self.reporter.warn_once(
                "exposed",
                f"a listener near enough can read the message in {exposure.describe()}; use "
                'method="sealed" and coding="wiretap" to keep it secret',
            )

    def _check_bob(self, design: Design, scenario: Scenario) -> None:
        if (share := _bob_share(design, scenario)) < _TOO_WEAK:
            self.reporter.warn_once(
                "weak_bob",
                f"at this snr_db, Bob is {-10 * np.log10(share):.0f} dB short of what the "
                "modulation needs; raise the power, or use a simpler modulation",
            )

    def _use(self, design: Design, scenario: Scenario) -> None:
        if not self.transmitter or self.transmitter.design is not design:
            self.reporter.count("designs")
            self.transmitter = Transmitter(
                design, self._format, self._pulse, self._full_scale, self._noise
            )
        promise = promise_of(scenario, self._format.samples_per_symbol) if self._secret else {}
        if promise and (calibration := self.designer.inputs.calibration):
            promise["calibrated_unix_s"] = calibration.time_unix_s
        self._tag(design.analog, self.transmitter.power, promise, scenario.array)

    def _tag(self, analog: np.ndarray, power: float, more: dict[str, Any], array: Array) -> None:
        carrier = {"frequency_hz": array.frequency_hz} if array.frequency_hz else {}
        self._writer.write(0, WEIGHTS, {"analog": analog.ravel(), "power": power} | carrier | more)

    def _refuse(self, scenario: Scenario, exposure: Exposure, method: Method) -> None:
        remedies = (
            "a design that is sealed for this room and this Bob" * bool(self._fixed),
            'method="sealed"' * (method != "sealed" and not self._fixed),
            "a modulation with more bits" * (self._format.bits_per_symbol < 6),
            "more power" * (method == "sealed"),
            "an array with more chains and no grating lobe",
        )
        cause = guard_complaint(scenario) or (
            f"a listener at {exposure.worst_direction_deg[0]:.1f}° gets the message "
            f"{exposure.worst_listener_db:+.1f} dB over the artificial noise; use "
            + ", or ".join(filter(None, remedies))
        )
        message = f"nothing is sent, as no secret rate is left: {cause}"
        if self._fixed or not self._may_change():
            raise DataError(message)
        self.reporter.warn("no_secret_rate", message)

    def _may_change(self) -> bool:
        """A flowgraph that can get no other design should end, and not wait for ever."""
        return self._learned or self._keep_busy() or self.transmitter is not None

    def _announce(self, design: Design, inputs: DesignInputs, exposure: Exposure) -> None:
        if not self.has_listeners("design"):
            return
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
            "exposed_deg": exposure.sectors_deg.ravel(),
        }
        fields |= exposure.to_fields() | scenario.room.to_fields(inputs.array)
        if self.secrecy:
            fields["secret_bits_a_symbol"] = self.secrecy.secret_bits_a_symbol
            fields["leak_bound"] = self.secrecy.leak_bound
        self.publish("design", fields)
