"""From a frame's weights and the calibration to the apertures that the estimators use."""

from collections.abc import Callable
from typing import Any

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
        self._built: dict[tuple, Any] = {}
        if response is not None:
            gains = np.sqrt((np.abs(response) ** 2).mean(1))
            self._antennas = response / gains[:, None]
            self._scale = (gains.mean() ** 2 / np.outer(gains, gains)).astype(np.float32)

    def equalise(self, covariances: np.ndarray) -> None:
        if self._scale is not None:
            covariances *= self._scale

    def aperture(self, frame: Frame) -> Aperture:
        return self._cached("aperture", frame, lambda: Aperture(self._taps(frame)))

    def subarray_gains(self, frame: Frame, phases_rad: np.ndarray) -> np.ndarray:
        """The complex gains (K, phases) of the frame's first slot."""
        wave = np.exp(1j * np.outer(np.arange(self.array.subarray_size), phases_rad))
        return self._taps(frame)[0] @ wave

    def held(self, frame: Frame) -> Aperture:
        """A held beam as a digital array of K directional antennas, whose phase is M·ψ."""
        aim_rad = self.array.phase_rad(frame.aims_deg[:1])
        return self._cached(
            "held", frame, lambda: Aperture(self.subarray_gains(frame, aim_rad)[None])
        )

    def main_lobe(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """Phases off a held beam's aim, and its power gain at each over that at the aim."""

        def tabulate() -> tuple[np.ndarray, np.ndarray]:
            off_rad = np.arange(-16, 17) * (np.pi / self.array.subarray_size / 16)
            phases_rad = self.array.phase_rad(frame.aims_deg[0]) + off_rad
            gain = (np.abs(self.subarray_gains(frame, phases_rad)) ** 2).sum(0)
            return off_rad, gain / gain[16]

        return self._cached("lobe", frame, tabulate)

    def _taps(self, frame: Frame) -> np.ndarray:
        return frame.weights.conj().astype(complex) * self._antennas

    def _cached(self, what: str, frame: Frame, build: Callable[[], Any]) -> Any:
        key = what, frame.weights.tobytes(), frame.aims_deg
        self._built[key] = self._built.pop(key, None) or build()
        if len(self._built) > 16:
            del self._built[next(iter(self._built))]
        return self._built[key]
