"""Notices dead and clipping chains in a short look at their samples."""

import numpy as np

from ..log import Reporter
from ..model.streams import Streams


def report_health(chains: Streams, reporter: Reporter) -> None:
    samples = np.array(chains)
    if not np.isfinite(samples).all():
        return
    parts = np.abs(np.concatenate([samples.real, samples.imag], axis=1)).astype(float)
    power = (parts**2).mean(1)
    for chain in np.flatnonzero(power < 1e-4 * power.max()):
        reporter.warn(f"dead_chain_{chain}", f"chain {chain} is dead; check its cable and gain")
    # Whatever the scale, clipping piles samples up at the largest value and not just below it.
    peak = parts.max(1, keepdims=True)
    at_peak = (parts >= 0.998 * peak).sum(1)
    for chain in np.flatnonzero((at_peak > 0.02 * parts.shape[1]) & (power > 0)):
        counts = np.unique(parts[chain], return_counts=True)[1]
        if len(counts) > 8 and counts[-2:].sum() > max(4 * counts[:-2].max(), at_peak[chain] / 2):
            reporter.warn(f"clipping_chain_{chain}", f"chain {chain} clips; lower its gain")
