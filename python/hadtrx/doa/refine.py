"""Likelihood steps for one emitter, and the figures that come with its direction."""

import numpy as np

from ..model.geometry import bounded
from .aperture import Aperture, BeamFit
from .rows import Rows

# Single-precision covariances resolve no noise below this share of the power.
PRECISION = 1e-7


def _over_slots(values: np.ndarray) -> np.ndarray:
    return values[:, 0] if values.shape[1] == 1 else np.einsum("fs->f", values)


def split_residual(
    residual: np.ndarray,
    leak: np.ndarray,
    dimensions: int | np.ndarray,
    chance: float,
    least: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Splits `residual` power a dimension into noise (a dimension) and wavefront error (in all).

    `leak` is the part coherent with the beams' outputs. Noise gives a share `chance` of it.
    """
    if chance >= 1:
        return residual, residual * dimensions
    noise = np.maximum((residual - leak / dimensions) / (1 - chance), least)
    return noise, np.maximum(leak - noise * (dimensions * chance), 0)


def refine(
    covariances: np.ndarray, aperture: Aperture, phases_rad: np.ndarray, snapshots: int, move: bool
) -> Rows:
    """One Gauss-Newton step from `phases_rad` if `move`, and the figures at its end.

    The step climbs Σ γ/(1 + γ)·uᴴ·R·u, the Gaussian likelihood for slots of SNR γ. Wrong γ cost
    some accuracy but cause no bias. Besides an estimator's columns, the result has `share` (of the
    power that lies in the beam), `noise`, and for each slot `power`, `gain`, `total` and `largest`
    (the power of the best beam of any shape).
    """
    beam = BeamFit(*(field[:, 0] for field in aperture.beam_fit(covariances, phases_rad[:, None])))
    slots, across = aperture.slots, aperture.slots * (aperture.chains - 1)
    total, power, gain = (_over_slots(field) for field in (beam.total, beam.power, beam.gain))
    least = PRECISION * total / across
    noise = np.maximum((total - power) / across, least)

    weight: np.ndarray | float = 1.0
    if slots > 1:
        expected = beam.gain * (np.maximum(power - slots * noise, least) / gain)[:, None]
        weight = expected / (expected + noise[:, None])
    bend = (beam.power - noise[:, None]) * beam.sharpness
    curvature = np.maximum(2 * _over_slots(weight * bend), 1e-300)
    leak = _over_slots(beam.leak)
    if move:
        limit_rad = aperture.beamwidth_rad / 4
        step_rad = bounded(_over_slots(weight * beam.slope) / curvature, limit_rad)
        climbed = step_rad * (_over_slots(beam.slope) - step_rad * _over_slots(bend))
        phases_rad, power, leak = phases_rad + step_rad, power + climbed, leak - climbed
        noise = np.maximum((total - power) / across, least)
    slope_variance = _over_slots(weight**2 * beam.sharpness * beam.power) * noise * (2 / snapshots)

    white, distortion = split_residual(noise, leak, across, 1 / snapshots, least)
    signal = np.maximum(power - slots * white, least)

    centre_slot = np.full(len(total), 0.5)
    if slots > 1:
        influence = weight * np.maximum(bend, 0) + 1e-300
        centre_slot += _over_slots(influence * np.arange(slots)) / _over_slots(influence)
    return {
        "phase_rad": phases_rad,
        "sigma_rad": np.sqrt(slope_variance) / curvature,
        "snr": signal / (gain * white),
        "fit": signal / (signal + distortion),
        "centre_slot": centre_slot,
        "share": power / total,
        "noise": white,
        "power": beam.power,
        "gain": beam.gain,
        "total": beam.total,
        "largest": beam.power + beam.leak - white[:, None] * ((aperture.chains - 1) / snapshots),
    }
