"""Stochastic Cramér-Rao bounds on a direction, as standard deviations in degrees.

P. Stoica and A. Nehorai, "Performance study of conditional and unconditional direction-of-arrival
estimation", IEEE Transactions on Acoustics, Speech, and Signal Processing 38(10), 1990.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import SettingError
from .geometry import Array, check_azimuth
from .network import AnalogNetwork
from .plan import antenna_values

_UNSEEN_DEG = 1e6  # a bound beyond this is infinite but for rounding


def _waves(array: Array, angles_deg: ArrayLike, elevation_deg: ArrayLike | None) -> np.ndarray:
    if elevation_deg is None:
        return array.layout.with_slopes(np.asarray(angles_deg, float))
    if not array.layout.sees_elevation:
        raise SettingError("this array cannot measure elevation; leave elevation_deg out")
    angles = np.broadcast_arrays(np.asarray(angles_deg, float), np.asarray(elevation_deg, float))
    return array.layout.with_slopes(*angles)


def _to_degrees(information: np.ndarray, count: int) -> np.ndarray:
    """The bounds (count, ...) on the first parameters of (..., P, P)."""
    # Scaled to a unit diagonal first: the entries span many decades at high SNR.
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", information))) + 1e-150
    unit = information / scale[..., :, None] / scale[..., None, :]
    inverse = np.linalg.inv(unit + 1e-15 * np.eye(scale.shape[-1]))
    with np.errstate(over="ignore"):
        bounds_deg = np.degrees(np.sqrt(np.abs(np.einsum("...ii->...i", inverse))) / scale)
    return np.moveaxis(np.where(bounds_deg > _UNSEEN_DEG, np.inf, bounds_deg), -1, 0)[:count]


def digital_bound_deg(
    array: Array,
    angle_deg: ArrayLike,
    snr_db: ArrayLike,
    snapshots: int = 64,
    *,
    elevation_deg: ArrayLike | None = None,
) -> np.ndarray:
    """The least RMS error for one emitter, if every antenna had a receiver.

    The information is 2·L·ρ·Re(Dᴴ·P·D) / (1 + 1/(ρ·‖a‖²)), where D holds the slopes of the steering
    vector a, and P projects off a. On a line, var ψ = 6·(1 + 1/(N·ρ)) / (L·ρ·N·(N² − 1)).

    Args:
        array: The array.
        angle_deg: The emitter's azimuth, of any shape.
        snr_db: ρ, at each antenna.
        snapshots: L, the number of samples.
        elevation_deg: The emitter's elevation, if that is unknown too.

    Returns:
        Degrees, in the arguments' shape. With an elevation, a first axis of two is added: the
        bounds on the azimuth and on the elevation.
    """
    waves, snr = _waves(array, angle_deg, elevation_deg), 10 ** (np.asarray(snr_db) / 10)
    wave, slopes, size = waves[0], waves[1:], (np.abs(waves[0]) ** 2).sum(-1)
    orthogonal = slopes - wave * ((wave.conj() * slopes).sum(-1) / size)[..., None]
    factor = 2 * checks.integer("snapshots", snapshots, 1) * snr / (1 + 1 / (snr * size))
    information = np.einsum("i...n,j...n->...ij", orthogonal.conj(), orthogonal).real
    bounds_deg = _to_degrees(factor[..., None, None] * information, len(slopes))
    return bounds_deg[0][()] if elevation_deg is None else bounds_deg


def plan_bound_deg(
    array: Array,
    weights: ArrayLike,
    angles_deg: ArrayLike,
    snr_db: ArrayLike,
    snapshots: int = 64,
    *,
    elevations_deg: ArrayLike | None = None,
    analog: bool = False,
) -> np.ndarray:
    """The least RMS error for each of several uncorrelated emitters, seen through given weights.

    Their powers and the noise's are unknown, and constant over the slots. The information is
    L·Σ tr(R⁻¹·∂R·R⁻¹·∂R) over the slots. An emitter that no slot sees has an infinite bound.

    Args:
        array: The array.
        weights: Complex, shape (slots, K, M), as from `scan_weights`.
        angles_deg: One azimuth for each emitter.
        snr_db: At each antenna; one for all emitters, or one each.
        snapshots: L, the samples in each slot.
        elevations_deg: The emitters' elevations, if those are unknown too.
        analog: Whether `weights` are whole analog matrices, (slots, K, N), as `estimate` takes.

    Returns:
        Degrees, shape (emitters,); with elevations (2, emitters), the azimuths' first.
    """
    angles = [check_azimuth(array, "angle", a) for a in checks.as_list(angles_deg)]
    if analog:
        array, weights = (network := AnalogNetwork(array, weights)).equivalent, network.weights
    return correlated_bound_deg(array, weights, angles, snr_db, snapshots, elevations_deg, 0.0)


def correlated_bound_deg(
    array: Array,
    weights: ArrayLike,
    angles_deg: Sequence[float],
    snr_db: ArrayLike,
    snapshots: int,
    elevations_deg: ArrayLike | None,
    correlation: float,
) -> np.ndarray:
    """As `plan_bound_deg`, for R = B·P·Bᴴ + noise, with P_ij = correlation·√(p_i·p_j) if i ≠ j.

    With any correlation, all of P is unknown. Its phases are those of `array.steering`.
    """
    sizes = 10 ** (np.array(checks.one_each("snr_db", snr_db, len(angles_deg)), float) / 20)
    waves, emitters = _waves(array, angles_deg, elevations_deg), len(angles_deg)
    steering = array.steering(angles_deg, 0.0 if elevations_deg is None else elevations_deg)
    sizes = sizes * np.exp(1j * np.angle((waves[0].conj() * steering).sum(1)))
    signals = np.outer(sizes, sizes.conj()) * np.where(np.eye(emitters), 1, correlation)
    count, information = (len(waves) - 1) * emitters, np.zeros(())
    for slot in antenna_values("weights", weights, array, zeros=True):
        chains = (slot.conj() * waves.reshape(*waves.shape[:2], *array.shape)).sum(-1)
        b, slopes = chains[0], chains[1:]
        # R changes by each of these plus its conjugate transpose.
        by_angle = slopes[..., None] * (signals @ b.conj())[:, None]
        rows, columns = np.triu_indices(emitters, 1) if correlation else ([], [])
        by_pair = b[rows][:, :, None] * b[columns][:, None].conj()
        noise = np.diag((np.abs(slot) ** 2).sum(1))
        parts = *by_angle, b[:, :, None] * b[:, None].conj(), by_pair, 1j * by_pair, [noise]
        changes = (halves := np.concatenate(parts)) + halves.conj().swapaxes(1, 2)
        whitened = np.linalg.solve((noise + b.T @ signals @ b.conj())[None], changes)
        information = information + np.einsum("aij,bji->ab", whitened, whitened).real
    bounds_deg = _to_degrees(information * checks.integer("snapshots", snapshots, 1), count)
    return bounds_deg if elevations_deg is None else bounds_deg.reshape(2, -1)
