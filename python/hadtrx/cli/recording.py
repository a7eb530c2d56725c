"""The recording that a subcommand reads, with the array that it fits."""

from argparse import Namespace
from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError
from ..files.array_tables import as_weights
from ..files.recordings import FileOptions, open_recording
from ..model.scans import scan_plan
from ..model.wiring import Wiring
from .array_options import array_of, expected_channels
from .flags import given
from .options import first_given


class Input:
    """A recording that fits an array, by its `antennas` or by its chains."""

    def __init__(self, arguments: Namespace, files: list[str], calibrating: bool = False) -> None:
        self._arguments = arguments
        checks.integer("--snapshots", first_given(arguments.snapshots, 1), 1)
        options = given(arguments, FileOptions)
        self.recording = recording = open_recording(
            files, expected_channels(arguments), calibrating=calibrating, **options
        )
        if arguments.sample_rate is not None:
            recording.sample_rate_hz = checks.number(
                "--sample-rate", arguments.sample_rate, 1e-3, 1e12
            )
        self.array = array = array_of(arguments, recording)
        channels = len(Wiring(recording.channels, arguments.channel_map, False).order)
        if channels not in (array.antennas, array.subarrays):
            raise DataError(
                f"{recording.name} has {channels} channels, and a {array} array has "
                f"{array.antennas} antennas on {array.subarrays} chains; "
                "correct --subarrays and --subarray-size"
            )
        self.antennas = channels > array.subarrays
        self.plans = [event.value for event in recording.events if event.kind == "plan"]
        for plan in self.plans[:1]:
            shape = plan.get("subarrays"), plan.get("subarray_size")
            if shape != array.shape and shape[1] != 1:
                raise DataError(
                    f"{recording.name} holds the chains of a {shape[0]}x{shape[1]} array, not "
                    f"{array}; leave out --subarrays and --subarray-size"
                )
        self.snapshots: int = first_given(arguments.snapshots, recording.snapshots, 64)
        self.settle: int = first_given(arguments.settle, recording.settle, 0)
        self._weights = as_weights(arguments.weights, array)
        if self._weights is None and not (arguments.scan or self.antennas):
            self._weights = recording.weights

    @property
    def block_options(self) -> dict[str, Any]:
        """What every block that follows the scan is told."""
        return {
            "array": self.array,
            "snapshots": self.snapshots,
            "settle": self.settle,
            "scan": self._arguments.scan or "beams",
            "weights": self._weights,
        }

    @property
    def scan_slots(self) -> int:
        return scan_plan(**self.block_options).frames[0].slots

    def require_slots(self, slots: int) -> None:
        length, needed = self.recording.unbroken_length, slots * (self.snapshots + self.settle)
        if length < needed:
            each = " a packet" if self.recording.packet_samples else ""
            most = length // slots - self.settle
            raise DataError(
                f"{self.recording.name} has {length} samples{each} and one frame needs {needed}; "
                + (f"give --snapshots {most} or less" if most > 0 else "record more")
            )

    def first_samples(self, most: int) -> np.ndarray:
        """(channels, samples), as `source` gives them."""
        arguments, read = self._arguments, self.recording.read(0, most).T
        wiring = Wiring(self.recording.channels, arguments.channel_map, arguments.conjugate)
        out = np.empty((len(wiring.order), read.shape[1]), np.complex64)
        wiring.apply(read, out)
        return out

    def source(self) -> Any:
        from ..blocks.file_source import file_source

        wiring = {
            "channel_map": self._arguments.channel_map,
            "conjugate": self._arguments.conjugate,
        }
        return file_source(self.recording, vector_out=True, **wiring)
