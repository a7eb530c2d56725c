"""Replays recordings."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pmt

from ..errors import DataError
from ..files.recordings import FileOptions, open_recording
from ..files.samples import Event, Recording
from ..files.storage import PathLike, reading
from ..model.context import FREQUENCY, GAP, GEOMETRY, PACKET, PLAN, RATE
from ..model.geometry import Array
from ..model.plan_fields import plan_from_fields, plan_to_fields
from ..model.wiring import Wiring, WiringOptions
from ..options import REQUIRED, described, option, takes
from .runtime.base import WORK_DONE, Block
from .runtime.options import (
    VECTOR_OUT,
)
from .runtime.ports import Ports
from .runtime.tags import TagWriter


@dataclass(frozen=True, eq=False)
class ReplayOptions(WiringOptions, FileOptions):
    path: PathLike | Sequence[PathLike] | Recording = option(
        REQUIRED,
        "File",
        "One file, or a list with a file for each channel.",
        drawn=True,
        field_type="file_open",
    )
    _: KW_ONLY
    repeat: bool = option(False, "Repeat", "Whether to start again at the end.")
    vector_out: bool = VECTOR_OUT()


@described
class file_source(Block):
    """Replays any recording that `gr-hadtrx doa` reads.

    Ports:
        out: The channels, with the recording's plans, gaps, frequency and changes of geometry
            as tags.
    """

    @takes(ReplayOptions)
    def __init__(self, options: ReplayOptions) -> None:
        path, channels = options.path, options.channels
        self._recording = recording = (
            path
            if isinstance(path, Recording)
            else open_recording(path, **options.values(FileOptions))
        )
        if channels not in (None, recording.channels):
            raise DataError(
                f"{recording.name} has {recording.channels} channels, not {channels}; set that"
            )
        if not recording.length:
            raise DataError(f"{recording.name} has no samples; record it again")
        self._wiring, self._repeat = (
            Wiring(recording.channels, options.channel_map, options.conjugate),
            options.repeat,
        )
        self._ports = Ports(len(self._wiring.order), options.vector_out)
        self._most = Ports(recording.channels, True).buffer_items(2**16, 2**22)
        super().__init__("file_source", (), self._ports.signature, output_items=self._most)
        self._writer = TagWriter(self, len(self._ports.signature))

    def reset(self) -> None:
        self._position = self._event = 0
        # The plan in force, where no fields stand for the fixed scan, and its first sample.
        self._plan: dict[str, Any] = {}
        self._origin = 0

    def begin(self) -> None:
        if self.resumed:
            self._tag_plan(self._position)

    def general_work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        recording, events = self._recording, self._recording.events
        if self._position == recording.length:
            if not self._repeat:
                return WORK_DONE
            self.reset()
            self._tag_plan(0)
        start = self._position
        count = min(len(output_items[0]), self._most, recording.length - start)
        if not self.written and recording.sample_rate_hz:
            self._writer.write_plain(0, RATE, pmt.from_double(recording.sample_rate_hz))
        with reading(recording.name, "recording"):
            while self._event < len(events) and events[self._event].sample < start + count:
                self._tag(events[self._event])
                self._event += 1
            samples = recording.read(start, start + count)
        if size := recording.packet_samples:
            for first in range(start + -start % size or size, start + count, size):
                self._writer.write_plain(first - start, PACKET, pmt.PMT_T)
        self._wiring.apply(samples.T, self._ports.streams(output_items, 0, count))
        self._position += count
        return count

    def _tag_plan(self, sample: int) -> None:
        self._writer.write(
            sample - self._position, PLAN, self._plan | {"elapsed": sample - self._origin}
        )

    def _tag(self, event: Event) -> None:
        index = event.sample - self._position
        if event.kind == "plan":
            array = Array(event.value["subarrays"], event.value["subarray_size"])
            self._plan = plan_to_fields(plan_from_fields(event.value, array))
            self._origin = event.sample - int(event.value.get("elapsed", 0))
            self._tag_plan(event.sample)
        elif event.kind == "gap":
            self._origin -= event.value
            self._writer.write(index, GAP, {"samples": event.value})
        elif event.kind == "geometry":
            self._writer.write(index, GEOMETRY, event.value)
        else:
            self._writer.write_plain(index, FREQUENCY, pmt.from_double(event.value))
