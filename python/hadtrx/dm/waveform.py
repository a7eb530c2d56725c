"""A user's own waveform under the artificial noise, with no frames and no code."""

import numpy as np

from .design import Design
from .noise import SecretNoise
from .transmit import filters, with_spread_noise

_PEAK_SIGMAS = 3.5
LOUDEST = 1.25  # of the power that is assumed; more adds 1 dB to the worst listener's ratio
CLAIMS = {
    "symbols": (
        "the worst listener's ratio holds for uncorrelated symbols of power 1; there is no wiretap "
        "code, so there is no bound on the leak and the payload is not secret"
    ),
    "samples": (
        "the worst listener's ratio holds for a waveform of power 1 that fills the band evenly, "
        "and is 1/B times as high for one in the share B of it; there is no wiretap code, so there "
        "is no bound on the leak and the payload is not secret"
    ),
}


class WaveformMixer:
    """Gives √P·(√β·v·x + √(1 − β)·T·z), for the waveform x and noise z that covers it.

    With a `pulse`, x is made from symbols, and z is filtered as for our frames. Without one, x is
    the given samples and z is white. `power` stands for P.
    """

    def __init__(
        self,
        pulse: np.ndarray | None,
        samples_per_symbol: int,
        full_scale: float,
        noise: SecretNoise,
    ) -> None:
        self.step = 1 if pulse is None else samples_per_symbol
        self._pulse = self._taps = np.ones(1)
        if pulse is not None:
            skirt, self._taps = filters(tuple(pulse), self.step)
            self._pulse = np.convolve(pulse, skirt)
        self._limit, self._noise, self.power = full_scale * (1 - 1e-5), noise, 1.0
        self._tail = np.zeros(len(self._pulse) - 1, complex)
        self._white = np.zeros((0, 0), np.complex64)

    def use(self, design: Design) -> None:
        weights = design.digital
        message = np.abs(weights[:, 0]) * np.linalg.norm(self._pulse) / self.step**0.5
        noise = np.linalg.norm(weights[:, 1:], axis=1) * np.linalg.norm(self._taps)
        scale = self._limit / (_PEAK_SIGMAS * np.hypot(message, noise).max())
        self._weights = scale * with_spread_noise(weights)
        if len(self._white) != (count := self._weights.shape[1] - 1):
            self._white = self._noise.draw(count, 2 * len(self._taps))[:, : len(self._taps) - 1]
        self.power = float(scale**2)

    def send(self, given: np.ndarray) -> np.ndarray:
        """The chains (K, samples). A sample beyond full scale is scaled alike on all of them."""
        import scipy.signal  # slow to import, and seldom needed

        spaced = np.zeros(len(given) * self.step, complex)
        spaced[:: self.step] = np.where(np.isfinite(given), given, 0)
        message = np.convolve(spaced, self._pulse)
        message[: len(self._tail)] += self._tail
        message, self._tail = np.split(message, [len(spaced)])
        white = np.hstack([self._white, self._noise.draw(len(self._white), len(spaced))])
        self._white = white[:, len(spaced) :]
        noise = scipy.signal.oaconvolve(white, self._taps[None], "valid", axes=1)
        chains = self._weights @ np.vstack([message, noise])
        return (chains / np.maximum(np.abs(chains).max(0) / self._limit, 1)).astype(np.complex64)
