"""All that is here only so that programs and files of earlier releases keep their meaning.

Stored formats are not: each reader in `files/` takes every version of its own.
"""

from typing import Any

import numpy as np

from .link.coded import Secrecy


def chosen_coding(coding: str, method: Any, beta: Any) -> str:
    """What "auto" stands for. Companion gives that to a file of 1.0.0, which had no code.

    Such a file has a `method` and a `beta` of its own, so only today's defaults bring the code.
    """
    if coding != "auto":
        return coding
    return "wiretap" if beta == "auto" and (method == "sealed" or callable(method)) else "none"


class Guarantee(Secrecy):
    """Unpacks into three values, as in 1.1.0. What it rests on is in attributes alone."""

    worst_listener_db: float
    guard_share: float
    assumptions: str


def checkpoint_name(function: Any) -> str:
    """All that a sweep's checkpoint of 1.2.0 knew of a method."""
    return getattr(function, "__name__", type(function).__name__)


def upgraded_trials(
    settings: dict[str, Any], columns: dict[str, np.ndarray]
) -> dict[str, np.ndarray] | None:
    """A checkpoint of 1.2.0 lacks columns, which follow from the rest only for one emitter."""
    if "rows" in columns:
        return columns
    if np.size(settings.get("angle_deg", 0)) > 1 or settings.get("sources", 1) != 1:
        return None
    found = 1 - columns["missing"]
    each = {
        "each_true_deg": columns["true_deg"][:, None],
        "each_found_deg": columns["angle_deg"][:, None],
    }
    return {"resolved": found} | columns | each | {"rows": found}
