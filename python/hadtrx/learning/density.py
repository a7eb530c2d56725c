"""A direction that is known only roughly, as the learner gives it and the precoders take it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..paper.error_density import TRUNCATION_SIGMAS, truncated_gaussian


@dataclass(frozen=True)
class Direction:
    """A direction with a Gaussian error, which is cut off at four times its sigma.

    Args:
        angle_deg: The azimuth.
        sigma_deg: Its standard deviation.
        elevation_deg: Above the xy plane.
        elevation_sigma_deg: Its standard deviation.
        range_wavelengths: From the array's centre. A beam is focused there; infinite is far.
    """

    angle_deg: float
    sigma_deg: float = 0.0
    elevation_deg: float = 0.0
    elevation_sigma_deg: float = 0.0
    range_wavelengths: float = math.inf

    def __post_init__(self) -> None:
        checks.azimuth("the angle", self.angle_deg)
        checks.elevation("the elevation", self.elevation_deg)
        checks.number("sigma", self.sigma_deg, 0, 90)
        checks.number("the elevation's sigma", self.elevation_sigma_deg, 0, 90)
        if self.range_wavelengths != math.inf:
            checks.number("range_wavelengths", self.range_wavelengths, 0.1, 1e300)

    def placed(self, directions_deg: np.ndarray) -> np.ndarray:
        """Directions (2, ...) at its range: with 1/range, and no offset from the carrier, below."""
        zeros = 0 * directions_deg[0]
        return np.array([*directions_deg, zeros + 1 / self.range_wavelengths, zeros])

    @property
    def place(self) -> np.ndarray:
        return self.placed(self.centre_deg)

    @property
    def centre_deg(self) -> np.ndarray:
        return np.array([self.angle_deg, self.elevation_deg], float)

    @property
    def spreads_deg(self) -> np.ndarray:
        return np.array([self.sigma_deg, self.elevation_sigma_deg], float)

    def density(self, angles_deg: ArrayLike) -> np.ndarray:
        """Probability per degree."""
        sigma_deg = max(self.sigma_deg, 1e-12)
        return truncated_gaussian((np.asarray(angles_deg) - self.angle_deg) / sigma_deg) / sigma_deg

    def quadrature(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Angles (nodes), and weights that sum to 1, for an expectation over the azimuth's error.

        By the midpoint rule, the angles are evenly spaced over ±4 sigmas, and z sigmas off the
        centre has a weight in proportion to exp(−z²/2).
        """
        z = TRUNCATION_SIGMAS * ((2 * np.arange(nodes) + 1) / nodes - 1)
        weights = np.exp(-(z**2) / 2)
        return self.angle_deg + self.sigma_deg * z, weights / weights.sum()

    def nodes(self, azimuths: int, elevations: int) -> tuple[np.ndarray, np.ndarray]:
        """`quadrature` in both angles: directions (2, nodes), and their weights."""
        across_deg, by_across = self.quadrature(azimuths)
        up_deg, by_up = Direction(self.elevation_deg, self.elevation_sigma_deg).quadrature(
            elevations
        )
        return np.reshape(np.meshgrid(across_deg, up_deg), (2, -1)), np.outer(
            by_up, by_across
        ).ravel()
