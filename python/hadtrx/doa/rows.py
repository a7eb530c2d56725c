"""Tables of results. Users get a dictionary of `COLUMNS`; the stages before pass typed records."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias, TypeVar

import numpy as np

Rows: TypeAlias = dict[str, np.ndarray]

COLUMNS = {
    "sample": np.int64,
    "angle_deg": np.float64,
    "sigma_deg": np.float64,
    "snr_db": np.float64,
    "fit": np.float64,
    "emitter": np.int32,
    "centre_sample": np.float64,
    "calibrated": np.uint8,
    "interval_deg": np.float64,
    "at_dc": np.uint8,
}
ELEVATION_COLUMNS = dict.fromkeys(
    ("elevation_deg", "elevation_sigma_deg", "elevation_interval_deg"), np.float64
)
ALL_COLUMNS = COLUMNS | ELEVATION_COLUMNS | {"offset_hz": np.float64, "bearing_deg": np.float64}
ANY_LOBE = 2 * np.pi  # the `bias` of a row whose lobe is not certain


def no_measurements(columns: dict = COLUMNS) -> Rows:
    return {key: np.empty(0, dtype) for key, dtype in columns.items()}


def take(rows: Rows, which: np.ndarray | slice) -> Rows:
    if isinstance(which, slice):
        return {key: column[..., which] for key, column in rows.items()}
    if which.dtype == bool:
        if which.all():
            return rows
        which = which.nonzero()[0]
    return {key: column.take(which, axis=-1) for key, column in rows.items()}


def in_order(keys: np.ndarray) -> np.ndarray:
    """The flat indices that sort each column of (few, many); far faster than many tiny sorts."""
    count, columns = keys.shape
    ranks = np.zeros(keys.shape, int)
    for one, other in combinations(range(count), 2):
        swapped = keys[one] > keys[other]
        ranks[one] += swapped
        ranks[other] += ~swapped
    order = np.zeros(keys.size, int)
    order[(ranks * columns + np.arange(columns)).ravel()] = np.arange(keys.size)
    return order.reshape(keys.shape)


def join(tables: Sequence[Rows]) -> Rows:
    """The tables one after another, with the columns of the first."""
    if len(tables) == 1:
        return tables[0]
    return {key: np.concatenate([table[key] for table in tables], axis=-1) for key in tables[0]}


Self = TypeVar("Self", bound="Table")


class Table:
    """The base of records whose fields are columns. Rows run along each column's last axis."""

    def __len__(self) -> int:
        return next(iter(vars(self).values())).shape[-1]

    def __getitem__(self: Self, which: np.ndarray | slice) -> Self:
        return type(self)(**take(vars(self), which))

    def __setitem__(self: Self, which: np.ndarray, rows: Self) -> None:
        for key, column in vars(rows).items():
            getattr(self, key)[..., which] = column

    @classmethod
    def joined(cls: type[Self], tables: Sequence[Self]) -> Self:
        return cls(**join([vars(table) for table in tables]))


@dataclass
class Estimates(Table):
    """A row for each emitter in each frame, in the coordinates of a `Space`."""

    frame: np.ndarray  # an index into the batch, or later into the chunk
    point: np.ndarray  # (D, rows)
    sigma: np.ndarray  # (D, rows): the noise's part of the error
    bias: np.ndarray  # (D, rows): half the 95% interval of the array's own part
    snr: np.ndarray  # linear, at each antenna
    power: np.ndarray  # of the signal at each antenna, in the covariances' unit
    fit: np.ndarray
    distorted: np.ndarray  # the wavefront's error over the signal, beyond what noise explains
    centre_slot: np.ndarray  # when in the frame the signal came

    @staticmethod
    def none(dimensions: int) -> "Estimates":
        points = np.empty((dimensions, 0))
        return Estimates(np.empty(0, int), points, points, points, *[np.empty(0)] * 5)


@dataclass
class Sightings(Estimates):
    """Estimates that have their place in the stream."""

    sample: np.ndarray
    centre_sample: np.ndarray


def by_frame(tables: Sequence[Self]) -> Self:
    """Tables of estimates as one, in the order of their frames."""
    rows = type(tables[0]).joined(tables)
    return rows if len(tables) == 1 else rows[np.argsort(vars(rows)["frame"], kind="stable")]
