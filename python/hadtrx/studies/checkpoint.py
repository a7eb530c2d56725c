"""The finished batches of a sweep, as lines of JSON, so that an interrupted one can resume."""

import hashlib
import json
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from ..errors import DataError
from ..files.storage import PathLike, check_format, check_writable, file_size, parse_json, reading
from ..model.geometry import Array

Columns: TypeAlias = dict[str, np.ndarray]

_FORMAT, _VERSION = "hadtrx-sweep", 1
_PROBES_DEG = np.array([17.0, 71.0, 133.0])  # any two arrays differ in some of these directions


def _plain(value: Any) -> Any:
    if isinstance(value, Array):
        return [str(value), _plain(value.steering(_PROBES_DEG).round(6)), value.frequency_hz]
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    if is_dataclass(value):
        return [_plain(getattr(value, f.name)) for f in fields(value) if f.name != "time_unix_s"]
    if isinstance(value, dict):
        return sorted([key, _plain(item)] for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(_plain, value)]
    return str(complex(value) + 0) if isinstance(value, np.number | int | float) else str(value)


def fingerprint(settings: Any) -> str:
    """The same in every run, for settings that mean the same."""
    return hashlib.sha256(json.dumps(_plain(settings)).encode()).hexdigest()[:24]


class Checkpoint:
    """Without a path, it keeps nothing."""

    def __init__(self, path: PathLike | None) -> None:
        self._path, self.saved = path, dict[str, Columns]()
        self._file: BinaryIO | None = None

    def __enter__(self) -> "Checkpoint":
        if self._path:
            check_writable(path := Path(self._path))
            is_new = not path.exists() or (path.is_file() and not path.stat().st_size)
            if not is_new:
                self._read(path)
            self._file = open(path, "ab")
            if is_new:
                self._write({"format": _FORMAT, "version": _VERSION}, "")
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def _read(self, path: Path) -> None:
        file_size(path)
        with reading(path, "checkpoint of a sweep"), open(path, "rb") as file:
            check_format(parse_json(file.readline(2**16)), _FORMAT, _VERSION)
            for line in file:
                with suppress(ValueError, KeyError, TypeError, AttributeError):  # if it was cut off
                    entry = json.loads(line)
                    columns = entry["columns"].items()
                    self.saved[entry["key"]] = {key: np.array(v, float) for key, v in columns}

    def _write(self, document: dict[str, Any], before: str = "\n") -> None:
        """A line begins with its break, so that it never joins one that was cut off."""
        if self._file:
            self._file.write((before + json.dumps(document)).encode())
            self._file.flush()

    def save(self, key: str, columns: Columns) -> None:
        if self._file:
            self._write({"key": key, "columns": {k: v.tolist() for k, v in columns.items()}})

    def verify(self, key: str, columns: Columns) -> None:
        saved = self.saved[key]
        if saved.keys() != columns.keys() or not all(
            saved[name].shape == column.shape and np.allclose(saved[name], column, equal_nan=True)
            for name, column in columns.items()
        ):
            raise DataError(
                f"a method now gives other results than those in {self._path}, so it has changed "
                "or draws unseeded numbers; delete that file, or name another"
            )
