"""The uniform line's fast path: FFTs in place of tables, and the kernel's own steering."""

from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ... import _kernel
from ...model.geometry import Array, wrap_rad
from ...model.space import Space, space_of
from ...model.streams import row_energy
from .aperture import AMBIGUOUS_CORRELATION, Aperture

_SPARE_VALUES = 8  # the kernel reads its table in whole vectors
_MOST_FOR_A_TABLE = 64  # antennas; for more, an FFT is faster


class LineAperture(Aperture):
    """Gives what `Aperture` gives, on the grid of a `PhaseSpace`."""

    def __init__(self, taps: np.ndarray, space: Space) -> None:
        super().__init__(taps, space)
        # With one slot, the grid's peak is the likelihood's.
        self.steps = 2 if self.slots > 1 else 1
        self._kernel_taps = np.ascontiguousarray(taps, np.complex64)

    def responses(self, points: np.ndarray) -> np.ndarray:
        """With another common phase than `Aperture`'s, which matters to no estimator."""
        both = _kernel.line_responses(self._kernel_taps, points.reshape(-1, 1))
        return both.reshape(2, *points.shape[1:], self.slots, self.chains)

    def antenna_waves(self, points: np.ndarray) -> np.ndarray:
        alone = np.ones((1, self.taps[0].size, 1), np.complex64)
        return _kernel.line_responses(alone, points.reshape(-1, 1)).reshape(2, points.size, -1)

    def for_kernel(self, points: np.ndarray) -> "_kernel.Responses":
        return self._kernel_taps, points[0]

    @cached_property
    def grid_response(self) -> np.ndarray:
        """b at the grid's phases ψ, (slots, K, G): e^(j·k·M·ψ)·Σ_m taps[s, k, m]·e^(j·m·ψ).

        The sum over m is an inverse DFT of the taps.
        """
        self.space.check_size(self.slots * self.chains)
        between = np.outer(np.arange(self.chains), self.subarray_size * self.space.axes[0])
        return (self._subarray_gains(self.taps) * np.exp(1j * between)).astype(np.complex64)

    @cached_property
    def grid_gain(self) -> np.ndarray:
        return np.array(
            [row_energy(self._subarray_gains(taps)).sum(0) for taps in self.taps], np.float32
        )

    def _subarray_gains(self, taps: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(taps, self.space.grid_size, norm="forward")

    def overlaps(self, signals: np.ndarray) -> np.ndarray:
        antennas = (signals[..., None] * self.taps.conj()).astype(np.complex64)
        flat = antennas.reshape(len(signals), self.slots, -1)
        return row_energy(scipy.fft.fft(flat, self.space.grid_size))

    def matches(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._tables:
            return super().matches(signals)
        overlaps = self.overlaps(signals)
        return self._steady(np.sqrt(overlaps).sum(1)), (overlaps * self._inverse_gain).sum(1)

    def steered_power(self, covariances: np.ndarray) -> np.ndarray:
        if self._tables:
            return super().steered_power(covariances)
        return self._from_lags(self._features(covariances))[0]

    def strongest(self, covariances: np.ndarray) -> np.ndarray:
        if self._tables:
            return super().strongest(covariances)
        return self.highest(self._matched(*self._from_lags(self._features(covariances))))

    def _features(self, covariances: np.ndarray) -> np.ndarray:
        return _kernel.lag_sums(covariances, self._lag_table, self.subarray_size).view(np.float32)

    def _from_lags(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steered power, and the trace."""
        lags = features.view(np.complex64)
        return scipy.fft.hfft(lags[:, :-1], self.space.grid_size), lags[:, -1].real

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray] | None:
        if (antennas := self.chains * self.subarray_size) > _MOST_FOR_A_TABLE:
            return None
        table, traces = self._from_lags(np.eye(2 * antennas + 2, dtype=np.float32))
        return table, self._matched(table, traces)

    @cached_property
    def ambiguity(self) -> float:
        whole = self.subarray_size == 1 and self.taps.all()  # whose side lobes are all low
        return 0.0 if whole else float(self.ambiguities.ambiguity.max())

    def ambiguity_at(self, points: np.ndarray) -> np.ndarray | float:
        return (
            self.ambiguity
            if self.ambiguity < AMBIGUOUS_CORRELATION
            else super().ambiguity_at(points)
        )

    @cached_property
    def _lag_table(self) -> np.ndarray:
        k, j = np.tril_indices(self.chains)
        spectra = scipy.fft.fft(self.taps.conj(), 2 * self.subarray_size - 1).astype(np.complex64)
        table = scipy.fft.ifft(spectra[:, k] * spectra[:, j].conj())
        return np.pad(np.roll(table, self.subarray_size - 1, axis=-1).ravel(), (0, _SPARE_VALUES))


@lru_cache(maxsize=8)
def _chain_space(chains: int) -> Space:
    return space_of(Array(chains))


class HeldLine:
    """A line's held beam as a digital array of K directional antennas, whose phase is M·ψ."""

    _STEPS = 16  # to either side of the aim, at which the main lobe is tabulated

    def __init__(self, taps: np.ndarray, space: Space, aim_rad: float) -> None:
        chains, self._size = taps.shape
        self._aim_rad = aim_rad
        self._off_rad = np.arange(-self._STEPS, self._STEPS + 1) * (
            np.pi / self._size / self._STEPS
        )
        gains = subarray_gains(taps, space, aim_rad + self._off_rad)
        self._lobe = row_energy(gains).sum(0) / row_energy(gains[:, self._STEPS]).sum()
        self.aperture = LineAperture(gains[None, :, self._STEPS, None], _chain_space(chains))

    def convert(self, chain_phases_rad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The phases ψ within the held lobe, and the beam's gain at each over that at its aim."""
        off_rad = wrap_rad(chain_phases_rad - self._size * self._aim_rad) / self._size
        return self._aim_rad + off_rad, np.interp(off_rad[0], self._off_rad, self._lobe)


def subarray_gains(taps: np.ndarray, space: Space, phases_rad: np.ndarray) -> np.ndarray:
    """(K, phases) for one slot's taps (K, M), without the phases between the subarrays."""
    waves = space.waves(phases_rad[None])[0][:, : taps.shape[1]]
    return taps @ (waves / waves[:, :1]).T
