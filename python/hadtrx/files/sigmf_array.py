"""The array and its scan, in a recording's `hadtrx` extension."""

from typing import Any

import numpy as np

from .. import checks
from ..errors import SettingError
from ..model.geometry import Array, Wavelengths
from ..model.layouts import MeasuredResponse, Positions
from ..model.plan import Plan
from ..model.scans import scan_frame
from .samples import Recording
from .sigmf_meta import from_base64, to_base64


def describe(array: Array, scan: Plan) -> dict[str, Any]:
    """With the lowest version that holds it, so that older releases read what they can."""
    fields: dict[str, Any] = {"subarrays": array.subarrays, "subarray_size": array.subarray_size}
    fields |= {"snapshots": scan.snapshots, "settle": scan.settle, "version": 2}
    layout = array.layout
    if array.is_line:
        fields["spacing"] = float(array.spacing)
    elif isinstance(layout, Positions):
        fields["positions"] = layout.positions.tolist()
    elif isinstance(layout, MeasuredResponse):
        fields["response_angles_deg"] = layout.angles_deg.tolist()
        fields["response"] = to_base64(layout.response)
    else:
        raise SettingError("this array cannot be recorded; give the one without its calibration")
    if array.frequency_hz:
        fields["carrier_hz"] = array.frequency_hz
    if array.is_line and array.subarrays > 1 and scan.frames[0].key == scan_frame(array).key:
        fields["version"] = 1
    elif array.subarray_size > 1:
        fields["weights"] = to_base64(scan.weights)
    return {f"hadtrx:{key}": value for key, value in fields.items()}


def read_description(info: dict[str, Any], recording: Recording) -> None:
    for key in ("subarrays", "subarray_size", "snapshots", "settle"):
        if f"hadtrx:{key}" in info:
            setattr(recording, key, checks.integer(f"hadtrx:{key}", info[f"hadtrx:{key}"], 0))
    carrier_hz = info.get("hadtrx:carrier_hz")
    if carrier_hz is not None:
        carrier_hz = checks.number("hadtrx:carrier_hz", carrier_hz, 1, 1e13)
    if "hadtrx:spacing" in info:
        spacing = checks.number("hadtrx:spacing", info["hadtrx:spacing"], 0.01, 100)
        recording.spacing = Wavelengths(spacing, carrier_hz) if carrier_hz else spacing
    if "hadtrx:positions" in info:
        checked = Array.from_positions(info["hadtrx:positions"]).layout
        assert isinstance(checked, Positions)
        recording.layout = Positions(checked.positions, carrier_hz)
    if "hadtrx:response" in info:
        angles_deg = info["hadtrx:response_angles_deg"]
        rows = from_base64(info["hadtrx:response"]).reshape(len(angles_deg), -1)
        recording.layout = Array.from_response(angles_deg, rows).layout
    if "hadtrx:weights" in info:
        shape = -1, info["hadtrx:subarrays"], info["hadtrx:subarray_size"]
        recording.weights = np.reshape(from_base64(info["hadtrx:weights"]), shape)
