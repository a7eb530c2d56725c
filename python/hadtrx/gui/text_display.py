"""The text that a receiver reads."""

import time
from dataclasses import dataclass
from typing import Any

import pmt

from ..blocks.runtime.messages import from_pmt
from ..errors import DataError
from ..options import Options, described, takes
from . import colours
from .display import TITLE, Panel

_FRESH_S, _MOST_CHARACTERS = 2.0, 200


@dataclass(frozen=True, kw_only=True, eq=False)
class TextDisplayOptions(Options):
    title: str = TITLE(default="Text")


@described
class text_display(Panel):
    """Shows the last payload that a `dm_receiver` has read intact, or that it reads nothing.

    Ports:
        pdus: From `dm_receiver`.
    """

    @takes(TextDisplayOptions)
    def __init__(self, options: TextDisplayOptions) -> None:
        super().__init__("text_display", options.title)
        self.label = self.add_text()
        self._last = "", -_FRESH_S
        self.take_messages("pdus", self._on_pdu, raw=True)

    def _on_pdu(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            raise DataError("it is not a PDU of bytes; connect dm_receiver's `pdus`")
        text = from_pmt(pmt.cdr(message))[:_MOST_CHARACTERS].tobytes().decode(errors="replace")
        self._last = "".join(c if c.isprintable() else " " for c in text), time.monotonic()

    def redraw(self) -> None:
        text, read_at_s = self._last
        fresh = time.monotonic() - read_at_s < _FRESH_S
        self.set_caption(("intact frames", colours.GREEN) if fresh else ("nothing", colours.RED))
        self.label.setText(text * fresh)
