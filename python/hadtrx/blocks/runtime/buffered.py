"""The base of blocks whose output comes in lumps that need not fit the stream buffer."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .base import WORK_CALLED_PRODUCE, Block


class Buffered(Block):
    """Subclasses fill in `refill`, which calls `emit`. Input waits while output is pending."""

    def __init__(
        self, name: str, inputs: Sequence[Any], outputs: Sequence[Any], **options: Any
    ) -> None:
        super().__init__(name, inputs, outputs, **options)
        self._pending: list[deque[np.ndarray]] = [deque() for _ in outputs]

    def refill(self, input_items: list[np.ndarray]) -> None:
        raise NotImplementedError

    def emit(self, port: int, items: np.ndarray) -> None:
        if len(items):
            self._pending[port].append(items)

    def begin(self) -> None:
        # The start of a half-sent lump is gone with the buffers.
        for pending in self._pending:
            pending.clear()

    def needed(self) -> int:
        return 0 if any(self._pending) else 1  # 0 also lets the last lump out after the input ends

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not any(self._pending):
            self.refill(input_items)
        for unconnected in self._pending[len(output_items) :]:
            unconnected.clear()
        for port, (pending, output) in enumerate(zip(self._pending, output_items)):
            done = 0
            while pending and done < len(output):
                lump, room = pending.popleft(), len(output) - done
                part, rest = lump[:room], lump[room:]
                output[done : done + len(part)] = part
                done += len(part)
                if len(rest):
                    pending.appendleft(rest)
            self.gateway.produce(port, done)
        return WORK_CALLED_PRODUCE
