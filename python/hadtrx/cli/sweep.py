"""gr-hadtrx sweep"""

import re
import signal
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import plugins
from ..errors import SettingError
from ..files.array_tables import load_array
from ..files.storage import check_writable
from ..log import logger
from ..model.geometry import Array
from ..model.scans import SCANS
from ..studies.sweep import sweep

_MOST_STEPS = 10_000
_USUAL_METHODS = {
    "directions": ["likelihood", "paper"],
    "precoders": ["secrecy", "paper"],
    "links": ["sealed", "paper"],
}
# Each flag's setting, the kind of sweep that alone has it, and its help.
_SETTINGS = {
    "--snr-db": ("snr_db", "", "at each antenna (0); for precoders the transmit power (10)"),
    "--phase-bits": ("phase_bits", "", "of the shifters (0: ideal)"),
    "--gain-error-db": ("gain_error_db", "", "RMS, of each antenna (0)"),
    "--phase-error-deg": ("phase_error_deg", "", "RMS, of each antenna (0)"),
    "--angle": ("angle_deg", "directions", "of the emitter (50); 50,70 is two emitters"),
    "--spread": ("spread_deg", "directions", "each trial's angle is drawn within ± this (0)"),
    "--correlation": ("correlation", "directions", "between the emitters, 0 to 1 (0)"),
    "--separation": ("separation_deg", "directions", "makes a pair around --angle"),
    "--adc-bits": ("adc_bits", "directions", "of the converters (0: ideal)"),
    "--coupling-db": ("coupling_db", "", "between the nearest antennas"),
    "--distance": ("distance", "directions", "of the emitter, in wavelengths (far)"),
    "--echo-db": ("echo_db", "directions", "the level of an echo from 110°"),
    "--listener": ("listener_deg", "links", "her angle (Bob's)"),
    "--snapshots": ("snapshots", "directions", "in each slot (64)"),
    "--frames": ("frames", "directions", "in each trial (1)"),
    "--bob": ("bob_deg", "precoders", "his angle (50)"),
    "--eve": ("eve_deg", "precoders", "her angle (70); 70,110 is two of them"),
    "--sigma": ("sigma_deg", "precoders", "the uncertainty of both (1)"),
    "--beta": ("beta", "precoders", "the message's share of the power (the best)"),
}


def _number(text: str) -> int | float:
    return int(value) if (value := float(text)).is_integer() else value


def values(text: str) -> list[Any]:
    """A number, numbers with commas that make one value, or FIRST:LAST:STEP."""
    if ":" not in text:
        numbers = tuple(map(_number, text.split(",")))
        return [numbers if len(numbers) > 1 else numbers[0]]
    first, last, step = map(_number, text.split(":"))
    if not (step and 0 <= (last - first) / step < _MOST_STEPS):
        raise ArgumentTypeError(f"{text} is no range; give FIRST:LAST:STEP")
    return (first + step * np.arange(int((last - first) / step + 1e-9) + 1)).round(10).tolist()


def shape(text: str) -> tuple[int, int]:
    chains, size = text.lower().replace("×", "x").split("x")
    return int(chains), int(size)


def add_arguments(parser: ArgumentParser) -> None:
    # So that a range may start below 0, as in -10:20:5.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")  # type: ignore[attr-defined]
    parser.add_argument("--precoders", action="store_true", help="compare them, and not estimators")
    parser.add_argument("--links", action="store_true", help="count precoders' bit errors")
    parser.add_argument("--always-answer", action="store_true", help="with no test for a signal")
    parser.add_argument(
        "--methods", nargs="+", metavar="NAME", help="ours, or FILE.py:NAME (ours and the paper's)"
    )
    grid = parser.add_argument_group("the grid", "Each takes several values, or FIRST:LAST:STEP.")
    grid.add_argument("--array", type=shape, nargs="+", metavar="KxM", help="on a line (16x4)")
    for flag, (key, kind, text) in _SETTINGS.items():
        only = f"{kind}: " if kind else ""
        grid.add_argument(flag, dest=key, type=values, nargs="+", metavar="X", help=only + text)
    grid.add_argument("--scan", choices=SCANS, nargs="+", help="directions: (beams)")
    parser.add_argument("--coherent", action="store_true", help="ours expects coherent emitters")
    layout = parser.add_mutually_exclusive_group()
    layout.add_argument(
        "--spacing", type=float, default=0.5, metavar="D", help="in wavelengths (0.5)"
    )
    layout.add_argument("--positions", metavar="FILE", help="in place of the line, as for doa")
    parser.add_argument("--frequency", type=float, metavar="HZ", help="for --positions")
    parser.add_argument("--trials", type=int, default=200, metavar="N", help="at each point (200)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(0)")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (one for each core)")
    parser.add_argument("--format", choices=("table", "csv"), default="table")
    parser.add_argument(
        "--output", metavar="FILE", help="save as CSV. If interrupted, run again to resume."
    )
    parser.add_argument("--plot", metavar="FILE", help="draw it, as .pdf, .svg or .png")


def _array(arguments: Namespace, chains: int, size: int) -> Array:
    if not arguments.positions:
        return Array(chains, size, arguments.spacing)
    given = {"positions": arguments.positions, "frequency_hz": arguments.frequency}
    if (array := load_array(**given, subarray_size=size)).subarrays != chains:
        raise SettingError(f"the table has {array.antennas} antennas; give an --array with as many")
    return array


def _settings(arguments: Namespace, kind: str) -> dict[str, Any]:
    lists: dict[str, list] = {
        "array": [_array(arguments, *each) for each in arguments.array or [(16, 4)]]
    }
    for flag, (key, only, _) in (_SETTINGS | {"--scan": ("scan", "directions", "")}).items():
        if given := getattr(arguments, key):
            if only not in ("", kind, "precoders" * (kind == "links")):
                raise SettingError(f"{flag} is a setting of {only}, and this sweep is of {kind}")
            lists[key] = given if key == "scan" else [value for part in given for value in part]
    lists |= {key: [True] for key in ("coherent", "always_answer") if getattr(arguments, key)}
    return {key: given if len(given) > 1 else given[0] for key, given in lists.items()}


def run(arguments: Namespace) -> None:
    kind = "links" if arguments.links else "precoders" if arguments.precoders else "directions"
    settings = _settings(arguments, kind)
    methods = [*map(plugins.load, arguments.methods or _USUAL_METHODS[kind])]
    if arguments.plot:
        from ..gui import pictures

        pictures.check_path(arguments.plot)
        if not any(isinstance(value, list) for value in settings.values()):
            raise SettingError("--plot needs a setting with several values, such as --snr-db 0 10")
    checkpoint = Path(f"{arguments.output}.checkpoint") if arguments.output else None
    if arguments.output:
        check_writable(arguments.output)
    settings |= {"trials": arguments.trials, "seed": arguments.seed, "executor": arguments.workers}

    def tell_of_checkpoint() -> None:
        if checkpoint:
            logger.warning("kept what is done in %s; run the same command to resume", checkpoint)

    def terminate(number: int, _: Any) -> None:
        tell_of_checkpoint()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    signal.signal(signal.SIGTERM, terminate)
    try:
        table = sweep(methods, kind=kind, checkpoint=checkpoint, **settings)
    except KeyboardInterrupt:
        tell_of_checkpoint()
        raise
    if checkpoint:
        table.save(arguments.output)
        checkpoint.unlink(missing_ok=True)
    sys.stdout.write(table.to_csv() if arguments.format == "csv" else f"{table}\n")
    if arguments.plot:
        table.plot(arguments.plot)
