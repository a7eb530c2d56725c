"""A sounding of the transmit paths, and what one probe antenna makes of it.

The sounding has a segment for each setting of the shifters. In a segment the chains take turns to
send short runs of known symbols, in many rounds. A round is so short that the probe's oscillator
hardly drifts in it, so each round gives the chains' paths up to one common phase. The rounds' signs
spell the setting's number, so that the segments may be sent with any pauses between them.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
import scipy  # `scipy.signal` is slow to import, and so loads on first use
import scipy.fft

from ..errors import DataError, SettingError
from ..model.geometry import Array
from .measure import MAX_MISFIT, check_live, normalised, solve
from .one_chain import retrieve

_RUN_SYMBOLS, _ROUNDS = 16, 33  # the first round is not used, as the shifters may still settle
_SILENT_SYMBOLS = 32  # after a segment: the pulses die away, and the shifters may switch
_SETTINGS_PER_ANTENNA = 8  # of a subarray. A lone chain gives only powers, and needs twice that.
_DETECTION_SIGMAS = 6.0
_LEAST_SIGN_AGREEMENT = 0.8
_LEAST_HEARD = 0.75  # of the settings


def _fixed_integers(name: bytes, *shape: int) -> np.ndarray:
    """0 to 65535, the same in every release."""
    return np.frombuffer(hashlib.shake_128(name).digest(2 * math.prod(shape)), "<u2").reshape(shape)


def sounding_weights(array: Array, phase_bits: int) -> np.ndarray:
    """(settings, K, M): quarter turns, which all shifters can set, or half turns for one bit."""
    chains, size = array.shape
    if chains == 1 == phase_bits:
        raise SettingError(
            "one chain with 1-bit shifters cannot show the signs of its antennas' phases; use two "
            "chains, or finer shifters"
        )
    settings = _SETTINGS_PER_ANTENNA * size * (2 if chains == 1 else 1)
    turns = _fixed_integers(b"settings", settings, chains, size) * (2 if phase_bits == 1 else 1)
    weights = 1j ** (turns % 4)
    return weights / weights[..., :1] / np.sqrt(size)


class Sounding:
    """The waveform for `weights` (settings, K, M), with the link's `pulse` and its symbol rate."""

    def __init__(self, weights: np.ndarray, pulse: np.ndarray, samples_per_symbol: int) -> None:
        self.weights, self._pulse, self._sps = weights, pulse, samples_per_symbol
        settings, chains, _ = weights.shape
        # A new order in each round, so that a drift favours no chain.
        self._order = _fixed_integers(b"order", _ROUNDS, chains).argsort(1, kind="stable")
        self._symbols = 1j ** (_fixed_integers(b"pilots", _ROUNDS, chains, _RUN_SYMBOLS) % 4)
        self._signs = 1 - 2.0 * (_fixed_integers(b"signs", settings, _ROUNDS) % 2)
        self.samples = (self._symbols.size + _SILENT_SYMBOLS) * samples_per_symbol
        self.peak = max(np.abs(pulse[phase :: self._sps]).sum() for phase in range(self._sps))
        self._plain = self._shaped(self._symbols)[: self._symbols.size * self._sps + len(pulse)]
        products = self._products(self._plain)
        self._template = (products - products.mean()).astype(np.complex64)  # so blind to a tone
        self._waiting = np.empty(0, np.complex64)

    def segment(self, setting: int) -> np.ndarray:
        """The chains (K, samples), with a symbol energy of 1."""
        symbols = (self._symbols * self._signs[setting, :, None, None]).reshape(-1, _RUN_SYMBOLS)
        runs = scipy.signal.upfirdn(self._pulse, symbols, self._sps)
        chains = np.zeros((self.weights.shape[1], self.samples), np.complex64)
        for turn, (chain, run) in enumerate(zip(self._order.ravel(), runs)):
            chains[chain, turn * _RUN_SYMBOLS * self._sps :][: len(run)] += run
        return chains

    def _shaped(self, symbols: np.ndarray) -> np.ndarray:
        samples = scipy.signal.upfirdn(self._pulse, symbols.ravel(), self._sps)
        return np.pad(samples, (0, self.samples - len(samples)))

    def _products(self, samples: np.ndarray) -> np.ndarray:
        """Differential detection: the paths' phases and the carrier offset drop out of these."""
        return samples[self._sps :] * samples[: -self._sps].conj()

    def hear(self, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """For each segment that these samples complete, its setting and the paths (rounds, K)."""
        self._waiting = np.concatenate([self._waiting, np.where(np.isfinite(samples), samples, 0)])
        length, reach = len(self._plain), 2 * self._sps
        while len(self._waiting) > length + 2 * reach:
            match = self._match(self._waiting)
            over = np.flatnonzero(match[:-reach] > _DETECTION_SIGMAS / self._symbols.size**0.5)
            if not over.size:
                self._waiting = self._waiting[len(match) - 2 * reach :]
                return
            start = over[0] + int(match[over[0] : over[0] + reach].argmax())
            heard = self._read(self._waiting[start : start + length])
            # The next segment comes a little early if samples of this one were lost.
            self._waiting = self._waiting[start + (length * 15 // 16 if heard else reach) :]
            if heard:
                yield heard

    def _match(self, samples: np.ndarray) -> np.ndarray:
        """The normalised correlation with the template, at each start."""
        products, template = self._products(samples.astype(complex)), self._template
        energies = np.cumsum(np.append(0, np.abs(products) ** 2))
        # The floor is the rounding error of the sums, which is all that a run of zeros holds.
        windows = energies[len(template) :] - energies[: -len(template)] + 1e-12 * energies[-1]
        match = np.abs(scipy.signal.oaconvolve(products, template[::-1].conj(), "valid"))
        return match / (np.sqrt(windows) * np.linalg.norm(template) + 1e-300)

    def _read(self, samples: np.ndarray) -> tuple[int, np.ndarray] | None:
        samples = samples * np.exp(-1j * self._carrier_rad(samples) * np.arange(len(samples)))
        size = scipy.fft.next_fast_len(len(samples))
        spectrum = scipy.fft.fft(samples, size) * scipy.fft.fft(self._pulse, size).conj()
        early, on_time, late = (np.linalg.norm(self._runs(spectrum, d)) for d in (-1, 0, 1))
        curvature = max(2 * on_time - early - late, 1e-9 * on_time)
        runs = self._runs(spectrum, float(np.clip((late - early) / (2 * curvature), -1, 1)))
        places = self._order.argsort(1)
        paths = np.take_along_axis(runs, places, 1)
        changes = (paths[1:] * paths[:-1].conj()).sum(1)
        agreement = (self._signs[:, 1:] * self._signs[:, :-1]) @ changes
        setting = int(agreement.real.argmax())
        if abs(agreement[setting]) <= _LEAST_SIGN_AGREEMENT * np.abs(changes).sum():
            return None
        # From round to round, what is left of the carrier offset shows best.
        paths = paths * np.exp(-1j * np.angle(agreement[setting]) * places / places.shape[1])
        return setting, paths[1:]

    def _runs(self, spectrum: np.ndarray, delay_samples: float) -> np.ndarray:
        """The matched filter's output at this delay, as one value for each run (rounds, K)."""
        turns = np.exp(2j * np.pi * delay_samples * scipy.fft.fftfreq(len(spectrum)))
        symbols = scipy.fft.ifft(spectrum * turns)[:: self._sps][: self._symbols.size]
        return (symbols.reshape(self._symbols.shape) * self._symbols.conj()).mean(2)

    def _carrier_rad(self, samples: np.ndarray) -> float:
        """The offset in each sample: by the runs' periodogram, and then by their two halves."""
        length, delay = _RUN_SYMBOLS * self._sps, len(self._pulse) // 2
        tones = (samples * self._plain.conj())[delay:][: self._symbols.size * self._sps]
        tones = tones.reshape(-1, length)
        powers = (np.abs(scipy.fft.fft(tones, 4 * length)) ** 2).sum(0)
        coarse_rad = 2 * np.pi * scipy.fft.fftfreq(4 * length)[powers.argmax()]
        halves = (tones * np.exp(-1j * coarse_rad * np.arange(length))).reshape(len(tones), 2, -1)
        return coarse_rad + float(np.angle(np.vdot(*halves.sum(2).T))) / (length / 2)


def transmit_response(
    heard: dict[int, np.ndarray], weights: np.ndarray, steering: np.ndarray
) -> tuple[np.ndarray, float]:
    """The response (K, M), and the variance of an antenna's relative error.

    That error is what the fit leaves in one setting. Noise, drift and shifters that miss their
    phases are all in it, and the response itself, being a mean over the settings, is better.
    """
    if len(heard) < _LEAST_HEARD * len(weights):
        raise DataError(
            f"the probe heard {len(heard)} of the sounding's {len(weights)} parts; check that "
            "`sounding` is connected to dm_source, and the probe's carrier, sample rate, level and "
            "order of I and Q"
        )
    paths, taps = np.array([*heard.values()]), weights[[*heard]]
    values, vectors = np.linalg.eigh(paths.swapaxes(1, 2) @ paths.conj())
    settings, chains, size = taps.shape
    if chains == 1:
        incident, variance = retrieve(values[:, 0], taps[:, 0])
    else:
        levels = np.sqrt(values[:, -1] - values[:, :-1].mean(1))
        incident, misfit = solve(vectors[..., -1] * levels[:, None], taps)
        variance = max(misfit, 0) * chains / (chains - 1) * settings / (settings - size)
    if variance > MAX_MISFIT:
        raise DataError(
            f"{variance:.0%} of what the probe heard does not fit the shifters' settings; check "
            "their wiring and phase_bits, and keep the probe still"
        )
    return normalised(check_live(incident / steering)), variance
