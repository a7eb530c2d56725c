"""The user's tables of positions, responses, weights and powers."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError
from ..log import logger
from ..model.geometry import MAX_ANTENNAS, Array
from ..model.plan import antenna_values
from . import containers
from .content import kind_of
from .storage import PathLike, file_size, reading
from .text_samples import IN_PHASE, QUADRATURE
from .text_tables import TextTable

_MOST_VALUES = 2**23
_METRES = {"mm": 1e-3, "cm": 1e-2}
_ANGLE_NAMES = {"angle", "angles", "azimuth", "az", "theta", "phi", "pan", "deg", "degrees"}
_POLAR_NAMES = {"mag", "magnitude", "abs", "amp", "amplitude", "phase", "db"}
_EVEN_STEPS = 0.1  # of the smallest
_POWER_ROWS = 1024  # read at a time


def _read_binary(path: PathLike, variable: str | None = None) -> np.ndarray | None:
    """The table in a NumPy, MATLAB or HDF5 file. None stands for text."""
    kind, given = kind_of(Path(path)), (Path(path), variable, containers.pick_table)
    if kind == "npy":
        values = np.load(path, mmap_mode="r", allow_pickle=False)
    elif kind == "zip":
        values = containers.open_npz(*given)[...]
    elif kind == "mat" or (kind, Path(path).suffix) == ("raw", ".mat"):  # version 4 has no mark
        values = containers.open_mat(*given)
    elif kind == "hdf5":
        dataset, from_matlab = containers.open_hdf5(*given)
        values = dataset[...].T if from_matlab else dataset[...]
    elif kind in ("text", "raw"):  # text with a stray control character passes for raw
        return None
    else:
        raise DataError("it is no table; save one as text, or as a NumPy, MATLAB or HDF5 file")
    if values.dtype.kind not in "iufc":
        raise DataError(f"it holds {values.dtype}; save numbers")
    return values


def _read(path: PathLike) -> tuple[list[str], list[str], np.ndarray]:
    """The columns' names, what to call each row, and the values."""
    if (values := _read_binary(path)) is None:
        table = TextTable(path)
        lines, values = table.read(_MOST_VALUES)
        return table.names, [f"line {line}" for line in lines], values
    if values.ndim < 2 or not 0 < values.size <= _MOST_VALUES:
        raise DataError(f"its shape is {values.shape}; save a table of up to {_MOST_VALUES} values")
    return [], [f"row {row + 1}" for row in range(len(values))], np.array(values)


def _require_real(values: np.ndarray, rows: list[str], what: str) -> np.ndarray:
    for row in np.flatnonzero(~(np.isfinite(values) & np.isreal(values)).all(1)):
        raise DataError(f"{rows[row]} has a gap or is not real; give {what} in every field")
    return values.real


def load_array(
    *,
    positions: PathLike = "",
    response: PathLike = "",
    subarray_size: int = 1,
    frequency_hz: float | None = None,
) -> Array:
    """An array from a table in a text, NumPy, MATLAB or HDF5 file, as `gr-hadtrx doa` reads it.

    Args:
        positions: A row for each antenna: x, y and perhaps z, in metres.
        response: A row for each azimuth: the angle in degrees, and then each antenna's real and
            imaginary part. Rows with gaps are skipped.
        subarray_size: M; each M antennas in turn share a chain.
        frequency_hz: The carrier, which positions need.
    """
    if bool(positions) == bool(response):
        raise DataError("an array needs one table; name a file of positions or of a response")
    if response:
        with reading(response, "table of a response"):
            return Array.from_response(*_response(response), subarray_size)
    if not frequency_hz:
        raise DataError("positions are in metres; give the carrier's frequency too")
    with reading(positions, "table of positions"):
        return Array.from_positions(_positions(positions), subarray_size, frequency_hz=frequency_hz)


def _positions(path: PathLike) -> np.ndarray:
    names, rows, values = _read(path)
    axes = [name.strip("_")[:1] for name in names]
    if "x" in axes and "y" in axes:
        columns = [axes.index(axis) for axis in "xyz" if axis in axes]
        values = values[:, columns] * [_METRES.get(names[c][-2:], 1) for c in columns]
    if values.ndim != 2 or values.shape[1] not in (2, 3):
        raise DataError(f"{rows[0]} has {values[0].size} numbers; give x, y and perhaps z")
    if not 2 <= len(values) <= MAX_ANTENNAS:
        raise DataError(f"it has {len(values)} rows; give 2 to {MAX_ANTENNAS}, one per antenna")
    points = _require_real(values, rows, "metres")
    seen: dict[tuple, int] = {}
    for row, point in enumerate(map(tuple, points)):
        if seen.setdefault(point, row) != row:
            raise DataError(f"{rows[row]} repeats the place of {rows[seen[point]]}; correct it")
    return points


