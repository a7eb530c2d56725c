"""The base of the live displays."""

import html
from typing import Any

import numpy as np

from ..blocks.runtime.base import Block
from ..errors import DataError, HadtrxError
from ..options import Option
from .colours import GREY

try:
    # First, so that pyqtgraph takes the Qt that GNU Radio uses.
    from PyQt5 import QtCore, QtWidgets  # isort: skip
    import pyqtgraph  # isort: skip
except ImportError as error:
    raise HadtrxError(f"the displays need PyQt5 and pyqtgraph ({error}); install them") from None

_REDRAW_MS = 100


TITLE = Option("", "Title", "Shown at the top.", drawn=True)
RANGE_DB = Option(30.0, "Range", "From the dial's rim to its centre.", unit="dB", limits=(4, 120))


def numbers(fields: dict[str, Any], *keys: str) -> list[np.ndarray]:
    """Columns of one length from a message."""
    if missing := [key for key in keys if key not in fields]:
        raise DataError(
            f"it lacks the key {missing[0]!r}; connect the port that the block's help names"
        )
    columns = [np.ravel(fields[key]).astype(float) for key in keys]
    if len({len(column) for column in columns}) > 1 or not np.isfinite(columns).all():
        raise DataError(f"{', '.join(keys)} must be finite and of one length")
    return columns


class Panel(Block):
    """A widget with a title and a caption. Only Qt's thread draws, in `redraw`."""

    def __init__(self, name: str, title: str) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise HadtrxError(f"{name} needs Qt; set the flowgraph's Generate Options to QT GUI")
        super().__init__(name)
        self._caption = QtWidgets.QLabel()
        self._caption.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._caption.setMinimumWidth(1)  # a long caption must not resize the window
        self._widget = QtWidgets.QFrame()
        self._widget.setStyleSheet("background: white; color: black")
        QtWidgets.QVBoxLayout(self._widget).addWidget(self._caption)
        self._title = title
        self.set_caption(("waiting", GREY))
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(lambda: self._guard(self.redraw))  # or PyQt would abort
        self._timer.start(_REDRAW_MS)

    def qwidget(self) -> Any:
        """The Qt widget, to be put into a window."""
        return self._widget

    def redraw(self) -> None:
        raise NotImplementedError

    def add_text(self) -> Any:
        """A label for plain text, under the caption."""
        label = QtWidgets.QLabel()
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        label.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        label.setWordWrap(True)
        # A bare wrapping label makes Qt give every plot beside it its preferred height.
        area = QtWidgets.QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        area.setWidget(label)
        self.qwidget().layout().addWidget(area, stretch=1)
        return label

    def set_caption(self, *parts: tuple[str, str]) -> None:
        """(text, colour) pairs, on a line below the title."""
        spans = (
            f'<span style="color:{colour}">{html.escape(text)}</span>' for text, colour in parts
        )
        self._caption.setText(f"<b>{html.escape(self._title)}</b><br>{' &nbsp; '.join(spans)}")


class Display(Panel):
    """A plot. Subclasses turn a message into `shown` in `take`, and `draw` it."""

    def __init__(self, name: str, port: str, title: str) -> None:
        super().__init__(name, title)
        canvas = pyqtgraph.PlotWidget(background="w")
        canvas.setMinimumSize(280, 180)
        canvas.setAntialiasing(True)
        self.qwidget().layout().addWidget(canvas, stretch=1)
        self.plot = canvas.getPlotItem()
        self.plot.setMenuEnabled(False)
        self.plot.hideButtons()
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTextPen("k")
            self.plot.getAxis(side).enableAutoSIPrefix(False)
        self.shown: Any = None
        self._drawn: Any = None
        self.take_messages(port, self.take)

    def take(self, fields: dict[str, Any]) -> None:
        raise NotImplementedError

    def draw(self, shown: Any) -> None:
        raise NotImplementedError

    def label_axes(self, bottom: str, left: str) -> None:
        self.plot.setLabel("bottom", bottom, color="k")
        self.plot.setLabel("left", left, color="k")
        self.plot.showGrid(x=True, y=True, alpha=0.2)

    def redraw(self) -> None:
        if (shown := self.shown) is not self._drawn:
            self._drawn = shown
            self.draw(shown)
