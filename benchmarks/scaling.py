"""How much faster `sweep` runs on two cores than on one.

./gr-hadtrx python benchmarks/scaling.py
"""

import time

import numpy as np
from gnuradio import hadtrx


def seconds(workers: int) -> float:
    started_s = time.perf_counter()
    grid = {"snr_db": [-10, 0, 10], "trials": 200, "progress": False}
    hadtrx.sweep(["likelihood", "paper"], executor=workers, **grid)
    return time.perf_counter() - started_s


if __name__ == "__main__":
    hadtrx.sweep(["likelihood", "paper"], trials=5, executor=1)  # so that no run pays for imports
    ratios = [seconds(1) / seconds(2) for _ in range(5)]
    print(f"two workers over one: {np.median(ratios):.2f} times the rate, of", np.round(ratios, 2))
