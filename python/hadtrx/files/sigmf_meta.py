"""What reading and writing SigMF share: the `hadtrx` extension and the journal."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import DataError

FORMAT, VERSION = "hadtrx-recording", 2
JOURNAL_SUFFIX = ".sigmf-journal"
_COMPLEX_FIELDS = ("weights", "response")


def sigmf_package() -> ModuleType:
    try:
        import sigmf
    except ImportError:
        raise DataError(
            "SigMF needs the `sigmf` package; run: python3 -m pip install sigmf"
        ) from None
    return sigmf


def stem_of(path: Any) -> str:
    return str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")


def to_base64(values: Any) -> str:
    """Complex numbers go as cf32_le, so that a replay has them bit for bit."""
    return base64.b64encode(np.asarray(values, "<c8").tobytes()).decode()


def from_base64(text: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), "<c8")


def plan_to_json(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        key: to_base64(value) if key in _COMPLEX_FIELDS else np.asarray(value).tolist()
        for key, value in fields.items()
    }


def plan_from_json(document: dict[str, Any]) -> dict[str, Any]:
    return {
        key: from_base64(value) if key in _COMPLEX_FIELDS else value
        for key, value in document.items()
    }


def with_journal(metadata: dict[str, Any], journal: Path) -> dict[str, Any]:
    """A running recorder appends its captures and annotations to a journal, a line each."""
    merged = {
        section: {entry["core:sample_start"]: entry for entry in metadata.get(section, [])}
        for section in ("captures", "annotations")
    }
    for section, entry in _entries(journal):
        merged[section].setdefault(entry["core:sample_start"], {}).update(entry)
    return metadata | {section: list(entries.values()) for section, entries in merged.items()}


def _entries(journal: Path) -> Iterator[list]:
    with open(journal, "rb") as lines:
        # A kill may have cut the last line; the samples that it describes were not written yet.
        yield from (json.loads(line) for line in lines if line.endswith(b"\n"))
