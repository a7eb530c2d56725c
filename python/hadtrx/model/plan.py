"""Plans: what the phase shifters do, slot by slot."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import DataError, SettingError
from .geometry import Array, quantise

# `probe` and `candidates` are the two steps of the paper's method.
FRAME_KINDS = ("scan", "hold", "probe", "candidates", "calibrate")
MAX_FRAME_VALUES = 2**27

# In beam widths. Timer-driven shifters and recordings without a plan depend on these values.
_SQUINT = 1 / 6
_SQUINT_2X2 = 1 / 32  # four antennas are too few to tell a wide squint from an antenna's error


@dataclass(frozen=True, eq=False)
class Frame:
    """Slots that give one measurement: `weights` (slots, K, M), and where each aims, if known."""

    kind: str
    weights: np.ndarray
    aims_deg: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", np.asarray(self.weights, np.complex64))

    @property
    def slots(self) -> int:
        return len(self.weights)


@dataclass(frozen=True, eq=False)
class Plan:
    """A cycle that plays `frames[i]` for each i of `order`.

    A slot is `settle` samples to be skipped, then `snapshots` to be used. `response` (K, M) is the
    calibration that the weights were corrected with.
    """

    frames: tuple[Frame, ...]
    snapshots: int
    settle: int = 0
    order: tuple[int, ...] = (0,)
    response: np.ndarray | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "snapshots", checks.integer("snapshots", self.snapshots, 1))
        object.__setattr__(self, "settle", checks.integer("settle", self.settle, 0))
        values = max(f.slots * f.weights.shape[1] for f in self.frames) * self.slot_samples
        if values > MAX_FRAME_VALUES:
            raise SettingError(
                f"a frame would hold {values} samples over all chains and the limit is "
                f"{MAX_FRAME_VALUES}; lower snapshots"
            )

    @property
    def slot_samples(self) -> int:
        return self.settle + self.snapshots

    @cached_property
    def weights(self) -> np.ndarray:
        """The slots of all the frames, one frame after another."""
        return np.concatenate([frame.weights for frame in self.frames])

    def as_applied(self, phase_bits: int, response: np.ndarray | None) -> "Plan":
        """The plan that real shifters run: corrected by a calibration, then quantised."""
        turn = 1 if response is None else np.exp(1j * np.angle(response))
        frames = (replace(f, weights=quantise(f.weights * turn, phase_bits)) for f in self.frames)
        return replace(self, frames=tuple(frames), response=response)

    def to_fields(self) -> dict[str, Any]:
        """The plan as it stands in messages, tags and recordings."""
        aims = [f.aims_deg or (-1.0,) * f.slots for f in self.frames]
        fields = {
            "weights": self.weights.ravel(),
            "subarrays": self.weights.shape[1],
            "subarray_size": self.weights.shape[2],
            "snapshots": self.snapshots,
            "settle": self.settle,
            "kinds": ",".join(frame.kind for frame in self.frames),
            "slots": np.array([frame.slots for frame in self.frames], np.int32),
            "order": np.array(self.order, np.int32),
            "aims_deg": np.concatenate(aims),
        }
        if self.response is not None:
            fields["response"] = self.response.ravel()
        return fields

    @classmethod
    def from_fields(cls, fields: dict[str, Any], array: Array, snapshots: int = 64) -> "Plan":
        """The reverse of `to_fields`. Only `weights` is needed; they then make one scan frame."""
        shape = (fields.get("subarrays"), fields.get("subarray_size"))
        if shape != (None, None) and shape != array.shape:
            raise DataError(
                f"the plan is for a {shape[0]}x{shape[1]} array and this one is {array}; "
                "give all blocks the same array"
            )
        weights = antenna_values("weights", fields.get("weights"), array)
        kinds = str(fields.get("kinds", "scan")).split(",")
        slots = [checks.integer("slots", n, 1) for n in np.ravel(fields.get("slots", len(weights)))]
        order = [checks.integer("order", i, 0, len(slots) - 1) for i in _ravel(fields, "order", 0)]
        aims = _ravel(fields, "aims_deg", [-1.0] * len(weights))
        if len(kinds) != len(slots) or not order or not sum(slots) == len(aims) == len(weights):
            raise DataError("the plan's kinds, slots, order and aims_deg do not fit its weights")
        frames = []
        for kind, count, end in zip(kinds, slots, np.cumsum(slots)):
            aimed = checks.choice("a frame's kind", kind, FRAME_KINDS) in ("hold", "candidates")
            aims_deg = [checks.angle("aims_deg", aim) for aim in aims[end - count : end] if aimed]
            frames.append(Frame(kind, weights[end - count : end], tuple(aims_deg)))
        response = fields.get("response")
        return cls(
            tuple(frames),
            fields.get("snapshots", snapshots),
            fields.get("settle", 0),
            tuple(order),
            None if response is None else antenna_values("response", response, array)[0],
        )


def _ravel(fields: dict[str, Any], key: str, default: Any) -> list:
    return np.ravel(fields.get(key, default)).tolist()


def antenna_values(name: str, values: Any, array: Array) -> np.ndarray:
    """Sets of one complex number an antenna, as (sets, K, M)."""
    values = np.asarray(values)
    if values.dtype.kind not in "iufc" or not values.size or values.size % array.antennas:
        raise DataError(f"{name} must be complex numbers, in sets of {array.antennas} for {array}")
    if not (np.isfinite(values).all() and values.all()):
        raise DataError(f"{name} must all be finite and not zero")
    return values.reshape(-1, *array.shape).astype(np.complex64)


def _beams(array: Array, phases_rad: np.ndarray) -> np.ndarray:
    """Weights (slots, K, M) for phases (slots, K or 1), referred to each subarray's centre."""
    offsets = np.arange(array.subarray_size) - (array.subarray_size - 1) / 2
    weights = np.exp(1j * phases_rad[..., None] * offsets) / np.sqrt(array.subarray_size)
    return np.broadcast_to(weights, (len(phases_rad), *array.shape))


