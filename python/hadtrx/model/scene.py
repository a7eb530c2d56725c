"""Emitters and noise, as the antennas see them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike
from scipy.linalg.blas import cgeru

from .. import checks
from ..errors import SettingError
from .gaussian import complex_noise
from .geometry import Array, check_azimuth
from .layouts import unit_vector
from .paths import spherical_paths
from .plan import antenna_values

WAVEFORMS = ("gaussian", "qpsk", "tone")

# Samples are made in blocks of a fixed size, so that they do not depend on how they are read.
_BLOCK = 1024


@dataclass(frozen=True)
class Emitter:
    """One simulated transmitter, for `simulate`.

    Args:
        angle_deg: Its azimuth.
        snr_db: Its power at each antenna, over the noise there.
        waveform: "gaussian", "qpsk" or "tone".
        frequency: Of a tone, in cycles per sample.
        rate_deg_per_sample: How fast the azimuth changes.
        swing_deg: It turns back this far to either side of `angle_deg`; 0 never turns.
        burst: (samples on, samples off); None is always on.
        reflection: A coherent copy of it, as (angle_deg, level_db, phase_deg).
        elevation_deg: Its angle above the xy plane.
        distance: From the array's centre, in wavelengths; None is the far field.
    """

    angle_deg: float
    snr_db: float = 0.0
    waveform: str = "gaussian"
    frequency: float = 0.01
    rate_deg_per_sample: float = 0.0
    swing_deg: float = 0.0
    burst: tuple[int, int] | None = None
    reflection: tuple[float, float, float] | None = None
    elevation_deg: float = 0.0
    distance: float | None = None

    def __post_init__(self) -> None:
        checks.azimuth("an emitter's angle", self.angle_deg)
        checks.elevation("an emitter's elevation", self.elevation_deg)
        checks.decibels("an emitter's snr_db", self.snr_db)
        if self.distance is not None:
            checks.number("the distance (in wavelengths)", self.distance, 1, 1e12)
        checks.choice("waveform", self.waveform, WAVEFORMS)
        checks.number("a tone's frequency", self.frequency, -0.5, 0.5)
        checks.number("rate_deg_per_sample", self.rate_deg_per_sample, -1, 1)
        checks.number("swing_deg", self.swing_deg, 0, 180)
        if self.burst is not None:
            if len(checks.as_list(self.burst)) != 2:
                raise SettingError(f"burst is {self.burst!r}; give (samples on, samples off)")
            checks.integer("a burst's samples on", self.burst[0], 1)
            checks.integer("a burst's samples off", self.burst[1], 0)
        if self.reflection is not None:
            if len(checks.as_list(self.reflection)) != 3:
                raise SettingError(
                    f"reflection is {self.reflection!r}; give (angle_deg, level_db, phase_deg)"
                )
            checks.azimuth("the reflection's angle", self.reflection[0])
            checks.decibels("the reflection's level", self.reflection[1])
            checks.number("the reflection's phase", self.reflection[2])


def check_emitters(array: Array, emitters: list[Emitter]) -> None:
    for emitter in emitters:
        if not isinstance(emitter, Emitter):
            raise SettingError(f"an emitter is {emitter!r}; give a list of hadtrx.Emitter")
        check_azimuth(array, "an emitter's angle", emitter.angle_deg)
        if emitter.reflection:
            check_azimuth(array, "the reflection's angle", emitter.reflection[0])
        array.steering(emitter.angle_deg, emitter.elevation_deg)
        if emitter.distance and not array.layout.has_positions:
            raise SettingError("a measured response has no near field; leave the distance out")


def random_response(
    array: Array, gain_db: float, phase_deg: float, chain_phase_deg: float, seed: int | None
) -> np.ndarray:
    """Gaussian errors (K, M) with these deviations; the last is common to each subarray."""
    rng = np.random.default_rng(None if seed is None else [seed, 1])
    gains_db = rng.normal(0, gain_db, array.shape)
    phases_deg = rng.normal(0, phase_deg, array.shape)
    phases_deg += rng.normal(0, chain_phase_deg, (array.subarrays, 1))
    return 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))


def waveform_of(emitter: Emitter, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """What one antenna gets of it at these samples."""
    if emitter.waveform == "gaussian":
        signal = complex_noise(rng, len(times))
    elif emitter.waveform == "qpsk":
        signal = np.exp(0.5j * np.pi * (rng.integers(4, size=len(times)) + 0.5))
    else:
        signal = np.exp(2j * np.pi * emitter.frequency * times)
    if emitter.burst:
        signal = signal * (times % sum(emitter.burst) < emitter.burst[0])
    return (signal * 10 ** (emitter.snr_db / 20)).astype(np.complex64)


class Scene:
    """An endless stream of antenna samples. `response` scales each antenna, noise included."""

    def __init__(
        self,
        array: Array,
        emitters: list[Emitter],
        response: np.ndarray | None = None,
        seed: int | None = None,
        bandwidth: float = 0.0,
        noise_db: ArrayLike = 0.0,
        noise_correlation: float = 0.0,
    ) -> None:
        self._bandwidth = checks.number(
            "bandwidth (the sample rate over the carrier)", bandwidth, 0, 1
        )
        levels_db = checks.one_each("noise_db", noise_db, array.antennas, "an antenna")
        self._noise = 10 ** (
            np.array([*map(partial(checks.decibels, "noise_db"), levels_db)], np.float32) / 20
        )
        self._correlation = checks.number("noise_correlation", noise_correlation, 0, 0.5)
        self.array = array
        self.emitters = emitters
        check_emitters(array, emitters)
        self._response = (
            None if response is None else antenna_values("response", response, array)[0].ravel()
        )
        self._rng = np.random.default_rng(checks.seed(seed))
        self._made = 0
        self._still: dict[int, tuple[Emitter, np.ndarray]] = {}  # wavefronts that do not move
        self._unread = np.empty((0, array.antennas), np.complex64)

    def set_array(self, array: Array) -> None:
        self.array, self._still = array, {}

    def read(
        self, count: int, signal: np.ndarray | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """The next samples, shape (count, N). The first emitter sends `signal`, if given."""
        self._given = signal is not None
        out = np.empty((count, self.array.antennas), np.complex64) if out is None else out
        done = 0
        while done < count:
            if not len(self._unread):
                self._unread = self._block()
            part, self._unread = self._unread[: count - done], self._unread[count - done :]
            out[done : done + len(part)] = part
            done += len(part)
        if signal is not None and self.emitters:
            first, times = self.emitters[0], self._made - len(self._unread) + np.arange(-count, 0)
            front = self._wavefront(first, times) * (
                1 if self._response is None else self._response
            )
            out += signal[:, None] * front * np.float32(10 ** (first.snr_db / 20))
        return out

    def _block(self) -> np.ndarray:
        times = np.arange(self._made, self._made + _BLOCK)
        self._made += _BLOCK
        samples = self._noise_block()
        for number, emitter in enumerate(self.emitters[self._given :]):
            signals = self._signals(emitter, times)
            if emitter.rate_deg_per_sample or self._bandwidth:
                samples += signals * self._wavefront(emitter, times)
                continue
            if self._still.get(number, (None,))[0] is not emitter:
                self._still[number] = emitter, self._wavefront(emitter, times)
            # In place, which is several times as fast as adding an outer product.
            samples = cgeru(1, self._still[number][1], signals[:, 0], a=samples.T, overwrite_a=1).T
        return samples if self._response is None else samples * self._response

    def _noise_block(self) -> np.ndarray:
        noise = complex_noise(
            self._rng, _BLOCK, self.array.antennas + 1 if self._correlation else self.array.antennas
        )
        if self._correlation:  # neighbours share a part, of which 2·cos·sin is their correlation
            turn = np.arcsin(2 * self._correlation) / 2
            noise = noise[:, 1:] * np.float32(np.cos(turn)) + noise[:, :-1] * np.float32(
                np.sin(turn)
            )
        return noise if (self._noise == 1).all() else noise * self._noise

    def _signals(self, emitter: Emitter, times: np.ndarray) -> np.ndarray:
        """The waveform; if it is wide, as each antenna gets it. Delays wrap within a block."""
        signal = waveform_of(emitter, times, self._rng)[:, None]
        if not self._bandwidth:
            return signal
        toward = unit_vector(
            emitter.angle_deg + self.moved_deg(emitter, times[0]), emitter.elevation_deg
        )
        cycles = self.array.layout.phase_centres @ toward
        turns = np.outer(scipy.fft.fftfreq(_BLOCK), self._bandwidth * (cycles - cycles.mean()))
        spectra = scipy.fft.fft(signal, axis=0) * np.exp(2j * np.pi * turns).astype(np.complex64)
        return scipy.fft.ifft(spectra, axis=0)

    @staticmethod
    def moved_deg(emitter: Emitter, times: np.ndarray) -> np.ndarray:
        moved_deg = np.multiply(
            emitter.rate_deg_per_sample, times if emitter.rate_deg_per_sample else 0
        )
        if swing := emitter.swing_deg:
            return np.abs((moved_deg - swing) % (4 * swing) - 2 * swing) - swing
        return moved_deg

    def _wavefront(self, emitter: Emitter, times: np.ndarray) -> np.ndarray:
        direction_deg = emitter.angle_deg + self.moved_deg(emitter, times), emitter.elevation_deg
        front = self.array.steering(*direction_deg)
        if emitter.distance:
            layout = self.array.layout
            bending = spherical_paths(layout, *direction_deg, 1 / emitter.distance)[0]
            front = layout.centred(*direction_deg) * bending
        if emitter.reflection:
            angle_deg, level_db, phase_deg = emitter.reflection
            echo = 10 ** (level_db / 20) * np.exp(1j * np.radians(phase_deg))
            front = front + echo * self.array.steering(angle_deg, emitter.elevation_deg)
        return front.astype(np.complex64)


def simulate(
    array: Array,
    emitters: list[Emitter],
    samples: int,
    *,
    response: np.ndarray | None = None,
    seed: int | None = None,
) -> np.ndarray:
    """Simulates the antennas: x(t) = Σ aᵢ·sᵢ(t) + n(t), for steering vectors aᵢ and noise of power
    1.

    Args:
        array: The receiving `Array`.
        emitters: Any number of `Emitter`.
        samples: How many samples to make.
        response: The true complex gain of each antenna, (N); None is ideal.
        seed: Makes the result repeat.

    Returns:
        Complex samples of shape (samples, N).
    """
    count = checks.integer("samples", samples, 0, 2**31 // array.antennas)
    return Scene(array, emitters, response, seed).read(count)
