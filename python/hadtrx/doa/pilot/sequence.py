"""A pilot that is sent over and over, as it arrives with any delay and carrier offset."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ... import checks
from ...errors import SettingError
from ...model.streams import row_energy

SHORTEST_SLOT = 16
_SAMPLES = 4, 2**18  # the least and the most
PHASES = 8  # of the tables between two samples; the slopes take up what is left
_WHITE_SHARE = 0.8  # a pilot that fills this share of the band counts as white


class Timing(NamedTuple):
    """The stream's sample t holds the pilot's t − `delay` − `drift`·(t − `at`), which turns by
    `turn_rad` in each sample."""

    delay: float
    turn_rad: float
    at: float = 0.0
    drift: float = 0.0

    def delays(self, times: Any) -> Any:
        return self.delay + self.drift * (times - self.at)


class Pilot:
    """`samples` have a mean power of 1. A keyed one also has the `spreading` of its replies."""

    def __init__(self, samples: Any, spreading: np.ndarray | None = None) -> None:
        given = np.asarray(samples)
        if given.ndim != 1 or given.dtype.kind not in "iufc" or not np.isfinite(given).all():
            raise SettingError(
                "the pilot must be one row of finite complex samples; give one period"
            )
        checks.integer("the pilot's length", len(given), *_SAMPLES)
        if not given.any():
            raise SettingError("the pilot is all zeros; give the samples that are sent")
        given = given / np.abs(given).max()
        self.samples = (given / np.sqrt(np.mean(np.abs(given) ** 2))).astype(np.complex64)
        self.period, self.spreading = len(given), spreading
        self.spectrum = scipy.fft.fft(self.samples)
        self.tables = lru_cache(maxsize=2)(self._tables)
        self.weights = lru_cache(maxsize=2)(self._weights)

    def _tables(self, length: int) -> np.ndarray:
        """(PHASES, period, 3, length): the pilot and its first two slopes, from each fraction of
        each sample on. The windows share their memory."""
        turns = 2j * np.pi * scipy.fft.fftfreq(self.period)
        later = np.exp(turns * np.arange(PHASES)[:, None, None] / PHASES)
        spectra = self.spectrum * later * turns ** np.arange(3)[:, None]
        waves = scipy.fft.ifft(spectra.astype(np.complex64))
        waves = waves.take(np.arange(self.period + length - 1), axis=2, mode="wrap")
        return sliding_window_view(waves, length, axis=2).swapaxes(1, 2)

    def regressors(self, firsts: np.ndarray, length: int, timing: Timing) -> np.ndarray:
        """(..., 4, L), for slots that begin at the samples `firsts` (...).

        They are the pilot p, its slopes p′ and p″ by time, and t·p. Together they also span it with
        a slightly wrong delay and offset.
        """
        steps = np.rint((firsts - timing.delays(firsts + length / 2)) * PHASES).astype(np.int64)
        (whole, phase), times = np.divmod(steps, PHASES), np.arange(length)
        out = np.empty((*firsts.shape, 4, length), np.complex64)
        turns = np.exp(1j * timing.turn_rad * times).astype(np.complex64)
        np.multiply(self.tables(length)[phase, whole % self.period], turns, out[..., :3, :])
        ramp = ((times - (length - 1) / 2) / length).astype(np.complex64)
        np.multiply(out[..., 0, :], ramp, out[..., 3, :])
        return out

    def _weights(self, length: int) -> np.ndarray | None:
        """Its mean power in each of a slot's bins, with a mean of 1; None if it is white."""
        count = max(self.period // length, 1) * 2
        places = np.arange(count)[:, None] * self.period // count + np.arange(length)
        powers = row_energy(scipy.fft.fft(self.samples[places % self.period])).mean(0)
        if count < length:  # few spectra scatter, so neighbouring bins share theirs
            reach = min(length // count, length // 16)
            powers = np.mean([np.roll(powers, away) for away in range(-reach, reach + 1)], axis=0)
        powers = (powers / powers.mean()).astype(np.float32)
        return None if _WHITE_SHARE * np.mean(powers**2) < 1 else powers
