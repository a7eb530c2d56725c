"""Reorders and conjugates channels."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..model.context import StreamContext
from ..model.geometry import MAX_ANTENNAS
from ..model.wiring import CHANNEL_MAP, Wiring, WiringOptions
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    VECTOR_OUT,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader, TagWriter


@dataclass(frozen=True, eq=False)
class MapOptions(WiringOptions):
    channels: int = option(
        4,
        "Channels",
        "The number of input channels.",
        limits=(1, MAX_ANTENNAS),
        drawn=True,
    )
    _: KW_ONLY
    channel_map: Sequence[int] | None = CHANNEL_MAP(drawn=True)
    vector_in: bool = VECTOR_IN(field_default=None)
    vector_out: bool = VECTOR_OUT()


@described
class channel_map(Block):
    """Reorders and conjugates the channels of any source.

    Ports:
        in: The channels as they are wired.
        out: The channels in the antennas' order, each with the tags of input 0.
    """

    @takes(MapOptions)
    def __init__(self, options: MapOptions) -> None:
        self._in = Ports(options.channels, options.vector_in)
        self._wiring = Wiring(self._in.channels, options.channel_map, options.conjugate)
        self._out = Ports(len(self._wiring.order), options.vector_out)
        items = self._in.buffer_items(2**16, 2**23)
        super().__init__("channel_map", self._in.signature, self._out.signature, input_items=items)
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(self, StreamContext(self.reporter, {}), forward=self._writer)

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
