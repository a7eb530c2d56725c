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
    for chain in np.flatnonzero(power > 0):
        counts = np.bincount((parts[chain] * (500 / parts[chain].max()) + 0.5).astype(int))
        piled = counts[-1] > max(0.02 * counts.sum(), 3 * counts[:-1].max(), 4)
        if piled and np.count_nonzero(counts) > 8:
            reporter.warn(f"clipping_chain_{chain}", f"chain {chain} clips; lower its gain")
