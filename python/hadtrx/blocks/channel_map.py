"""Reorders and conjugates channels."""

from collections.abc import Sequence

import numpy as np

from ..arguments import with_shared_arguments
from ..model.wiring import Wiring
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.tags import TagReader, TagWriter


@with_shared_arguments
class channel_map(Block):
    """Reorders and conjugates the channels of any source.

    Ports:
        in: The channels as they are wired.
        out: The channels in the antennas' order, each with the tags of input 0.

    Args:
        channels: The number of input channels.
    """

    def __init__(
        self,
        channels: int = 4,
        *,
        channel_map: Sequence[int] | None = None,
        conjugate: bool = False,
        vector_in: bool = False,
        vector_out: bool = False,
    ) -> None:
        self._in = Ports(channels, vector_in)
        self._wiring = Wiring(self._in.channels, channel_map, conjugate)
        self._out = Ports(len(self._wiring.order), vector_out)
        items = self._in.buffer_items(2**16, 2**23)
        super().__init__("channel_map", self._in.signature, self._out.signature, input_items=items)
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(self, {}, forward=self._writer)

    def set_conjugate(self, conjugate: bool) -> None:
        """Changes `conjugate` while the flowgraph runs."""
        self._wiring = Wiring(self._in.channels, self._wiring.order, conjugate)

    def begin(self) -> None:
        self._reader.begin()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for span in self._reader.spans(count):
            self._wiring.apply(
                self._in.streams(input_items, *span), self._out.streams(output_items, *span)
            )
        self.consumed(count)
        return count
