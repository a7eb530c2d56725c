"""The options that describe the array."""

from argparse import ArgumentParser, Namespace

from .. import checks
from ..calibration.table import CALIBRATION
from ..errors import SettingError
from ..files.array_tables import load_array
from ..files.samples import Recording
from ..files.storage import reading
from ..model.geometry import Array, laid_out, wavelengths
from ..model.layouts import Layout, Positions
from ..model.shifters import PHASE_BITS
from ..options import Declared
from .flags import add_flag
from .options import first_given


def add_array(parser: ArgumentParser, required: bool = False, has_carrier: bool = False) -> None:
    group = parser.add_argument_group(
        "the array" + ("" if required else " (a SigMF recording may describe it)")
    )
    group.add_argument("--subarrays", type=int, metavar="K", help="radio chains")
    group.add_argument("--subarray-size", type=int, metavar="M", help="antennas per chain (1)")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument("--spacing", type=float, metavar="D", help="of a line, in wavelengths (0.5)")
    shape.add_argument("--spacing-m", type=float, metavar="D", help="in metres, with --frequency")
    shape.add_argument(
        "--circle", type=float, metavar="RADIUS_M", help="a uniform circle, with --frequency"
    )
    shape.add_argument(
        "--positions", metavar="FILE", help="x, y and perhaps z in metres, with --frequency"
    )
    shape.add_argument(
        "--response", metavar="FILE", help="measured: the angle, then re and im of each antenna"
    )
    if not has_carrier:
        group.add_argument("--frequency", type=float, metavar="HZ", help="of the carrier")
    add_flag(group, Declared("phase_bits", int, PHASE_BITS))
    add_flag(group, Declared("calibration", str, CALIBRATION), help="From `gr-hadtrx calibrate`.")


def expected_channels(arguments: Namespace) -> list[int]:
    """The antennas and the chains, if the options alone tell them."""
    if arguments.subarrays is not None:
        stated = Array(arguments.subarrays, first_given(arguments.subarray_size, 1))
    elif arguments.response or (arguments.positions and arguments.frequency):
        stated = array_of(arguments)
    else:
        return []
    return [stated.antennas, stated.subarrays]


def array_of(arguments: Namespace, recording: Recording | None = None) -> Array:
    """Options come before what the recording says."""
    known = recording or Recording("", [])
    frequency_hz = first_given(arguments.frequency, known.frequency_hz)
    in_metres = arguments.spacing_m, arguments.circle, arguments.positions
    if frequency_hz is None and first_given(*in_metres) is not None:
        raise SettingError("the array is given in metres; give the carrier with --frequency")
    subarrays, size = (
        first_given(getattr(arguments, key), getattr(known, key))
        for key in ("subarrays", "subarray_size")
    )
    if layout := _layout(arguments, known, frequency_hz):
        array = _grouped(layout, subarrays, size)
    else:
        size = checks.integer("--subarray-size", first_given(size, 1), 1)
        if subarrays is None and recording and arguments.circle is not None and size == 1:
            subarrays = known.channels
        if subarrays is None and known.positions_m is not None:
            subarrays = len(known.positions_m) // size
        if subarrays is None:
            raise SettingError("the array is not described; give --subarrays and --subarray-size")
        array = _regular(arguments, known, Array(subarrays, size), frequency_hz)
    overruled = (
        known.frequency_hz not in (None, frequency_hz) and array.frequency_hz == frequency_hz
    )
    if overruled and isinstance(array.layout, Positions):  # so it must not follow the recording's
        return Array.from_positions(array.layout.positions, array.subarray_size)
    return array


def _layout(arguments: Namespace, known: Recording, frequency_hz: float | None) -> Layout | None:
    if arguments.positions or arguments.response:
        if getattr(arguments, "table", None) is None:  # read once, and so warn once
            files: dict = {
                "positions": arguments.positions or "",
                "response": arguments.response or "",
            }
            arguments.table = load_array(**files, frequency_hz=frequency_hz).layout
        return arguments.table
    if first_given(arguments.spacing, arguments.spacing_m, arguments.circle) is not None:
        return None
    if known.layout or known.spacing is not None or known.positions_m is None:
        return known.layout
    if frequency_hz is None:
        raise SettingError("the recording's array is in metres; give the carrier with --frequency")
    with reading(known.name, "recording"):
        return Array.from_positions(known.positions_m, frequency_hz=frequency_hz).layout


def _grouped(layout: Layout, subarrays: int | None, size: int | None) -> Array:
    if size is None:
        size = (
            max(layout.antennas // checks.integer("--subarrays", subarrays, 1), 1)
            if subarrays
            else 1
        )
    array = laid_out(layout, size)
    if subarrays not in (None, array.subarrays):
        raise SettingError(
            f"the table has {layout.antennas} antennas, not {subarrays} times {size}; correct "
            "--subarrays and --subarray-size"
        )
    return array


def _regular(
    arguments: Namespace, known: Recording, line: Array, frequency_hz: float | None
) -> Array:
    if arguments.circle is not None:
        radius_m = checks.number("--circle", arguments.circle, 1e-6, 1e4)
        return Array.circle(*line.shape, radius=wavelengths(radius_m, frequency_hz or 0))
    if arguments.spacing_m is not None:
        return Array(*line.shape, wavelengths(arguments.spacing_m, frequency_hz or 0))
    return Array(*line.shape, first_given(arguments.spacing, known.spacing, 0.5))
