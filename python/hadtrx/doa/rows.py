"""Tables of results: a dictionary of columns of equal length.

Estimators fill `frame` (an index into their batch), `phase_rad`, `sigma_rad`, `snr`, `fit` and
`centre_slot` (when in the frame the signal came). The finder turns these into `COLUMNS`.
"""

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
}


def no_measurements() -> Rows:
    return {key: np.empty(0, dtype) for key, dtype in COLUMNS.items()}


def no_estimates() -> Rows:
    keys = ("phase_rad", "sigma_rad", "snr", "fit", "centre_slot")
    return {"frame": np.empty(0, int)} | {key: np.empty(0) for key in keys}


def take(rows: Rows, which: np.ndarray | slice) -> Rows:
    if isinstance(which, np.ndarray) and which.dtype == bool:
        if which.all():
            return rows
        which = which.nonzero()[0]
    return {key: column[which] for key, column in rows.items()}


def join(tables: list[Rows]) -> Rows:
    """The tables one after another, with the columns of the first."""
    if len(tables) == 1:
        return tables[0]
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


def join_in_order(tables: list[Rows], key: str) -> Rows:
    rows = join(tables)
    return rows if len(tables) == 1 else take(rows, np.argsort(rows[key], kind="stable"))
