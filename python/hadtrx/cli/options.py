"""Options that several subcommands share."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from .. import checks
from ..errors import DataError, SettingError
from ..files.matrices import LAYOUTS
from ..files.recordings import open_recording
from ..files.samples import Recording
from ..model.geometry import Array, wavelengths
from ..model.wiring import Wiring


def add_array(parser: ArgumentParser, required: bool = False) -> None:
    group = parser.add_argument_group(
        "the array" + " (a SigMF recording may describe it)" * (not required)
    )
    group.add_argument("--subarrays", type=int, metavar="K", required=required, help="radio chains")
    group.add_argument("--subarray-size", type=int, metavar="M", help="antennas a chain (1)")
    spacing = group.add_mutually_exclusive_group()
    spacing.add_argument("--spacing", type=float, metavar="D", help="in wavelengths (0.5)")
    spacing.add_argument("--spacing-m", type=float, metavar="D", help="in metres, with --frequency")
    group.add_argument("--frequency", type=float, metavar="HZ", help="of the carrier")
    group.add_argument(
        "--phase-bits", type=int, default=0, metavar="B", help="of the shifters (0: ideal)"
    )
    group.add_argument("--calibration", metavar="FILE", help="from `gr-hadtrx calibrate`")


def add_input(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the recording")
    group.add_argument("--snapshots", type=int, metavar="L", help="samples used of each slot (64)")
    group.add_argument("--settle", type=int, metavar="N", help="samples skipped before them (0)")
    group.add_argument("--channels", type=int, metavar="N", help="in the file, if it does not say")
    group.add_argument(
        "--datatype", metavar="TYPE", help="of a raw file, as in SigMF: cf32_le, ci16_be"
    )
    group.add_argument("--layout", choices=LAYOUTS, help="of a .npy or .mat matrix")
    group.add_argument("--variable", metavar="NAME", help="the matrix in a .mat file")
    group.add_argument(
        "--channel-map", type=int, nargs="+", metavar="I", help="the channel of each antenna"
    )
    group.add_argument("--conjugate", action="store_true", help="undo a mirrored spectrum")


def add_report_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "json"), default="table")


def print_report(fields: dict[str, Any], style: str, lines: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in lines) + 2
    print(
        json.dumps(fields)
        if style == "json"
        else "\n".join(name.ljust(width) + text for name, text in lines)
    )


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)


def array_of(arguments: Namespace, recording: Recording | None = None) -> Array:
    """Options come before what the recording says."""
    known = recording or Recording("", [])
    frequency_hz = first_given(arguments.frequency, known.frequency_hz)
    spacing = arguments.spacing
    if spacing is None and arguments.spacing_m is None:
        spacing = known.spacing
    if (
        spacing is None
        and (spacing_m := first_given(arguments.spacing_m, known.spacing_m)) is not None
    ):
        if frequency_hz is None:
            raise SettingError(
                "the spacing is in metres; give the carrier with --frequency, or --spacing"
            )
        spacing = wavelengths(spacing_m, frequency_hz)
        if known.frequency_hz not in (None, frequency_hz):
            spacing = float(spacing)  # the recording's frequencies are overruled, so not followed
    size = checks.integer(
        "--subarray-size", first_given(arguments.subarray_size, known.subarray_size, 1), 1
    )
    subarrays = first_given(arguments.subarrays, known.subarrays)
    if subarrays is None and known.spacing_m:
        subarrays = known.channels // size
    if subarrays is None:
        raise SettingError(
            "the recording does not describe the array; give --subarrays and --subarray-size"
        )
    return Array(subarrays, size, first_given(spacing, 0.5))


class Input:
    """A recording that fits an array, by its `antennas` or by its chains."""

    def __init__(self, arguments: Namespace, files: list[str]) -> None:
        self._arguments = arguments
        expected = []
        if arguments.subarrays is not None:
            stated = Array(arguments.subarrays, first_given(arguments.subarray_size, 1))
            expected = [stated.antennas, stated.subarrays]
        checks.integer("--snapshots", first_given(arguments.snapshots, 1), 1)
        options = {
            key: getattr(arguments, key) for key in ("channels", "datatype", "layout", "variable")
        }
        self.recording = recording = open_recording(files, expected, **options)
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

    def require_slots(self, slots: int) -> None:
        length, needed = self.recording.length, slots * (self.snapshots + self.settle)
        if length < needed:
            most = length // slots - self.settle
            raise DataError(
                f"{self.recording.name} has {length} samples and one frame needs {needed}; "
                + (f"give --snapshots {most} or less" if most > 0 else "record more")
            )

    def source(self) -> Any:
        from ..blocks.file_source import file_source

        wiring = {
            "channel_map": self._arguments.channel_map,
            "conjugate": self._arguments.conjugate,
        }
        return file_source(self.recording, vector_out=True, **wiring)
