"""Adds the artificial noise to shaped frames, and spreads both over the chains."""

import numpy as np

from .. import _kernel
from ..link.framing import FrameFormat
from ..model import streams
from ..model.streams import Streams
from .design import Design
from .noise import SecretNoise


class Transmitter:
    """`power` is the energy of a symbol over all chains, which stands for the design's P."""

    def __init__(
        self,
        design: Design,
        frame_format: FrameFormat,
        pulse: np.ndarray,
        full_scale: float,
        noise: SecretNoise,
    ) -> None:
        self.design = design
        self._format, self._pulse, self._noise = frame_format, pulse, noise
        self._limit = full_scale * (1 - 1e-5)  # room for rounding
        weights = design.digital[:, : 1 if design.beta == 1 else None]
        sps = frame_format.samples_per_symbol
        overshoot = max(np.abs(pulse[phase::sps]).sum() for phase in range(sps))
        message_peak = np.abs(weights[:, 0]) * np.abs(frame_format.table).max() * overshoot
        noise_rms = np.linalg.norm(weights[:, 1:], axis=1) / sps**0.5
        scale = self._limit / (message_peak + 3.5 * noise_rms).max()
        self._weights, self.power = weights * scale, float(scale**2)

    def send(self, message: np.ndarray, chains: Streams) -> None:
        """`message` is whole frames of shaped samples."""
        shape, size = self._format, self._format.frame_samples
        frames, count = len(message) // size, self._weights.shape[1] - 1
        symbols = np.zeros((count, frames, shape.frame_symbols), np.complex64)
        for frame in range(frames):
            symbols[:, frame, : shape.live_symbols] = self._noise.draw(count, shape.live_symbols)
        # The message's own pulse and timing, so that no filter can tell the two apart.
        noise = _kernel.interpolate(
            symbols.reshape(-1, shape.frame_symbols), self._pulse, shape.samples_per_symbol
        )
        streams.mix([message, *noise.reshape(count, len(message))], chains, self._weights)
        # Clipping would spray noise at Bob. One factor for a whole frame on all chains does not.
        peaks = np.sqrt(_kernel.peak_powers(chains, size))
        for frame in np.flatnonzero(peaks > self._limit):
            for chain in streams.cut(chains, frame * size, (frame + 1) * size):
                chain *= np.float32(self._limit / peaks[frame])
