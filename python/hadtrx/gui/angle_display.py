"""Angle over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..options import Options, described, option, takes
from . import colours
from .display import TITLE, Display, numbers, pyqtgraph

_MOST_POINTS = 1000


@dataclass(frozen=True, kw_only=True, eq=False)
class AngleDisplayOptions(Options):
    title: str = TITLE(default="Angle")
    sample_rate_hz: float = option(
        32e3, "Sample rate", "Of the chains, for the time axis.", unit="Hz", limits=(1e-3, 1e12)
    )
    span_s: float = option(
        10.0, "Span", "How much of the past is shown.", unit="s", limits=(1e-6, 1e7)
    )


@described
class angle_display(Display):
    """Shows the measured angles over time, in a colour for each emitter.

    Ports:
        measurements: From `doa_sink`.
    """

    @takes(AngleDisplayOptions)
    def __init__(self, options: AngleDisplayOptions) -> None:
        super().__init__("angle_display", "measurements", options.title)
        self._rate_hz = options.sample_rate_hz
        self._span_s = options.span_s
        self.label_axes("Time (s)", "Angle (°)")
        self._widen(0, 180)
        self.dots = [
            pyqtgraph.ScatterPlotItem(size=4, pen=None, brush=colour) for colour in colours.EMITTERS
        ]
        for dots in self.dots:
            self.plot.addItem(dots)

    def _widen(self, low_deg: float, high_deg: float) -> None:
        self._range_deg = low_deg, high_deg
        self.plot.setYRange(low_deg, high_deg, padding=0.02)
        self.plot.getAxis("left").setTickSpacing(*np.array([30, 10]) * (high_deg - low_deg) / 180)

    def take(self, fields: dict[str, Any]) -> None:
        samples, angles_deg, emitters = numbers(fields, "sample", "angle_deg", "emitter")
        if not len(samples):
            return
        points = np.array([samples / self._rate_hz, angles_deg, emitters])
        if self.shown is not None and self.shown[0, -1] <= points[0, 0]:
            points = np.hstack([self.shown, points])
        points = points[:, points[0] > points[0, -1] - self._span_s]
        # One point for each emitter in each sliver of time is all that a screen can show.
        slivers = np.floor(points[0] * (_MOST_POINTS / self._span_s)) * len(self.dots)
        kept = np.unique(slivers + points[2] % len(self.dots), return_index=True)[1]
        self.shown = points[:, np.sort(kept)]

    def draw(self, shown: Any) -> None:
        for colour, dots in enumerate(self.dots):
            dots.setData(*shown[:2, shown[2] % len(self.dots) == colour])
        low_deg, high_deg = self._range_deg
        if shown[1].min() < low_deg or shown[1].max() > high_deg:
            half_turns = np.append(shown[1], self._range_deg) / 180
            self._widen(180 * np.floor(half_turns.min()), 180 * np.ceil(half_turns.max()))
        end_s = max(shown[0, -1], self._span_s)
        self.plot.setXRange(end_s - self._span_s, end_s, padding=0)
        self.set_caption((f"{shown[1, -1]:.2f}°", colours.of_emitter(shown[2, -1])))
