"""Checks of arguments, with one wording for all of them."""

import numbers
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from .errors import SettingError

MOST_PHASE_BITS = 16


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real)


def integer(name: str, value: Any, low: int, high: int = 2**53) -> int:
    if not (_is_real(value) and low <= value <= high and value % 1 == 0):
        span = f"of at least {low}" if high >= 2**53 else f"from {low} to {high}"
        raise SettingError(f"{name} is {value!r}; give a whole number {span}")
    return int(value)


def number(name: str, value: Any, low: float = -1e300, high: float = 1e300) -> float:
    if not (_is_real(value) and low <= value <= high):
        span = f" from {low:g} to {high:g}" if high < 1e300 else f" of at least {low:g}"
        raise SettingError(
            f"{name} is {value!r}; give a finite number{span if low > -1e300 else ''}"
        )
    return float(value)


def decibels(name: str, value: Any) -> float:
    return number(name, value, -100, 100)


def phase_bits(value: Any) -> int:
    return integer("phase_bits", value, 0, MOST_PHASE_BITS)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise SettingError(f"{name} is {value!r}; choose one of {', '.join(options)}")
    return value


def angle(name: str, value: Any) -> float:
    if _is_real(value) and (value < 0 or value > 180):
        raise SettingError(
            f"{name} is {value}; give 0 to 180 degrees from the array axis (90 is broadside), "
            "as a linear array cannot tell front from back"
        )
    return number(name, value, 0, 180)


def azimuth(name: str, value: Any) -> float:
    return number(f"{name} (in degrees)", value, -360, 360)


def elevation(name: str, value: Any) -> float:
    return number(f"{name} (in degrees)", value, -90, 90)


def sector(
    name: str, value: Any, check: Callable[[str, Any], float] = azimuth, wraps: bool = False
) -> tuple[float, float]:
    """If it `wraps`, it may run through 360°, and its lower edge is then returned below 0°."""
    edges = [check(name, edge) for edge in as_list(value)]
    if wraps and len(edges) == 2 and edges[0] > edges[1]:
        edges[0] -= 360
    if len(edges) != 2 or not 0 < edges[1] - edges[0] <= 360:
        raise SettingError(f"{name} is {value!r}; give two angles, the lower one first")
    return edges[0], edges[1]


def table(name: str, value: Any, kind: type) -> np.ndarray:
    """Finite numbers in rows and columns."""
    try:
        values = np.asarray(value)
    except ValueError:
        values = np.empty(0)
    if values.ndim != 2 or values.dtype.kind not in "iuf" + ("c" if kind is complex else ""):
        raise SettingError(f"{name} is no table of numbers; give rows of equal length")
    for row in np.flatnonzero(~np.isfinite(values).all(1)):
        raise SettingError(f"row {row + 1} of {name} is not finite; correct or delete it")
    return values.astype(kind)


def seed(value: Any) -> int | None:
    return None if value is None else integer("seed", value, 0)


def as_list(value: Any) -> list:
    return list(value) if isinstance(value, list | tuple | range) or np.ndim(value) else [value]


def one_each(name: str, value: Any, count: int, each: str = "an angle") -> list:
    """`count` values, from as many or from one that serves for all."""
    values = as_list(value)
    if len(values) not in (1, count):
        raise SettingError(f"{name} has {len(values)} values; give one, or {count} (one {each})")
    return values * count if len(values) == 1 else values
