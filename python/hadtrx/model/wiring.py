"""Undoes wiring that differs from the antennas' order, or a mirrored spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..errors import SettingError
from ..options import Option, Options
from .streams import Streams

CHANNEL_MAP = Option(
    None,
    "Channel map",
    "Output i is channel `channel_map[i]`, counted from 0; empty keeps the order.",
)
CONJUGATE = Option(False, "Conjugate", "Whether to undo a mirrored spectrum.")


@dataclass(frozen=True, kw_only=True, eq=False)
class WiringOptions(Options):
    channel_map: Sequence[int] | None = CHANNEL_MAP()
    conjugate: bool = CONJUGATE()


class Wiring:
    """Output i is input `channel_map[i]`; inputs that the map leaves out are dropped."""

    def __init__(self, inputs: int, channel_map: Sequence[int] | None, conjugate: bool) -> None:
        given = [] if channel_map is None else checks.as_list(channel_map)
        self.order = [
            checks.integer("an entry of the channel map", channel, 0, inputs - 1)
            for channel in given or range(inputs)
        ]
        if len(set(self.order)) < len(self.order):
            raise SettingError(f"the channel map {self.order} repeats a channel; name each once")
        self.conjugate = conjugate
        self._plain = not conjugate and self.order == list(range(inputs))

    def apply(self, inputs: Streams, outputs: Streams) -> None:
        if self._plain and not isinstance(inputs, list) and not isinstance(outputs, list):
            outputs[:] = inputs
            return
        for channel, output in zip(self.order, outputs):
            output[:] = np.conj(inputs[channel]) if self.conjugate else inputs[channel]
