"""The array: its antennas, and which chain each one feeds."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import SettingError
from .layouts import Corrected, Layout, MeasuredResponse, Positions

MAX_CHAINS = 1024
MAX_ANTENNAS = 4096
MAX_EXTENT = 5e5  # wavelengths
MAX_TABLE_ROWS = 2**16
SPEED_OF_LIGHT_M_S = 299_792_458.0


class Wavelengths(float):
    """A length that was given in metres, and so knows the carrier at which it has this value."""

    frequency_hz: float

    def __new__(cls, value: float, frequency_hz: float = 0.0) -> "Wavelengths":
        length = super().__new__(cls, value)
        length.frequency_hz = frequency_hz
        return length


def wavelengths(spacing_m: float, frequency_hz: float) -> float:
    """A length in metres, as wavelengths of the carrier. An array with it follows a retune.

    Args:
        spacing_m: The length, in metres.
        frequency_hz: The carrier, in Hz.
    """
    spacing_m = checks.number("spacing in metres", spacing_m, 1e-6, 1e4)
    frequency_hz = checks.number("frequency in Hz", frequency_hz, 1, 1e13)
    return Wavelengths(spacing_m * frequency_hz / SPEED_OF_LIGHT_M_S, frequency_hz)


@dataclass(frozen=True)
class Array:
    """K radio chains, each behind M antennas. Antenna k·M + m belongs to chain k.

    Called directly, it is a uniform line along +x, in which antenna n sees exp(j·n·ψ), and
    ψ = 2π·spacing·cos θ is called the phase of direction θ. `circle`, `panel`, `from_positions` and
    `from_response` make other arrays. Give any length as `wavelengths(metres, carrier)` for an
    array that follows a retune.

    Args:
        subarrays: K, the number of chains. 1 is a pure analog array.
        subarray_size: M, the antennas behind each chain. 1 is a fully digital array.
        spacing: From one antenna to the next, in wavelengths.
    """

    subarrays: int
    subarray_size: int = 1
    spacing: float = 0.5

    def __post_init__(self) -> None:
        spacing = _length("spacing", self.spacing, 100)
        for name, value in {
            "subarrays": checks.integer("subarrays", self.subarrays, 1, MAX_CHAINS),
            "subarray_size": checks.integer("subarray_size", self.subarray_size, 1, 256),
            "spacing": self.spacing if _carrier_of(self.spacing) else spacing,
        }.items():
            object.__setattr__(self, name, value)
        if not 2 <= self.antennas <= MAX_ANTENNAS:
            raise SettingError(
                f"{self} has {self.antennas} antennas and an array has 2 to {MAX_ANTENNAS}; "
                "correct subarrays or subarray_size"
            )

    def __str__(self) -> str:
        return f"{self.subarrays}x{self.subarray_size}"

    @staticmethod
    def circle(subarrays: int, subarray_size: int = 1, *, radius: float) -> "Array":
        """A uniform circle in the xy plane, with antenna n at azimuth 360°·n/N.

        Args:
            subarrays: K, the number of chains.
            subarray_size: M, the antennas behind each chain.
            radius: In wavelengths.
        """
        size = _length("the radius", radius, 1000)
        count = Array(subarrays, subarray_size).antennas
        turn = size * np.exp(2j * np.pi * np.arange(count) / count)
        positions = np.column_stack([turn.real, turn.imag, np.zeros(count)])
        return laid_out(Positions(positions, _carrier_of(radius)), subarray_size)

    @staticmethod
    def panel(
        columns: int, rows: int, subarray: tuple[int, int] = (1, 1), spacing: float = 0.5
    ) -> "Array":
        """A rectangle in the xz plane, which faces azimuth 90°.

        Subarrays, and the antennas within each, are numbered along +x first and then upward.

        Args:
            columns: Antennas along x.
            rows: Antennas along z.
            subarray: The (columns, rows) of the tile behind each chain.
            spacing: From one antenna to the next, in wavelengths.
        """
        whole = [
            checks.integer(*item, 1, MAX_ANTENNAS)
            for item in (("columns", columns), ("rows", rows))
        ]
        tile = [checks.integer("subarray", n, 1) for n in checks.as_list(subarray)]
        if len(tile) != 2 or whole[0] % tile[0] or whole[1] % tile[1]:
            raise SettingError(
                f"subarray is {subarray!r}; give the (columns, rows) of a tile that divides the "
                f"{columns} by {rows} panel"
            )
        size = tile[0] * tile[1]
        step = Array(whole[0] * whole[1] // size, size, spacing).spacing
        tile_z, tile_x, z, x = np.indices((whole[1] // tile[1], whole[0] // tile[0], *tile[::-1]))
        places = [tile_x * tile[0] + x, 0 * x, tile_z * tile[1] + z]
        positions = step * np.stack(places, axis=-1).reshape(-1, 3)
        return laid_out(Positions(positions, _carrier_of(spacing)), size)

    @staticmethod
    def from_positions(
        positions: ArrayLike, subarray_size: int = 1, *, frequency_hz: float | None = None
    ) -> "Array":
        """Antennas anywhere. If they stand evenly along +x, the result is the usual line.

        Args:
            positions: Shape (N, 2) or (N, 3): x, y and perhaps z of each antenna.
            subarray_size: M; each M antennas in turn share a chain.
            frequency_hz: The carrier, if the positions are in metres. Otherwise they are in
                wavelengths.
        """
        points = checks.table("positions", positions, float)
        if points.shape[1] not in (2, 3):
            raise SettingError(f"positions has {points.shape[1]} columns; give x, y and perhaps z")
        _grouped(len(points), subarray_size)
        if frequency_hz is not None:
            points = points * wavelengths(1.0, frequency_hz)
        points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
        _, first, owner = np.unique(points, axis=0, return_index=True, return_inverse=True)
        for row in np.flatnonzero(first[owner.ravel()] != np.arange(len(points))):
            raise SettingError(
                f"antennas {first[owner.ravel()[row]]} and {row} are in one place; correct that row"
            )
        if not 0.01 <= (extent := np.ptp(points, axis=0).max()) <= MAX_EXTENT:
            raise SettingError(
                f"the array is {extent:.3g} wavelengths across; check the positions' unit and the "
                "carrier"
            )
        return laid_out(Positions(points, frequency_hz), subarray_size)

    @staticmethod
    def from_response(
        angles_deg: ArrayLike, response: ArrayLike, subarray_size: int = 1
    ) -> "Array":
        """Antennas that are known only by their measured response. A spline joins the rows.

        Args:
            angles_deg: Shape (A,): the azimuth of each row, within one turn. Rows at one angle
                are averaged.
            response: Complex, shape (A, N). Each row's common phase means nothing.
            subarray_size: M; each M antennas in turn share a chain.
        """
        rows = checks.table("response", response, complex)
        angles = checks.table("angles_deg", np.reshape(angles_deg, (-1, 1)), float)[:, 0]
        _grouped(rows.shape[1], subarray_size)
        if len(angles) != len(rows):
            raise SettingError(
                f"there are {len(angles)} angles and {len(rows)} rows; give one each"
            )
        for row in np.flatnonzero(~rows.any(1) | (np.abs(angles) > 360)):
            fault = "has an angle beyond ±360°" if rows[row].any() else "is all zeros"
            raise SettingError(f"row {row + 1} of the response {fault}; correct or delete it")
        if np.ptp(angles) > 360:
            raise SettingError("the response's angles span over a turn; keep them within 360°")
        angles, rows = merge_rows(angles, rows)
        checks.integer("the number of the response's angles", len(angles), 4, MAX_TABLE_ROWS)
        return laid_out(MeasuredResponse(angles, rows), subarray_size)

    @property
    def antennas(self) -> int:
        """N = K·M."""
        return self.subarrays * self.subarray_size

    @property
    def shape(self) -> tuple[int, int]:
        """(K, M)."""
        return self.subarrays, self.subarray_size

    @property
    def is_line(self) -> bool:
        """Whether it is an ideal uniform line along +x."""
        return True

    @property
    def layout(self) -> Layout:
        return _line(self.antennas, float(self.spacing), _carrier_of(self.spacing))

    @property
    def frequency_hz(self) -> float | None:
        """The carrier, if the array was given in metres."""
        return self.layout.frequency_hz

    @property
    def sector_deg(self) -> tuple[float, float]:
        """The default sector: half a turn if front and back look alike, and otherwise all."""
        mirror_deg = self.layout.mirror_deg
        return self.layout.span_deg if mirror_deg is None else (mirror_deg, mirror_deg + 180)

    def steering(self, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
        """What the antennas see of a wave from each azimuth and elevation: shape (..., N)."""
        return self.layout.steering(angle_deg, elevation_deg)

    def at_carrier(self, frequency_hz: float) -> "Array":
        """The same antennas at another carrier, in Hz. The array must have been given in metres."""
        if not self.frequency_hz:
            raise SettingError(
                "the array is given in wavelengths, so it cannot follow the carrier; give it in "
                "metres, as with spacing=wavelengths(metres, carrier)"
            )
        frequency_hz = checks.number("frequency in Hz", frequency_hz, 1, 1e13)
        if not self.is_line:
            return _AnyArray(*self.shape, given=self.layout.at_carrier(frequency_hz))
        spacing = Wavelengths(self.spacing * frequency_hz / self.frequency_hz, frequency_hz)
        return Array(self.subarrays, self.subarray_size, spacing)

    def scaled(self, factor: float) -> "Array":
        """The same antennas, at `factor` times the frequency."""
        if self.is_line:
            return Array(*self.shape, float(self.spacing) * factor)
        return _AnyArray(*self.shape, given=self.layout.scaled(factor))

    @property
    def beamwidth_rad(self) -> float:
        """Of a line: from the whole array's peak to its first null, in phase."""
        require_line(self, "beamwidth_rad")
        return 2 * np.pi / self.antennas

    def phase_rad(self, angle_deg: ArrayLike) -> np.ndarray:
        """Of a line: ψ for each angle."""
        require_line(self, "phase_rad")
        return 2 * np.pi * self.spacing * np.cos(np.radians(angle_deg))

    def angle_deg(self, phase_rad: np.ndarray) -> np.ndarray:
        """Of a line: the angle for each ψ."""
        require_line(self, "angle_deg")
        return np.degrees(np.arccos(bounded(phase_rad / (2 * np.pi * self.spacing), 1)))


