"""The finished batches of a sweep, as lines of JSON, so that an interrupted one can resume."""

import fcntl
import json
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from ..errors import DataError
from ..files.storage import PathLike, check_format, check_writable, parse_json, reading
from ..log import logger

Columns: TypeAlias = dict[str, np.ndarray]

_FORMAT, _VERSION = "hadtrx-sweep", 1
_HEADER = json.dumps({"format": _FORMAT, "version": _VERSION}).encode()


class Checkpoint:
    """Without a path, it keeps nothing. `contested` keys stand in it with differing outcomes."""

    def __init__(self, path: PathLike | None) -> None:
        self.path, self.saved, self.contested = path, dict[str, Columns](), set[str]()
        self._file: BinaryIO | None = None

    def __enter__(self) -> "Checkpoint":
        if not self.path:
            return self
        check_writable(path := Path(self.path))
        if path.exists() and not path.is_file():
            raise DataError(f"{path} is not a regular file; name one for the checkpoint")
        self._file = open(path, "a+b")
        try:
            self._lock(self._file)
            self._read(self._file, path)
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def _lock(self, file: BinaryIO) -> None:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise DataError(
                f"another sweep is using {self.path}; let it end, or name another file"
            ) from None
        except OSError:  # some network file systems have no locks
            pass

    def _read(self, file: BinaryIO, path: Path) -> None:
        file.seek(0)
        header, cut = file.readline(2**16), 0
        if _HEADER.startswith(header):  # it is new, or was cut off before its first batch
            self._append(_HEADER[len(header) :])
            return
        with reading(path, "checkpoint of a sweep"):
            check_format(parse_json(header), _FORMAT, _VERSION)
        for line in filter(bytes.strip, file):
            try:
                entry = json.loads(line)
                key, lists = entry["key"], entry["columns"].items()
                columns = {name: np.array(values, float) for name, values in lists}
                if not is_same(self.saved.get(key, columns), columns):
                    self.contested.add(key)
                self.saved[key] = columns
            except (ValueError, KeyError, TypeError, AttributeError):
                cut += 1
        if cut:
            logger.warning(
                "%s has %d cut or damaged line(s); running those batches again", path, cut
            )

    def _append(self, data: bytes) -> None:
        assert self._file
        self._file.write(data)
        self._file.flush()

    def save(self, key: str, columns: Columns) -> None:
        """A line begins with its break, so that it never joins one that was cut off."""
        if self._file:
            lists: dict[str, Any] = {name: column.tolist() for name, column in columns.items()}
            self._append(b"\n" + json.dumps({"key": key, "columns": lists}).encode())


def is_same(one: Columns, other: Columns) -> bool:
    """But for the rounding of single precision, which differs between processors."""
    return one.keys() == other.keys() and all(
        one[name].shape == column.shape
        and np.allclose(one[name], column, rtol=1e-4, atol=1e-4, equal_nan=True)
        for name, column in other.items()
    )
