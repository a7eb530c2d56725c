"""From a frame's weights and the calibration to the apertures that the estimators use."""

from collections.abc import Callable

import numpy as np

from ..model.geometry import Array
from ..model.plan import Frame
from .aperture import Aperture


class Optics:
    """Chains are scaled to equal gain, which also makes their noise about equal.

    `response` (K, M) is the calibration, or None for an ideal array.
    """

    def __init__(self, array: Array, response: np.ndarray | None = None) -> None:
        self.array, self.response = array, response
        self._antennas: np.ndarray | float = 1.0
        self._scale = None
        self._built: dict[tuple, Aperture] = {}
        if response is not None:
            gains = np.sqrt((np.abs(response) ** 2).mean(1))
            self._antennas = response / gains[:, None]
            self._scale = (gains.mean() ** 2 / np.outer(gains, gains)).astype(np.float32)

    def equalise(self, covariances: np.ndarray) -> None:
        if self._scale is not None:
            covariances *= self._scale

    def aperture(self, frame: Frame) -> Aperture:
        return self._cached((frame.weights.tobytes(),), lambda: self._taps(frame))

    def subarray_gains(self, frame: Frame, phases_rad: np.ndarray) -> np.ndarray:
        """The complex gains (K, phases) of the frame's first slot."""
        wave = np.exp(1j * np.outer(np.arange(self.array.subarray_size), phases_rad))
        return self._taps(frame)[0] @ wave

    def held(self, frame: Frame) -> Aperture:
        """A held beam as a digital array of K directional antennas, whose phase is M·ψ."""
        aim_rad = self.array.phase_rad(frame.aims_deg[:1])
        key = (frame.weights.tobytes(), frame.aims_deg)
        return self._cached(key, lambda: self.subarray_gains(frame, aim_rad)[None])

    def _taps(self, frame: Frame) -> np.ndarray:
        return frame.weights.conj().astype(complex) * self._antennas

    def _cached(self, key: tuple, taps: Callable[[], np.ndarray]) -> Aperture:
        self._built[key] = self._built.pop(key, None) or Aperture(taps())
        if len(self._built) > 4:
            del self._built[next(iter(self._built))]
        return self._built[key]
