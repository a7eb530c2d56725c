"""A CSV file that grows by rows of measurements, each with its time of day."""

from datetime import datetime
from pathlib import Path

import numpy as np

from ..doa.rows import ALL_COLUMNS, Rows
from ..errors import DataError
from .storage import PathLike, check_writable

_TIME = "time"


class RowLog:
    """The first rows set the columns. A file that has the same ones is continued."""

    def __init__(self, path: PathLike) -> None:
        check_writable(path)
        self._path, self._columns = Path(path), list[str]()
        if self._path.exists() and not self._path.is_file():
            raise DataError(f"cannot write {path}: it is not a regular file; name one")
        if self._path.exists() and self._path.stat().st_size:
            with open(path, errors="replace") as file:
                first, *self._columns = file.readline(4096).strip().split(",")
            if first != _TIME or not ALL_COLUMNS.keys() >= {*self._columns} >= {"angle_deg"}:
                raise DataError(f"{path} exists and is no log of rows; name another file")

    def add(self, rows: Rows, time_s: float) -> list[str]:
        """Returns the columns of the `rows` that the file has no place for."""
        columns = self._columns or [key for key in ALL_COLUMNS if key in rows]
        lines = [] if self._columns else [",".join([_TIME, *columns])]
        stamp = datetime.fromtimestamp(time_s).astimezone().isoformat(timespec="milliseconds")
        blank = np.full(len(rows["angle_deg"]), np.nan)
        for row in zip(*(rows.get(key, blank).tolist() for key in columns)):
            lines.append(",".join([stamp, *(f"{value:.12g}" for value in row)]))
        try:
            with open(self._path, "a") as file:
                file.writelines(line + "\n" for line in lines)
        except OSError as error:
            raise DataError(f"cannot write {self._path}: {error.strerror}; make room") from None
        self._columns = columns
        return [key for key in ALL_COLUMNS if key in rows and key not in columns]