def _response_order(names: list[str], in_parts: bool) -> list[int]:
    """By the header: the angle's column, and then each antenna's, the real part first."""
    words = [set(re.findall("[a-z]+", name)) for name in names]

    def columns(kinds: set[str]) -> list[int]:
        return [column for column, own in enumerate(words) if own & kinds]

    if in_parts and (polar := columns(_POLAR_NAMES)):
        raise DataError(f"it has a column {names[polar[0]]!r}; give real and imaginary parts")
    angle = [*columns(_ANGLE_NAMES), 0][0]
    real, imaginary = columns(IN_PHASE), columns(QUADRATURE)
    if in_parts and real and len(real) == len(imaginary):
        others = [column for column in range(len(names)) if column not in real + imaginary]
        parts = [column for pair in zip(real, imaginary) for column in pair]
        return [angle if angle in others else [*others, 0][0], *parts]
    return [angle, *(column for column in range(len(names)) if column != angle)]


def _check_angles_come_first(values: np.ndarray) -> None:
    """Only the angles rise or fall by equal steps."""
    steps = np.diff(values, axis=0)
    if len(steps) > 2:
        is_even = np.ptp(steps, axis=0) < _EVEN_STEPS * np.abs(steps).min(0)
        if is_even[1:].any() and not ((steps[:, 0] > 0).all() or (steps[:, 0] < 0).all()):
            raise DataError(
                f"column {is_even.argmax() + 1} looks like the angles; put that first, or give it "
                "the header `angle`"
            )


def _response(path: PathLike) -> tuple[np.ndarray, np.ndarray]:
    names, rows, values = _read(path)
    in_parts = values.dtype.kind != "c"
    if names:
        values = values[:, _response_order(names, in_parts)]
    if values.ndim != 2 or values.shape[1] < 3 or (in_parts and values.shape[1] % 2 == 0):
        raise DataError(
            f"{rows[0]} has {values[0].size} numbers; give the angle, and then a real and an "
            "imaginary part for each antenna"
        )
    whole = ~np.isnan(values).any(1)
    _check_angles_come_first(values[whole].real)
    for row in np.flatnonzero(whole):
        if np.isinf(values[row]).any() or not values[row, 1:].any() or abs(values[row, 0]) > 360:
            raise DataError(
                f"{rows[row]} is infinite, all zeros, or beyond ±360°; correct or delete it"
            )
    if not whole.all():
        first = rows[int(whole.argmin())]
        logger.warning("%s: skipped %d rows with gaps, from %s on", path, (~whole).sum(), first)
    angles_deg, parts = values[whole, 0].real, values[whole, 1:]
    return angles_deg, parts[:, ::2] + 1j * parts[:, 1::2] if in_parts else parts


def as_weights(given: Any, array: Array) -> Any:
    """What blocks accept: weights (slots, K, M), the path of a table of them, or nothing."""
    if not isinstance(given, str | os.PathLike):
        return given
    if given == "":
        return None
    with reading(given, "table of weights"):
        _, rows, values = _read(given)
        if values.shape[1:] not in (array.shape, (array.antennas,)):
            raise DataError(
                f"{rows[0]} has the shape {values.shape[1:]}; give {array.antennas} phases per "
                f"slot, or weights of the shape (slots, {array.subarrays}, {array.subarray_size})"
            )
        if values.ndim == 2 and values.dtype.kind != "c":
            # A shifter applies the conjugate of its weight.
            phases_rad = np.radians(_require_real(values, rows, "a phase in degrees"))
            values = np.exp(-1j * phases_rad) / array.subarray_size**0.5
        return antenna_values("weights", values, array, zeros=True)


def read_powers(path: PathLike, slots: int, variable: str | None = None) -> Iterator[np.ndarray]:
    """Batches (frames, slots), in dB. A gap is NaN."""
    with reading(path, "table of powers"):
        batches: Iterator[np.ndarray]
        if (values := _read_binary(path, variable)) is None:
            rows = (row.values for row in TextTable(path).rows())
            batches = map(np.array, iter(lambda: list(islice(rows, _POWER_ROWS)), []))
        else:
            values = np.atleast_2d(values)
            values = values.T if values.shape[1] != slots == len(values) else values
            batches = (values[i : i + _POWER_ROWS] for i in range(0, len(values), _POWER_ROWS))
        for batch in batches:
            if batch.shape[1:] != (slots,) or batch.dtype.kind == "c":
                raise DataError(
                    f"its rows have {batch[0].size} numbers and the scan has {slots} slots; give "
                    "one real power in dB for each, or the beams with --weights"
                )
            yield batch


def read_angles(path: PathLike) -> list[float]:
    """One column of degrees, or one row."""
    with reading(path, "table of angles"):
        _, rows, values = _read(path)
        if min(values.shape) > 1:
            raise DataError(f"{rows[0]} has {values[0].size} numbers; give one angle in each row")
        return _require_real(values, rows, "an angle in degrees").ravel().tolist()


def as_pilot(given: Any) -> Any:
    """What blocks accept: one period of samples, the path of a file of them, or nothing."""
    if not isinstance(given, str | os.PathLike) or given == "":
        return None if isinstance(given, str) else given
    with reading(given, "pilot"):
        if file_size(given) > _MOST_VALUES * 8:
            raise DataError("it is too long; give one period of the pilot")
        is_raw = kind_of(Path(given)) == "raw" and Path(given).suffix != ".mat"
        return np.fromfile(given, "<c8") if is_raw else _read(given)[2].squeeze()
