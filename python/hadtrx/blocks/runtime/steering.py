"""What all blocks that set receiving phase shifters share: the `plan` and `calibration` ports."""

from dataclasses import replace
from typing import Any

from ... import checks
from ...calibration.table import Calibration, receive_response
from ...errors import DataError
from ...files.array_tables import as_weights
from ...files.calibrations import as_calibration
from ...files.storage import PathLike
from ...model.geometry import Array
from ...model.plan_fields import plan_from_fields, plan_to_fields
from ...model.scans import scan_plan
from ...model.shifters import Request, Shifters


def request_fields(request: Request) -> dict[str, Any]:
    return plan_to_fields(request.plan) | {"at": request.at, "cycles": request.cycles}


class Steering:
    """Hardware is `fixed`: it keeps its own slot length, and switches as soon as it can."""

    def __init__(
        self,
        array: Array,
        snapshots: int,
        settle: int,
        phase_bits: int,
        calibration: Calibration | PathLike | None,
        fixed: bool,
        scan: str = "beams",
        weights: Any = None,
    ) -> None:
        self.array = array
        self.scan = scan_plan(array, snapshots, settle, scan, as_weights(weights, array))
        self.phase_bits, self._fixed = phase_bits, fixed
        self.calibration = as_calibration(calibration)
        self.response = receive_response(self.calibration, array)
        self.reset()

    def reset(self) -> None:
        self.shifters = Shifters(self.array, self.scan, self.phase_bits, self.response)
        self.hold_until: int | None = None

    def on_plan(self, fields: dict[str, Any]) -> None:
        if "weights" not in fields and "hold_until" not in fields:
            raise DataError("a plan needs the key 'weights'")
        if "hold_until" in fields:
            until = checks.integer("hold_until", fields["hold_until"], -1)
            self.hold_until = None if until < 0 else until
        if "weights" in fields:
            plan = replace(
                plan_from_fields(fields, self.array, self.scan.snapshots), settle=self.scan.settle
            )
            at, cycles = (checks.integer(key, fields.get(key, 0), 0) for key in ("at", "cycles"))
            if self._fixed:
                plan, at = replace(plan, snapshots=self.scan.snapshots), 0
            self.shifters.request(Request(plan, at, cycles))

    def on_calibration(self, fields: dict[str, Any]) -> None:
        calibration = Calibration.from_fields(fields)
        self.response, self.calibration = receive_response(calibration, self.array), calibration
        self.shifters.set_response(self.response)
