"""The uniform linear array, split into subarrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import SettingError

MAX_CHAINS = 1024
MAX_ANTENNAS = 4096
SPEED_OF_LIGHT_M_S = 299_792_458.0


class Wavelengths(float):
    """A length that was given in metres, and so knows the carrier at which it has this value."""

    frequency_hz: float

    def __new__(cls, value: float, frequency_hz: float = 0.0) -> "Wavelengths":
        length = super().__new__(cls, value)
        length.frequency_hz = frequency_hz
        return length


@dataclass(frozen=True)
class Array:
    """K = `subarrays` chains behind M = `subarray_size` each, `spacing` wavelengths apart.

    Antenna n sees exp(j·n·ψ), where ψ = 2π·spacing·cos θ is called the phase of direction θ.
    """

    subarrays: int
    subarray_size: int = 1
    spacing: float = 0.5

    def __post_init__(self) -> None:
        spacing = checks.number("spacing (in wavelengths)", self.spacing, 0.01, 100)
        for name, value in {
            "subarrays": checks.integer("subarrays", self.subarrays, 2, MAX_CHAINS),
            "subarray_size": checks.integer("subarray_size", self.subarray_size, 1, 256),
            "spacing": self.spacing if self.frequency_hz else spacing,
        }.items():
            object.__setattr__(self, name, value)
        if self.antennas > MAX_ANTENNAS:
            raise SettingError(
                f"{self} has {self.antennas} antennas; the limit is {MAX_ANTENNAS}, "
                "so lower subarrays or subarray_size"
            )

    def __str__(self) -> str:
        return f"{self.subarrays}x{self.subarray_size}"

    @property
    def frequency_hz(self) -> float | None:
        """The carrier, if the array was given in metres."""
        return getattr(self.spacing, "frequency_hz", None)

    def at_carrier(self, frequency_hz: float) -> "Array":
        """The same antennas at another carrier. The array must have been given in metres."""
        if not self.frequency_hz:
            raise SettingError(
                "the array is given in wavelengths, so it cannot follow the carrier; give it in "
                "metres, as with spacing=wavelengths(metres, carrier)"
            )
        frequency_hz = checks.number("frequency in Hz", frequency_hz, 1, 1e13)
        spacing = Wavelengths(self.spacing * frequency_hz / self.frequency_hz, frequency_hz)
        return Array(self.subarrays, self.subarray_size, spacing)

    @property
    def antennas(self) -> int:
        return self.subarrays * self.subarray_size

    @property
    def shape(self) -> tuple[int, int]:
        return self.subarrays, self.subarray_size

    @property
    def beamwidth_rad(self) -> float:
        """From the whole array's peak to its first null, in phase."""
        return 2 * np.pi / self.antennas

    def phase_rad(self, angle_deg: ArrayLike) -> np.ndarray:
        return 2 * np.pi * self.spacing * np.cos(np.radians(angle_deg))

    def angle_deg(self, phase_rad: np.ndarray) -> np.ndarray:
        return np.degrees(np.arccos(bounded(phase_rad / (2 * np.pi * self.spacing), 1)))

    def steering(self, angle_deg: ArrayLike) -> np.ndarray:
        """a(θ), shape (..., N)."""
        return np.exp(1j * self.phase_rad(angle_deg)[..., None] * np.arange(self.antennas))


def wavelengths(spacing_m: float, frequency_hz: float) -> float:
    """A spacing in metres, as wavelengths of the carrier. An array with it follows a retune."""
    spacing_m = checks.number("spacing in metres", spacing_m, 1e-6, 1e4)
    frequency_hz = checks.number("frequency in Hz", frequency_hz, 1, 1e13)
    return Wavelengths(spacing_m * frequency_hz / SPEED_OF_LIGHT_M_S, frequency_hz)


def bounded(values: np.ndarray, limit: float) -> np.ndarray:
    """np.clip to ±`limit`, at a fifth of its overhead."""
    return np.minimum(np.maximum(values, -limit), limit)


def wrap_rad(phase_rad: np.ndarray, period_rad: float = 2 * np.pi) -> np.ndarray:
    """The equivalent phase nearest to zero."""
    return phase_rad - period_rad * np.rint(phase_rad / period_rad)


def quantise(weights: np.ndarray, phase_bits: int) -> np.ndarray:
    """The weights that shifters of `phase_bits` bits can set; 0 bits stands for ideal ones."""
    phases_rad = np.angle(weights)
    if phase_bits:
        phases_rad = phases_rad - wrap_rad(phases_rad, 2 * np.pi / 2**phase_bits)
    return np.exp(1j * phases_rad) / np.sqrt(weights.shape[-1])
