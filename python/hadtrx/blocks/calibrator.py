"""Calibrates and checks the array inside a running flowgraph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..calibration.session import CalibrationSession, Outlets, SessionOptions
from ..calibration.table import CALIBRATION, Calibration
from ..files.calibrations import as_calibration, save_calibration
from ..files.storage import PathLike, check_writable
from ..log import logger
from ..model.agreement import ArrayClaim
from ..model.geometry import Array
from ..model.plan_fields import request_fields
from ..model.shifters import Request
from ..options import described, takes
from .runtime.base import Block
from .runtime.options import SAVE_CALIBRATION, VECTOR_IN, ScannedOptions
from .runtime.ports import Ports
from .runtime.tags import TagReader


@dataclass(frozen=True, kw_only=True, eq=False)
class CalibratorOptions(SessionOptions, ScannedOptions):
    calibration: Calibration | PathLike | None = CALIBRATION(
        help="The one in force at the start, as a `Calibration` or its path.", tab="Measurement"
    )
    path: PathLike = SAVE_CALIBRATION()
    vector_in: bool = VECTOR_IN()


@described
class calibrator(Block):
    """Measures each antenna's gain and phase from an emitter at a known angle, in a running
    flowgraph.

    Ports:
        in: The K chains.
        command: "calibrate"; "check", which only names faulty chains; "quiet", which learns the
            noise while no emitter is on; or "shifters", which tests that each does as it is told.
        plan: To whatever sets the shifters, which it borrows while it measures.
        calibration: A good result, for that block and for `doa_sink`.
        report: Every outcome, in words.
    """

    @takes(CalibratorOptions)
    def __init__(self, options: CalibratorOptions) -> None:
        self._path = options.path
        if self._path:
            check_writable(self._path)
        self._report: dict[str, Any] | None = None
        self._ports = Ports(options.geometry.subarrays, options.vector_in)
        super().__init__("calibrator", self._ports.signature)
        self._session = CalibrationSession(
            options.geometry,
            options.fixed_scan,
            as_calibration(options.calibration),
            options,
            Outlets(self._request, self._accept, self._tell),
            self.reporter,
        )
        self._reader = TagReader(self, self._session.context)
        self.take_messages("command", self._session.command)
        self.send_messages("plan", "calibration", "report")

    def set_angle_deg(self, angle_deg: float) -> None:
        """Changes `angle_deg` while the flowgraph runs."""
        self._session.aim(angle_deg, self._session.direction_deg[1])

    def set_elevation_deg(self, elevation_deg: float) -> None:
        """Changes `elevation_deg` while the flowgraph runs."""
        self._session.aim(self._session.direction_deg[0], elevation_deg)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        self._session.set_frequency_hz(frequency_hz)

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Changes the array's size or carrier while the flowgraph runs. K and M are fixed."""
        self._session.set_array(array)

    def calibration(self) -> Calibration | None:
        """The last good one."""
        return self._session.calibration

    def report(self) -> dict[str, Any] | None:
        """The last outcome: `command`, `ok` and `text`. The shifters' test adds its `faults`, and
        for each antenna in turn the phases `commanded_deg` and `measured_deg` of all its slots."""
        return self._report

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._session.array, chains=True)

    def begin(self) -> None:
        self._reader.begin()
        if not self.resumed:
            self._session.restart()

    def end(self) -> None:
        self._session.stop()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        self._reader.read(count := len(input_items[0]))
        self._session.push(self._ports.streams(input_items, 0, count))
        self.consumed(count)
        return 0

    def _request(self, request: Request) -> None:
        self.publish("plan", request_fields(request))

    def _accept(self, calibration: Calibration) -> None:
        if self._path:
            save_calibration(self._path, calibration)
        self.publish("calibration", calibration.to_fields())

    def _tell(self, report: dict[str, Any]) -> None:
        self._report = report
        if self.has_listeners("report"):
            self.publish("report", report)
        else:
            is_plain = report["ok"] and ";" not in report["text"]
            (logger.info if is_plain else logger.warning)("calibrator: %s", report["text"])
