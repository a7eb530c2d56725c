"""Complex samples in a file, read piece by piece so that its size does not matter."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..errors import DataError
from ..model.layouts import Layout
from .poses import Poses
from .storage import PathLike


class Samples(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    def __getitem__(self, span: slice, /) -> np.ndarray: ...


def component_type(datatype: str) -> np.dtype:
    """The type of I or Q, from a SigMF name such as `cf32_le` or `ci16_be`."""
    match = re.fullmatch(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if not match:
        raise DataError(f"the datatype {datatype!r} is unknown; use one like cf32_le or ci16_be")
    if match[1] == "r":
        raise DataError(f"the datatype {datatype} is real; record complex (I and Q) samples")
    return np.dtype(f"{'>' if match[3] == 'b' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


@dataclass(frozen=True)
class RawSamples:
    """(samples, channels) from `offset` on: interleaved, or channel by channel if `planar`."""

    path: PathLike
    component: np.dtype
    shape: tuple[int, int]
    offset: int = 0
    planar: bool = False

    def __getitem__(self, span: slice) -> np.ndarray:
        (start, stop, _), (length, channels) = span.indices(self.shape[0]), self.shape
        if not self.planar:
            return self._read(start * channels, (stop - start) * channels).reshape(-1, channels)
        return np.array([self._read(k * length + start, stop - start) for k in range(channels)]).T

    def _read(self, first: int, count: int) -> np.ndarray:
        offset = self.offset + 2 * first * self.component.itemsize
        try:
            parts = np.fromfile(self.path, self.component, 2 * count, offset=offset)
        except OSError as error:
            raise DataError(f"cannot read {self.path}: {error.strerror}; check the file") from None
        if len(parts) != 2 * count:
            raise DataError(f"{self.path} shrank while it was read; let its writer finish first")
        return to_full_scale(parts).view(np.complex64)


def to_full_scale(parts: np.ndarray) -> np.ndarray:
    """As float32. Integers are scaled to a full scale of 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = parts.astype(np.float32, copy=False)
    if parts.dtype.kind == "f":
        return values
    half = np.float32(2.0 ** (8 * parts.dtype.itemsize - 1))
    return (values - (half - np.float32(0.5) if parts.dtype.kind == "u" else np.float32(0))) / half


@dataclass(frozen=True)
class Part:
    """`length` of the samples from `first` on, times `factor`."""

    whole: Samples
    first: int
    length: int
    factor: complex = 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.length, self.whole.shape[1]

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self.length)
        values = self.whole[self.first + start : self.first + stop]
        return values if self.factor == 1 else values * np.complex64(self.factor)


class Joined:
    """Samples that follow one another."""

    def __init__(self, parts: Sequence[Samples]) -> None:
        if len({part.shape[1] for part in parts}) != 1:
            raise DataError("it has no samples, or its channels change in number; record it again")
        self._parts, self._starts = parts, [0, *accumulate(part.shape[0] for part in parts)]
        self.shape = self._starts[-1], parts[0].shape[1]

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self.shape[0])
        pieces = [
            self._parts[number][max(start - self._starts[number], 0) : stop - self._starts[number]]
            for number in range(
                bisect_right(self._starts, start) - 1, bisect_left(self._starts, stop)
            )
        ]
        return (
            pieces[0]
            if len(pieces) == 1
            else np.vstack([np.empty((0, self.shape[1]), np.complex64), *pieces])
        )


class Event(NamedTuple):
    """Before `sample`: a "plan" (its fields), a "gap" (samples lost), a "frequency" (in Hz), or a
    "geometry" (the antennas' old and new places, in metres).
    """

    sample: int
    kind: str
    value: Any


@dataclass
class Recording:
    """Channels side by side, and what the metadata says of them."""

    name: str
    parts: list[Samples]
    events: list[Event] = field(default_factory=list)
    subarrays: int | None = None
    subarray_size: int | None = None
    spacing: float | None = None
    layout: Layout | None = None
    positions_m: np.ndarray | None = None
    weights: np.ndarray | None = None
    snapshots: int | None = None
    settle: int | None = None
    sample_rate_hz: float | None = None
    poses: Poses = field(default_factory=Poses)
    calibration_deg: tuple[float, float] | None = None  # where its calibration signal came from
    packet_samples: int = 0  # if it is made of packets, which no slot may span

    @property
    def length(self) -> int:
        return min(part.shape[0] for part in self.parts)

    @property
    def unbroken_length(self) -> int:
        return self.packet_samples or self.length

    @property
    def channels(self) -> int:
        return sum(part.shape[1] for part in self.parts)

    @property
    def frequency_hz(self) -> float | None:
        return next((event.value for event in self.events if event.kind == "frequency"), None)

    def read(self, start: int, stop: int) -> np.ndarray:
        """complex64, shape (samples, channels)."""
        pieces = [part[start : min(stop, self.length)] for part in self.parts]
        with np.errstate(over="ignore", invalid="ignore"):
            return (pieces[0] if len(pieces) == 1 else np.hstack(pieces)).astype(
                np.complex64, copy=False
            )
