"""What the training set teaches."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..paper.weight_methods import SetStatistics, set_statistics
from .density import Direction
from .series import (
    SIGNIFICANT,
    fit_line,
    is_straight,
    mean_square,
    pseudo_residuals,
    systematic_sigma_deg,
    with_measured_sigmas,
)

_BINS = 41


@dataclass(frozen=True)
class Model:
    """If the target was not `steady` in training, the variance holds but the mean does not.

    `histogram` counts the errors in equal bins from −`histogram_span_deg` to +`histogram_span_deg`.
    """

    summary: SetStatistics
    steady: bool
    skewness: float
    excess_kurtosis: float
    histogram: tuple[int, ...]
    histogram_span_deg: float
    elevation: "Model | None" = None
    lasting_deg: float = 0.0  # the sigma of the array's own error

    @property
    def gaussian_p(self) -> float:
        """How often Gaussian errors would look this far from Gaussian.

        n/6·(skewness² + excess kurtosis²/4) is χ² with two degrees of freedom, whose tail is
        exp(−x/2). C. M. Jarque and A. K. Bera, Economics Letters 6 (3), 1980.
        """
        return math.exp(-self.summary.size / 12 * (self.skewness**2 + self.excess_kurtosis**2 / 4))

    @classmethod
    def of(cls, points: np.ndarray) -> "Model":
        """The mean, variance and shape of the errors, from two or more inlying `POINT`s.

        The errors are taken about the mean if a fitted line shows neither slope nor curve.
        Otherwise the target moved, and `pseudo_residuals` stand for them.
        """
        summary, steady = (
            set_statistics(points["angle_deg"], points["snr"], points["sigma_deg"]),
            True,
        )
        errors_deg = points["angle_deg"] - summary.mean_deg
        if len(points) >= 8:
            line = fit_line(with_measured_sigmas(points))
            steady = bool(abs(line.rate_z) < SIGNIFICANT + 0.3 and is_straight(line, len(points)))
        if not steady:
            errors_deg = pseudo_residuals(points) * np.mean(points["sigma_deg"] ** -2) ** -0.5
            summary = summary._replace(variance_deg2=mean_square(errors_deg))
        span_deg = 5 * max(summary.variance_deg2**0.5, 1e-9)
        z = errors_deg / max(errors_deg.std(), 1e-12)
        counts, _ = np.histogram(errors_deg, _BINS, (-span_deg, span_deg))
        shape = float(np.mean(z**3)), float(np.mean(z**4) - 3)
        return cls(
            summary,
            steady,
            *shape,
            tuple(counts.tolist()),
            float(span_deg),
            None,
            systematic_sigma_deg(points),
        )


def histogram_curves(counts: ArrayLike, span_deg: float, sigma_deg: float) -> list[np.ndarray]:
    """For plots: bin edges and the density in each, then errors and the learned density at each."""
    counts = np.asarray(counts)
    edges_deg, errors_deg = (np.linspace(-span_deg, span_deg, n) for n in (len(counts) + 1, 201))
    density = counts / max(counts.sum(), 1) / np.diff(edges_deg)
    return [edges_deg, density, errors_deg, Direction(0, min(sigma_deg, 90)).density(errors_deg)]
