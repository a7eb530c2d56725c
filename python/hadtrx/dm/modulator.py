"""Turns frames and calls into the chains' samples, and adds up what may have leaked."""

import numpy as np

from ..link.coded import CALL
from ..link.framing import FrameFormat, Piece
from ..model.streams import Streams
from .design import Design
from .gate import Gate
from .noise import SecretNoise
from .transmit import Transmitter


class Modulator:
    """`total_leak_bound` sums the bounds of all frames. Each has a seed, random bits and noise of
    its own, even a repeat, so the sum bounds what a listener learns from all of them together."""

    def __init__(
        self,
        gate: Gate,
        frames: FrameFormat,
        pulse: np.ndarray,
        full_scale: float,
        seed: int | None,
    ) -> None:
        self._gate, self._frames, self._pulse, self._full_scale = gate, frames, pulse, full_scale
        # Two keys, so that a seed gives the same samples however the frames are batched.
        self._noise, self._randomness = SecretNoise(seed), SecretNoise(seed, b"code")
        self.transmitter: Transmitter | None = None
        self.total_leak_bound = 0.0

    @property
    def format(self) -> FrameFormat:
        return self._gate.coded.plain if self._gate.coded else self._frames

    @property
    def frame_samples(self) -> int:
        coded, secrecy = self._gate.coded, self._gate.secrecy
        symbols = coded.frame_symbols(secrecy.level if secrecy else 0) if coded else None
        return (symbols or self._frames.frame_symbols) * self._frames.samples_per_symbol

    def transmitter_for(self, design: Design) -> Transmitter:
        return Transmitter(design, self.format, self._pulse, self._full_scale, self._noise)

    def use(self, design: Design) -> bool:
        """Whether the design is a new one."""
        old = self.transmitter
        if not old or old.design is not design or old.modulation != self.format.modulation:
            self.transmitter = self.transmitter_for(design)
        return not old or old.design is not design

    def frames(self, bodies: np.ndarray, out: Streams | None) -> Streams:
        """For bodies (frames, body_bytes)."""
        assert self.transmitter
        coded, secrecy = self._gate.coded, self._gate.secrecy
        if not coded:
            return self.transmitter.send(self._frames.encode(bodies), out)
        level, draw = secrecy.level if secrecy else 0, self._randomness.draw_bytes
        self.total_leak_bound += len(bodies) * (secrecy.leak_bound if secrecy else 1)
        symbols = [coded.encode(body.tobytes(), level, draw) for body in bodies]
        return self.transmitter.send(np.array(symbols), out)

    def call(self, payload: bytes, transmitter: Transmitter) -> np.ndarray:
        assert self._gate.coded
        coded = self._gate.coded.of_kind(CALL)
        symbols = coded.encode(coded.plain.pack(Piece(0, payload)), 0, self._randomness.draw_bytes)
        return np.asarray(transmitter.send(symbols[None], noisy=False))
