"""How a plane wave appears on the chains during the slots of one frame."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _kernel

_NEIGHBOURS = np.arange(3)[:, None]


class BeamFit(NamedTuple):
    """Per slot, for the chains' response b(ψ), u = b/‖b‖ and the covariance R."""

    power: np.ndarray  # uᴴ·R·u
    gain: np.ndarray  # ‖b‖²
    slope: np.ndarray  # of `power`, by ψ
    sharpness: np.ndarray  # ‖du/dψ‖² across u: `power` falls as 1 − sharpness·Δψ²
    leak: np.ndarray  # power across u that is coherent with the beam's output
    total: np.ndarray  # tr R


class Aperture:
    """Chain k of slot s gives b = Σ_m taps[s, k, m]·exp(j·(k·M + m)·ψ)."""

    def __init__(self, taps: np.ndarray) -> None:
        self.taps = taps
        self.slots, self.chains, self.lobes = taps.shape
        self.antennas = self.chains * self.lobes
        self.beamwidth_rad = 2 * np.pi / self.antennas
        self.grid_size = scipy.fft.next_fast_len(4 * self.antennas, real=True)
        self._kernel_taps = np.ascontiguousarray(taps.transpose(2, 0, 1), np.complex64)

    def beam_fit(self, covariances: np.ndarray, phases_rad: np.ndarray) -> BeamFit:
        """Fields of shape (frames, trials, slots), for trial phases (frames, trials)."""
        return BeamFit(*_kernel.beam_fit(covariances, self._kernel_taps, phases_rad))

    def response(self, phases_rad: np.ndarray) -> np.ndarray:
        """b and then db/dψ as columns: (..., D) phases give (..., slots, K, 2·D)."""
        index = (np.arange(self.antennas) - (self.antennas - 1) / 2).reshape(self.chains, -1, 1)
        wave = np.exp(1j * index * phases_rad[..., None, None, :])
        both = np.concatenate([wave, 1j * index * wave], axis=-1)
        return (self.taps.swapaxes(0, 1) @ both).swapaxes(-2, -3)

    def steered_power(self, covariances: np.ndarray) -> np.ndarray:
        """Σ bᴴ·R·b over the slots, at ψ = 2π·i/grid_size: shape (frames, grid_size)."""
        lags = _kernel.lag_sums(covariances, self._lag_table)
        return scipy.fft.hfft(lags, self.grid_size)

    def spectrum_db(self, covariance: np.ndarray, phases_rad: np.ndarray) -> np.ndarray:
        """One frame's (slots, K, K) power by direction, relative to its peak."""
        beam = self.beam_fit(covariance[None], phases_rad[None])
        power, gain = (beam.power * beam.gain)[0].sum(1), beam.gain[0]
        if self.slots > 1:  # an emitter between two beams must not read lower than one in a beam
            floor = (power / gain.sum(1)).min()
            power = floor + (power - floor * gain.sum(1)) / np.sqrt((gain**2).sum(1))
        return 10 * np.log10(np.maximum(power / power.max(), 1e-9))

    def strongest(self, covariances: np.ndarray) -> np.ndarray:
        """The phase in each frame whose power pattern over chains and slots matches best."""
        score = self.steered_power(covariances)
        if self.lobes > 1:
            floor = np.einsum("fskk->f", covariances.real) / (self.slots * self.chains)
            score = (score - floor[:, None] * self._pattern_sum) * self._pattern_scale
        return peak_rad(score)

    @cached_property
    def likeness(self) -> float:
        """How alike two lobes can look: 1 if some cannot be told apart, as with coarse shifters."""
        steps = 16  # phases tried in each lobe
        gains = scipy.fft.ifft(self.taps.astype(np.complex64), steps * self.lobes)
        gains /= np.sqrt((np.abs(gains) ** 2).sum((0, 1))) + 1e-30
        worst = 0.0
        for step in range(steps):
            lobes = gains[..., step::steps]
            pattern = np.linalg.norm(lobes, axis=1)
            nearest = (pattern.T @ pattern - 2 * np.eye(self.lobes)).argmax(1)
            overlap = np.abs((lobes * lobes[..., nearest].conj()).sum(1)).sum(0)
            worst = max(worst, float(overlap.max()))
        return worst

    @cached_property
    def grid_response(self) -> np.ndarray:
        """b on the grid, shape (slots, K, grid_size)."""
        grid_rad = 2 * np.pi * np.arange(self.grid_size) / self.grid_size
        return self._grid_gains * np.exp(
            1j * np.outer(np.arange(self.chains), self.lobes * grid_rad)
        )

    @cached_property
    def grid_gain(self) -> np.ndarray:
        """‖b‖² on the grid, shape (slots, grid_size)."""
        return (np.abs(self._grid_gains) ** 2).sum(1)

    @property
    def _grid_gains(self) -> np.ndarray:
        return scipy.fft.ifft(self.taps, self.grid_size, norm="forward")

    @cached_property
    def _pattern_sum(self) -> np.ndarray:
        return self.grid_gain.sum(0).astype(np.float32)

    @cached_property
    def _pattern_scale(self) -> np.ndarray:
        return (((self.grid_gain**2).sum(0) + 1e-12) ** -0.5).astype(np.float32)

    @cached_property
    def _lag_table(self) -> np.ndarray:
        k, j = np.tril_indices(self.chains)
        spectra = scipy.fft.fft(self.taps.conj(), 2 * self.lobes - 1).astype(np.complex64)
        table = scipy.fft.ifft(spectra[:, k] * spectra[:, j].conj())
        return np.ascontiguousarray(np.roll(table, self.lobes - 1, axis=-1))


def peak_rad(score: np.ndarray) -> np.ndarray:
    """Where each row, sampled over one turn, is highest; interpolated by a parabola."""
    frames, size = score.shape
    top = score.argmax(1)
    flat, row = score.ravel(), np.arange(frames) * size
    around = np.arange(-1, size + 1) % size  # a look-up, as integer division is slow
    left, middle, right = flat[row + around[top + _NEIGHBOURS]].astype(float)
    bend = np.maximum(2 * middle - left - right, 1e-300)
    return (top + 0.5 * (right - left) / bend) * (2 * np.pi / size)
