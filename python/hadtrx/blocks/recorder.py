"""Records streams with their plans."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..files.sigmf_array import describe
from ..files.sigmf_writer import SigmfWriter
from ..files.storage import PathLike
from ..model.agreement import ArrayClaim
from ..model.carrier import moved_array
from ..model.context import FREQUENCY, GAP, PACKET, PLAN, RATE, StreamContext
from ..model.geometry import Array
from ..model.plan_fields import plan_in
from ..model.scans import HAS_SHIFTERS
from ..options import REQUIRED, described, option, takes
from .runtime.base import Block
from .runtime.options import (
    VECTOR_IN,
    ScannedOptions,
)
from .runtime.ports import Ports
from .runtime.tags import TagReader


@dataclass(frozen=True, kw_only=True, eq=False)
class RecorderOptions(ScannedOptions):
    path: PathLike = option(
        REQUIRED,
        "File",
        'The recording\'s name; ".sigmf-data" and ".sigmf-meta" are added.',
        drawn=True,
        field_type="file_save",
        field_default="recording",
    )
    antennas: bool = option(
        False,
        "Record",
        "Whether the input is the N antennas.",
        choices={False: "The chains", True: "All antennas"},
        shown=HAS_SHIFTERS,
    )
    sample_rate_hz: float = option(
        0.0,
        "Sample rate",
        "To note in the file; 0 takes the `rx_rate` tag's, if any.",
        unit="Hz",
        limits=(0, 1e12),
    )
    frequency_hz: float = option(
        0.0,
        "Carrier",
        "The carrier to note in the file; 0 takes the `rx_freq` tag's, or the array's.",
        unit="Hz",
        limits=(0, 1e12),
    )
    vector_in: bool = VECTOR_IN()


@described
class recorder(Block):
    """Records the streams and their plans as SigMF. A recording that is cut off opens up to the
    cut.

    `snapshots`, `settle`, `scan` and `weights` describe shifters that send no tags. A flowgraph
    that is started again adds to its recording.

    Ports:
        in: The K chains, or the N antennas.
    """

    @takes(RecorderOptions)
    def __init__(self, options: RecorderOptions) -> None:
        array, self._scan = options.geometry, options.fixed_scan
        self._recorded, self._array, sample_rate_hz = False, array, options.sample_rate_hz
        self._ports = Ports(
            array.antennas if options.antennas else array.subarrays, options.vector_in
        )
        super().__init__(
            "recorder", self._ports.signature, input_items=self._ports.buffer_items(2**17, 2**24)
        )
        description = describe(array, self._scan)
        if sample_rate_hz:
            description["core:sample_rate"] = sample_rate_hz
        self._writer = SigmfWriter(options.path, self._ports.channels, description, self._scan)
        if frequency_hz := options.frequency_hz or array.frequency_hz:
            self._writer.note_frequency(frequency_hz)
        handlers: dict[str, Any] = {
            PLAN: lambda fields: self._writer.note_plan(*plan_in(fields, array, self._scan)),
            GAP: self._writer.note_gap,
            PACKET: lambda _: self._writer.note_packet(),
            FREQUENCY: self._writer.note_frequency,
            RATE: self._writer.note_rate,
        }
        self._reader = TagReader(self, StreamContext(self.reporter, handlers, sample_rate_hz))

    def set_frequency_hz(self, frequency_hz: float) -> None:
        """Changes `frequency_hz` while the flowgraph runs."""
        if RecorderOptions.checked("frequency_hz", frequency_hz):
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

    def array_claim(self) -> ArrayClaim:
        return ArrayClaim.of(self.reporter.name, self._array, chains=True)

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
