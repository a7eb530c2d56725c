"""The records that the stages pass on. They are frozen: a stage returns new ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .rows import join, take

Self = TypeVar("Self", bound="Record")


class Record:
    """The base of records whose fields are columns. Rows run along each column's last axis."""

    def __len__(self) -> int:
        return next(iter(vars(self).values())).shape[-1]

    def __getitem__(self: Self, which: np.ndarray | slice) -> Self:
        return type(self)(**take(vars(self), which))

    def updated(self: Self, which: np.ndarray, **columns: np.ndarray) -> Self:
        """A copy in which some rows have these values."""
        copies = {key: getattr(self, key).copy() for key in columns}
        for key, column in columns.items():
            copies[key][..., which] = column
        return type(self)(**vars(self) | copies)

    def extended(self, kind: type[Self], *columns: np.ndarray) -> Self:
        """As a subclass, which adds these columns."""
        return kind(*vars(self).values(), *columns)

    @classmethod
    def joined(cls: type[Self], tables: Sequence[Self]) -> Self:
        return cls(**join([vars(table) for table in tables]))


@dataclass(frozen=True)
class Estimates(Record):
    """A row for each emitter in each frame, in the coordinates of a `Space`."""

    frame: np.ndarray  # an index into the batch, or later into the chunk
    point: np.ndarray  # (D, rows)
    rival: np.ndarray  # (D, rows): the farthest other lobe that may hold the emitter, or NaN
    sigma: np.ndarray  # (D, rows): the noise's part of the error
    bias: np.ndarray  # (D, rows): half the 95% interval of the array's own part
    snr: np.ndarray  # linear, at each antenna
    power: np.ndarray  # of the signal at each antenna, in the covariances' unit
    fit: np.ndarray
    # The wavefront's error over the signal, beyond what noise explains.
    distortion_ratio: np.ndarray
    centre_slot: np.ndarray  # when in the frame the signal came
    stated_deg: np.ndarray  # (D, rows): the angles as a user's estimator gave them, or NaN
    group: np.ndarray  # for coherent paths: the same in a frame's rows that carry one signal

    @staticmethod
    def none(dimensions: int) -> "Estimates":
        points, values = np.empty((dimensions, 0)), np.empty(0)
        return Estimates(*[np.empty(0, int), *[points] * 4, *[values] * 5, points, values])

    @property
    def certain(self) -> np.ndarray:
        """Whether the lobe is."""
        return np.isnan(self.rival[0])

    def in_dimensions(self: Self, count: int) -> Self:
        """With only the first coordinates of each point."""
        return type(self)(**{k: x[:count] if x.ndim > 1 else x for k, x in vars(self).items()})

    def estimates(self) -> "Estimates":
        """Without the columns that a subclass adds."""
        return Estimates(*list(vars(self).values())[: len(Estimates.__dataclass_fields__)])


@dataclass(frozen=True)
class Candidates(Estimates):
    """The likeliest direction in every frame, whether or not it has a signal."""

    detected: np.ndarray
    probability: np.ndarray  # of its lobe
    accepted: np.ndarray  # whether it gives a row

    def rows(self) -> Estimates:
        return self.estimates()[self.accepted]


@dataclass(frozen=True)
class TimedEstimates(Estimates):
    """Estimates that have their place in the stream. Each is from so many `frames`."""

    sample: np.ndarray
    centre_sample: np.ndarray
    frames: np.ndarray


def some_frames(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """values[frames], for rising frames. All of them need no copy."""
    return values if len(frames) == len(values) else values[frames]


def by_frame(tables: Sequence[Self]) -> Self:
    """Tables of estimates as one, in the order of their frames."""
    rows = type(tables[0]).joined(tables)
    return rows if len(tables) == 1 else rows[np.argsort(vars(rows)["frame"], kind="stable")]
