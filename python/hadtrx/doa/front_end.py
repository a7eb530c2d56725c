"""From a frame's weights and the calibration to the apertures that the estimators use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.plan import Frame
from ..model.space import PhaseSpace, Space
from .aperture import Aperture, row_energy
from .line_aperture import HeldLine, LineAperture

_KEPT = 16  # apertures; a plan has few frames, and tracking keeps making new ones
_HELD_REACH = 0.5  # subarray beam widths; further from the aim, other lobes begin to look alike


class FrontEnd:
    """Each chain of each slot is scaled to equal noise, which the estimators assume.

    `response` (K, M) is the calibration, or None for an ideal array. Noise is taken to enter at the
    antennas, so it follows the size of a chain's gains and weights. No signal is expected on the
    `silent` chains.
    """

    def __init__(self, space: Space, response: np.ndarray | None, silent: np.ndarray) -> None:
        self.space, self.array, self.response = space, space.array, response
        self.silent = silent
        self._built: dict[tuple, Any] = {}

    def taps(self, frame: Frame) -> np.ndarray:
        return self._scaled(frame)[0]

    def equalise(self, frame: Frame, covariances: np.ndarray) -> None:
        if (scale := self._scaled(frame)[1]) is not None:
            covariances *= scale

    def _scaled(self, frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
        def build() -> tuple[np.ndarray, np.ndarray | None]:
            taps = frame.weights.conj().astype(complex) * (
                1 if self.response is None else self.response
            )
            sizes = np.sqrt(row_energy(taps).sum(2))
            scale = sizes.mean() ** 2 / (sizes[:, :, None] * sizes[:, None])
            equal = np.abs(scale - 1).max() < 1e-5
            return taps * (~self.silent / sizes)[..., None], None if equal else scale.astype(
                np.float32
            )

        return self._cached("taps", frame, build)

    def aperture(self, frame: Frame) -> Aperture:
        fast = isinstance(self.space, PhaseSpace) and self.array.subarrays > 1
        kind = LineAperture if fast else Aperture
        return self._cached("aperture", frame, lambda: kind(self.taps(frame), self.space))

    def aims(self, frame: Frame) -> np.ndarray:
        """The points (D, slots) that an aimed frame is steered to."""
        elevations_deg = frame.elevations_deg or (0.0,) * frame.slots
        return self.space.points(np.array([frame.aims_deg, elevations_deg]))

    def held(self, frame: Frame) -> Aperture:
        """The aperture of a frame that is held on its first aim, which searches only near that."""

        def build() -> Aperture:
            space = self.space
            away = space.distance(space.grid, self.aims(frame)[:, :1])
            reach = max(_HELD_REACH * space.widening, 1.0)
            return Aperture(self.taps(frame), space, np.flatnonzero(away <= reach))

        return self._cached("held", frame, build)

    def held_line(self, frame: Frame) -> HeldLine | None:
        """A faster way to the same, where the array is a line of several chains."""
        if not isinstance(self.space, PhaseSpace) or self.array.subarrays == 1:
            return None
        return self._cached(
            "line", frame, lambda: HeldLine(self.taps(frame)[0], self.space, self.aims(frame)[0, 0])
        )

    def _cached(self, what: str, frame: Frame, build: Callable[[], Any]) -> Any:
        key = what, frame.key
        self._built[key] = self._built.pop(key, None) or build()
        if len(self._built) > _KEPT:
            del self._built[next(iter(self._built))]
        return self._built[key]
