"""Undoes skew, the delay of one channel against another, in a stream.

Whole samples are a delay line. The fraction is a windowed sinc filter, as in T. I. Laakso et al.,
"Splitting the unit delay", IEEE Signal Processing Magazine 13 (1), 1996.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import scipy

from .streams import Streams

MAX_SKEW_SAMPLES = 100_000
LEAST_SKEW_SAMPLES = 0.05  # the step in which a calibration measures it
# Where the others have this squared coherence, the signal is over half of their power. A chain with
# this share of that power then has more than their noise, and may be skewed rather than dead.
CLEAR_COHERENCE, AS_LOUD = 0.3, 0.7
_HALF_TAPS, _KAISER_BETA = 16, 4.0  # within 1% of the ideal delay over 92% of the band


def has_skew(skew_samples: Sequence[float] | np.ndarray | None) -> bool:
    return skew_samples is not None and bool(np.ptp(skew_samples) > LEAST_SKEW_SAMPLES)


class Aligner:
    """Delays the early channels, so that output n is what channel 0 heard at n − `latency`.

    The first `lead_in` of channel 0's samples come before some early channel began.
    """

    def __init__(self, skew_samples: Sequence[float]) -> None:
        skews = np.subtract(skew_samples, skew_samples[0])
        self._whole = np.rint(skews).astype(int)
        self._fractions = skews - self._whole
        self.filter_samples = half = _HALF_TAPS if self._fractions.any() else 0
        self.latency, self.lead_in = int(self._whole.max()) + half, int(-self._whole.min())
        places = np.arange(-half, half + 1) - self._fractions[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (places / (half + 1)) ** 2)) / np.i0(_KAISER_BETA)
        self._taps = np.sinc(places) * window
        self.restart()

    def restart(self) -> None:
        """The next sample does not follow on."""
        delays = self.latency - self._whole
        self._kept = [np.zeros(delay + self.filter_samples, np.complex64) for delay in delays]
        self.count = 0

    def delayed(self, channels: Streams) -> np.ndarray:
        count, half = len(channels[0]), self.filter_samples
        out = np.empty((len(channels), count), np.complex64)
        for number, channel in enumerate(channels):
            both = np.concatenate([self._kept[number], channel])
            part, self._kept[number] = both[: count + 2 * half], both[count:]
            if self._fractions[number]:
                pairs = scipy.ndimage.correlate1d(
                    part.view(np.float32).reshape(-1, 2), self._taps[number], 0
                )
                part = pairs.view(np.complex64)[:, 0]
            out[number] = part[half : half + count]
        self.count += count
        return out

    def blanked(self, channels: Streams) -> np.ndarray:
        """`delayed`, with zeros until every channel has begun."""
        missing = max(self.latency - self.filter_samples + self.lead_in - self.count, 0)
        out = self.delayed(channels)
        out[:, :missing] = 0
        return out


def aligned(
    parts: Iterable[np.ndarray], skew_samples: Sequence[float], slack: int
) -> Iterator[np.ndarray]:
    """A recording's parts (channels, samples), in channel 0's time.

    Where a channel lacks more than `slack` samples, its start is zero and its end is cut off.
    """
    aligner = Aligner(skew_samples)
    after = np.zeros(
        (len(skew_samples), min(aligner.latency, aligner.filter_samples + slack)), np.complex64
    )
    for part in chain(parts, [after]):
        first = aligner.count - aligner.latency
        out = aligner.delayed(part)
        out[:, : max(aligner.lead_in - slack - first, 0)] = 0
        yield out[:, max(-first, 0) :]
