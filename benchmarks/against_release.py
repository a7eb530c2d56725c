"""Builds an earlier revision beside this tree, and compares their rates in alternating runs.

./gr-hadtrx python benchmarks/against_release.py REVISION [PAIRS]
"""

import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.studies import speed

ROOT = Path(__file__).resolve().parents[1]


def timed(top: Any, samples: int) -> float:
    started_s = time.perf_counter()
    top.run()
    return samples / (time.perf_counter() - started_s)


def sink(chains: int, size: int, total: int = 240_000_000, **options: Any) -> float:
    return speed._sink_rate(hadtrx.Array(chains, size), total // chains, **options)


def simulation(mode: str, samples: int = 600_000) -> float:
    top, combiner = gr.top_block(), hadtrx.analog_combiner(16, 4, vector_out=True)
    finder = hadtrx.doa_sink(16, 4, mode=mode, vector_in=True)
    top.connect(hadtrx.array_channel(16, 4, samples=samples, seed=0), combiner, finder)
    top.msg_connect(finder, "plan", combiner, "plan")
    return timed(top, samples)


def receiver(coded: bool, frames: int = 16, repeats: int = 50) -> float:
    """A revision that has no code reads plain frames instead."""
    top, sent = gr.top_block(), blocks.vector_sink_c()
    coding = {"coding": "wiretap"} if coded and hasattr(speed, "_receiver") else {}
    method: dict = {"method": "sealed", "beta": None} if coding else {"eves": [30]}
    top.connect(
        blocks.vector_source_b(list(range(256)) * frames),
        hadtrx.dm_source(4, bob=90, vector_out=True, **method, **coding),
        hadtrx.analog_precoder(4, vector_in=True),
        hadtrx.dm_channel(4, angles_deg=90, snr_db=20, seed=0),
        sent,
    )
    top.run()
    top, period, payload = gr.top_block(), sent.data(), blocks.vector_sink_b()
    source = blocks.vector_source_c(period, True), blocks.head(8, repeats * len(period))
    top.connect(*source, hadtrx.dm_receiver(**coding), payload)
    rate = timed(top, repeats * len(period))
    if len(payload.data()) != 256 * frames * repeats:
        sys.exit("the receiver lost frames")
    return rate


CASES: dict[str, Callable[[], float]] = {
    "4x1": partial(sink, 4, 1),
    "16x1": partial(sink, 16, 1),
    "scan 16x4": partial(sink, 16, 4),
    "scan 8x8": partial(sink, 8, 8),
    "scan 4x16": partial(sink, 4, 16),
    "track 16x4": partial(sink, 16, 4, mode="track"),
    "track 4x16": partial(sink, 4, 16, mode="track"),
    "two emitters 16x4": partial(sink, 16, 4, 8_000_000, sources=2),
    "dm_receiver": partial(receiver, False),
    "dm_receiver, coded": partial(receiver, True),
    "dm_source 16x4": partial(speed._transmitter, 10_000_000, False),
    "simulated scan 16x4": partial(simulation, "scan"),
    "simulated track 16x4": partial(simulation, "track"),
}


def build(revision: str, folder: Path) -> Path:
    run = partial(subprocess.run, check=True, stdout=subprocess.PIPE)
    run(["tar", "-xC", folder], input=run(["git", "-C", ROOT, "archive", revision]).stdout)
    options = "-DCMAKE_BUILD_TYPE=Release", f"-DPython_EXECUTABLE={sys.executable}"
    run(["cmake", "-S", folder, "-B", folder / "build", *options])
    run(["cmake", "--build", folder / "build"])
    return folder / "build/python"


def rate_of(case: str, *first_paths: Path) -> float:
    paths = os.pathsep.join([*map(str, first_paths), os.environ.get("PYTHONPATH", "")])
    command = [sys.executable, __file__, "--case", case]
    return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))


def main(revision: str, pairs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        earlier = build(revision, Path(folder))
        for case in CASES:
            rates = [(rate_of(case, earlier), rate_of(case)) for _ in range(pairs)]
            ratios = sorted(ours / theirs for theirs, ours in rates)
            print(
                f"{case:22}{statistics.median(ours for _, ours in rates) / 1e6:7.2f} MS/s, "
                f"{statistics.median(ratios):5.2f} of {revision} ({ratios[0]:.2f} to "
                f"{ratios[-1]:.2f})",
                flush=True,
            )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    if sys.argv[1] == "--case":
        print(CASES[sys.argv[2]]())
    else:
        main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 5)
