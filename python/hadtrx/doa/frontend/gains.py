"""Gain normalisation, for chains whose gain moves from slot to slot, as behind a gain control.

Such a gain scales a chain's noise with its signal. So it shows in the noise, and dividing by the
noise undoes it.
"""

import numpy as np

from ...model.plan import Frame
from ...model.streams import row_energy
from ..manifold.aperture import PRECISION

_HARMLESS_SCATTER = 0.25  # of the logarithm of the noise: 1.1 dB
_SAMPLING_MARGIN = 1.5
_IMAGE_SHARE = 0.01  # of the power; between two chains, an IQ image passes for this much noise
# Behind a gain control, the noise scatters at least this much more than the powers.
_LEVELLED = 10.0
_FEWEST_STEPS = 12
# The median of |x − y| for two standard normal values.
_MEDIAN_STEP = 0.954


def have_moved(covariances: np.ndarray, snapshots: float) -> bool:
    """Whether the noise of these slots (F, S, K, K) moves by much, whatever emitters they hold.

    Late echoes also differ between slots, and look like noise. But they repeat from frame to frame,
    where gains wander; and they leave the powers uneven, where a gain control levels them.
    """
    chains = covariances.shape[-1]
    if snapshots < 2 * chains:
        return False
    noise, power = _least_power(covariances), np.einsum("...kk", covariances.real)
    if (noise < 2 * PRECISION * power).any():  # a chain of zeros, or no noise to go by
        return False
    powers = np.einsum("...kk->...k", covariances.real)
    scatter = np.log(noise).std() - _LEVELLED * np.log(powers).std()
    if noise[1:].size >= _FEWEST_STEPS:
        shown = (chains > 2) | (noise > _IMAGE_SHARE * power)
        steps = np.abs(np.diff(np.log(noise), axis=0)) * (shown[1:] | shown[:-1])
        scatter = max(scatter, np.median(steps) / _MEDIAN_STEP)
    sampling_scatter = _SAMPLING_MARGIN / (snapshots - chains) ** 0.5
    return bool(scatter * _weakest(chains) ** 0.5 > np.hypot(_HARMLESS_SCATTER, sampling_scatter))


def normalising_gains(covariances: np.ndarray, snapshots: float) -> np.ndarray:
    """The factors g (F, S, K) that undo moving gains, for covariances (F, S, K, K).

    The model is R = G·(signal + σ²·I)·G, for an unknown diagonal G in each slot. `relative_noise`
    gives G² up to a factor, and the smallest eigenvalues give that factor. Then g = 1/G, scaled to
    a geometric mean of 1. It holds for any number of emitters short of K.
    """
    each = relative_noise(covariances, snapshots)
    each *= _least_power(scaled(covariances, each**-0.5))[..., None]
    return (np.exp(np.log(each).mean((1, 2), keepdims=True)) / each).astype(np.float32) ** 0.5


def scaled(covariances: np.ndarray, gains: np.ndarray) -> np.ndarray:
    return covariances * (gains[..., :, None] * gains[..., None, :])


def _weakest(chains: int) -> int:
    """How many of a slot's eigenvalues are taken for noise."""
    return max(chains // 4, 1)


def _least_power(covariances: np.ndarray) -> np.ndarray:
    values = np.linalg.eigvalsh(np.nan_to_num(covariances))
    weakest = values[..., : _weakest(values.shape[-1])].mean(-1)
    return np.maximum(weakest, PRECISION * values[..., -1]) + 1e-300


def relative_noise(covariances: np.ndarray, snapshots: float) -> np.ndarray:
    """Each chain's noise (..., K), with a mean of 1, from covariances (..., K, K).

    A signal is shared among the chains, and noise is not. So the noise of chain k is about the
    error of its best linear prediction from the others, which is 1/[R⁻¹]_kk.
    """
    chains = covariances.shape[-1]
    if snapshots < 2 * chains:
        return np.ones(covariances.shape[:-1])
    loading = PRECISION * np.einsum("...kk->...", covariances.real)[..., None, None]
    inverses = np.linalg.inv(covariances + (loading + 1e-30) * np.eye(chains))
    noise = 1 / np.abs(np.einsum("...kk->...k", inverses))
    return noise / noise.mean(-1, keepdims=True)


def chain_levels(covariances: np.ndarray, snapshots: float, frame: Frame) -> np.ndarray:
    """Each chain's noise (K) ahead of its weights, from covariances (F, S, K, K).

    That is the geometric mean, over frames and slots, of `relative_noise`/‖w_k‖². A strong signal
    raises it by about 1/K.
    """
    levels = relative_noise(covariances, snapshots) / row_energy(frame.weights).sum(2)
    return np.exp(np.log(levels).mean((0, 1)))
