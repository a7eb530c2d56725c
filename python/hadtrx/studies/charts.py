"""A figure as numbers, written as CSV and drawn."""

import csv
import io
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..files.storage import replacing
from ..gui import colours, pictures

_PAPERS = (colours.ORANGE, colours.PURPLE, colours.RED, colours.GREY)
_OURS = (colours.BLUE, colours.GREEN, colours.SKY)


@dataclass
class Chart:
    """Series named "(ours)" are drawn in cold colours, and bounds and Gaussians as black lines."""

    name: str
    title: str
    x_label: str
    y_label: str
    log: bool = True
    shared: bool = True
    panels: dict[str, dict[str, tuple[np.ndarray, np.ndarray]]] = field(default_factory=dict)

    def add(self, panel: str, series: str, x: ArrayLike, y: ArrayLike) -> None:
        self.panels.setdefault(panel, {})[series] = np.asarray(x, float), np.asarray(y, float)

    def write(self, folder: Path) -> None:
        text = io.StringIO()
        table = csv.writer(text, lineterminator="\n")
        table.writerow(["panel", "series", self.x_label, self.y_label])
        for panel, curves in self.panels.items():
            for series, points in curves.items():
                table.writerows([panel, series, f"{x:.6g}", f"{y:.6g}"] for x, y in zip(*points))
        with replacing(folder / f"{self.name}.csv") as file:
            file.write(text.getvalue().encode())
        pictures.save(self._figure(), folder / f"{self.name}.png")

    def _figure(self) -> Figure:
        columns = 2 if len(self.panels) == 4 else min(len(self.panels), 3)
        rows = -(-len(self.panels) // columns)
        figure = Figure((2.6 + 3.6 * columns, 0.6 + 3.1 * rows), layout="constrained")
        grid = figure.subplots(rows, columns, sharey=self.shared, squeeze=False)
        for axes, (panel, curves) in zip(grid.flat, self.panels.items()):
            papers, ours, lines = iter(_PAPERS), iter(_OURS), iter(("--", ":"))
            for series, (x, y) in curves.items():
                y = np.where(np.isfinite(y) & ((y > 0) | (not self.log)), y, np.nan)
                if "bound" in series or "Gaussian" in series:
                    axes.plot(x, y, "k" + next(lines), lw=1, label=series, zorder=3)
                elif series == "histogram":
                    axes.bar(x, y, x[1] - x[0], color=colours.SKY, label=series)
                else:
                    colour = next(ours if "(ours)" in series else papers)
                    axes.plot(
                        x, y, "o-", color=colour, ms=3 if len(x) < 50 else 0, lw=1.2, label=series
                    )
            axes.set(title=panel, xlabel=self.x_label, yscale="log" if self.log else "linear")
            axes.grid(alpha=0.3)
        for axes in grid[:, 0]:
            axes.set_ylabel(self.y_label)
        grid[0, -1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        figure.suptitle(self.title, wrap=True)
        return figure
