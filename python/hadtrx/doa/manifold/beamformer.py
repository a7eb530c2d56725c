"""Weights that turn the chains into one emitter's signal, with the others nulled."""

from collections.abc import Sequence

import numpy as np

from ...model.geometry import Array
from ...model.streams import row_energy
from ..rows import Rows

# A beam that has less of its gain than this is not made up for, as that would only raise noise.
_LEAST_GAIN = 1e-3
# Ten times the errors of a wavefront that is wrong by 5° and 0.5 dB, so that it is not cancelled.
_LOADING = 0.1
_NULL_DB = 60.0  # a null that is set by hand is made as for an emitter of this SNR
_UPDATE_SAMPLES, _FORGETTING = 2048, 0.75  # so about the last 8000 samples count


def combining_taps(
    array: Array,
    weights: np.ndarray,
    response: np.ndarray | None,
    wanted: Rows,
    others: Rows,
    measured: np.ndarray | None = None,
) -> np.ndarray:
    """(slots, K): Σ taps·chains is the wanted signal as the array's centre would hear it.

    That is the minimum-variance beamformer R⁻¹·b / (bᴴ·R⁻¹·b). R is built from the others' rows,
    with each null as wide as its `sigma_deg`, so that the wanted signal cannot cancel itself. With
    `measured` covariances (slots, K, K), R starts from those in place of white noise. They hold the
    wanted signal too, so a share of the power in its beam is added to their diagonal. J. Capon,
    "High-resolution frequency-wavenumber spectrum analysis", Proc. IEEE 57 (8), 1969.
    """
    taps = weights.conj() * (1 if response is None else response)

    def on_chains(rows: Rows, sigmas: float = 0) -> np.ndarray:
        across_deg = rows["angle_deg"] + sigmas * rows["sigma_deg"]
        waves = array.layout.centred(across_deg, rows.get("elevation_deg", 0.0))
        return np.einsum("skm,ekm->ske", taps, waves.reshape(-1, *array.shape))

    covariance = row_energy(taps).sum(2)[..., None] * np.eye(array.subarrays, dtype=complex)
    own = on_chains(wanted)
    if measured is not None:
        unit = filters = own / np.sqrt(row_energy(own).sum(1, keepdims=True) + 1e-30)
        for _ in range(2):  # the plain beam's power includes what leaks in, so it is measured again
            filters = filters / ((unit.conj() * filters).sum(1, keepdims=True) + 1e-30)
            in_beam = (filters.conj() * (measured @ filters)).real.sum(1, keepdims=True)
            # In units of the loading. A slot that has not been measured yet keeps the plain beam.
            loaded = covariance + measured / (_LOADING * in_beam + 1e-30)
            filters = np.linalg.solve(loaded, unit)
        covariance = loaded
    for sigmas in (-1, 1):
        beams = on_chains(others, sigmas) * 10 ** (others["snr_db"] / 20)
        covariance += beams @ beams.conj().swapaxes(1, 2) / 2
    filters = np.linalg.solve(covariance, own)[..., 0].conj()
    gain = (filters * own[..., 0]).sum(1, keepdims=True).real
    return filters / np.maximum(gain, _LEAST_GAIN * array.antennas)


def exact_rows(angles_deg: Sequence[float], elevation_deg: float) -> Rows:
    """Directions that are set by hand, as `combining_taps` takes them."""
    fixed = {"elevation_deg": elevation_deg, "sigma_deg": 0.0, "snr_db": _NULL_DB}
    columns = {key: np.full(len(angles_deg), value) for key, value in fixed.items()}
    return columns | {"angle_deg": np.array(angles_deg, float)}


class RunningCovariances:
    """Each setting's recent covariance, in any unit. `latest` changes at fixed sample counts."""

    def __init__(self, settings: int, chains: int) -> None:
        self.latest = np.zeros((settings, chains, chains), complex)
        self._sums, self.room = self.latest.copy(), _UPDATE_SAMPLES

    def add(self, chains: np.ndarray, settings: np.ndarray) -> bool:
        """Up to `room` samples (K, n), each with its setting. Says whether `latest` has changed."""
        for setting in np.unique(settings):
            own = np.nan_to_num(chains[:, settings == setting], posinf=0, neginf=0).astype(complex)
            self._sums[setting] += own @ own.conj().T
        self.room -= len(settings)
        if self.room:
            return False
        self.latest, self._sums, self.room = self._sums, _FORGETTING * self._sums, _UPDATE_SAMPLES
        return True
