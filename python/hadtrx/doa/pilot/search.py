"""Searches for the pilot's delay and carrier offset, at all delays at once by FFT.

Each slot is whitened against the strangers, and correlated with the pilot. The powers are summed
over chains and slots, so no direction is needed. With no pilot, the sum is Gamma-distributed.
"""

import math

import numpy as np
import scipy.fft
from scipy.special import gammaincc

from .despread import adjoint, structured
from .sequence import Pilot, Timing

_PHASES = 2  # delays in each sample; halfway between them costs 0.9 dB
_OFFSETS_PER_BIN = 2  # likewise
# Offsets are tried in batches of this size. Among busy blocks, each NumPy call waits for its turn.
_BATCH_VALUES = 2**19


class DelaySearch:
    """For slots of `length` samples, and offsets up to `most_offset` cycles per sample."""

    def __init__(self, pilot: Pilot, length: int, most_offset: float) -> None:
        side = math.floor(most_offset * _OFFSETS_PER_BIN * length + 0.5)
        self.pilot, self.length = pilot, length
        self._turns_rad = 2 * np.pi * np.arange(-side, side + 1) / (_OFFSETS_PER_BIN * length)
        self._turns = np.exp(-1j * np.outer(self._turns_rad, np.arange(length))).astype(
            np.complex64
        )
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
        step = max(_BATCH_VALUES // (chains * _PHASES * period), 1)
        for slot, first in zip(white.astype(np.complex64), firsts.tolist()):
            later = np.exp(-2j * np.pi * (first % period) * scipy.fft.fftfreq(period))
            matched = self._matched * later.astype(np.complex64)
            for at in range(0, len(self._turns), step):
                turned = slot[:, None] * self._turns[at : at + step]
                if length > period:
                    turned = np.pad(turned, ((0, 0), (0, 0), (0, -length % period)))
                    turned = turned.reshape(chains, turned.shape[1], -1, period).sum(2)
                spectra = scipy.fft.fft(turned, period)[:, :, None] * matched
                parts = scipy.fft.ifft(spectra, overwrite_x=True).view(np.float32)
                squares = np.einsum("ktpn,ktpn->tpn", parts, parts)
                self._sums[at : at + step] += squares[..., ::2] + squares[..., 1::2]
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
