"""Thresholds for the number of emitters: from the likelihood, and from what it leaves."""

import math

import numpy as np
from scipy.special import digamma, gammainccinv, polygamma

from ..manifold.aperture import PRECISION
from .decision import Problem
from .detection import share_threshold

# A further emitter is tested at this share of `false_alarm`, as each frame has several tests.
_FALSE_ALARM_MARGIN = 0.1


def least_nats(problem: Problem, count: int) -> float:
    """The log-likelihood that noise gives the last of `count` emitters only rarely.

    The others leave n = K − count + 1 dimensions. An emitter that takes a share t of their power
    gains N·(−ln(n·t) − (n − 1)·ln(n·(1 − t)/(n − 1))) on N snapshots, with the noise refitted. This
    is that gain at the t of `share_threshold`.
    """
    aperture, skew = problem.aperture, problem.noise.skewness_factor
    size, snapshots = max(aperture.chains - count + 1, 2), aperture.slots * problem.snapshots
    false_alarm = problem.false_alarm * _FALSE_ALARM_MARGIN
    share = share_threshold(size, snapshots, aperture.manifold_length, false_alarm, skew)
    rest = max(size * (1 - share) / (size - 1), 1e-12)
    return -snapshots * (math.log(size * share) + (size - 1) * math.log(rest))


class SaturatedModel:
    """The best that any model could do on covariances (F, S, K, K), which is C = R.

    Its cost is Σ_s ln det R + K. The true model's is higher by sampling error: L·R is a complex
    Wishart matrix, so the gap in each slot has the mean Σ_k ln L − ψ(L − k) and the variance
    Σ_k ψ′(L − k) − K/L. A wider gap shows that emitters are missing, even where a crowd hides each
    of them. N. R. Goodman, Annals of Mathematical Statistics 34 (1), 1963.
    """

    def __init__(self, covariances: np.ndarray, problem: Problem) -> None:
        (frames, slots, chains, _), snapshots = covariances.shape, problem.snapshots
        self._highest_cost = np.full(frames, np.inf)
        if snapshots >= 2 * chains:  # with fewer, the smallest eigenvalues say little
            floor = 4 * PRECISION * np.einsum("fskk->fs", covariances.real) + 1e-30
            loaded = covariances + floor[..., None, None] * np.eye(chains)
            left = snapshots - np.arange(chains)
            mean = slots * (np.log(snapshots) - digamma(left)).sum()
            variance = slots * (polygamma(1, left).sum() - chains / snapshots)
            # The Gamma distribution with those two moments.
            gap = gammainccinv(mean**2 / variance, problem.false_alarm) * variance / mean
            self._highest_cost = np.linalg.slogdet(loaded)[1].sum(1) + slots * chains + gap

    def is_better(self, cost: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Whether it is significantly so than a model with this cost, in these frames."""
        return cost > self._highest_cost[frames]
