"""What a sweep returns."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..errors import SettingError
from ..files.storage import PathLike, replacing

_MISSING = "missing_rows", "missing_frames"


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]", cell) else cell


class Table(dict):
    """Columns of equal length, with a row for each method at each point of the grid.

    `pandas.DataFrame(table)` takes it as it is. A figure `x` has its 95% confidence interval in
    `x_low` and `x_high`.
    """

    def __init__(
        self,
        rows: Sequence[dict[str, Any]],
        axes: list[str],
        shown: Sequence[str],
        trials: Callable[[], dict[str, np.ndarray]],
    ) -> None:
        super().__init__({key: np.array([row[key] for row in rows]) for key in rows[0]})
        self.axes, self._shown, self._trials = axes, shown, trials

    def __str__(self) -> str:
        columns = []
        for key in (key for key in self if not key.endswith(("_low", "_high"))):
            cells = [f"{x:.3g}" if isinstance(x, float) else str(x) for x in self[key].tolist()]
            if f"{key}_low" in self:
                ends = zip(cells, self[f"{key}_low"], self[f"{key}_high"])
                cells = [f"{cell} [{low:.3g}, {high:.3g}]" for cell, low, high in ends]
            width = max(map(len, [key, *cells]))
            columns.append([cell.ljust(width) for cell in (key, *cells)])
        return "\n".join("  ".join(line).rstrip() for line in zip(*columns))

    def trials(self) -> dict[str, np.ndarray]:
        """Every single trial, as columns: its settings, `method`, `trial`, and its outcome.

        For directions there is a row for each `emitter`, with `true_deg`, `found_deg` (NaN for
        none) and the number of the trial's `rows`. A sweep of over 65,536 trials has not kept them,
        and computes them again.
        """
        return self._trials()

    def to_csv(self) -> str:
        """The table as the text of a CSV file."""
        lines = zip(*(map(_as_text, column.tolist()) for column in self.values()))
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows([self.keys(), *lines])
        return text.getvalue()

    def save(self, path: PathLike) -> None:
        """Writes a CSV file."""
        with replacing(path) as file:
            file.write(self.to_csv().encode())

    def plot(self, path: PathLike | None = None, x: str | None = None, y: Any = None) -> Any:
        """Draws each method's figures with their intervals, and a panel for each other setting.

        Args:
            path: Ending in .pdf, .svg or .png; None only returns the Matplotlib figure.
            x: The setting along the axis. By default it is the numeric one with the most values.
            y: One figure or several. By default, the error with the wrong and the missing shares,
                or the secrecy rate. Missing trials are always shown, if there are any.
        """
        from ..gui import pictures
        from .plots import draw

        if not self.axes:
            raise SettingError("there is nothing to plot against; give a setting as a list")
        ranks = {key: (self[key].dtype.kind in "iuf", len(set(self[key]))) for key in self.axes}
        x = checks.choice("x", x or max(self.axes, key=ranks.__getitem__), self.axes)
        figures = [key for key in self if key not in (*self.axes, "method")]
        shown = [checks.choice("y", name, figures) for name in checks.as_list(y or self._shown)]
        shown += [key for key in _MISSING if key not in shown and np.any(self.get(key, 0))]
        if path:
            pictures.check_path(path)
        figure = draw(self, x, shown, [key for key in self.axes if key != x])
        if path:
            pictures.save(figure, path, dots_per_inch=200)
        return figure
