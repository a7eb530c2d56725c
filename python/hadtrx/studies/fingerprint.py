"""Names a sweep's settings in a checkpoint: the same in every run, for those that mean the same."""

import hashlib
import json
import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from ..compat import checkpoint_name
from ..model.geometry import Array

_PROBES_DEG = np.array([17.0, 71.0, 133.0])  # any two arrays differ in some of these directions
_DEEPEST = 8  # of functions within functions; a recursive one has no end


def fingerprint(settings: Any) -> str:
    """A function counts with its code, and with the values that are bound to it."""
    return _hashed(_plain(settings, _content))


def fingerprint_by_name(settings: Any) -> str:
    return _hashed(_plain(settings, checkpoint_name))


def _hashed(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()[:24]


def _plain(value: Any, of_function: Callable[[Any], Any]) -> Any:
    plain = partial(_plain, of_function=of_function)
    if isinstance(value, Array):
        return [str(value), plain(value.steering(_PROBES_DEG).round(6)), value.frequency_hz]
    if callable(value):
        return of_function(value)
    if is_dataclass(value):
        return [plain(getattr(value, f.name)) for f in fields(value) if f.name != "time_unix_s"]
    if isinstance(value, dict):
        return sorted([key, plain(item)] for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(plain, value)]
    return str(complex(value) + 0) if isinstance(value, np.number | int | float) else str(value)


def _is_set(cell: CellType) -> bool:
    try:
        return cell.cell_contents is not cell
    except ValueError:  # a variable that is assigned only after the sweep
        return False


def _content(value: Any, depth: int = 0) -> Any:
    """Globals do not count. The engine notices those, as it runs one batch again."""
    if isinstance(value, partial):
        parts = [value.func, *value.args, *sorted(value.keywords.items())]
    elif isinstance(value, MethodType):
        parts = [value.__func__, value.__self__]
    elif isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or () if _is_set(cell)]
        parts = [value.__name__, value.__code__, value.__defaults__, value.__kwdefaults__, *cells]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, *value.co_consts]
    elif isinstance(value, tuple):
        parts = [*value]
    else:
        try:
            return hashlib.sha256(pickle.dumps(value, protocol=4)).hexdigest()
        except Exception:  # an object may refuse with any error
            return checkpoint_name(value)
    return [_content(part, depth + 1) for part in parts] if depth < _DEEPEST else ""
