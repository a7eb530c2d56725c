"""The SNR estimate at the end of section III-A, from one slot whose beams are on the emitter.

Each of the K chains then carries the same signal, and noise of its own of power σ_n². So their
covariance (K, K) has one large eigenvalue, and K − 1 that are σ_n².
"""

import numpy as np

_PRECISION = 1e-7  # of the power; single-precision samples resolve no weaker part


def aimed_weights(phases_rad: np.ndarray, subarray_size: int) -> np.ndarray:
    """Section III-A, equation (40): f_m = exp(j·m·ψ)/√M, as (..., M) for phases ψ (...).

    ψ is the wave's phase from one antenna to the next. Here m counts from the subarray's centre,
    and the phase between the subarrays is left to the digital beam.
    """
    offsets = np.arange(subarray_size) - (subarray_size - 1) / 2
    return np.exp(1j * phases_rad[..., None] * offsets) / np.sqrt(subarray_size)


def noise_power(covariance: np.ndarray) -> float:
    """Section III-A, the σ_n² of equation (44): the mean of the K − 1 small eigenvalues.

    The paper takes the least one, which reads low when there are few snapshots.
    """
    eigenvalues = np.linalg.eigvalsh(covariance.astype(complex))
    return float(max(eigenvalues[:-1].mean(), _PRECISION * eigenvalues.mean()))


def snr(covariance: np.ndarray, noise: float, subarray_size: int) -> float:
    """Section III-A, equation (44): ρ = (‖y‖² − K·σ_n²)/(K·σ_n²), over M. It is linear.

    The mean of ‖y‖² is the covariance's trace. Equation (42) gives an aimed subarray a gain of 1,
    but its power gain is M, so dividing by M gives the SNR at each antenna.
    """
    power = float(np.diagonal(covariance).real.mean(dtype=float))
    return max(power / noise - 1, _PRECISION) / subarray_size
