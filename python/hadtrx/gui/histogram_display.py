"""The histogram of the errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..learning.model import histogram_curves
from ..options import Options, described, takes
from . import colours
from .display import TITLE, Display, numbers, pyqtgraph


@dataclass(frozen=True, kw_only=True, eq=False)
class HistogramDisplayOptions(Options):
    title: str = TITLE(default="Errors")


@described
class histogram_display(Display):
    """Shows the histogram of the measurements' errors, under the Gaussian that was learned.

    Ports:
        estimate: From `ml_learner`.
    """

    @takes(HistogramDisplayOptions)
    def __init__(self, options: HistogramDisplayOptions) -> None:
        super().__init__("histogram_display", "estimate", options.title)
        self.label_axes("Error (°)", "Density (1/°)")
        self.bars = self.plot.plot(
            stepMode="center", fillLevel=0, brush=colours.SKY, pen=colours.BLUE
        )
        self.curve = self.plot.plot(pen=pyqtgraph.mkPen(colours.RED, width=2))

    def take(self, fields: dict[str, Any]) -> None:
        if "histogram" in fields or "learner" not in fields:
            keys = ("histogram_span_deg", "histogram_sigma_deg", "angle_deg", "interval_deg")
            span_deg, sigma_deg, *estimate = np.ravel(numbers(fields, *keys))
            curves = histogram_curves(numbers(fields, "histogram")[0], span_deg, sigma_deg)
            state = "lost" if fields.get("lost") else str(fields.get("state"))
            self.shown = curves, "{:.3f}° ± {:.3f}°, ".format(*estimate) + state

    def draw(self, shown: Any) -> None:
        (edges_deg, density, errors_deg, gaussian), caption = shown
        self.bars.setData(edges_deg, density)
        self.curve.setData(errors_deg, gaussian)
        step_deg = float(f"{edges_deg[-1] / 2:.1g}")  # a narrow window would label zero alone
        self.plot.getAxis("bottom").setTicks([[(x, f"{x:g}") for x in (-step_deg, 0, step_deg)]])
        self.set_caption((caption, colours.BLUE))
