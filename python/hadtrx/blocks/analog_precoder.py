"""The emulated transmitting network."""

from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..dm.promise import check_rounding
from ..errors import DataError
from ..model import streams
from ..model.geometry import Array, array_of, quantise
from ..model.plan import antenna_values
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.tags import WEIGHTS, TagReader, TagWriter


@with_shared_arguments
class analog_precoder(Block):
    """Emulates the transmitting phase shifters, with the weights in the stream's tags.

    Ports:
        in: The K chains from `dm_source`.
        out: The N antennas, tagged with the weights that were applied.

    Args:
        analog: Complex weights (K, M) to use until the first tag; None stays silent until then.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        phase_bits: int = 0,
        analog: np.ndarray | None = None,
        vector_in: bool = False,
        vector_out: bool = True,
    ) -> None:
        self._array = array = array_of(subarrays, subarray_size, spacing, array)
        self._phase_bits = checks.phase_bits(phase_bits)
        self._first = np.zeros(array.shape) if analog is None else self._applied(analog)
        self._chain_of = np.arange(array.antennas) // array.subarray_size
        self._in, self._out = Ports(array.subarrays, vector_in), Ports(array.antennas, vector_out)
        items = self._out.buffer_items(32768, 2**23)
        super().__init__(
            "analog_precoder",
            self._in.signature,
            self._out.signature,
            input_items=items,
            output_items=items,
        )
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(self, {WEIGHTS: self._on_weights}, forward=self._writer)

    def _applied(self, analog: Any) -> np.ndarray:
        return quantise(antenna_values("analog", analog, self._array)[0], self._phase_bits)

    def reset(self) -> None:
        self._analog = self._first
        self._changed: dict[str, Any] | None = None

    def begin(self) -> None:
        self._reader.begin()

    def _on_weights(self, fields: dict[str, Any]) -> None:
        self._analog = self._applied(fields.get("analog"))
        if fault := check_rounding(fields, self._analog, self._phase_bits, self.reporter):
            self.fail(DataError(fault))
        self._changed = {"power": 1.0} | fields | {"analog": self._analog.ravel()}

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        count = min(len(input_items[0]), len(output_items[0]))
        for start, stop in self._reader.spans(count):
            if self.error:
                return 0
            if self._changed:
                self._writer.write(start, WEIGHTS, self._changed)
                self._changed = None
            chains = self._in.streams(input_items, start, stop)
            if not self._analog.flat[0] and np.any(chains[0]):
                self.reporter.warn(
                    "no_weights", "silent, as no weights are tagged; feed it from dm_source"
                )
            antennas = self._out.streams(output_items, start, stop)
            streams.mix(chains, antennas, self._analog.reshape(-1, 1), self._chain_of)
        self.consumed(count)
        return count
