"""Notices dead and clipping chains in a short look at their samples or covariances."""

import numpy as np

from ..log import Reporter
from ..model.streams import Streams

_CHANCE_SIGMAS = 4.0
_CLEAR_FACTOR = 4.0  # a live chain must show this many times what chance could, to judge by


def report_health(chains: Streams, reporter: Reporter) -> None:
    samples = np.array(chains)
    if not np.isfinite(samples).all():
        return
    parts = np.abs(np.concatenate([samples.real, samples.imag], axis=1)).astype(float)
    power = (parts**2).mean(1)
    for chain in np.flatnonzero(power < 1e-4 * power.max()):
        reporter.warn(f"dead_chain_{chain}", f"chain {chain} is dead; check its cable and gain")
    # Whatever the scale, clipping piles samples up at the largest value and not just below it.
    for chain in np.flatnonzero(power > 0):
        counts = np.bincount((parts[chain] * (500 / parts[chain].max()) + 0.5).astype(int))
        piled = counts[-1] > max(0.02 * counts.sum(), 3 * counts[:-1].max(), 4)
        if piled and np.count_nonzero(counts) > 8:
            reporter.warn(f"clipping_chain_{chain}", f"chain {chain} clips; lower its gain")


def report_noise_only(covariances: np.ndarray, snapshots: int, reporter: Reporter) -> None:
    """Names chains that share nothing with the rest, in covariances (slots, K, K) with a signal."""
    slots, chains, _ = covariances.shape
    levels = np.sqrt(np.einsum("skk->sk", covariances.real))
    coherence = np.abs(covariances / levels[:, :, None] / levels[:, None]) ** 2
    # Independent chains have a coherence of 1/L, and that much scatter in each slot.
    excess = (np.nan_to_num(coherence) * snapshots - 1).mean(0) * (1 - np.eye(chains))
    shared, chance = excess.sum(1) / max(chains - 1, 1), _CHANCE_SIGMAS / slots**0.5
    if shared.max() > _CLEAR_FACTOR * chance:
        for chain in np.flatnonzero(shared < chance):
            reporter.warn(
                f"dead_chain_{chain}",
                f"chain {chain} is dead, as it carries only noise; check its cable and gain",
            )
