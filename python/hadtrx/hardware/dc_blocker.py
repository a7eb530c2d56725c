"""Takes a radio's DC out of its channels, with no delay, so that tags keep their samples."""

import numpy as np

from ..log import Reporter
from ..model.dc import REMOVED
from ..model.streams import Streams

_AVERAGED_SAMPLES = 4096  # the notch is about 1/4096 of the band wide
_NOTABLE_SHARE = 0.1  # of all power; a radio's own DC is usually far under its noise


class DcBlocker:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self.forget()

    def forget(self) -> None:
        """After a tune or a gap, the DC may be another."""
        self._means: np.ndarray | complex = 0j
        self._count = 0

    def apply(self, chains: Streams) -> None:
        count = len(chains[0])
        self._count = min(self._count + count, max(_AVERAGED_SAMPLES, count))
        means = np.nan_to_num([chain.mean() for chain in chains], posinf=0, neginf=0)
        self._means = self._means + (means - self._means) * (count / self._count)
        if self._count >= _AVERAGED_SAMPLES and not self._reporter.counts["dc_removed"]:
            power = sum(np.vdot(chain, chain).real for chain in chains) / count
            if np.sum(np.abs(self._means) ** 2) > _NOTABLE_SHARE * power > 0:
                self._reporter.warn_once("dc_removed", REMOVED)
        for chain, mean in zip(chains, np.asarray(self._means, np.complex64)):
            chain -= mean
