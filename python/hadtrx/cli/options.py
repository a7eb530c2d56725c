"""Options that several subcommands share."""

import json
import math
from argparse import ArgumentParser
from typing import Any

import numpy as np

from ..files.recordings import FileOptions
from ..model.scans import ScanOptions
from ..model.wiring import WiringOptions
from ..options import declared
from .flags import add_flag, add_flags


def add_input(parser: ArgumentParser) -> None:
    group, scan = parser.add_argument_group("the recording"), declared(ScanOptions)
    either = group.add_mutually_exclusive_group()
    for name, each in scan.items():
        add_flag(either if name in ("scan", "weights") else group, each, default=None)
    group.add_argument("--sample-rate", type=float, metavar="HZ", help="If the file does not say.")
    add_flags(group, FileOptions)
    add_flags(group, WiringOptions)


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
