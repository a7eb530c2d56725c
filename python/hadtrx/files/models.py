"""Learned-model files."""

import math
from typing import Any

from .. import checks
from ..errors import DataError
from ..learning.model import Model
from ..paper.weight_methods import SetStatistics
from .storage import PathLike, check_format, read_json, reading, write_json

_FORMAT, _VERSION = "hadtrx-model", 2


def load_model(path: PathLike) -> Model:
    """Reads a model that this release or any earlier one saved.

    Args:
        path: Its JSON file.

    Returns:
        A model, for `Learner`.

    Raises:
        DataError: The file is damaged, of another kind, or from a newer release.
    """
    with reading(path, "learned model"):
        document = read_json(path)
        check_format(document, _FORMAT, _VERSION)
        return _model(document)


def _model(entry: dict[str, Any]) -> Model:
    if not isinstance(entry["steady"], bool):
        raise DataError(f"steady is {entry['steady']!r}; give true or false")
    summary = SetStatistics(
        checks.integer("measurements", entry["measurements"], 2),
        checks.azimuth("angle_deg", entry["angle_deg"]),
        checks.number("variance_deg2", entry["variance_deg2"], 0, 180**2),
        10 ** (checks.number("snr_db", entry["snr_db"], -300, 300) / 10),
    )
    return Model(
        summary,
        entry["steady"],
        checks.number("skewness", entry["skewness"], -1e9, 1e9),
        checks.number("excess_kurtosis", entry["excess_kurtosis"], -1e9, 1e9),
        tuple(checks.integer("a histogram count", n, 0, 2**31 - 1) for n in entry["histogram"]),
        checks.number("histogram_span_deg", entry["histogram_span_deg"], 0, 1e4),
        _model(entry["elevation"]) if "elevation" in entry else None,
        checks.number("lasting_deg", entry.get("lasting_deg", 0.0), 0, 180),
    )


def save_model(path: PathLike, model: Model) -> None:
    # The lowest version that holds it, so that older releases read what they can.
    """Writes a model. An old file is replaced only once the new one is whole.

    Args:
        path: The JSON file.
        model: From `Learner.model`.
    """
    on_a_line = 0 <= model.summary.mean_deg <= 180 and not model.elevation
    write_json(path, _FORMAT, 1 if on_a_line else 2, _entry(model))


def _entry(model: Model) -> dict[str, Any]:
    fields = {
        "measurements": model.summary.size,
        "angle_deg": model.summary.mean_deg,
        "variance_deg2": model.summary.variance_deg2,
        "snr_db": 10 * math.log10(model.summary.snr),
    } | {key: value for key, value in vars(model).items() if key not in ("summary", "elevation")}
    return fields | ({"elevation": _entry(model.elevation)} if model.elevation else {})
