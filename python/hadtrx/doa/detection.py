"""The test for a signal, which needs no knowledge of the noise level."""

import math
from functools import lru_cache

from scipy.special import betaincinv


@lru_cache(maxsize=256)
def share_threshold(chains: int, snapshots: float, path: float, false_alarm: float) -> float:
    """The share of all power that noise puts into its best beam with probability `false_alarm`.

    In one fixed beam the share is Beta(n, n·(K − 1)), with n snapshots in all. The chance that the
    best of all directions exceeds t is at most the mean number of upward crossings of t as the
    beam turns through an angle of `path` on the search's grid, which Rice's formula gives.
    """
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
