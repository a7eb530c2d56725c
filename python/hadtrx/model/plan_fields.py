"""Plans as they stand in messages, tags and recordings."""

from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError
from .geometry import Array
from .plan import FRAME_KINDS, Frame, Plan, antenna_values
from .shifters import Request

_AIMED_KINDS = ("hold", "candidates")


def plan_to_fields(plan: Plan) -> dict[str, Any]:
    fields = {
        "weights": plan.weights.ravel(),
        "subarrays": plan.weights.shape[1],
        "subarray_size": plan.weights.shape[2],
        "snapshots": plan.snapshots,
        "settle": plan.settle,
        "kinds": ",".join(frame.kind for frame in plan.frames),
        "slots": np.array([frame.slots for frame in plan.frames], np.int32),
        "order": np.array(plan.order, np.int32),
        "aims_deg": np.concatenate([f.aims_deg or (-1.0,) * f.slots for f in plan.frames]),
    }
    if any(frame.elevations_deg for frame in plan.frames):
        elevations = [frame.elevations_deg or (0.0,) * frame.slots for frame in plan.frames]
        fields["aim_elevations_deg"] = np.concatenate(elevations)
    if plan.response is not None:
        fields["response"] = plan.response.ravel()
    if plan.sized:
        fields["sized"] = True
    return fields


def plan_from_fields(fields: dict[str, Any], array: Array, snapshots: int = 64) -> Plan:
    """Only `weights` is needed; they then make one scan frame."""
    shape = (fields.get("subarrays"), fields.get("subarray_size"))
    if shape != (None, None) and shape != array.shape:
        raise DataError(
            f"the plan is for a {shape[0]}x{shape[1]} array and this one is {array}; "
            "give all blocks the same array"
        )

    def listed(key: str, default: Any) -> list:
        return np.ravel(fields.get(key, default)).tolist()

    weights = antenna_values("weights", fields.get("weights"), array, zeros=True)
    kinds = str(fields.get("kinds", "scan")).split(",")
    slots = [checks.integer("slots", n, 1) for n in listed("slots", len(weights))]
    order = [checks.integer("order", i, 0, len(slots) - 1) for i in listed("order", 0)]
    aims = listed("aims_deg", [-1.0] * len(weights))
    elevations = listed("aim_elevations_deg", [0.0] * len(weights))
    sizes = {sum(slots), len(aims), len(elevations), len(weights)}
    if len(kinds) != len(slots) or not order or len(sizes) > 1:
        raise DataError("the plan's kinds, slots, order and aims_deg do not fit its weights")
    frames = []
    for kind, count, end in zip(kinds, slots, np.cumsum(slots)):
        own = slice(end - count, end)
        aimed = (
            own if checks.choice("a frame's kind", kind, FRAME_KINDS) in _AIMED_KINDS else slice(0)
        )
        aims_deg = tuple(checks.azimuth("aims_deg", aim) for aim in aims[aimed])
        up_deg = tuple(checks.elevation("aim_elevations_deg", aim) for aim in elevations[aimed])
        frames.append(Frame(kind, weights[own], aims_deg, up_deg if any(up_deg) else ()))
    response = fields.get("response")
    return Plan(
        tuple(frames),
        fields.get("snapshots", snapshots),
        fields.get("settle", 0),
        tuple(order),
        None if response is None else antenna_values("response", response, array)[0],
        bool(fields.get("sized")),
    )


def plan_in(fields: dict[str, Any], array: Array, scan: Plan) -> tuple[Plan, int]:
    """A plan tag's plan, and the samples that it has run for. With no weights it is the `scan`."""
    elapsed = checks.integer("elapsed", fields.get("elapsed", 0), -(2**53))
    if "elapsed" in fields and "weights" not in fields:
        return scan, elapsed
    return plan_from_fields(fields, array, scan.snapshots), elapsed


def request_fields(request: Request) -> dict[str, Any]:
    return plan_to_fields(request.plan) | {"at": request.at, "cycles": request.cycles}
