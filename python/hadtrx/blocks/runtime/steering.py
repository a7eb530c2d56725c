"""What all blocks that set receiving phase shifters share: the `plan` and `calibration` ports."""

from dataclasses import replace
from typing import Any

from ... import checks
from ...calibration.table import Calibration, receive_response
from ...errors import DataError
from ...files.calibrations import as_calibration
from ...files.storage import PathLike
from ...model.geometry import Array
from ...model.plan import Plan
from ...model.plan_fields import plan_from_fields
from ...model.shifters import Request, Shifters


class Steering:
    """Hardware is `fixed`: it keeps its own slot length, and switches as soon as it can."""

    def __init__(
        self,
        array: Array,
        scan: Plan,
        phase_bits: int,
        calibration: Calibration | PathLike | None,
        fixed: bool,
        fixed_beams: bool = False,
    ) -> None:
        self._fixed_beams = fixed_beams
        self.array, self.scan, self.phase_bits, self._fixed = array, scan, phase_bits, fixed
        self.calibration = as_calibration(calibration)
        self.response = receive_response(self.calibration, array)
        self.reset()

    def reset(self) -> None:
        self.shifters = Shifters(
            self.array, self.scan, self.phase_bits, self.response, self._fixed_beams
        )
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
