"""The density of a learned angle's error Δθ, from the start of section IV.

It is a Gaussian of the learned variance σ², cut off at ±Δθ_max. Errors here are in units of σ.
"""

import math

import numpy as np

TRUNCATION_SIGMAS = 4.0  # Δθ_max/σ; the paper asks only for "a multiple of σ"


def truncation_factor() -> float:
    """Section IV, equation (61): K_d, the Gaussian's probability within ±Δθ_max."""
    return math.erf(TRUNCATION_SIGMAS / math.sqrt(2))


def truncated_gaussian(errors_sigmas: np.ndarray) -> np.ndarray:
    """Section IV, equation (60): exp(−z²/2)/(K_d·√(2π)) at each z = Δθ/σ, and 0 past the cut."""
    gaussian = np.exp(-(errors_sigmas**2) / 2) / (truncation_factor() * math.sqrt(2 * math.pi))
    return np.where(np.abs(errors_sigmas) <= TRUNCATION_SIGMAS, gaussian, 0.0)
