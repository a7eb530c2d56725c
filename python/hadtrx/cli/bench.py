"""gr-hadtrx bench"""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np

from .. import checks
from ..model.geometry import Array
from ..studies import resources, speed
from ..studies.releases import Release
from . import bench_link

Lines = Iterator[tuple[str, str]]


def _closed(runs: int, scale: float) -> Lines:
    for array in (Array(16, 4), Array(4)):
        each = [bench_link.sustained(array, 2 * scale) for _ in range(runs)]
        rates = bench_link.Sustained(*np.median(each, axis=0) / 1e6)
        yield (
            f"the closed link, {array}",
            f"{rates.alice:7.2f} MS/s for Alice on one core ({rates.alice_hears:.2f} in, "
            f"{rates.alice_sends:.2f} out), and {rates.bob:.2f} for Bob",
        )
    delays_s = bench_link.following_s(runs)
    yield (
        "Bob's step to the beam's",
        f"{np.median(delays_s):7.2f} s; all within {delays_s.max():.2f}",
    )


def _response(runs: int, scale: float) -> Lines:
    delays_ms = 1e3 * resources.response_s(max(3 * scale, 0.1))
    yield (
        "response at 100 kS/s",
        f"{np.median(delays_ms):7.1f} ms; 99% within {np.quantile(delays_ms, 0.99):.1f}, "
        f"all within {delays_ms.max():.1f}",
    )


def _memory(runs: int, scale: float) -> Lines:
    for case, short, long in resources.memory_mib(scale):
        yield case, f"{long:7.0f} MiB at its peak, {long / short:.3f} of a run a tenth as long"


def _growth(runs: int, scale: float) -> Lines:
    for array, frame_s in resources.frame_times_s(scale):
        yield f"a frame of {array}, N={array.antennas}", f"{frame_s * 1e6:7.1f} µs"


def _ratios(part: str, runs: int, scale: float, releases: list[Release]) -> Lines:
    for case, rate, ratios in speed.measure(part, runs, scale, releases):
        own = (
            f"{rate / 1e6:7.2f} MS/s per chain" if case.unit == "samples" else f"{1 / rate:7.3f} s"
        )
        yield case.name, own + "".join(f", {x:.3f} of {name}" for name, x in ratios.items())


_OTHER_PARTS = {"closed": _closed, "response": _response, "memory": _memory, "growth": _growth}
PARTS = (*speed.PARTS, *_OTHER_PARTS)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run (all)"
    )
    parser.add_argument(
        "--runs", type=int, default=5, metavar="N", help="to take the median of (5)"
    )
    parser.add_argument(
        "--scale", type=float, default=1.0, metavar="X", help="times the length of each run (1)"
    )
    parser.add_argument(
        "--against",
        nargs="+",
        default=(),
        metavar="REVISION",
        help="also give each rate as a ratio to these commits'; only in a git checkout",
    )


def run(arguments: Namespace) -> None:
    runs = checks.integer("--runs", arguments.runs, 1, 1000)
    scale = checks.number("--scale", arguments.scale, 1e-4, 100)
    logging.disable(logging.WARNING)  # the scenes are meant to be hard
    with ExitStack() as stack:
        releases = [stack.enter_context(closing(Release(name))) for name in arguments.against]
        for part in arguments.only:
            other = _OTHER_PARTS.get(part)
            for case, text in other(runs, scale) if other else _ratios(part, runs, scale, releases):
                print(f"{case:30}{text}", flush=True)
