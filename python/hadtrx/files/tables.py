"""Measurements as text: the table, JSON lines and CSV that `doa` writes and `learn` reads."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice
from typing import Any, TextIO

import numpy as np

from ..doa.rows import ALL_COLUMNS, RANGE_COLUMNS, Rows
from ..errors import DataError
from .storage import encoding_of

FORMATS = ("table", "jsonl", "csv")
_DECIMALS = {
    "offset_hz": 3,
    "interval_deg": 7,
    "angle_deg": 6,
    "sigma_deg": 7,
    "snr_db": 3,
    "fit": 4,
    "centre_sample": 1,
}
_TABLE = {"sample": "10d", "angle_deg": "10.4f", "sigma_deg": "10.5f", "snr_db": "7.1f"}
_TABLE |= {"offset_hz": "12.1f", "fit": "6.3f", "emitter": "8d", "calibrated": "11d"}
_TABLE |= {"frames": "7d"}
_MAX_LINE = 2**16


class TableWriter:
    """Columns that an option adds come last, so that the usual ones keep their places."""

    def __init__(self, stream: TextIO, style: str, columns: Collection[str]) -> None:
        self._stream = stream
        self._keys = [
            key
            for key in columns
            if key not in ("at_dc", "centre_sample" if style == "table" else "")
        ]
        specs = [
            f".{_DECIMALS.get(key, 6)}f" if ALL_COLUMNS[key] is np.float64 else "d"
            for key in self._keys
        ]
        if style == "table":
            specs = [_TABLE.get(key, f"{len(key) + 1}.4f") for key in self._keys]
            self._header = " ".join(
                key.rjust(int(float(spec[:-1]))) for key, spec in zip(self._keys, specs)
            )
            self._row = " ".join(f"%{spec}" for spec in specs)
        elif style == "csv":
            self._header, self._row = ",".join(self._keys), ",".join(f"%{spec}" for spec in specs)
        else:
            pairs = (f'"{key}": %{spec}' for key, spec in zip(self._keys, specs))
            self._header, self._row = "", "{" + ", ".join(pairs) + "}"

    def write(self, rows: Rows) -> None:
        lines = [self._row % row for row in zip(*(rows[key].tolist() for key in self._keys))]
        if self._row.startswith("{"):  # JSON has no infinity, which is a plane wave's range
            lines = [line.replace(": inf", ": null") for line in lines]
        if self._header:
            lines, self._header = [self._header, *lines], ""
        self._stream.write("".join(line + "\n" for line in lines))
        self._stream.flush()

    def finish(self) -> None:
        """The header, if there was no row."""
        self.write({key: np.empty(0) for key in self._keys})


def read_measurements(stream: io.BufferedReader) -> Iterator[Rows]:
    """Batches of columns, from any of the three formats, also as a spreadsheet saves them."""
    text = io.TextIOWrapper(stream, encoding_of(stream.peek(4)), errors="replace")
    numbered = enumerate(iter(lambda: text.readline(_MAX_LINE), ""), 1)
    lines = ((number, line) for number, line in numbered if line.strip(' \t\r\n,;|"\x1a\ufeff\xa0'))
    first = next((item for item in islice(lines, 50) if "angle_deg" in item[1].lower()), None)
    if first is None:
        raise DataError("it is empty or has no angle_deg column; give it `gr-hadtrx doa` output")
    records = (
        _json_records(chain([first], lines)) if "{" in first[1] else _csv_records(first[1], lines)
    )
    while batch := list(islice(records, 4096)):
        keys = [key for key in ALL_COLUMNS if key in batch[0][1] or key == "angle_deg"]
        yield {
            key: np.array([_number(record, key, line) for line, record in batch]) for key in keys
        }


def _json_records(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, dict]]:
    for number, line in lines:
        try:
            yield number, dict(json.loads(line.strip("\ufeff\x1a")))
        except (ValueError, TypeError):
            raise DataError(
                f"line {number} is not one whole JSON object; mend or delete that line"
            ) from None


def _csv_records(header: str, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, dict]]:
    delimiter = max(",;\t|", key=header.count)

    def cells(line: str) -> list[str]:
        if delimiter not in header:
            return [cell.strip('"') for cell in line.split()]
        row = next(csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip(" \t\xa0\ufeff") for cell in row]

    names = [name.lower() for name in cells(header)]
    for number, line in lines:
        row = cells(line)
        if line.lstrip().startswith("#") or [cell.lower() for cell in row] == names:
            continue  # a comment, or the header of a second file joined on
        if any(row[len(names) :]) or any(name in ALL_COLUMNS for name in names[len(row) :]):
            raise DataError(
                f"line {number} has {len(row)} fields and the header has {len(names)}; "
                "mend or delete that line"
            )
        yield number, dict(zip(names, row))


def _number(record: dict[str, Any], key: str, line: int) -> float:
    text = str(record.get(key, "")).replace("\u2212", "-")
    if key in RANGE_COLUMNS and text.lower() in ("inf", "none"):
        return np.inf
    if key in ("sample", "centre_sample") and re.fullmatch(
        r"[1-9]\d{0,2}([.,]\d{3})+([.,]\d)?", text
    ):
        raise DataError(
            f"line {line}: {key} is {text!r}, which has thousands separators; save it without them"
        )
    try:
        value = float(text.replace(",", "."))  # no other column comes near a thousand
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise DataError(f"line {line}: {key} is {text[:40]!r}; give a number, or delete that line")
    return value
