"""Calibration files."""

import os
from contextlib import suppress
from datetime import datetime, timezone
from typing import Any

import numpy as np

from .. import checks
from ..calibration.table import Calibration
from ..errors import DataError
from .storage import PathLike, check_format, read_json, reading, write_json

_FORMAT, _VERSION = "hadtrx-calibration", 4
_ERRORS = "gain_error_db", "phase_error_deg", "interval_deg"


def _response(entry: dict[str, Any]) -> np.ndarray:
    gains_db = np.array([checks.decibels("a gain", gain) for gain in entry["gains_db"]])
    phases_deg = np.array([checks.number("a phase", phase) for phase in entry["phases_deg"]])
    if len(gains_db) != len(phases_deg):
        raise DataError("gains_db and phases_deg differ in length; give one of each per antenna")
    return 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))


def _entry(response: np.ndarray) -> dict[str, Any]:
    return {
        "gains_db": (20 * np.log10(np.abs(response))).tolist(),
        "phases_deg": np.angle(response, deg=True).tolist(),
    }


def load_calibration(path: PathLike) -> Calibration:
    """Reads a calibration that this release or any earlier one saved.

    Args:
        path: Its JSON file.

    Returns:
        A `Calibration`.

    Raises:
        DataError: The file is damaged, of another kind, or from a newer release.
    """
    with reading(path, "calibration"):
        document = read_json(path)
        check_format(document, _FORMAT, _VERSION)
        rows = document.get("by_angle")
        time = datetime.fromisoformat(document["time"].replace("Z", "+00:00"))
        return Calibration(
            _response(document),
            document["direction"],
            document.get("frequency_hz"),
            document.get("gain_db"),
            document.get("skew_samples"),
            time.replace(tzinfo=time.tzinfo or timezone.utc).timestamp(),
            np.array([row["angle_deg"] for row in rows]) if rows else None,
            np.array([_response(row) for row in rows]) if rows else None,
            np.array(document["noise"], float) @ [1, 1j] if "noise" in document else None,
            *map(document.get, _ERRORS),
        )


def save_calibration(path: PathLike, calibration: Calibration) -> None:
    """Writes a calibration. An old file is replaced only once the new one is whole.

    Args:
        path: The JSON file. One that holds a calibration of the other direction is refused.
        calibration: A `Calibration`.
    """
    old = None
    with suppress(DataError):
        old = load_calibration(path) if os.path.exists(path) else None
    if old and old.direction != calibration.direction:
        raise DataError(
            f"{path} holds a {old.direction} calibration; give the {calibration.direction} one "
            "a file of its own"
        )
    time = datetime.fromtimestamp(calibration.time_unix_s, timezone.utc)
    fields: dict[str, Any] = {
        "direction": calibration.direction,
        "time": time.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "frequency_hz": calibration.frequency_hz,
        "gain_db": calibration.gain_db,
        **_entry(calibration.response),
        "skew_samples": calibration.skew_samples,
    }
    if calibration.angles_deg is not None and calibration.responses is not None:
        rows = zip(calibration.angles_deg.tolist(), calibration.responses)
        fields["by_angle"] = [{"angle_deg": angle, **_entry(row)} for angle, row in rows]
    if calibration.noise is not None:
        fields["noise"] = np.stack([calibration.noise.real, calibration.noise.imag], -1).tolist()
    errors = {key: value for key in _ERRORS if (value := getattr(calibration, key)) is not None}
    # The lowest version that holds it, so that older releases read what they can.
    version = 3 if errors else 2 if fields.keys() & {"by_angle", "noise"} else 1
    version = 4 if "interval_deg" in errors else version
    write_json(path, _FORMAT, version, fields | errors)


def as_calibration(given: Calibration | PathLike | None) -> Calibration | None:
    """What blocks accept: a calibration, the path of one, or nothing (None or "")."""
    if given is None or isinstance(given, Calibration):
        return given
    return load_calibration(given) if given != "" else None
