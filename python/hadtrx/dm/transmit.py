"""Shapes frames, adds the artificial noise, and spreads both over the chains."""

from functools import lru_cache

import numpy as np

from .. import _kernel
from ..link.framing import GUARD_SYMBOLS, PULSE_SYMBOLS, FrameFormat
from ..model import streams
from ..model.streams import Streams
from .design import Design
from .noise import SecretNoise
from .shaping import SKIRT_FILTER_SYMBOLS, noise_filter, skirt_filter

# Noise values come from a finite table. Mixing at least this many hides that from a listener, even
# one with no noise of her own.
_FEWEST_STREAMS = 4
# The noise fades out over the symbols that are left of the guard once the last pulse has ended.
_RAMP_SYMBOLS = GUARD_SYMBOLS - PULSE_SYMBOLS - SKIRT_FILTER_SYMBOLS // 2 - 1


class Transmitter:
    """`power` is the energy of a symbol over all chains, which stands for the design's P.

    The noise's roll-off comes on top of that.
    """

    def __init__(
        self,
        design: Design,
        frame_format: FrameFormat,
        pulse: np.ndarray,
        full_scale: float,
        noise: SecretNoise,
    ) -> None:
        """Scales the weights to the most that `full_scale` allows on any chain.

        A chain's peak is taken as the pulses' worst sum, plus 3.5 times the RMS of its noise.
        """
        self.design, self.modulation = design, frame_format.modulation
        self._format, self._pulse, self._noise = frame_format, pulse, noise
        self._limit = full_scale * (1 - 1e-5)  # room for rounding
        sps, weights = frame_format.samples_per_symbol, design.digital
        self._skirt, self._taps = filters(tuple(pulse), sps)
        self._ramp = np.sin(np.linspace(0, np.pi / 2, _RAMP_SYMBOLS * sps, dtype=np.float32)) ** 2
        overshoot = max(np.abs(pulse[phase::sps]).sum() for phase in range(sps))
        message_peak = np.abs(weights[:, 0]) * np.abs(frame_format.points).max() * overshoot
        noise_rms = np.linalg.norm(weights[:, 1:], axis=1) * np.linalg.norm(self._taps)
        scale = self._limit / (message_peak + 3.5 * noise_rms).max()
        weights = with_spread_noise(weights)
        self._weights = weights[:, : 1 if design.beta == 1 else None] * scale
        self.power = float(scale**2)

    def send(self, message: np.ndarray, out: Streams | None = None, noisy: bool = True) -> Streams:
        """The chains (K, samples) for the symbols (frames, frame_symbols) of whole frames.

        They are √P·(√β·v·x + √(1 − β)·T·z), for the pulse-shaped message x, and white Gaussian
        noise z that is filtered to cover x's spectrum. They are written into `out`, if that is
        given. A public frame need not be `noisy`.
        """
        weights = self._weights if noisy else self._weights[:, :1].copy()
        sps, count = self._format.samples_per_symbol, weights.shape[1] - 1
        frames, size = len(message), message.shape[1] * sps
        rows = np.empty((1 + count, frames, size), np.complex64)
        rows[0] = _kernel.interpolate(np.asarray(message, np.complex64), self._pulse, sps)
        if count:  # the filter's delay is undone, which cuts only the preamble's first skirt
            lead = len(self._skirt) // 2
            rows[0, :, :-lead] = _kernel.interpolate(rows[0], self._skirt, 1)[:, lead:]
        for frame in range(frames if count else 0):
            # The filter's own start and end would give its input away, so a window makes the ramps.
            white = self._noise.draw(count, len(self._taps) + size)
            rows[1:, frame] = _kernel.interpolate(white, self._taps, 1)[:, -size:]
        rows[1:, :, : len(self._ramp)] *= self._ramp
        rows[1:, :, -len(self._ramp) - sps : -sps] *= self._ramp[::-1]
        rows[1:, :, -sps:] = 0
        chains = np.empty((len(self._weights), frames * size), np.complex64) if out is None else out
        peaks = np.sqrt(streams.mix(rows.reshape(1 + count, -1), chains, weights, parts=frames))
        # Clipping would spray noise at Bob. One factor for a whole frame on all chains does not.
        for frame in np.flatnonzero(peaks > self._limit):
            for chain in streams.cut(chains, frame * size, (frame + 1) * size):
                chain *= np.float32(self._limit / peaks[frame])
        return chains


# A keyed link makes a `Transmitter` for each call, and one for each step of Bob's.
@lru_cache(maxsize=4)
def filters(pulse: tuple[float, ...], sps: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the message's skirts, and of the noise."""
    skirt = skirt_filter(sps)
    return skirt, noise_filter(np.convolve(pulse, skirt), sps)


def with_spread_noise(weights: np.ndarray) -> np.ndarray:
    """The digital weights (K, 1 + r), with the noise's columns mixed by the `spreader`."""
    return np.column_stack([weights[:, 0], weights[:, 1:] @ spreader(weights.shape[1] - 1)])


@lru_cache(maxsize=4)
def spreader(count: int) -> np.ndarray:
    """Orthonormal rows, which make each of `count` streams a mix of all that are drawn."""
    drawn = np.random.default_rng(0).standard_normal((max(count, _FEWEST_STREAMS), count, 2))
    return np.linalg.qr(drawn @ [1, 1j])[0].T
