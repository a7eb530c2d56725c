"""Weights that turn the chains into one emitter's signal, with the others nulled."""

import numpy as np

from ...model.geometry import Array
from ...model.streams import row_energy
from ..rows import Rows

# A beam that has less of its gain than this is not made up for, as that would only raise noise.
_LEAST_GAIN = 1e-3


def combining_taps(
    array: Array, weights: np.ndarray, response: np.ndarray | None, wanted: Rows, others: Rows
) -> np.ndarray:
    """(slots, K): Σ taps·chains is the wanted signal as the array's centre would hear it.

    That is the minimum-variance beamformer R⁻¹·b / (bᴴ·R⁻¹·b). R is built from the others' rows,
    with each null as wide as its `sigma_deg`, so that the wanted signal cannot cancel itself.
    J. Capon, "High-resolution frequency-wavenumber spectrum analysis", Proc. IEEE 57 (8), 1969.
    """
    taps = weights.conj() * (1 if response is None else response)

    def on_chains(rows: Rows, sigmas: float = 0) -> np.ndarray:
        across_deg = rows["angle_deg"] + sigmas * rows["sigma_deg"]
        waves = array.layout.centred(across_deg, rows.get("elevation_deg", 0.0))
        return np.einsum("skm,ekm->ske", taps, waves.reshape(-1, *array.shape))

    covariance = row_energy(taps).sum(2)[..., None] * np.eye(array.subarrays, dtype=complex)
    for sigmas in (-1, 1):
        beams = on_chains(others, sigmas) * 10 ** (others["snr_db"] / 20)
        covariance += beams @ beams.conj().swapaxes(1, 2) / 2
    own = on_chains(wanted)
    filters = np.linalg.solve(covariance, own)[..., 0].conj()
    gain = (filters * own[..., 0]).sum(1, keepdims=True).real
    return filters / np.maximum(gain, _LEAST_GAIN * array.antennas)
