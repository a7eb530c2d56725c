"""The antennas' places, the heading, the position and the time, as a SigMF capture states them.

In the `spatial` extension (1.1), x is the boresight, z is up, and azimuths run clockwise.
"""

import re
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError
from ..model.layouts import unit_vector
from .poses import Heading

_EVEN = 0.03  # of the spacing; a line whose gaps differ by less is uniform
_STRAIGHT = 1e-3  # of its length
_AZIMUTH_KEYS = "spatial:aperture_azimuth", "antenna:azimuth_angle"
_LEVEL_DEG = 3.0  # a tilt under this moves a bearing by under 0.1°


class Geometry(NamedTuple):
    """`axes` are ours, as rows in SigMF's. A line has one, from its first antenna to its last."""

    positions_m: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, points: list[dict[str, Any]]) -> "Geometry":
        points_m = checks.table("spatial:element_geometry", [p["point"] for p in points], float)
        along = points_m[-1] - points_m[0]
        length_m, steps_m = np.linalg.norm(along), np.diff(points_m, axis=0)
        even = np.abs(steps_m - steps_m.mean(0)).max() < _EVEN * length_m / len(steps_m)
        if even or np.abs(np.cross(points_m - points_m[0], along)).max() < _STRAIGHT * length_m**2:
            axis = along / length_m
            places_m = np.linspace(0, length_m, len(points_m)) if even else points_m @ axis
            return cls(np.outer(places_m, [1, 0, 0]), axis[None])
        return cls(points_m, np.eye(3))

    def heading(self, boresight_deg: float) -> Heading | None:
        """A line's angles are taken to lie on its boresight's side. A sloping line has none."""
        x, y, z = self.axes[0]
        if abs(z) > np.sin(np.radians(_LEVEL_DEG)):
            return None
        axis_deg = boresight_deg - float(np.degrees(np.arctan2(y, x)))
        return Heading(axis_deg % 360, -1 if y > _STRAIGHT else 1)


def direction_deg(bearing: dict[str, Any], geometry: Geometry | None) -> tuple[float, float] | None:
    """The azimuth and elevation of a `bearing` object, as we count them."""
    if "azimuth" not in bearing:
        return None
    across_deg, up_deg = (checks.number(k, bearing.get(k, 0)) for k in ("azimuth", "elevation"))
    if geometry is None or len(geometry.axes) == 3:
        return -across_deg % 360, up_deg
    cosine = np.clip(unit_vector(-across_deg, up_deg) @ geometry.axes[0], -1, 1)
    return float(np.degrees(np.arccos(cosine))), 0.0


def is_tilted(capture: dict[str, Any]) -> bool:
    pitch_deg = capture.get("spatial:aperture_bearing", {}).get("elevation", 0)
    tilts_deg = pitch_deg, capture.get("spatial:aperture_rotation") or 0
    return any(abs(checks.number("the aperture's tilt", x)) > _LEVEL_DEG for x in tilts_deg)


def boresight_deg(section: dict[str, Any]) -> float | None:
    """Of a capture, an annotation or a collection."""
    bearing = section.get("spatial:aperture_bearing", {})
    given = bearing.get("azimuth"), *map(section.get, _AZIMUTH_KEYS)
    return next((checks.number("the aperture's azimuth", x) for x in given if x is not None), None)


def position_deg(section: dict[str, Any]) -> tuple[float, float] | None:
    """The latitude and the longitude. GeoJSON has them the other way round."""
    if not (point := section.get("core:geolocation")):
        return None
    if not isinstance(point, dict) or len(checks.as_list(point.get("coordinates"))) < 2:
        raise DataError("core:geolocation is no GeoJSON point; give it `coordinates`, or delete it")
    longitude_deg, latitude_deg = point["coordinates"][:2]
    return (
        checks.number("the latitude in core:geolocation", latitude_deg, -90, 90),
        checks.number("the longitude in core:geolocation", longitude_deg, -180, 180),
    )


def unix_time_s(capture: dict[str, Any]) -> float | None:
    """None if it cannot be read, as it only dates the bearings."""
    text = str(capture.get("core:datetime", "")).upper().replace("Z", "+00:00")
    fraction = re.search(r"\.\d+", text)  # Python 3.10 takes only three digits or six
    try:
        whole = datetime.fromisoformat(text.replace(fraction[0], "") if fraction else text)
    except ValueError:
        return None
    whole = whole.replace(tzinfo=whole.tzinfo or timezone.utc)
    return whole.timestamp() + (float(fraction[0]) if fraction else 0)
