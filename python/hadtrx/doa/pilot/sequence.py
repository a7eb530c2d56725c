"""A pilot that is sent over and over, as it arrives with any delay and carrier offset."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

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
        self.weights = lru_cache(maxsize=2)(self._weights)

    @cached_property
    def _tables(self) -> np.ndarray:
        """(PHASES, period, 3): the pilot at each fraction of a sample, and its first two slopes."""
        turns = 2j * np.pi * scipy.fft.fftfreq(self.period)
        later = np.exp(turns * np.arange(PHASES)[:, None] / PHASES)
        spectra = (self.spectrum * later)[..., None] * turns[:, None] ** np.arange(3)
        return scipy.fft.ifft(spectra.astype(np.complex64), axis=1)

    def regressors(self, firsts: np.ndarray, length: int, timing: Timing) -> np.ndarray:
        """(..., L, 4), for slots that begin at the samples `firsts` (...).

        They are the pilot p, its slopes p′ and p″ by time, and t·p. Together they also span it with
        a slightly wrong delay and offset.
        """
        steps = np.rint((firsts - timing.delays(firsts + length / 2)) * PHASES).astype(np.int64)
        (whole, phase), times = np.divmod(steps[..., None], PHASES), np.arange(length)
        out = np.empty((*firsts.shape, length, 4), np.complex64)
        out[..., :3] = self._tables[phase, (whole + times) % self.period]
        out[..., 3] = out[..., 0] * ((times - (length - 1) / 2) / length).astype(np.float32)
        return out * np.exp(1j * timing.turn_rad * times).astype(np.complex64)[:, None]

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