@dataclass(frozen=True)
class _AnyArray(Array):
    given: Layout = field(default_factory=Layout, repr=False)

    @property
    def is_line(self) -> bool:
        return False

    @property
    def layout(self) -> Layout:
        return self.given


def _length(name: str, value: Any, most: float) -> float:
    if (carrier_hz := _carrier_of(value)) and not 0.01 <= value <= most:
        raise SettingError(
            f"{name} of {value * SPEED_OF_LIGHT_M_S / carrier_hz:g} m is {value:.2g} wavelengths "
            f"at {carrier_hz:g} Hz, and must be 0.01 to {most:g}; give the length in metres, and "
            "the frequency in Hz, such as 2.4e9"
        )
    return checks.number(f"{name} (in wavelengths)", value, 0.01, most)


def _carrier_of(length: float) -> float | None:
    return getattr(length, "frequency_hz", None)


@lru_cache(maxsize=32)
def _line(antennas: int, spacing: float, frequency_hz: float | None) -> Positions:
    return Positions(np.outer(np.arange(antennas), [spacing, 0, 0]), frequency_hz)


def _grouped(antennas: int, subarray_size: int) -> Array:
    size = checks.integer("subarray_size", subarray_size, 1, 256)
    if antennas % size:
        raise SettingError(
            f"{antennas} antennas make no whole number of subarrays of {size}; correct the size"
        )
    return Array(antennas // size, size)


def laid_out(layout: Layout, subarray_size: int) -> Array:
    shape = _grouped(layout.antennas, subarray_size).shape
    if isinstance(layout, Positions) and (spacing := layout.line_spacing()) and spacing <= 100:
        carrier_hz = layout.frequency_hz
        return Array(*shape, Wavelengths(spacing, carrier_hz) if carrier_hz else spacing)
    return _AnyArray(*shape, given=layout)


def merge_rows(angles_deg: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising angles, and the mean of the rows at each, whose common phases may differ."""
    angles, first, owner = np.unique(angles_deg, return_index=True, return_inverse=True)
    turns = np.exp(-1j * np.angle((rows[first[owner]].conj() * rows).sum(1)))
    merged = np.zeros((len(angles), rows.shape[1]), complex)
    np.add.at(merged, owner, rows * (turns / np.bincount(owner)[owner])[:, None])
    return angles, merged


def with_errors(array: Array, angles_deg: np.ndarray, errors: np.ndarray) -> Array:
    """The array whose antennas also have `errors` (A, N) at these rising azimuths."""
    return _AnyArray(*array.shape, given=Corrected(array.layout, angles_deg, errors))


def array_of(subarrays: Any, subarray_size: int, spacing: float, array: Array | None) -> Array:
    """What a block takes: an `Array`, first or as `array`, or else a line's three numbers."""
    if array is not None and not isinstance(array, Array):
        raise SettingError(f"array is {array!r}; give a hadtrx.Array")
    if array is None and not isinstance(subarrays, Array):
        return Array(subarrays, subarray_size, spacing)
    return array or subarrays


def require_line(array: Array, what: str) -> None:
    if not array.is_line:
        raise SettingError(
            f"{what} needs a uniform line along x, and this array is none; use the likelihood "
            "method in scan or track mode"
        )


def check_azimuth(array: Array, name: str, value: Any) -> float:
    if array.is_line:
        return checks.angle(name, value)
    azimuth_deg, (low_deg, high_deg) = checks.azimuth(name, value), array.layout.span_deg
    if (azimuth_deg - low_deg) % 360 > high_deg - low_deg:
        raise SettingError(
            f"{name} is {value}; give {low_deg:g} to {high_deg:g} degrees, where the response was "
            "measured"
        )
    return azimuth_deg


def sector_of(array: Array, given: Any, name: str = "the sector") -> tuple[float, float] | None:
    """None for the default. Round a whole turn, (300, 60) is the sector through 0°."""
    if given is None or not checks.as_list(given):
        return None
    wraps = array.layout.span_deg[1] - array.layout.span_deg[0] == 360 and not array.is_line
    return checks.sector(name, given, lambda *item: check_azimuth(array, *item), wraps)


def bounded(values: np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    """np.clip to ±`limit`, at a fifth of its overhead."""
    return np.minimum(np.maximum(values, -limit), limit)


def wrap_rad(phase_rad: Any, period_rad: float = 2 * np.pi) -> np.ndarray:
    """The equivalent phase nearest to zero."""
    return phase_rad - period_rad * np.rint(phase_rad / period_rad)


def wrap_deg(angle_deg: Any) -> np.ndarray:
    return wrap_rad(angle_deg, 360.0)


def quantise(weights: np.ndarray, phase_bits: int) -> np.ndarray:
    """The weights that shifters of `phase_bits` bits can set; 0 bits stands for ideal ones."""
    phases_rad = np.angle(weights)
    if phase_bits:
        phases_rad = phases_rad - wrap_rad(phases_rad, 2 * np.pi / 2**phase_bits)
    return np.exp(1j * phases_rad) / np.sqrt(weights.shape[-1])
