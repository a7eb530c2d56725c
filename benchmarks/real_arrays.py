"""Prints the figures of docs/results.md that come from real recordings.

./gr-hadtrx python benchmarks/real_arrays.py FOLDER
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.hadtrx import Array, estimate, load_calibration

SWEEP_DEG = range(30, 151, 10)


def rms(values: list) -> str:
    return f"{np.sqrt(np.mean(np.square(np.concatenate(values)))):.2f}°"


def main(folder: Path) -> None:
    def angles_deg(name: str, array: Array, **options: object) -> np.ndarray:
        return np.sort(estimate(np.load(folder / f"{name}.npy"), array, **options)["angle_deg"])

    for array in (Array(8), Array(4, 2), Array(2, 4)):
        names = {
            f"radar8_{a:03}_{sweep}": a
            for a in (20, 40, 60, 80, 100)
            for sweep in ("narrow", "wide")
        }
        snapshots = 16 // array.subarray_size
        errors = [angles_deg(n, array, snapshots=snapshots) - a for n, a in names.items()]
        print(
            f"radar8 as {array}: {rms(errors)} in {sum(map(len, errors))} rows of all ten files, "
            f"{rms(errors[2:])} without 20°"
        )
    pairs = {
        f"radar8_{a:03}_{a + 20:03}_{sweep}": (a, a + 20)
        for a in (20, 40, 60, 80)
        for sweep in ("narrow", "wide")
    }
    for name, truth_deg in pairs.items():
        print(
            name,
            truth_deg,
            angles_deg(name, Array(8), snapshots=16, sources=2, coherent=True).round(1),
        )
    print(
        "cascade86:",
        angles_deg("cascade86_083_090", Array(86), snapshots=1, sources=2, coherent=True).round(2),
    )

    for known_deg in ((), (90,), (60,), (50, 90, 130), SWEEP_DEG[::2]):
        calibration = None
        with tempfile.TemporaryDirectory() as scratch:
            if known_deg:
                files = [folder / f"rfsoc4_{a:03}.npy" for a in known_deg]
                words = [
                    *files,
                    "--subarrays",
                    4,
                    "--angle",
                    *known_deg,
                    "--output",
                    f"{scratch}/c.json",
                ]
                subprocess.run(
                    [sys.executable, "-m", "gnuradio.hadtrx", "calibrate", *map(str, words)],
                    check=True,
                    capture_output=True,
                )
                calibration = load_calibration(f"{scratch}/c.json")
        for array in (Array(4), Array(2, 2)):
            errors = {
                a: angles_deg(f"rfsoc4_{a:03}", array, calibration=calibration) - a
                for a in SWEEP_DEG
            }
            there = rms([errors[a] for a in known_deg]) if known_deg else "-"
            elsewhere = [e for a, e in errors.items() if a not in known_deg]
            share = sum(map(len, errors.values())) / (13 * 16 // array.subarray_size)
            print(
                f"rfsoc4 as {array}, calibrated at {list(known_deg)}: {there} there, "
                f"{rms(elsewhere)} elsewhere, {share:.0%} measured"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
