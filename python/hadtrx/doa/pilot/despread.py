"""Correlates each slot with the pilot, and measures all else that the chains hold.

A slot Y (K, L) is b·α·pᵀ plus strangers and noise. Its correlation z = Y·p*/‖p‖ is b·α·‖p‖ plus one
snapshot of those, whose covariance Q shows in what the pilot leaves. Weighting by Q⁻¹ then nulls
the strangers. E. J. Kelly, "An adaptive detection algorithm", IEEE Trans. AES 22 (2), 1986.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from ...model.streams import row_energy
from ..manifold.aperture import PRECISION

_EDGE_MARGIN = 1.15  # noise's largest eigenvalue seldom passes its limit by this
# A slot surely holds the pilot if strangers and noise would match it as well this seldom. The
# margin is for the error of Q.
_SURELY, _SURE_MARGIN = 1e-8, 1.3


class Despread(NamedTuple):
    """For each slot, (F, S, ...). `signal` is scaled as if the pilot had the power 1 in each."""

    signal: np.ndarray  # z, (K)
    others: np.ndarray  # Q, (K, K)
    precision: np.ndarray  # Q⁻¹, with the noise's eigenvalues all equal
    noise: np.ndarray  # on a chain
    slopes: np.ndarray  # (K, 4): the coefficients of the regressors
    residual: np.ndarray  # (K, L)
    dof: float  # the independent snapshots in Q


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def structured(covariances: np.ndarray, dof: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of (..., K, K), with those of the noise set to their mean.

    Noise alone has eigenvalues up to (1 + √(K/n))² times their mean, after V. A. Marchenko and L.
    A. Pastur, Mat. Sb. 72 (4), 1967. Those above are strangers'.
    """
    values, vectors = np.linalg.eigh(covariances)
    values, chains = np.maximum(values, PRECISION * values[..., -1:] + 1e-30), values.shape[-1]
    below = values.cumsum(-1) / np.arange(1, chains + 1)
    stands_out = values[..., 1:] > _EDGE_MARGIN * (1 + np.sqrt(chains / dof)) ** 2 * below[..., :-1]
    stands_out &= chains - np.arange(1, chains) <= dof / 2  # fewer snapshots cannot show more
    last = np.concatenate([stands_out, np.ones((*values.shape[:-1], 1), bool)], -1).argmax(-1)
    noise = np.take_along_axis(below, last[..., None], -1)
    return np.where(np.arange(chains) > last[..., None], values, noise), vectors


def despread(slots: np.ndarray, regressors: np.ndarray, weights: np.ndarray | None) -> Despread:
    """For slots (F, S, K, L) in white noise, and the pilot's `regressors` (F, S, 4, L).

    If the pilot is narrow, only what lies in its own band disturbs it, by the bins' `weights`.
    """
    (chains, length), count = slots.shape[2:], regressors.shape[2]
    matched = adjoint(regressors)
    gram, seen = regressors @ matched, slots @ matched
    energy = gram[..., 0, 0].real + 1e-9 * length
    slopes = seen @ np.linalg.inv(
        gram + np.float32(1e-5 * length) * np.eye(count, dtype=np.float32)
    )
    residual = left = slots - slopes @ regressors
    dof = float(length)
    if weights is not None:
        left, dof = scipy.fft.fft(left, norm="ortho") * np.sqrt(weights), dof / np.mean(weights**2)
    kept = max(dof - count, 1)
    signal = seen[..., 0] * (np.sqrt(length) / energy)[..., None]
    others = (left @ adjoint(left)).astype(complex) * (dof / kept / energy)[..., None, None]
    values, vectors = structured(others, kept)
    # The emitter's own echoes and data also stay in Q, and would null it. Where it is sure to be
    # there, as much of z·zᴴ is taken from Q as leaves a covariance.
    match = (row_energy((adjoint(vectors) @ signal[..., None])[..., 0]) / values).sum(-1)
    if (sure := match > _SURE_MARGIN * gammainccinv(chains, _SURELY)).any() and chains > 1:
        own, axes = signal[sure] / np.sqrt(match[sure])[:, None], vectors[sure]
        whole = (axes * values[sure][:, None]) @ adjoint(axes)
        others[sure] = whole - own[..., None] * own[:, None].conj()
        less, vectors[sure] = np.linalg.eigh(others[sure])
        values[sure] = np.maximum(less, values[sure][:, :1])
    precision = (vectors / values[..., None, :]) @ adjoint(vectors)
    return Despread(signal, others, precision, values[..., 0], slopes, residual, kept)
