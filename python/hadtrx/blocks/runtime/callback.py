"""Hands messages to a Python function."""

import math
from collections.abc import Callable
from typing import Any

from .base import Block


class Callback(Block):
    """Calls `function` with the fields of each message on the port `in`.

    Senders wait for it without limit: it prints the command's rows, whose reader may take its time.
    """

    queue_patience_s = math.inf

    def __init__(self, function: Callable[[dict[str, Any]], Any]) -> None:
        super().__init__("callback")
        self.take_messages("in", function)
