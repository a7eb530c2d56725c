"""The paper's truncated Gaussian density of a direction."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks

TRUNCATION_SIGMAS = 4.0


@dataclass(frozen=True)
class Direction:
    """An angle known to within `sigma_deg`: Gaussian, cut off at four times that."""

    angle_deg: float
    sigma_deg: float = 0.0

    def __post_init__(self) -> None:
        checks.angle("the angle", self.angle_deg)
        checks.number("sigma", self.sigma_deg, 0, 90)

    def density(self, angles_deg: ArrayLike) -> np.ndarray:
        """Probability a degree."""
        sigma_deg = max(self.sigma_deg, 1e-12)
        z = (np.asarray(angles_deg) - self.angle_deg) / sigma_deg
        kept = math.erf(TRUNCATION_SIGMAS / math.sqrt(2))  # the paper's K_d
        gaussian = np.exp(-(z**2) / 2) / (kept * math.sqrt(2 * math.pi) * sigma_deg)
        return np.where(np.abs(z) <= TRUNCATION_SIGMAS, gaussian, 0.0)

    def quadrature(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Angles, and weights that sum to 1, by the midpoint rule."""
        z = TRUNCATION_SIGMAS * ((2 * np.arange(nodes) + 1) / nodes - 1)
        weights = np.exp(-(z**2) / 2)
        return self.angle_deg + self.sigma_deg * z, weights / weights.sum()
