"""What the transmitter is doing."""

from dataclasses import dataclass
from typing import Any

from ..errors import DataError
from ..options import Options, described, takes
from . import colours
from .display import TITLE, Panel

_LINES = {"heard": "Heard", "sending": "Sending", "waiting_for": "Waiting for"}


@dataclass(frozen=True, kw_only=True, eq=False)
class StatusDisplayOptions(Options):
    title: str = TITLE(default="Alice")


@described
class status_display(Panel):
    """Says in plain words who is heard, what is being sent, and why a message waits.

    Ports:
        status: From `dm_source`.
    """

    @takes(StatusDisplayOptions)
    def __init__(self, options: StatusDisplayOptions) -> None:
        super().__init__("status_display", options.title)
        self.label = self.add_text()
        self._shown: tuple[str, tuple[str, str]] | None = None
        self.take_messages("status", self._on_status)

    def _on_status(self, fields: dict[str, Any]) -> None:
        if not fields.keys() >= {*_LINES, "frames", "repeats", "acknowledged_bytes"}:
            raise DataError("it is no status; connect dm_source's `status`")
        lines = [f"{name}: {fields[key]}." for key, name in _LINES.items() if fields[key]]
        counts = "frames {frames}, repeats {repeats}, bytes acknowledged {acknowledged_bytes}"
        colour = colours.RED if fields["waiting_for"] else colours.GREEN
        self._shown = "\n\n".join(lines), (counts.format_map(fields), colour)

    def redraw(self) -> None:
        if shown := self._shown:
            self.label.setText(shown[0])
            self.set_caption(shown[1])
