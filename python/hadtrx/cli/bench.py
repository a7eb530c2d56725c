"""gr-hadtrx bench"""

from argparse import ArgumentParser, Namespace

import numpy as np

from .. import checks
from ..studies import resources, speed

_PARTS = ("sink", "two", "hybrid", "arrays", "link", "blocks", "response", "memory", "growth")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", choices=_PARTS, default=_PARTS, help="parts to run (all)"
    )
    parser.add_argument(
        "--runs", type=int, default=5, metavar="N", help="to take the median of (5)"
    )
    parser.add_argument(
        "--scale", type=float, default=1.0, metavar="X", help="times the length of each run (1)"
    )


def run(arguments: Namespace) -> None:
    runs = checks.integer("--runs", arguments.runs, 1, 1000)
    scale = checks.number("--scale", arguments.scale, 1e-4, 100)
    for part in arguments.only:
        for case, rate, ratio, yardstick in speed.measure(part, runs, scale):
            _print(case, f"{rate / 1e6:7.2f} MS/s per chain {ratio:7.3f} of {yardstick}")
        if part == "response":
            delays_ms = 1e3 * resources.response_s(max(3 * scale, 0.1))
            _print(
                "response at 100 kS/s",
                f"{np.median(delays_ms):7.1f} ms; 99% within {np.quantile(delays_ms, 0.99):.1f}, "
                f"all within {delays_ms.max():.1f}",
            )
        if part == "memory":
            for case, short, long in resources.memory_mib(scale):
                _print(
                    case,
                    f"{long:7.0f} MiB at its peak, {long / short:.3f} of a run a tenth as long",
                )
        if part == "growth":
            for array, frame_s in resources.frame_times_s(scale):
                _print(f"a frame of {array}, N={array.antennas}", f"{frame_s * 1e6:7.1f} µs")


def _print(case: str, text: str) -> None:
    print(f"{case:30}{text}", flush=True)
