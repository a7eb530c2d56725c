"""What a trial of direction finding puts on the air, and what the antennas make of it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .. import checks
from ..errors import SettingError
from ..model.geometry import Array, check_azimuth
from ..model.paths import coupling_matrix
from ..model.scene import Emitter, Scene, check_emitters, simulate, waveform_of

_FULL_SCALE_SIGMAS = 3.0  # of I or Q on the strongest chain


def antenna_errors(
    rng: Any, shape: Any, gain_error_db: float, phase_error_deg: float
) -> np.ndarray:
    """Complex factors. The same numbers are drawn for errors of any size."""
    gains, phases = np.moveaxis(rng.standard_normal((*np.atleast_1d(shape), 2)), -1, 0)
    return 10 ** (gain_error_db * gains / 20) * np.exp(1j * np.radians(phase_error_deg) * phases)


@dataclass
class TrialScene:
    """`sweep` describes the fields."""

    array: Array = field(default_factory=lambda: Array(16, 4))
    angle_deg: Any = 50.0
    separation_deg: float | None = None
    spread_deg: float = 0.0
    true_elevation_deg: float = 0.0
    snr_db: Any = 0.0
    waveform: str = "gaussian"
    frequency: float = 0.01
    rate_deg_per_sample: float = 0.0
    swing_deg: float = 0.0
    burst: tuple[int, int] | None = None
    distance: float | None = None
    reflection: tuple[float, float, float] | None = None
    echo_db: float | None = None
    echo_deg: float = 110.0
    correlation: float = 0.0
    gain_error_db: float = 0.0
    phase_error_deg: float = 0.0
    response: Any = None
    coupling_db: float | None = None
    adc_bits: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.array, Array):
            raise SettingError(f"array is {self.array!r}; give a hadtrx.Array")
        angles_deg = [
            check_azimuth(self.array, "angle_deg", a) for a in checks.as_list(self.angle_deg)
        ]
        if self.separation_deg is not None:
            if len(angles_deg) != 1:
                raise SettingError("separation_deg makes a pair around one angle_deg; give one")
            half_deg = checks.number("separation_deg", self.separation_deg, 1e-6, 360) / 2
            angles_deg = [angles_deg[0] - half_deg, angles_deg[0] + half_deg]
        spread_deg, self.angle_deg = (
            checks.number("spread_deg", self.spread_deg, 0, 180),
            np.array(angles_deg),
        )
        for angle_deg in (self.angle_deg.min() - spread_deg, self.angle_deg.max() + spread_deg):
            check_azimuth(self.array, "angle_deg with its spread_deg", angle_deg)
        each = "for each emitter; a list makes an axis of the grid"
        self.snr_db = checks.one_each("snr_db", self.snr_db, len(angles_deg), each)
        if checks.number("correlation", self.correlation, 0, 1) and self.waveform == "tone":
            raise SettingError("tones of one frequency are always coherent; leave correlation out")
        checks.number("gain_error_db", self.gain_error_db, 0, 20)
        checks.number("phase_error_deg", self.phase_error_deg, 0, 1000)
        checks.integer("adc_bits", self.adc_bits, 0, 24)
        if self.echo_db is not None and self.reflection:
            raise SettingError("echo_db is a reflection with a random phase; give one of the two")
        if self.correlation and not (self.is_plain and self.echo_db is self.reflection is None):
            raise SettingError("correlated emitters are still, steady and far; leave the rest out")
        check_emitters(self.array, self._emitters(self.angle_deg, 0.0))
        self._coupling = None
        if self.coupling_db is not None:
            size = 10 ** (checks.number("coupling_db", self.coupling_db, -200, 0) / 20)
            self._coupling = np.eye(self.array.antennas) + size * coupling_matrix(self.array.layout)

    @property
    def is_plain(self) -> bool:
        """Whether all that a receiver needs is in the covariances of plane waves."""
        return not (
            self.waveform == "tone" or self.burst or self.distance or self.rate_deg_per_sample
        )

    def _emitters(self, angles_deg: np.ndarray, echo_phase_deg: float) -> list[Emitter]:
        """A burst, a distance and an echo are the first one's."""
        shared = self.waveform, self.frequency, self.rate_deg_per_sample, self.swing_deg
        first, *others = (
            Emitter(angle_deg, snr_db, *shared, elevation_deg=self.true_elevation_deg)
            for angle_deg, snr_db in zip(angles_deg, self.snr_db)
        )
        echo = (
            self.reflection
            if self.echo_db is None
            else (self.echo_deg, self.echo_db, echo_phase_deg)
        )
        if self.burst or self.distance or echo:
            first = replace(first, burst=self.burst, distance=self.distance, reflection=echo)
        return [first, *others]

    def draw(self, rng: Any, length: int) -> tuple[np.ndarray, np.ndarray]:
        """The antennas' samples, and the true angles: those of moving emitters halfway."""
        rng = np.random.default_rng(rng.integers(2**63))  # one draw, whatever the settings
        seed, shift_deg = int(rng.integers(2**53)), self.spread_deg * rng.uniform(-1, 1)
        errors = antenna_errors(rng, self.array.antennas, self.gain_error_db, self.phase_error_deg)
        errors = errors if self.response is None else errors * np.ravel(self.response)
        angles_deg = self.angle_deg + shift_deg
        emitters = self._emitters(
            angles_deg, rng.uniform(0, 360) if self.echo_db is not None else 0
        )
        # Each emitter has a waveform of its own, and the share `correlation` of a common one.
        if own_db := 10 * np.log10(max(1 - self.correlation, 1e-20)):
            emitters = [replace(one, snr_db=max(one.snr_db + own_db, -100)) for one in emitters]
        samples = simulate(self.array, emitters, length, seed=seed)
        if self.correlation:
            sizes = np.sqrt(self.correlation) * 10 ** (np.array(self.snr_db) / 20)
            front = sizes @ self.array.steering(angles_deg, self.true_elevation_deg)
            samples += np.outer(
                waveform_of(Emitter(0, 0, self.waveform), np.arange(length), rng), front
            )
        if self._coupling is not None:  # it mixes the waves, and not the amplifiers' noise
            silent = [replace(one, snr_db=-100) for one in emitters]
            noise = simulate(self.array, silent, length, seed=seed)
            samples = ((samples - noise) @ self._coupling.T + noise).astype(np.complex64)
        if (errors != 1).any():
            samples *= errors.astype(np.complex64)
        return samples, angles_deg + Scene.moved_deg(emitters[0], np.array(length / 2))

    def converted(self, chains: np.ndarray) -> np.ndarray:
        """Slots (..., L, K) behind uniform ADCs, whose range a gain control sets for each slot."""
        if not self.adc_bits:
            return chains
        sigma = np.sqrt((np.abs(chains) ** 2).mean(-2, keepdims=True).max(-1, keepdims=True) / 2)
        half = 2 ** (self.adc_bits - 1)
        step = _FULL_SCALE_SIGMAS * sigma / half + 1e-30
        real, imag = (
            np.clip(np.floor(x / step), -half, half - 1) + 0.5 for x in (chains.real, chains.imag)
        )
        return ((real + 1j * imag) * step).astype(np.complex64)
