"""Any analog network between the antennas and the chains: fully connected, or overlapped."""

from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError, SettingError
from .geometry import MAX_ANTENNAS, Array, laid_out, quantise
from .layouts import Positions

_MOST_ANTENNAS = 256
_LEAST_EIGENVALUE = 1e-6  # of the largest; under it, a chain repeats the others


class AnalogNetwork:
    """Chain k of slot s is Σ_n conj(W[s, k, n])·x[n], for the `matrices` W (S, K, N).

    Chains that share antennas share their noise, with the covariance C = conj(W)·Wᵀ. Behind
    C^(−1/2) the noise is white, and nothing is lost. The network is then an ordinary hybrid array
    in which each chain has its own copy of all N antennas. That is `equivalent`, whose `weights`
    are the whitened W.
    """

    def __init__(self, array: Array, analog: Any, phase_bits: int = 0) -> None:
        given, layout = np.asarray(analog), array.layout
        given = given[None] if given.ndim == 2 else given
        is_numbers = given.dtype.kind in "iufc" and given.size and np.isfinite(given).all()
        if not (is_numbers and given.ndim == 3 and given.shape[2] == array.antennas):
            raise DataError(
                f"analog has the shape {np.shape(analog)}; give finite numbers of the shape "
                f"(slots, chains, {array.antennas})"
            )
        if not isinstance(layout, Positions):
            raise SettingError("an analog matrix needs the antennas' positions; give those")
        if array.antennas > _MOST_ANTENNAS or given[0].size > MAX_ANTENNAS:
            raise SettingError(
                f"an analog matrix may have {_MOST_ANTENNAS} antennas and {MAX_ANTENNAS} entries; "
                "use fewer chains or antennas"
            )
        phases = quantise(given, checks.phase_bits(phase_bits)) * array.antennas**0.5
        self.matrices = np.abs(given) * phases
        values, vectors = np.linalg.eigh(self.matrices.conj() @ self.matrices.swapaxes(1, 2))
        if (values[:, 0] <= _LEAST_EIGENVALUE * values[:, -1]).any():
            raise DataError("in a slot of analog, a chain is zero or repeats the others; drop it")
        self.whitening = (vectors * values[:, None] ** -0.5) @ vectors.conj().swapaxes(1, 2)
        self.weights = self.whitening.conj() @ self.matrices
        copies = Positions(np.tile(layout.positions, (given.shape[1], 1)), layout.frequency_hz)
        self.equivalent = laid_out(copies, array.antennas)

    def white_chains(self, samples: np.ndarray, slot_samples: int) -> np.ndarray:
        """(samples, K), from the N antennas or else from the K chains. A last part slot is cut."""
        slots, chains, antennas = self.weights.shape
        if (
            samples.ndim != 2
            or samples.shape[1] not in (antennas, chains)
            or samples.dtype.kind != "c"
        ):
            raise DataError(
                f"samples has shape {samples.shape}; give complex (samples, {antennas}) for the "
                f"antennas, or (samples, {chains}) for the chains"
            )
        matrices = self.weights.conj() if samples.shape[1] == antennas else self.whitening
        count = len(samples) // slot_samples
        parts = samples[: count * slot_samples].reshape(count, slot_samples, samples.shape[1])
        white = np.empty((count, slot_samples, chains), np.complex64)
        for slot, matrix in enumerate(matrices):
            white[slot::slots] = parts[slot::slots] @ matrix.T
        return white.reshape(-1, chains)
