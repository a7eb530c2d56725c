"""Calibrates one chain from its powers alone, under a scan, for an emitter at several known angles.

Frame f has the amplitudes c_f·|Σ_m conj(w[s, m])·h_m·a_m(θ_f)|, for a level c_f of its own. The
logarithm of the response h is fitted by least squares, under a Gaussian prior that keeps what the
frames do not show at zero.
"""

from collections.abc import Callable

import numpy as np
import scipy

from ..errors import DataError
from .validation import half_interval_deg

# The RMS of ln h under the prior, and of an amplitude's error over the frame's RMS amplitude.
_PRIOR, _READING_ERROR = 0.3, 0.15
_FOLDS, _FEWEST_ANGLES = 5, 2


def fit_response(powers_db: np.ndarray, taps: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """h (M), for powers (F, S), the conjugate weights (S, M), and the frames' waves (F, M)."""
    seen = 10 ** ((powers_db - powers_db.max(1, keepdims=True)) / 20)
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    size, scale = taps.shape[1], np.sqrt(len(taps)) / _READING_ERROR

    def cost(logs: np.ndarray) -> tuple[float, np.ndarray]:
        incident = waves * np.exp(logs[:size] + 1j * logs[size:])
        outputs = incident @ taps.T
        amplitudes = np.abs(outputs) + 1e-30
        levels = ((amplitudes * seen).sum(1) / (amplitudes**2).sum(1))[:, None]
        residuals = scale * (levels * amplitudes - seen)
        slopes = (
            ((scale * levels * residuals * outputs.conj() / amplitudes) @ taps) * incident
        ).sum(0)
        value = (residuals**2).sum() + logs @ logs / _PRIOR**2
        return value / 2, np.r_[slopes.real, -slopes.imag] + logs / _PRIOR**2

    logs = scipy.optimize.minimize(cost, np.zeros(2 * size), jac=True, method="L-BFGS-B").x
    return np.exp(logs[:size] + 1j * logs[size:])


def validated_interval_deg(
    angles_deg: np.ndarray, errors_of: Callable[[np.ndarray], np.ndarray]
) -> float:
    """`errors_of` reads the frames of a mask with the calibration that the other frames give."""
    distinct, owners = np.unique(angles_deg, return_inverse=True)
    if len(distinct) < _FEWEST_ANGLES:
        raise DataError("powers at one angle cannot show their own errors; give several angles")
    folds = range(min(_FOLDS, len(distinct)))
    errors_deg = np.concatenate([errors_of(owners % _FOLDS == fold) for fold in folds])
    if 2 * len(errors_deg) < len(angles_deg):
        raise DataError(
            "most frames give no direction even with the calibration; check the weights, the "
            "spacing and the angles"
        )
    return half_interval_deg(errors_deg)
