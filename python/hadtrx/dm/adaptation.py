"""Chooses the modulation for the SNR that Bob reports."""

import numpy as np

from ..link.coded import CodedFormat
from ..link.framing import CONSTELLATIONS, needed_sinr

_MOST_SHARE = 0.9  # of the power for the message; the rest is the least that the noise needs
# A design is made for this much less than the reported power, and kept until that margin is gone or
# has grown to the second figure. The reports scatter by about 0.2 dB.
MARGIN_DB, WASTED_DB = 0.5, 2.0


def best_modulation(coded: CodedFormat, full_snr: float, even_ratio: float | None) -> str:
    """The one that delivers the most bits per symbol, or the sturdiest if none would serve.

    Bob gets `full_snr` from all the power, so a modulation needs the share β = SINR/full_snr. The
    worst listener then has the ratio `even_ratio`·β/(1 − β), which sizes the wiretap code. Without
    that code, `even_ratio` is None.
    """

    def bits_per_symbol(name: str) -> float:
        points = CONSTELLATIONS[name]
        if (share := needed_sinr(points) / full_snr) > _MOST_SHARE:
            return 0.0
        if even_ratio is None:
            return float(np.log2(len(points)))
        secrecy = coded.of_kind(name).secrecy(even_ratio * share / (1 - share))
        return secrecy.secret_bits_a_symbol if secrecy else 0.0

    return max(CONSTELLATIONS, key=bits_per_symbol)
