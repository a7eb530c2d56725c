"""Where the antennas are, or how they were measured to respond.

Azimuth runs from +x toward +y, and elevation up from the xy plane. An antenna at p, in wavelengths,
sees exp(+j·2π·p·u) of a wave that comes from the unit direction u.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingError

_TOLERANCE = 1e-3  # wavelengths; antennas this near a line or a plane lie in it
_STEP_DEG = 1e-3  # for slopes by differences
_MEDIAN_TO_95 = 2.9  # of a Gaussian error's size
_PLACE_ROUNDS = 8  # that take turns at the antennas' places and the rows' common phases
_LEAST_SHOWN = 1e-3  # a table of a narrow sector shows no depth, which is then taken as 0
_LEAST_ROWS_TO_JUDGE = 16  # fewer show too little of their own scatter


def plane_wave(positions: np.ndarray, toward: np.ndarray) -> np.ndarray:
    """The steering vector (..., N), for positions (N, axes) and directions (..., axes)."""
    return np.exp(2j * np.pi * (toward @ positions.T))


def unit_vector(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    x = level * np.cos(azimuth)
    unit = np.empty((*x.shape, 3), x.dtype)
    unit[..., 0], unit[..., 1], unit[..., 2] = x, level * np.sin(azimuth), np.sin(elevation)
    return unit


def _within(azimuth_deg: ArrayLike, low_deg: float, high_deg: float) -> np.ndarray:
    """The same direction between these azimuths, or else the nearer of the two."""
    centre_deg = (low_deg + high_deg) / 2
    nearest_deg = centre_deg + (np.asarray(azimuth_deg) - centre_deg + 180) % 360 - 180
    return np.clip(nearest_deg, low_deg, high_deg)


class Layout:
    """The antennas' response by direction.

    `span_deg` holds the azimuths at which it is known. An array in an upright plane cannot tell an
    azimuth from its mirror image about `mirror_deg`, nor a `flat` one an elevation from its own.
    """

    antennas: int
    span_deg = (0.0, 360.0)
    mirror_deg: float | None = None
    flat = True
    positions: np.ndarray  # (N, 3), in wavelengths, unless it is a measured response
    sees_elevation = False
    frequency_hz: float | None = None  # the carrier, if the layout was given in metres

    @cached_property
    def interval_deg(self) -> float:
        """Half the 95% interval of the error in the layout's own azimuths."""
        return 0.0

    @property
    def has_positions(self) -> bool:
        return hasattr(self, "positions")

    @cached_property
    def phase_centres(self) -> np.ndarray:
        """(N, 3), in wavelengths: where the antennas seem to be, which gives their delays."""
        return self.positions

    def scaled(self, factor: float) -> "Layout":
        """At `factor` times the frequency."""
        return Positions(self.positions * factor)

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        raise NotImplementedError

    def centred(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
        """`steering`, with the common phase that changes least with direction."""
        return self.steering(azimuth_deg, elevation_deg)

    def with_slopes(
        self, azimuth_deg: np.ndarray, elevation_deg: np.ndarray | None = None
    ) -> np.ndarray:
        """(1 + D, ..., N): the steering vector, and its slope per radian by each angle given.

        The common phase is free, and may differ from that of `steering`.
        """
        level = 0.0 if elevation_deg is None else elevation_deg
        parts = [self.steering(azimuth_deg, level)]
        for across, up in ((_STEP_DEG, 0), (0, _STEP_DEG))[: 2 if elevation_deg is not None else 1]:
            after = self.steering(azimuth_deg + across, level + up)
            before = self.steering(azimuth_deg - across, level - up)
            parts.append((after - before) / np.radians(2 * _STEP_DEG))
        return np.stack(parts)

    def at_carrier(self, frequency_hz: float) -> "Layout":
        raise NotImplementedError


class Positions(Layout):
    """Ideal antennas at `positions` (N, 3), in wavelengths."""

    def __init__(self, positions: np.ndarray, frequency_hz: float | None = None) -> None:
        self.positions, self.frequency_hz, self.antennas = positions, frequency_hz, len(positions)
        self._centred = positions - positions.mean(0)
        self.flat = bool(np.abs(self._centred[:, 2]).max() < _TOLERANCE)
        self.sees_elevation = _line_direction(self._centred) is None
        if (along := _line_direction(self._centred[:, :2])) is not None:
            self.mirror_deg = round(float(np.degrees(np.arctan2(*along[::-1]))), 6)
            self.mirror_deg = (self.mirror_deg + 90) % 180 - 90

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        return plane_wave(self.positions, unit_vector(azimuth_deg, elevation_deg))

    def centred(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> np.ndarray:
        return plane_wave(self._centred, unit_vector(azimuth_deg, elevation_deg))

    def with_slopes(
        self, azimuth_deg: np.ndarray, elevation_deg: np.ndarray | None = None
    ) -> np.ndarray:
        level = 0.0 if elevation_deg is None else elevation_deg
        turns = [unit_vector(azimuth_deg + 90, 0.0) * np.cos(np.radians(level))[..., None]]
        if elevation_deg is not None:
            turns.append(unit_vector(azimuth_deg, elevation_deg + 90))
        wave = self.centred(azimuth_deg, level)
        return np.stack([wave, *(2j * np.pi * (turn @ self._centred.T) * wave for turn in turns)])

    def at_carrier(self, frequency_hz: float) -> "Positions":
        assert self.frequency_hz
        return Positions(self.positions * (frequency_hz / self.frequency_hz), frequency_hz)

    def line_spacing(self) -> float | None:
        """If the antennas stand evenly along +x, in their order."""
        spacing = (self.positions[-1, 0] - self.positions[0, 0]) / (self.antennas - 1)
        even = self.positions[0] + np.outer(np.arange(self.antennas), [spacing, 0, 0])
        is_line = spacing >= 0.01 and np.abs(self.positions - even).max() < _TOLERANCE
        return float(spacing) if is_line else None


def _line_direction(centred: np.ndarray) -> np.ndarray | None:
    along = np.linalg.svd(centred, full_matrices=False)[2][0]
    return along if np.abs(centred - np.outer(centred @ along, along)).max() < _TOLERANCE else None


def _whole_turn(angles_deg: np.ndarray) -> bool:
    """Whether rising angles go all the way round, with no wider gap at the seam than elsewhere."""
    return bool(angles_deg[0] + 360 - angles_deg[-1] <= 1.5 * np.diff(angles_deg).max())


class MeasuredResponse(Layout):
    """A table (A, N) at rising azimuths, with a cubic spline between its rows."""

    def __init__(self, angles_deg: np.ndarray, response: np.ndarray) -> None:
        self.angles_deg, self.antennas = angles_deg, response.shape[1]
        self.response = response / np.sqrt(np.mean(np.abs(response) ** 2))
        self._periodic = _whole_turn(angles_deg)
        first_deg = float(angles_deg[0])
        self.span_deg = first_deg, first_deg + 360 if self._periodic else float(angles_deg[-1])

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

        angles_deg, rows = self.angles_deg, self.response
        if self._periodic:
            inside = angles_deg < self.span_deg[1] - 1e-9
            angles_deg = np.append(angles_deg[inside], self.span_deg[1])
            rows = np.vstack([rows[inside], rows[:1]])
        # A row's common phase means nothing, so each takes the one that suits the row before.
        turns_rad = np.append(0, np.cumsum(np.angle((rows[:-1].conj() * rows[1:]).sum(1))))
        return CubicSpline(angles_deg, rows * np.exp(-1j * turns_rad)[:, None])

    @cached_property
    def interval_deg(self) -> float:
        """A row that was measured at a slightly wrong angle still looks like a clean wave.

        So every second row is read against the others. Midway between two rows, the spline's own
        error turns the angle hardly at all.
        """
        if len(self.angles_deg) < _LEAST_ROWS_TO_JUDGE:
            return 0.0
        others = MeasuredResponse(self.angles_deg[::2], self.response[::2])
        waves, slopes = others.with_slopes(self.angles_deg[1:-1:2])
        rows, power = self.response[1:-1:2], (np.abs(waves) ** 2).sum(1, keepdims=True)
        slopes = slopes - waves * (waves.conj() * slopes).sum(1, keepdims=True) / power
        rows = rows * power / ((waves.conj() * rows).sum(1, keepdims=True) + 1e-30)
        errors_rad = (slopes.conj() * rows).sum(1).real / ((np.abs(slopes) ** 2).sum(1) + 1e-30)
        # Half of a coarse table reads nonsense, and its step is then the safer guess.
        step_deg = np.median(np.diff(self.angles_deg))
        return float(min(_MEDIAN_TO_95 * np.degrees(np.median(np.abs(errors_rad))), step_deg))

    @cached_property
    def phase_centres(self) -> np.ndarray:
        """The places that best explain how the phases change from each row to the next."""
        steps = self.response[1:] * self.response[:-1].conj()
        turns, weights = np.diff(unit_vector(self.angles_deg, 0.0), axis=0), np.abs(steps)
        normal = np.einsum("an,ai,aj->nij", weights, turns, turns)
        inverses, places = np.linalg.pinv(normal, _LEAST_SHOWN), np.zeros((self.antennas, 3))
        for _ in range(_PLACE_ROUNDS):
            left = steps * plane_wave(places, turns).conj()
            cycles = np.angle(left * left.sum(1, keepdims=True).conj()) / (2 * np.pi)
            places += np.einsum("nij,an,aj->ni", inverses, weights * cycles, turns)
        return places - places.mean(0)

    def scaled(self, factor: float) -> "MeasuredResponse":
        more = plane_wave(self.phase_centres * (factor - 1), unit_vector(self.angles_deg, 0.0))
        return MeasuredResponse(self.angles_deg, self.response * more)

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        if np.any(elevation_deg):
            raise SettingError("a measured response has azimuths only; leave the elevation at 0")
        return self._spline(_within(azimuth_deg, *self.span_deg))

    def with_slopes(
        self, azimuth_deg: np.ndarray, elevation_deg: np.ndarray | None = None
    ) -> np.ndarray:
        within_deg = _within(azimuth_deg, *self.span_deg)
        return np.stack([self._spline(within_deg), self._spline(within_deg, 1) * (180 / np.pi)])


class Corrected(Layout):
    """A layout times errors (A, N) that were measured at some rising azimuths.

    Gain in dB and phase run straight from one azimuth to the next, and stay level beyond the last.
    """

    def __init__(self, ideal: Layout, angles_deg: np.ndarray, errors: np.ndarray) -> None:
        self._ideal, self._angles_deg, self._errors = ideal, angles_deg, errors
        for name in (
            "antennas",
            "span_deg",
            "mirror_deg",
            "flat",
            "sees_elevation",
            "frequency_hz",
            "interval_deg",
        ):
            setattr(self, name, getattr(ideal, name))
        if ideal.has_positions:
            self.positions = ideal.positions
        if ideal.mirror_deg is None and ideal.span_deg[1] - ideal.span_deg[0] == 360:
            angles_deg = np.append(angles_deg, angles_deg[0] + 360)
            errors = np.vstack([errors, errors[:1]])
        self._knots_deg = angles_deg
        self._logs = np.log(np.abs(errors)) + 1j * np.unwrap(np.angle(errors), axis=0)

    def steering(self, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        knots_deg = self._knots_deg
        within_deg = _within(azimuth_deg, knots_deg[0], knots_deg[-1])
        place = np.interp(within_deg, knots_deg, np.arange(len(knots_deg)))
        row = np.minimum(np.nan_to_num(place).astype(int), len(knots_deg) - 2)
        logs = self._logs[row] + (place - row)[..., None] * (self._logs[row + 1] - self._logs[row])
        return self._ideal.steering(azimuth_deg, elevation_deg) * np.exp(logs)

    @cached_property
    def phase_centres(self) -> np.ndarray:
        return self._ideal.phase_centres

    def scaled(self, factor: float) -> "Corrected":
        return Corrected(self._ideal.scaled(factor), self._angles_deg, self._errors)

    def at_carrier(self, frequency_hz: float) -> "Corrected":
        return Corrected(self._ideal.at_carrier(frequency_hz), self._angles_deg, self._errors)
