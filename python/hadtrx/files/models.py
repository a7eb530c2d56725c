"""Learned-model files."""

import math

from .. import checks
from ..errors import DataError
from ..learning.model import Model
from ..learning.weights import Summary
from .storage import PathLike, check_format, read_json, reading, write_json

_FORMAT, _VERSION = "hadtrx-model", 1


def load_model(path: PathLike) -> Model:
    with reading(path, "learned model"):
        document = read_json(path)
        check_format(document, _FORMAT, _VERSION)
        if not isinstance(document["steady"], bool):
            raise DataError(f"steady is {document['steady']!r}; give true or false")
        summary = Summary(
            checks.integer("measurements", document["measurements"], 2),
            checks.angle("angle_deg", document["angle_deg"]),
            checks.number("variance_deg2", document["variance_deg2"], 0, 180**2),
            10 ** (checks.number("snr_db", document["snr_db"], -300, 300) / 10),
        )
        return Model(
            summary,
            document["steady"],
            checks.number("skewness", document["skewness"], -1e9, 1e9),
            checks.number("excess_kurtosis", document["excess_kurtosis"], -1e9, 1e9),
            tuple(
                checks.integer("a histogram count", n, 0, 2**31 - 1) for n in document["histogram"]
            ),
            checks.number("histogram_span_deg", document["histogram_span_deg"], 0, 1e4),
        )


def save_model(path: PathLike, model: Model) -> None:
    fields = {
        "measurements": model.summary.size,
        "angle_deg": model.summary.mean_deg,
        "variance_deg2": model.summary.variance_deg2,
        "snr_db": 10 * math.log10(model.summary.snr),
    } | {key: value for key, value in vars(model).items() if key != "summary"}
    write_json(path, _FORMAT, _VERSION, fields)
