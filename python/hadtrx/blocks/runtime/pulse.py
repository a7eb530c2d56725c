"""The link's pulse."""

import numpy as np
from gnuradio.filter import firdes

from ...link.framing import PULSE_SYMBOLS, ROLL_OFF


def root_raised_cosine(samples_per_symbol: int) -> np.ndarray:
    """With energy 1, and padded to whole symbols so that no filter block pads it in its own way."""
    sps = samples_per_symbol
    taps = np.array(firdes.root_raised_cosine(1, sps, 1, ROLL_OFF, PULSE_SYMBOLS * sps))
    return np.pad(taps / np.linalg.norm(taps), (0, -len(taps) % sps)).astype(np.float32)
