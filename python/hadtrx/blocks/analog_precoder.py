"""The emulated transmitting network."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dm.promise import check_rounding
from ..errors import DataError
from ..model import streams
from ..model.agreement import ArrayClaim, is_placed
from ..model.context import WEIGHTS, StreamContext
from ..model.geometry import quantise
from ..model.plan import antenna_values
from ..model.shifters import PHASE_BITS
from ..options import described, option, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    VECTOR_OUT,
    ArrayOptions,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader, TagWriter


@dataclass(frozen=True, kw_only=True, eq=False)
class PrecoderOptions(ArrayOptions):
    phase_bits: int = PHASE_BITS()
    analog: np.ndarray | None = option(
        None,
        "",
        "Complex weights (K, M) to use until the first tag; None stays silent until then.",
        in_companion=False,
    )
    vector_in: bool = VECTOR_IN()
    vector_out: bool = VECTOR_OUT(default=True)


@described
class analog_precoder(Block):
    """Emulates the transmitting phase shifters, with the weights in the stream's tags.

    Ports:
        in: The K chains from `dm_source`.
        out: The N antennas, tagged with the weights that were applied.
    """

    tags_array = True

    @takes(PrecoderOptions)
    def __init__(self, options: PrecoderOptions) -> None:
        self._array = array = options.geometry
        self._phase_bits, analog = options.phase_bits, options.analog
        self._first = np.zeros(array.shape) if analog is None else self._applied(analog)
        self._chain_of = np.arange(array.antennas) // array.subarray_size
        self._in, self._out = (
            Ports(array.subarrays, options.vector_in),
            Ports(array.antennas, options.vector_out),
        )
        items = self._out.buffer_items(32768, 2**23)
        super().__init__(
            "analog_precoder",
            self._in.signature,
            self._out.signature,
            input_items=items,
            output_items=items,
        )
        self._writer = TagWriter(self, len(self._out.signature))
        self._reader = TagReader(
            self, StreamContext(self.reporter, {WEIGHTS: self._on_weights}), forward=self._writer
        )

    def _applied(self, analog: Any) -> np.ndarray:
        return quantise(antenna_values("analog", analog, self._array)[0], self._phase_bits)

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._array, False, is_placed(self._array))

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
