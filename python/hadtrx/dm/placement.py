"""Where the simulated receivers stand, and the paths from the antennas to them."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import i0

from .. import checks
from ..errors import SettingError
from ..model.geometry import Array, check_azimuth
from ..model.paths import radius_wavelengths, spherical_paths

# Of the windowed sinc that delays each antenna. It errs by 10⁻⁴ within the link's band.
_HALF_TAPS, _KAISER_BETA = 6, 9.0
_MOST_DELAY_SAMPLES = 32


class Placement(NamedTuple):
    """`dm_channel` describes each field."""

    angles_deg: Any
    elevations_deg: Any
    ranges_wavelengths: Any
    reflections_db: Any
    reflection_phases_deg: Any

    def taps(self, array: Array, count: int, sample_rate_hz: float) -> np.ndarray:
        """The impulse responses (taps, receivers, N) from the antennas to the receivers.

        A path is the steering vector times the factor for a spherical wave. With a sample rate,
        each antenna also gets its own delay, as a sinc under a Kaiser window; otherwise there is
        one tap. A reflection adds the first receiver's path, at its level and phase.
        """
        given = {
            k: checks.one_each(k, v, count) for k, v in self._asdict().items() if v is not None
        }
        across = [check_azimuth(array, "angle", angle) for angle in given["angles_deg"]]
        up = [checks.elevation("an elevation", angle) for angle in given["elevations_deg"]]
        curvatures = [_curvature(array, one) for one in given["ranges_wavelengths"]]
        factors, lead = spherical_paths(array.layout, across, up, curvatures)
        paths = (array.steering(across, up) * factors)[None]
        if sample_rate_hz and array.frequency_hz:
            samples_per_wavelength = sample_rate_hz / array.frequency_hz
            most = radius_wavelengths(array.layout) * samples_per_wavelength
            checks.number("the array's radius in samples", most, 0, _MOST_DELAY_SAMPLES)
            half = _HALF_TAPS + int(np.ceil(most))
            late = np.arange(-half, half + 1)[:, None, None] + lead * samples_per_wavelength
            inside = np.maximum(1 - (late / _HALF_TAPS) ** 2, 0)
            window = i0(_KAISER_BETA * np.sqrt(inside)) / i0(_KAISER_BETA) * (inside > 0)
            paths = paths * np.sinc(late) * window
        levels = [
            0 if level is None else 10 ** (checks.decibels("reflections_db", level) / 20)
            for level in given.get("reflections_db", [None] * count)
        ]
        phases_deg = [
            checks.number("a phase", x, -720, 720) for x in given["reflection_phases_deg"]
        ]
        return paths + (levels * np.exp(1j * np.radians(phases_deg)))[:, None] * paths[:, :1]


def _curvature(array: Array, range_wavelengths: float) -> float:
    if range_wavelengths in (0, np.inf):
        return 0.0
    if checks.number("a range", range_wavelengths, 0) <= radius_wavelengths(array.layout):
        raise SettingError(
            f"a receiver at {range_wavelengths:g} wavelengths is among the antennas; move her away"
        )
    return 1 / range_wavelengths
