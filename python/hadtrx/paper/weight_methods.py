"""The learner of section III-B: one angle and one variance, from two sets of measurements.

Each measurement is the true angle plus a Gaussian error, as in equations (45) and (46). The
training set (TDS) is large and old, and the real-time set (RTS) small and new. Methods I, II and
III differ in the weight α₁ that the training set gets; the other has α₂ = 1 − α₁.

`learning/angle.py` runs these steps on a stream.
"""

from typing import NamedTuple

import numpy as np


class SetStatistics(NamedTuple):
    """Of one set: its size N, mean θ, sample variance σ², and mean SNR ρ, which is linear."""

    size: int
    mean_deg: float
    variance_deg2: float
    snr: float


def set_statistics(
    angles_deg: np.ndarray, snrs: np.ndarray, sigmas_deg: np.ndarray | None = None
) -> SetStatistics:
    """Section III-B, equations (47) to (50): θ = Σ θᵢ/N, and σ² = Σ (θᵢ − θ)²/(N − 1).

    All arguments are (N), with N ≥ 2. With `sigmas_deg`, which the paper does not have, each term
    is weighted by 1/σᵢ².
    """
    weights, count = None if sigmas_deg is None else sigmas_deg**-2, len(angles_deg)
    mean_deg = np.average(angles_deg, weights=weights)
    variance_deg2 = np.average((angles_deg - mean_deg) ** 2, weights=weights)
    return SetStatistics(count, mean_deg, variance_deg2 * count / (count - 1), snrs.mean())


def weight_by_snr(training: SetStatistics, realtime: SetStatistics) -> float:
    """Method I. Section III-B, equation (52): α₁ = ρ_TDS/(ρ_TDS + ρ_RTS)."""
    return training.snr / (training.snr + realtime.snr)


def weight_by_size(training: SetStatistics, realtime: SetStatistics) -> float:
    """Method II. Section III-B, equation (53): α₁ = N_TDS/(N_TDS + N_RTS)."""
    return training.size / (training.size + realtime.size)


def weight_by_both(training: SetStatistics, realtime: SetStatistics) -> float:
    """Method III. Section III-B, equation (54): α₁ = ρ_TDS·N_TDS/(ρ_TDS·N_TDS + ρ_RTS·N_RTS).

    A mean's variance goes as 1/(ρ·N), so this is the weighting by inverse variance.
    """
    first, second = training.snr * training.size, realtime.snr * realtime.size
    return first / (first + second)


WEIGHT_METHODS = {"I": weight_by_snr, "II": weight_by_size, "III": weight_by_both}


def combined_angle_deg(alpha: float, training: SetStatistics, realtime: SetStatistics) -> float:
    """Section III-B, equation (51): θ_ML = α₁·θ_TDS + α₂·θ_RTS, for α₁ = `alpha`."""
    return alpha * training.mean_deg + (1 - alpha) * realtime.mean_deg


def scaled_variance_deg2(training: SetStatistics, realtime: SetStatistics) -> float:
    """Section III-B, equation (56): σ²_TDS·ρ_TDS/ρ_RTS, the trained variance at today's SNR."""
    return training.variance_deg2 * training.snr / realtime.snr


def combined_variance_deg2(alpha: float, training: SetStatistics, realtime: SetStatistics) -> float:
    """Section III-B, equation (55): σ²_ML = α₁·(the scaled σ²_TDS) + α₂·σ²_RTS.

    That is the variance of one measurement, and not that of the combined angle.
    """
    return alpha * scaled_variance_deg2(training, realtime) + (1 - alpha) * realtime.variance_deg2
