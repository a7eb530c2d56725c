"""The best that a listener could do: one with no noise, who is told the timing, phase and gain."""

import numpy as np

from .coded import CodedFormat, Lead
from .framing import PREAMBLE_SYMBOLS, FrameFormat


def at_symbols(samples: np.ndarray, pulse: np.ndarray, sps: int) -> np.ndarray:
    """Matched-filters (..., samples) that start with a frame, and samples each symbol's peak."""
    padded = np.pad(samples, [*[(0, 0)] * (samples.ndim - 1), (0, len(pulse) - 1)])
    return np.lib.stride_tricks.sliding_window_view(padded, len(pulse), -1)[..., ::sps, :] @ pulse


def overhear(
    symbols: np.ndarray, clear: np.ndarray, plain: FrameFormat, coded: CodedFormat | None
) -> bytes:
    """The payloads that she decodes from `symbols`, whose message has a gain of 1.

    She also has each coded frame's public lead, which is read from Bob's `clear` symbols.
    """
    bodies, at = [], PREAMBLE_SYMBOLS
    while at + plain.body_symbols <= len(symbols):
        if coded is None:
            bodies.append(plain.read_body(plain.decide(symbols[at : at + plain.body_symbols])))
            at += plain.frame_symbols
        else:
            lead = coded.read_lead(clear[at:]) or Lead(0, b"")
            if at - PREAMBLE_SYMBOLS + coded.frame_symbols(lead.level) > len(symbols):
                break
            bodies.append(coded.read_body(symbols[at:], lead))
            at += coded.frame_symbols(lead.level)
    return b"".join(plain.unpack(body).payload for body in bodies)
