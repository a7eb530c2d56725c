"""Undoes wiring that differs from the antennas' order, or a mirrored spectrum."""

from collections.abc import Sequence

import numpy as np

from .. import checks
from ..errors import SettingError
from .streams import Streams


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
