"""Bounds the queue of a block that takes our messages; GNU Radio lets it grow without end."""

import time
from typing import Any

import pmt

QUEUE_LIMIT = 64
PATIENCE_S = 1.0


class Consumer:
    """The sender waits for a slow consumer. One that is stuck loses its oldest messages."""

    def __init__(self, block: Any, port: Any) -> None:
        self._block = block
        self._port = pmt.intern(port) if isinstance(port, str) else port
        self._ours = hasattr(type(block), "wake")
        self._patience_s = block.queue_patience_s if self._ours else PATIENCE_S
        self._stuck = False

    def make_room(self) -> int:
        """Returns how many messages were dropped."""
        deadline_s = time.monotonic() + self._patience_s
        while self._block.nmsgs(self._port) >= QUEUE_LIMIT:
            ended = self._ours and not self._block.running
            if self._stuck or ended or time.monotonic() > deadline_s:
                self._stuck = True
                self._block.delete_head_nowait(self._port)
                return 1
            time.sleep(0.002)
        self._stuck = False
        return 0

    def wake(self) -> None:
        if self._ours:
            self._block.wake()
