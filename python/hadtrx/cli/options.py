"""Options that several subcommands share."""

import json
import math
from argparse import ArgumentParser
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..files.arrays import LAYOUTS
from ..model.dc import CHOICES
from ..model.scans import SCANS


def add_input(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the recording")
    group.add_argument("--snapshots", type=int, metavar="L", help="samples used of each slot (64)")
    group.add_argument("--settle", type=int, metavar="N", help="samples skipped before them (0)")
    scan = group.add_mutually_exclusive_group()
    scan.add_argument("--scan", choices=SCANS, help="that the shifters run (beams)")
    scan.add_argument(
        "--weights", metavar="FILE", help="your own scan: .npy (slots, K, M), or phases in degrees"
    )
    group.add_argument("--sample-rate", type=float, metavar="HZ", help="if the file does not say")
    group.add_argument(
        "--dc", choices=CHOICES, default="keep", help="whether a constant may be an emitter (keep)"
    )
    group.add_argument("--channels", type=int, metavar="N", help="in the file, if it does not say")
    group.add_argument(
        "--datatype", metavar="TYPE", help="of a raw file, as in SigMF: cf32_le, ci16_be"
    )
    group.add_argument(
        "--layout",
        choices=LAYOUTS,
        metavar="AXES",
        help="in order, such as packets-samples-channels",
    )
    group.add_argument("--variable", metavar="NAME", help="the array in a .mat, .npz or HDF5 file")
    group.add_argument(
        "--channel-map", type=int, nargs="+", metavar="I", help="the channel of each antenna"
    )
    group.add_argument("--conjugate", action="store_true", help="undo a mirrored spectrum")


class _OursOrAFunction(tuple):
    def __contains__(self, text: object) -> bool:
        return super().__contains__(text) or ":" in str(text)


def add_method(parser: ArgumentParser, names: Iterable[str], default: str) -> None:
    parser.add_argument(
        "--method",
        choices=_OursOrAFunction(names),
        default=default,
        help=f"or your own function, as FILE.py:NAME ({default})",
    )


def add_report_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "json"), default="table")


def _as_json(value: Any) -> Any:
    """JSON has no NumPy types, and no NaN or infinity; those become null."""
    if isinstance(value, dict):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [*map(_as_json, value)]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_report(fields: dict[str, Any], style: str, lines: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in lines) + 2
    print(
        json.dumps(_as_json(fields), allow_nan=False)
        if style == "json"
        else "\n".join(name.ljust(width) + text for name, text in lines)
    )


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)
