"""Calibrates the transmit paths over the air, inside a running flowgraph."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..calibration.sounding import Sounding, sounding_weights, transmit_response
from ..calibration.table import Calibration
from ..errors import DataError
from ..files.calibrations import save_calibration
from ..files.storage import PathLike, check_writable
from ..link.framing import SYMBOL_SAMPLES
from ..log import logger
from ..model.carrier import moved_array
from ..model.geometry import Array, check_azimuth
from ..model.shifters import PHASE_BITS
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    SAVE_CALIBRATION,
    ArrayOptions,
)
from .runtime.pulse import root_raised_cosine

_DB_PER_NEPER = 20 / np.log(10)
_WORTHWHILE_SAMPLES = 2**12  # after fewer it waits, and leaves Python's lock to the other blocks


@dataclass(frozen=True, kw_only=True, eq=False)
class SoundingOptions(ArrayOptions):
    angle_deg: float = option(90.0, "Probe's angle", "The probe's azimuth.", unit="°", drawn=True)
    elevation_deg: float = option(
        0.0,
        "Probe's elevation",
        "The probe's elevation.",
        unit="°",
        limits=(-90, 90),
        shown="'array' in array",
    )
    phase_bits: int = PHASE_BITS()
    path: PathLike = SAVE_CALIBRATION()
    on_start: bool = option(
        False,
        "At the start",
        "Whether to calibrate at once.",
        choices={False: "Wait", True: "Calibrate"},
    )
    samples_per_symbol: int = SYMBOL_SAMPLES(
        help="The sounding's. With the link's, it keeps within the link's band.", tab="Measurement"
    )
    drift_db: float = option(
        0.1,
        "Gain drift",
        "The RMS change of each path's gain that is to be expected after the measurement. It is "
        "added to the error that was measured.",
        unit="dB RMS",
        limits=(0, 3),
        tab="Measurement",
    )
    drift_deg: float = option(
        1.0,
        "Phase drift",
        "The same for the phase.",
        unit="° RMS",
        limits=(0, 20),
        tab="Measurement",
    )
    timeout_s: float = option(
        5.0,
        "Time-out",
        "How long to wait for the next part of the sounding.",
        unit="s",
        limits=(0.1, 3600),
        tab="Measurement",
    )


@described
class transmit_calibrator(Block):
    """Measures each antenna's transmit path, from one probe antenna at a known angle.

    It has `dm_source` send a sounding, between two frames. The probe may be a spare channel, or
    any radio with the same nominal carrier and sample rate, and a clock of its own.

    Ports:
        probe: The probe antenna: a spare channel, or any radio with the same nominal carrier and
            sample rate.
        command: "calibrate".
        sounding: To `dm_source`.
        calibration: A good result with the errors that remain, for `dm_source`.
        report: Every outcome, in words.
    """

    @takes(SoundingOptions)
    def __init__(self, options: SoundingOptions) -> None:
        self._array, self._options = options.geometry, options
        self.set_angle_deg(options.angle_deg)
        self.set_elevation_deg(options.elevation_deg)
        self._weights = sounding_weights(self._array, options.phase_bits)
        self._sps = options.samples_per_symbol
        if options.path:
            check_writable(options.path)
        self._calibration: Calibration | None = None
        self._report: dict[str, Any] | None = None
        self._sounding: Sounding | None = None
        super().__init__("transmit_calibrator", [np.complex64], input_items=2**18)
        self.take_messages("command", self._on_command)
        self.send_messages("sounding", "calibration", "report")

    def set_angle_deg(self, angle_deg: float) -> None:
        """Changes `angle_deg` while the flowgraph runs."""
        self._angle_deg = check_azimuth(self._array, "angle_deg", angle_deg)

    def set_elevation_deg(self, elevation_deg: float) -> None:
        """Changes `elevation_deg` while the flowgraph runs."""
        self._elevation_deg = SoundingOptions.checked("elevation_deg", elevation_deg)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._array = moved_array(self._array, array, self.reporter)

    def calibration(self) -> Calibration | None:
        """The last good one."""
        return self._calibration

    def report(self) -> dict[str, Any] | None:
        """The last outcome: `command`, `ok` and `text`."""
        return self._report

    def begin(self) -> None:
        if self._options.on_start and not self.resumed:
            self._start()

    def end(self) -> None:
        if self._sounding:
            self._conclude()

    def needed(self) -> int:
        return 0 if self._sounding else 1  # a probe that sends nothing must time out too

    def _on_command(self, fields: dict[str, Any]) -> None:
        checks.choice("command", fields.get("command"), ("calibrate",))
        if not self._sounding:
            self._start()

    def _start(self) -> None:
        self._sounding = Sounding(self._weights, root_raised_cosine(self._sps), self._sps)
        self._heard: dict[int, np.ndarray] = {}
        self._deadline_s = time.monotonic() + self._options.timeout_s
        self.publish("sounding", {"weights": self._weights, "samples_per_symbol": self._sps})

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        samples = input_items[0]
        if self._sounding:
            for setting, paths in self._sounding.hear(samples):
                self._heard[setting] = paths
                self._deadline_s = time.monotonic() + self._options.timeout_s
            if len(self._weights) - 1 in self._heard or time.monotonic() > self._deadline_s:
                self._conclude()
        self.consumed(len(samples))
        return 0 if len(samples) >= _WORTHWHILE_SAMPLES else self.pause(0.02)

    def _conclude(self) -> None:
        self._sounding, array = None, self._array
        try:
            steering = array.steering(self._angle_deg, self._elevation_deg).reshape(array.shape)
            response, variance = transmit_response(self._heard, self._weights, steering)
            error = np.sqrt(variance / 2)  # in nepers, and as much in radians
            calibration = Calibration(
                response,
                "transmit",
                array.frequency_hz,
                gain_error_db=float(np.hypot(_DB_PER_NEPER * error, self._options.drift_db)),
                phase_error_deg=float(np.hypot(np.degrees(error), self._options.drift_deg)),
            )
            if self._options.path:
                save_calibration(self._options.path, calibration)
        except DataError as problem:
            return self._tell(False, str(problem))
        self._calibration = calibration
        self.publish("calibration", calibration.to_fields())
        errors = f"{calibration.gain_error_db:.2f} dB and {calibration.phase_error_deg:.1f}° RMS"
        self._tell(True, f"calibrated, with errors of {errors}")

    def _tell(self, ok: bool, text: str) -> None:
        self._report = {"command": "calibrate", "ok": ok, "text": text}
        if self.has_listeners("report"):
            self.publish("report", self._report)
        else:
            (logger.info if ok else logger.warning)("transmit_calibrator: %s", text)