def scan_frame(array: Array) -> Frame:
    """M beams that cover all directions, with neighbouring subarrays squinting to opposite sides.

    The squint shows within a single slot where an emitter lies in the beam, so the lobe is found
    even if its level changes between slots. The sides mirror about the middle of the array, which
    keeps the phase centre still and so costs no accuracy.
    """
    chains, size = array.shape
    index = np.arange(chains)
    side = (-1.0) ** (index if chains == 2 else np.minimum(index, index[::-1]))
    beams = np.arange(size)[:, None] + side * (_SQUINT_2X2 if array.antennas == 4 else _SQUINT)
    return Frame("scan", _beams(array, 2 * np.pi * beams / size))


def aimed_frame(array: Array, kind: str, aims_deg: ArrayLike) -> Frame:
    """One slot for each angle, with every subarray steered to it."""
    aims = np.atleast_1d(aims_deg)
    return Frame(kind, _beams(array, array.phase_rad(aims)[:, None]), tuple(aims.tolist()))


def probe_frame(array: Array) -> Frame:
    """The paper's first slot: all phases zero."""
    return Frame("probe", _beams(array, np.zeros((1, 1))))


def calibration_frame(array: Array) -> Frame:
    """Quarter-turn phases that differ between all antennas, so that each can be told apart."""
    slots = 1 if array.subarray_size == 1 else 4 * array.subarray_size
    turns = np.frombuffer(hashlib.shake_128(b"calibrate").digest(slots * array.antennas), np.uint8)
    weights = 1j ** (turns % 4).reshape(slots, *array.shape)
    return Frame("calibrate", weights / weights[..., :1] / np.sqrt(array.subarray_size))


def scan_plan(array: Array, snapshots: int = 64, settle: int = 0) -> Plan:
    """The fixed scan, which is what a sink assumes until a tag says otherwise."""
    return Plan((scan_frame(array),), snapshots, settle)


def scan_weights(array: Array) -> np.ndarray:
    """The fixed scan's weights w (M slots, K, M). Chain k is Σ_m conj(w[k, m])·x[k·M + m]."""
    return scan_frame(array).weights
