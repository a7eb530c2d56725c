"""Shapes frames, adds the artificial noise, and spreads both over the chains."""

import numpy as np

from .. import _kernel
from ..link.framing import GUARD_SYMBOLS, FrameFormat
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
        message_peak = np.abs(weights[:, 0]) * np.abs(frame_format.points).max() * overshoot
        noise_rms = np.linalg.norm(weights[:, 1:], axis=1) / sps**0.5
        scale = self._limit / (message_peak + 3.5 * noise_rms).max()
        self._weights, self.power = weights * scale, float(scale**2)

    def send(self, message: np.ndarray, out: Streams | None = None) -> Streams:
        """The chains (K, samples) for the symbols (frames, frame_symbols) of whole frames.

        They are written into `out`, if that is given.
        """
        (frames, length), count = message.shape, self._weights.shape[1] - 1
        sps, live = self._format.samples_per_symbol, length - GUARD_SYMBOLS
        symbols = np.zeros((1 + count, frames, length), np.complex64)
        symbols[0] = message
        for frame in range(frames):
            symbols[1:, frame, :live] = self._noise.draw(count, live)
        # The noise gets the message's own pulse and timing, so that no filter can tell them apart.
        rows, size = symbols.reshape(1 + count, -1), length * sps
        if 2 * len(rows) < len(self._weights):  # shaping and mixing commute, and few are quicker
            chains = self._mixed(self._shaped(rows, length), out)
        else:
            chains = self._shaped(np.asarray(self._mixed(rows)), length)
            if out is not None:
                streams.copy(chains, out)
                chains = out
        # Clipping would spray noise at Bob. One factor for a whole frame on all chains does not.
        peaks = np.sqrt(_kernel.peak_powers(chains, size))
        for frame in np.flatnonzero(peaks > self._limit):
            for chain in streams.cut(chains, frame * size, (frame + 1) * size):
                chain *= np.float32(self._limit / peaks[frame])
        return chains

    def _mixed(self, rows: np.ndarray, out: Streams | None = None) -> Streams:
        if out is None:
            out = np.empty((len(self._weights), rows.shape[1]), np.complex64)
        streams.mix(rows, out, self._weights)
        return out

    def _shaped(self, rows: np.ndarray, length: int) -> np.ndarray:
        sps = self._format.samples_per_symbol
        return _kernel.interpolate(rows.reshape(-1, length), self._pulse, sps).reshape(
            len(rows), -1
        )
