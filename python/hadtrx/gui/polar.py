"""A half dial of 0° to 180°, with levels in dB along the radius."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .colours import GREY
from .display import pyqtgraph


def point(angles_deg: ArrayLike, radius: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """0° is to the right, along the array; 90° is up."""
    return radius * np.cos(np.radians(angles_deg)), radius * np.sin(np.radians(angles_deg))


class Dial:
    def __init__(self, plot: Any, range_db: float) -> None:
        self._plot, self._range_db = plot, checks.number("range_db", range_db, 4, 120)
        self._marks: list[Any] = []
        plot.hideAxis("left")
        plot.hideAxis("bottom")
        plot.setAspectLocked(True)
        plot.setMouseEnabled(False, False)
        plot.setRange(xRange=(-1.25, 1.25), yRange=(-0.16, 1.2), padding=0)
        grid = pyqtgraph.mkPen("#cccccc")
        for radius in (0.25, 0.5, 0.75, 1.0):
            plot.plot(*point(np.arange(181), radius), pen=grid)
        for radius in (0.5, 1.0):
            self._text(f"{(radius - 1) * range_db:g} dB", GREY, radius, -0.09)
        for angle_deg in range(0, 181, 30):
            plot.plot(*point(angle_deg, np.array([0, 1])), pen=grid)
            self._text(f"{angle_deg}°", "k", *point(angle_deg, 1.12))

    def _text(self, text: str, colour: str, x: Any, y: Any) -> None:
        item = pyqtgraph.TextItem(text, colour, anchor=(0.5, 0.5))
        item.setPos(x, y)
        self._plot.addItem(item, ignoreBounds=True)

    def trace(self, angles_deg: np.ndarray, levels_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point(angles_deg, np.clip(1 + levels_db / self._range_db, 0, 1))

    def clear_marks(self) -> None:
        while self._marks:
            self._plot.removeItem(self._marks.pop())

    def mark(self, angle_deg: float, spread_deg: float, colour: str) -> None:
        """A bearing, in a wedge of ± `spread_deg`."""
        edge = angle_deg + min(spread_deg, 90) * np.linspace(-1, 1, 9)
        x, y = (np.concatenate([[0], side, [0]]) for side in point(edge, 1.04))
        shade, pen = pyqtgraph.mkColor(colour + "50"), pyqtgraph.mkPen(colour, width=1.5, style=2)
        wedge = pyqtgraph.PlotCurveItem(x, y, pen=pen, brush=shade, fillLevel="enclosed")
        self._plot.addItem(wedge, ignoreBounds=True)
        self._marks.append(wedge)
