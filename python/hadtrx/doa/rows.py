"""The measurements as users get them: a dictionary of equally long columns."""

from collections.abc import Sequence
from typing import TypeAlias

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
    "frames": np.int32,
}
ELEVATION_COLUMNS = dict.fromkeys(
    ("elevation_deg", "elevation_sigma_deg", "elevation_interval_deg"), np.float64
)
RANGE_COLUMNS = dict.fromkeys(
    ("range_wavelengths", "range_low_wavelengths", "range_high_wavelengths"), np.float64
)
GROUP_COLUMNS = {"group": np.int32}
ALL_COLUMNS = (
    COLUMNS
    | ELEVATION_COLUMNS
    | {"offset_hz": np.float64, "bearing_deg": np.float64}
    | GROUP_COLUMNS
    | RANGE_COLUMNS
)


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


def join(tables: Sequence[Rows]) -> Rows:
    """The tables one after another, with the columns of the first."""
    if len(tables) == 1:
        return tables[0]
    return {key: np.concatenate([table[key] for table in tables], axis=-1) for key in tables[0]}
