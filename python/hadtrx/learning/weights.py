"""The paper's three ways to weigh the training set against the real-time set."""

from typing import NamedTuple

import numpy as np

WEIGHT_METHODS = ("I", "II", "III")


class Summary(NamedTuple):
    """A set of measurements; `snr` is linear."""

    size: int
    mean_deg: float
    variance_deg2: float
    snr: float

    @classmethod
    def of(
        cls, angles_deg: np.ndarray, snrs: np.ndarray, sigmas_deg: np.ndarray | None = None
    ) -> "Summary":
        """Weighted by inverse variance. The variance is unbiased, so of two points or more."""
        weights, count = None if sigmas_deg is None else sigmas_deg**-2, len(angles_deg)
        mean_deg = np.average(angles_deg, weights=weights)
        variance_deg2 = np.average((angles_deg - mean_deg) ** 2, weights=weights)
        return cls(count, mean_deg, variance_deg2 * count / (count - 1), snrs.mean())


def training_weight(method: str, training: Summary, realtime: Summary) -> float:
    """α₁: by SNR (I), by the sets' sizes (II), or by their product (III)."""
    first, second = (
        (s.snr if method != "II" else 1) * (s.size if method != "I" else 1)
        for s in (training, realtime)
    )
    return first / (first + second)


def combined_variance_deg2(method: str, training: Summary, realtime: Summary) -> float:
    """Of one measurement at the real-time SNR, to which the training variance is first scaled."""
    alpha = training_weight(method, training, realtime)
    scaled_deg2 = training.variance_deg2 * training.snr / realtime.snr
    return alpha * scaled_deg2 + (1 - alpha) * realtime.variance_deg2


def combined_mean(
    alpha: float, training: Summary, realtime: Summary, variance_deg2: float
) -> tuple[float, float]:
    """The weighted mean and its variance, given that of one real-time measurement."""
    return (
        alpha * training.mean_deg + (1 - alpha) * realtime.mean_deg,
        alpha**2 * training.variance_deg2 / training.size
        + (1 - alpha) ** 2 * variance_deg2 / realtime.size,
    )
