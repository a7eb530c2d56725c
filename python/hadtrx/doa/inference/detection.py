"""The test for a signal, which needs no knowledge of the noise level."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import betaincinv

from ..estimators.likelihood import Fit
from ..manifold.aperture import Aperture, row_energy

_UNEQUAL_SIGMAS = 3.5


@lru_cache(maxsize=256)
def share_threshold(
    chains: int, snapshots: float, path: float, false_alarm: float, tail: float = 1.0
) -> float:
    """The share of all power that noise puts into its best beam with probability `false_alarm`.

    In one fixed beam the share is Beta(n, n·(K − 1)), with n snapshots in all. The chance that the
    best of all directions exceeds t is at most the mean number of upward crossings of t as the
    beam turns through an angle of `path` on the search's grid, which Rice's formula gives. Noise
    with a `tail` has the same scatter, but the skew of that many times fewer snapshots.
    """
    if 1 < tail < snapshots:
        excess = share_threshold(chains, snapshots / tail, path, false_alarm) - 1 / chains
        return max(
            1 / chains + excess / tail**0.5, share_threshold(chains, snapshots, path, false_alarm)
        )
    a, b = snapshots, snapshots * (chains - 1)
    constant = math.log(path / math.sqrt(math.pi))
    constant += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b + 0.5)
    low, high = 1 / chains, 1.0
    for _ in range(50):
        t = (low + high) / 2
        log_crossings = constant + (a - 0.5) * math.log(t) + (b - 0.5) * math.log1p(-t)
        low, high = (t, high) if log_crossings > math.log(false_alarm) else (low, t)
    return high


@lru_cache(maxsize=256)
def rank_one_threshold(chains: int, slots: int, snapshots: float, false_alarm: float) -> float:
    """Noise seldom leaves a smaller share of its power incoherent with a beam's output than this.

    With few independent snapshots, it finds a strong signal that no plane wave fits well.
    """
    rest, coherent = (chains - 1) * (snapshots - 1), chains + snapshots - 1
    return float(betaincinv(slots * rest, slots * coherent, false_alarm)) if rest else 0.0


def sure_share(
    covariances: np.ndarray, aperture: Aperture, fit: Fit, snapshots: float
) -> np.ndarray:
    """`fit.share`, less what it owes to chains with more noise than the others.

    A beam that leans on such a chain gathers power with no signal at all. Where the noise is surely
    unequal, only the correlation between the chains counts.
    """
    powers = np.einsum("fskk->fsk", covariances.real)
    gains = row_energy(aperture.responses(fit.point)[0])
    noise, total = (
        np.einsum("fsk->fk", powers - gains * fit.power[:, None, None]),
        powers.sum((1, 2)),
    )
    scatter = total / (aperture.chains * (aperture.slots * snapshots) ** 0.5)
    chance = 1 + _UNEQUAL_SIGMAS * (2 / (aperture.chains - 1)) ** 0.5
    unequal = noise.var(1, ddof=1) > chance * scatter**2
    leaning = gains / (np.einsum("fsk->fs", gains)[..., None] + 1e-30) - 1 / aperture.chains
    return fit.share - unequal * np.maximum(np.einsum("fsk,fsk->f", leaning, powers), 0) / total
