"""Stochastic Cramér-Rao bounds on the angle, as standard deviations in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .geometry import Array
from .plan import antenna_values


def _to_degrees(array: Array, angle_deg: ArrayLike, variance_rad2: np.ndarray) -> np.ndarray:
    slope = 2 * np.pi * array.spacing * np.sin(np.radians(angle_deg))
    with np.errstate(divide="ignore"):
        return np.degrees(np.sqrt(variance_rad2) / slope)


def digital_bound_deg(
    array: Array, angle_deg: ArrayLike, snr_db: ArrayLike, snapshots: int = 64
) -> np.ndarray:
    """One emitter on N receivers: var ψ = 6·(1 + 1/(N·ρ)) / (L·ρ·N·(N² − 1))."""
    n, snr = array.antennas, 10 ** (np.asarray(snr_db) / 10)
    snapshots = checks.integer("snapshots", snapshots, 1)
    return _to_degrees(array, angle_deg, 6 * (1 + 1 / (n * snr)) / (snapshots * snr * (n**3 - n)))


def plan_bound_deg(
    array: Array, weights: ArrayLike, angles_deg: ArrayLike, snr_db: ArrayLike, snapshots: int = 64
) -> np.ndarray:
    """One bound for each of several uncorrelated emitters, seen through `weights` (slots, K, M).

    Their powers and the noise's are unknown, and constant over the slots. The information is
    L·Σ tr(R⁻¹·∂R·R⁻¹·∂R) over the slots. An emitter that no slot sees has an infinite bound.
    """
    angles = np.array([checks.angle("angle", a) for a in checks.as_list(angles_deg)])
    powers = 10 ** (np.array(checks.one_each("snr_db", snr_db, len(angles)), float) / 10)
    steering = array.steering(angles)
    both = np.stack([steering, 1j * np.arange(array.antennas) * steering])
    information = np.zeros((2 * len(angles) + 1,) * 2)
    for slot in antenna_values("weights", weights, array):
        b, slope = (slot.conj() * both.reshape(2, -1, *array.shape)).sum(-1)
        by_power = b[:, :, None] * b[:, None].conj()
        by_phase = powers[:, None, None] * slope[:, :, None] * b[:, None].conj()
        by_phase = by_phase + by_phase.conj().swapaxes(1, 2)
        noise = np.eye(array.subarrays)
        covariance = noise + np.tensordot(powers, by_power, 1)
        whitened = np.linalg.solve(covariance[None], np.concatenate([by_phase, by_power, [noise]]))
        information += np.einsum("aij,bji->ab", whitened, whitened).real
    information *= checks.integer("snapshots", snapshots, 1)
    # Scaled to a unit diagonal first: the entries span many decades at high SNR.
    scale = np.sqrt(np.diag(information)) + 1e-150
    inverse = np.linalg.inv(information / np.outer(scale, scale) + 1e-15 * np.eye(len(scale)))
    bounds_deg = _to_degrees(array, angles, (np.diag(inverse) / scale**2)[: len(angles)])
    return np.where(bounds_deg > 1e6, np.inf, bounds_deg)
