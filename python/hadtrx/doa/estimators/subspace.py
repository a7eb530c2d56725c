"""ESPRIT and root-MUSIC for one emitter. Both give the phase between chains, M·ψ modulo 2π.

R. Roy and T. Kailath, "ESPRIT: estimation of signal parameters via rotational invariance
techniques", IEEE Trans. ASSP 37 (7), 1989. A. J. Barabell, "Improving the resolution performance of
eigenstructure-based direction-finding algorithms", Proc. ICASSP, 1983.
"""

from dataclasses import replace

import numpy as np

from ... import _kernel
from ...model.geometry import wrap_rad
from ...paper.i_had_esprit import rotation_rad
from ..manifold.aperture import Aperture
from .likelihood import Fit, refine


def esprit_rad(covariances: np.ndarray) -> np.ndarray:
    """Total-least-squares ESPRIT on (frames, K, K). The kernel finds the signal subspace."""
    return rotation_rad(_kernel.principal_vectors(covariances))


def root_music_rad(covariances: np.ndarray) -> np.ndarray:
    """The root of aᴴ·(I − e·eᴴ)·a nearest to the unit circle, for (frames, K, K)."""
    phases_rad = np.full(len(covariances), np.nan)
    for frame, vector in enumerate(_kernel.principal_vectors(covariances)):
        if np.isfinite(vector).all():
            polynomial = np.correlate(vector, vector, "full")
            polynomial[len(vector) - 1] -= len(vector)
            if len(roots := np.roots(polynomial)):
                phases_rad[frame] = np.angle(roots[np.abs(np.abs(roots) - 1).argmin()])
    return phases_rad


def chain_sigma_rad(
    method: str, chains: int, snapshots: float, chain_snr: np.ndarray
) -> np.ndarray:
    """The standard error of the phase between chains, to first order.

    For K chains, L snapshots and the SNR γ on one chain, its square is (1 + 1/(K·γ))/(L·γ·c).
    Root-MUSIC meets the Cramér-Rao bound, with c = (K³ − K)/6. ESPRIT in effect uses only the two
    end chains, so c = (K − 1)². It is capped at π²/3, the variance of a uniform phase. B. D. Rao
    and K. V. S. Hari, IEEE Trans. ASSP 37 (12), 1989, analyse both.
    """
    chain_snr = np.maximum(chain_snr, 1e-9)
    lever = (chains - 1) ** 2 if method == "esprit" else (chains**3 - chains) / 6
    variance = (1 + 1 / (chains * chain_snr)) / (snapshots * chain_snr * lever)
    return np.sqrt(np.minimum(variance, np.pi**2 / 3))


CHAIN_PHASE = {"esprit": esprit_rad, "root_music": root_music_rad}


def subspace_fit(
    method: str,
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    near: np.ndarray | None,
) -> Fit:
    """ESPRIT or root-MUSIC on covariances (F, S, K, K), summed over the slots.

    Either gives φ = M·ψ modulo 2π, so ψ = (φ + 2π·m)/M for an unknown m. This takes the m that is
    nearest to `near` (1, F), or else to the peak of the steered power. The other statistics are
    those of the likelihood at that point.
    """
    # The weights and the calibration leave fixed phases between the chains.
    overlap = np.einsum("skm,sjm->kj", aperture.taps.conj(), aperture.taps)
    aligned = covariances.sum(1) * np.exp(1j * np.angle(overlap)).astype(np.complex64)
    size = aperture.subarray_size
    points = CHAIN_PHASE[method](aligned)[None] / size
    if size > 1:
        near = aperture.strongest(covariances) if near is None else near
        points = near + wrap_rad(points - near, 2 * np.pi / size)
    fit = refine(covariances, aperture, points, snapshots, move=False)
    chain_snr = fit.snr * size / aperture.slots
    sigma = chain_sigma_rad(method, aperture.chains, aperture.slots * snapshots, chain_snr)
    return replace(fit, sigma=sigma[None] / size)
