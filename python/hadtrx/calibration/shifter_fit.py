"""Fits the chains' signal under many settings of the shifters, for one account of what they did.

With the factors F[s, k, m] that the shifters applied in setting s, a steady emitter gives

    z[s, k] = exp(j·θ_s)·Σ_m F[s, k, m]·h[k, m] + noise,

where h is what the antennas' paths make of its wave, and θ_s is its waveform's unknown phase. Least
squares for h and for θ take turns, as in R. W. Gerchberg and W. O. Saxton, Optik 35, 1972.
"""

from typing import NamedTuple

import numpy as np

from ..model.streams import row_energy

_ROUNDS, _CONVERGED = 60, 1e-3  # the second is the fall of the misfit, as a share of it
# Real shifters miss their phases by about 3° RMS, so no account can be better than this.
_LEAST_MISFIT = np.radians(3) ** 2


class Signals(NamedTuple):
    """`values` (S, K) is the emitter's signal on the chains, each row with a phase of its own."""

    values: np.ndarray
    noise: float  # the power on a chain

    @classmethod
    def of(cls, covariances: np.ndarray) -> "Signals":
        """Each principal eigenvector of (S, K, K), times √(its eigenvalue − the noise).

        One chain has no other eigenvalues, so its weakest setting stands for the noise.
        """
        values, vectors = np.linalg.eigh(covariances)
        noise = float(values[:, :-1].mean() if values.shape[1] > 1 else values.min())
        return cls(vectors[..., -1] * np.sqrt(np.maximum(values[:, -1:] - noise, 0)), noise)


class NetworkFit(NamedTuple):
    factors: np.ndarray  # F, (S, K, M)
    paths: np.ndarray  # h, (K, M)
    turns: np.ndarray  # exp(j·θ), (S)
    residuals: np.ndarray  # (S, K), without θ
    unknowns: int  # the paths that these factors tell apart
    misfit: float  # their share of the signal's power

    @property
    def chains(self) -> np.ndarray:
        return np.einsum("skm,km->sk", self.factors, self.paths)

    @property
    def log_likelihood(self) -> float:
        """−n·ln(misfit), for Gaussian residuals of unknown variance in n complex dimensions.

        Each unknown costs ln S, as in G. Schwarz, Ann. Statist. 6 (2), 1978.
        """
        settings, chains, size = self.factors.shape
        dimensions = chains * (settings - size) - settings / 2
        return float(
            -dimensions * np.log(self.misfit + _LEAST_MISFIT) - self.unknowns * np.log(settings)
        )


def fit_network(signals: np.ndarray, factors: np.ndarray, starts: np.ndarray) -> NetworkFit:
    """The best fit of `signals` (S, K) by `factors` (S, K, M), from several exp(j·θ), (S, n)."""
    by_chain, turns, total = factors.swapaxes(0, 1), starts, row_energy(signals).sum() + 1e-300
    inverses, seen, before = np.linalg.pinv(by_chain, 1e-4), signals.T[..., None], np.inf
    for _ in range(_ROUNDS):
        paths = inverses @ (seen * turns.conj())
        chains = by_chain @ paths
        turns = np.exp(1j * np.angle((chains.conj() * seen).sum(0)))
        residuals = seen * turns.conj() - chains
        misfits = row_energy(residuals).sum((0, 1)) / total
        if (misfits > (1 - _CONVERGED) * before).all():
            break
        before = misfits
    best = misfits.argmin()
    found = paths[..., best], turns[:, best], residuals[..., best].T
    unknowns = round(np.einsum("kms,ksm->", inverses, by_chain).real)
    return NetworkFit(factors, *found, unknowns, float(misfits[best]))
