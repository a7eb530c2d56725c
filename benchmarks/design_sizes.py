"""The peak memory of the largest sealed designs, each with its report, in a process of its own.

./gr-hadtrx python benchmarks/design_sizes.py
"""

import logging
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

from gnuradio import hadtrx

MOST_BYTES = 1e9
ALL = {"reflection_db": -30, "phase_error_deg": 3, "image_db": -30, "coupling_db": -25}
CASES: list[tuple[tuple[int, int], dict[str, Any]]] = [
    ((256, 4), {}),
    ((128, 8), {"nearest_wavelengths": 104_000, **ALL}),
    ((256, 1), {"nearest_wavelengths": 310}),
    ((64, 4), {"listeners": 2}),
]


def peak_bytes(shape: tuple[int, int], room: dict[str, Any]) -> float:
    logging.disable(logging.WARNING)
    array, bob, started_s = hadtrx.Array(*shape), hadtrx.Direction(50, 0.01), time.perf_counter()
    design = hadtrx.design(array, bob, method="sealed", **room)
    rate = hadtrx.expected_rates(design, array, bob, **room).guaranteed_rate
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    taken_s = time.perf_counter() - started_s
    print(f"{array} {room}: {peak / 1e6:.0f} MB, {taken_s:.0f} s, {rate:.2f} bit/s/Hz", flush=True)
    return peak


if __name__ == "__main__":
    peaks = []
    for case in CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            peaks.append(pool.submit(peak_bytes, *case).result())
    sys.exit(max(peaks) > MOST_BYTES)
