"""A half dial or a whole one, with levels in dB along the radius."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .colours import GREY
from .display import pyqtgraph

_COMPASS = {0: "N", 90: "E", 180: "S", 270: "W"}


def point(angles_deg: ArrayLike, radius: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """0° is to the right, along +x; 90° is up."""
    return radius * np.cos(np.radians(angles_deg)), radius * np.sin(np.radians(angles_deg))


class Dial:
    def __init__(self, plot: Any, range_db: float) -> None:
        self._plot, self._range_db = plot, range_db
        self._marks: list[Any] = []
        plot.hideAxis("left")
        plot.hideAxis("bottom")
        plot.setAspectLocked(True)
        plot.setMouseEnabled(False, False)
        self._grid: list[Any] = []
        self._form: tuple[bool, bool, float | None] | None = None
        self.fit(np.array([0, 180]))

    def fit(self, axis_deg: np.ndarray, heading_deg: float | None = None) -> None:
        """Draws the grid for these azimuths. With a heading it is a compass, with north up."""
        signed = bool(axis_deg.min() < 0)
        whole = bool(signed or axis_deg.max() > 180 or heading_deg is not None)
        if self._form == (whole, signed, heading_deg):
            return
        self._form = whole, signed, heading_deg
        self._turn_deg = 0 if heading_deg is None else 90 - heading_deg
        while self._grid:
            self._plot.removeItem(self._grid.pop())
        self._plot.setRange(xRange=(-1.25, 1.25), yRange=(-1.2 if whole else -0.16, 1.2), padding=0)
        pen, end_deg = pyqtgraph.mkPen("#cccccc"), 360 if whole else 180
        lines = [point(np.arange(end_deg + 1), radius) for radius in (0.25, 0.5, 0.75, 1.0)]
        for radius in (0.5, 1.0):
            self._text(
                f"{(radius - 1) * self._range_db:g} dB",
                GREY,
                radius - (0.15 if whole else 0.0),
                -0.09,
            )
        for angle_deg in range(0, min(end_deg + 1, 360), 30):
            lines.append(point(angle_deg, np.array([0, 1])))
            label = f"{angle_deg - 360 * (signed and angle_deg > 180)}°"
            if heading_deg is not None:
                label = _COMPASS.get(bearing_deg := (90 - angle_deg) % 360, f"{bearing_deg}°")
            self._text(label, "k", *point(angle_deg, 1.13))
        for line in lines:
            self._grid.append(self._plot.plot(*line, pen=pen))
            self._grid[-1].setZValue(-1)

    def _text(self, text: str, colour: str, x: Any, y: Any) -> None:
        item = pyqtgraph.TextItem(text, colour, anchor=(0.5, 0.5))
        item.setPos(x, y)
        self._plot.addItem(item, ignoreBounds=True)
        self._grid.append(item)

    def trace(self, angles_deg: np.ndarray, levels_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return point(angles_deg + self._turn_deg, np.clip(1 + levels_db / self._range_db, 0, 1))

    def clear_marks(self) -> None:
        while self._marks:
            self._plot.removeItem(self._marks.pop())

    def mark(self, angle_deg: float, spread_deg: float, colour: str) -> None:
        """A bearing, in a wedge of ± `spread_deg`."""
        spread_deg = min(spread_deg, 180)
        pen = pyqtgraph.mkPen(colour, width=1.5, style=2)
        self._wedge(angle_deg - spread_deg, angle_deg + spread_deg, colour + "50", pen)

    def shade(self, low_deg: float, high_deg: float, colour: str) -> None:
        self._wedge(low_deg, high_deg, colour + "30", pyqtgraph.mkPen(colour + "30"))

    def _wedge(self, low_deg: float, high_deg: float, fill: str, pen: Any) -> None:
        edge = self._turn_deg + np.linspace(low_deg, high_deg, 2 + int((high_deg - low_deg) / 3))
        x, y = (np.concatenate([[0], side, [0]]) for side in point(edge, 1.04))
        wedge = pyqtgraph.PlotCurveItem(
            x, y, pen=pen, brush=pyqtgraph.mkColor(fill), fillLevel="enclosed"
        )
        self._plot.addItem(wedge, ignoreBounds=True)
        self._marks.append(wedge)
