"""Records streams with their plans."""

from typing import Any

import numpy as np

from .. import checks
from ..arguments import with_shared_arguments
from ..files.array_tables import as_weights
from ..files.sigmf_array import describe
from ..files.sigmf_writer import SigmfWriter
from ..files.storage import PathLike
from ..model.carrier import moved_array
from ..model.geometry import Array, array_of
from ..model.scans import scan_plan
from .runtime.base import Block
from .runtime.ports import Ports
from .runtime.tags import FREQUENCY, GAP, PACKET, PLAN, RATE, TagReader, plan_in


@with_shared_arguments
class recorder(Block):
    """Records the streams and their plans as SigMF. A recording that is cut off opens up to the
    cut.

    `snapshots`, `settle`, `scan` and `weights` describe shifters that send no tags. A flowgraph
    that is started again adds to its recording.

    Ports:
        in: The K chains, or the N antennas.

    Args:
        path: The recording's name; ".sigmf-data" and ".sigmf-meta" are added.
        sample_rate_hz: To note in the file; 0 takes the `rx_rate` tag's, if any.
        frequency_hz: The carrier to note in the file; 0 takes the `rx_freq` tag's, or the array's.
        antennas: Whether the input is the N antennas.
    """

    def __init__(
        self,
        subarrays: int | Array = 16,
        subarray_size: int = 1,
        spacing: float = 0.5,
        *,
        array: Array | None = None,
        path: PathLike,
        snapshots: int = 64,
        settle: int = 0,
        scan: str = "beams",
        weights: Any = None,
        sample_rate_hz: float = 0.0,
        frequency_hz: float = 0.0,
        antennas: bool = False,
        vector_in: bool = False,
    ) -> None:
        array = array_of(subarrays, subarray_size, spacing, array)
        self._scan = scan_plan(array, snapshots, settle, scan, as_weights(weights, array))
        self._recorded, self._array = False, array
        self._ports = Ports(array.antennas if antennas else array.subarrays, vector_in)
        super().__init__(
            "recorder", self._ports.signature, input_items=self._ports.buffer_items(2**17, 2**24)
        )
        description = describe(array, self._scan)
        if sample_rate_hz:
            description["core:sample_rate"] = checks.number(
                "sample_rate_hz", sample_rate_hz, 0, 1e12
            )
        self._writer = SigmfWriter(path, self._ports.channels, description, self._scan)
        if (
            frequency_hz := checks.number("frequency_hz", frequency_hz, 0, 1e12)
            or array.frequency_hz
            or 0
        ):
            self._writer.note_frequency(frequency_hz)
        handlers: dict[str, Any] = {
            PLAN: lambda fields: self._writer.note_plan(*plan_in(fields, array, self._scan)),
            GAP: self._writer.note_gap,
            PACKET: lambda _: self._writer.note_packet(),
            FREQUENCY: self._writer.note_frequency,
            RATE: self._writer.note_rate,
        }
        self._reader = TagReader(self, handlers, sample_rate_hz)

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        if checks.number("frequency_hz", frequency_hz, 0, 1e12):
            self.later(lambda: self._writer.note_frequency(float(frequency_hz)))

    def set_array(self, array: Array | dict[str, Any]) -> None:
        """Notes a new carrier of an array in metres. A recording has room for no other change."""
        old, new = self._array, moved_array(self._array, array, self.reporter)
        if old.frequency_hz and new.frequency_hz not in (None, old.frequency_hz):
            self.set_frequency_hz(new.frequency_hz or 0)
        elif new is not old:
            self.reporter.warn(
                "fixed_shape", "a recording keeps the array that it began with; start a new one"
            )
        self._array = new

    def reset(self) -> None:
        if self._recorded:
            self._writer.note_gap(0)
            self._writer.note_plan(self._scan)

    def begin(self) -> None:
        self._reader.begin()
        if self.resumed:
            self._writer.note_gap(0)

    def end(self) -> None:
        self._writer.finish()

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        for span in self._reader.spans(len(input_items[0])):
            self._writer.write(np.asarray(self._ports.streams(input_items, *span)).T)
        self._recorded = True
        self.consumed(len(input_items[0]))
        return 0
