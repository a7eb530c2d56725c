"""Logs measurements."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..doa.rows import ALL_COLUMNS
from ..errors import DataError
from ..files.row_log import RowLog
from ..files.storage import PathLike
from ..options import REQUIRED, Options, described, option, takes
from .runtime.base import Block


@dataclass(frozen=True, kw_only=True, eq=False)
class LoggerOptions(Options):
    path: PathLike = option(
        REQUIRED,
        "File",
        "The CSV file. An earlier log is continued.",
        drawn=True,
        field_type="file_save",
        field_default="rows.csv",
    )


@described
class row_logger(Block):
    """Appends each row to a CSV file, with the time of day at which it arrived, in ISO 8601.

    That is the host's time, and later than the signal by the flowgraph's buffers.

    Ports:
        measurements: From `doa_sink`.
    """

    @takes(LoggerOptions)
    def __init__(self, options: LoggerOptions) -> None:
        self._log = RowLog(options.path)
        super().__init__("row_logger")
        self.take_messages("measurements", self._on_measurements)

    def _on_measurements(self, fields: dict[str, Any]) -> None:
        rows = {key: np.ravel(fields[key]).astype(float) for key in ALL_COLUMNS if key in fields}
        if "angle_deg" not in rows or len({len(column) for column in rows.values()}) > 1:
            raise DataError("it is no table of measurements; connect doa_sink's `measurements`")
        try:
            left_out = self._log.add(rows, time.time())
        except DataError as error:
            return self.fail(error)
        if left_out:
            self.reporter.warn_once(
                "other_columns", f"the log has no column {left_out[0]}; start a new file for it"
            )
