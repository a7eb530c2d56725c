"""Searches for the pilot's delay and carrier offset, at all delays at once by FFT.

Each slot is whitened against the strangers, and correlated with the pilot. The powers are summed
over chains and slots, so no direction is needed. With no pilot, the sum is Gamma-distributed.
"""

import math

import numpy as np
import scipy.fft
from scipy.special import gammaincc

from ...model.streams import row_energy
from .despread import adjoint, structured
from .sequence import Pilot, Timing

_PHASES = 2  # delays in each sample; halfway between them costs 0.9 dB
_OFFSETS_PER_BIN = 2  # likewise


class DelaySearch:
    """For slots of `length` samples, and offsets up to `most_offset` cycles per sample."""

    def __init__(self, pilot: Pilot, length: int, most_offset: float) -> None:
        side = math.floor(most_offset * _OFFSETS_PER_BIN * length + 0.5)
        self.pilot, self.length = pilot, length
        self._turns_rad = 2 * np.pi * np.arange(-side, side + 1) / (_OFFSETS_PER_BIN * length)
        self.cells = len(self._turns_rad) * _PHASES * pilot.period
        self._sums = np.zeros((len(self._turns_rad), _PHASES, pilot.period))
        self._terms = 0
        later = np.outer(np.arange(_PHASES) / _PHASES, scipy.fft.fftfreq(pilot.period))
        self._matched = (pilot.spectrum.conj() * np.exp(2j * np.pi * later)).astype(np.complex64)

    def add(self, slots: np.ndarray, firsts: np.ndarray) -> None:
        """Slots (n, K, L) that begin at the samples `firsts` (n)."""
        (_, chains, length), period = slots.shape, self.pilot.period
        values, vectors = structured(slots @ adjoint(slots) / length, length)
        white = (adjoint(vectors) @ slots) / np.sqrt(values)[..., None]
        turns = np.exp(-1j * np.outer(self._turns_rad, np.arange(length))).astype(np.complex64)
        for slot, first in zip(white.astype(np.complex64), firsts.tolist()):
            for sums, turn in zip(self._sums, turns):
                padded = np.pad(slot * turn, ((0, 0), (0, -length % period)))
                spectra = scipy.fft.fft(padded.reshape(chains, -1, period).sum(1))
                matches = scipy.fft.ifft(spectra[:, None] * self._matched, overwrite_x=True)
                sums += np.roll(row_energy(matches).sum(0), first % period, axis=1)
        self._terms += len(slots) * chains

    def best(self, count: int) -> tuple[list[Timing], float]:
        """The likeliest timings, and the chance of so high a first one with no pilot.

        The Gamma's shape is taken from the spread of all the sums, which a narrow signal widens.
        """
        sums = self._sums.ravel()
        tops = np.argpartition(-sums, min(count, len(sums) - 1))[:count]
        tops = tops[np.argsort(-sums[tops])]
        turn, phase, delay = np.unravel_index(tops, self._sums.shape)
        mean = sums.mean() + 1e-300
        shape = min(self._terms, mean**2 / (sums.var() + 1e-300))
        timings = [*map(Timing, (delay + phase / _PHASES).tolist(), self._turns_rad[turn].tolist())]
        return timings, float(self.cells * gammaincc(shape, shape * sums[tops[0]] / mean))
