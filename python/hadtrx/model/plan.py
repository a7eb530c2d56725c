"""Plans: what the phase shifters do, slot by slot."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError, SettingError
from .geometry import Array, quantise

# `probe` and `candidates` are the two steps of the paper's method.
FRAME_KINDS = ("scan", "hold", "probe", "candidates", "calibrate")
MAX_FRAME_VALUES = 2**27


@dataclass(frozen=True, eq=False)
class Frame:
    """Slots that give one measurement: `weights` (slots, K, M), and where each aims, if known."""

    kind: str
    weights: np.ndarray
    aims_deg: tuple[float, ...] = ()
    elevations_deg: tuple[float, ...] = ()  # of the aims, unless they are all 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", np.asarray(self.weights, np.complex64))

    @property
    def slots(self) -> int:
        return len(self.weights)

    @cached_property
    def key(self) -> tuple:
        """Equal for equal frames."""
        return self.weights.tobytes(), self.aims_deg, self.elevations_deg


@dataclass(frozen=True, eq=False)
class Plan:
    """A cycle that plays `frames[i]` for each i of `order`.

    A slot is `settle` samples to be skipped, then `snapshots` to be used. `response` (K, M) is the
    calibration that the weights were corrected with. Shifters set the phases alone, unless the plan
    is `sized`.
    """

    frames: tuple[Frame, ...]
    snapshots: int
    settle: int = 0
    order: tuple[int, ...] = (0,)
    response: np.ndarray | None = None
    sized: bool = False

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
        frames = []
        for frame in self.frames:
            size = np.abs(frame.weights) * frame.weights.shape[-1] ** 0.5 if self.sized else 1
            frames.append(replace(frame, weights=size * quantise(frame.weights * turn, phase_bits)))
        return replace(self, frames=tuple(frames), response=response)

    def from_table(self, table: np.ndarray, response: np.ndarray | None) -> "Plan":
        """The plan that shifters run which have only the settings `table` (B, K, M).

        Each slot that is not in it takes the setting t with the highest Σ_k |tᴴ·w|²/‖t‖², for its
        weights w as the calibration corrects them.
        """
        turn, frames = 1 if response is None else np.exp(1j * np.angle(response)), []
        units = table.conj() / np.linalg.norm(table, axis=2, keepdims=True)
        for frame in self.frames:
            wanted = frame.weights * (1 if frame.kind == "scan" else turn)
            gains = (np.abs(np.einsum("bkm,skm->sbk", units, wanted)) ** 2).sum(2)
            frames.append(replace(frame, weights=table[gains.argmax(1)]))
        return replace(self, frames=tuple(frames), response=response, sized=True)


def antenna_values(name: str, values: Any, array: Array, zeros: bool = False) -> np.ndarray:
    """Sets of one complex number per antenna, as (sets, K, M). `zeros` may switch antennas off."""
    values = np.asarray(values)
    if values.dtype.kind not in "iufc" or not values.size or values.size % array.antennas:
        raise DataError(f"{name} must be complex numbers, in sets of {array.antennas} for {array}")
    with np.errstate(over="ignore"):
        values = values.reshape(-1, *array.shape).astype(np.complex64)
    live = values.any(2) if zeros else values.all(2)
    for row, chain in np.argwhere(~(live & np.isfinite(values).all(2))):
        raise DataError(
            f"set {row + 1} of {name} is zero or not finite on chain {chain}; correct that set"
        )
    return values
