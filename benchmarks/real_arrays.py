"""Prints the figures of docs/results.md that come from real recordings.

./gr-hadtrx python benchmarks/real_arrays.py FOLDER
"""

import io
import logging
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.hadtrx import Array, Calibration, estimate, load_calibration, locate
from gnuradio.hadtrx.files.array_tables import read_powers
from gnuradio.hadtrx.model.layouts import unit_vector

SKY_DEG = (150.0, 68.94), (154.0, 32.65), (352.36, 35.17)  # azimuth and elevation, by ephemeris
SWEEP_DEG = range(30, 151, 10)
RING_LENGTHS = [256] * 5 + [16] + [256] * 7 + [204] + [256] * 10  # where the wavefront jumps


def command(*words: object) -> str:
    call = [sys.executable, "-m", "gnuradio.hadtrx", *map(str, words)]
    return subprocess.run(call, check=True, capture_output=True, text=True).stdout


def doa(*words: object) -> np.ndarray:
    table = io.StringIO(command("doa", *words, "--format", "csv"))
    return np.atleast_1d(np.genfromtxt(table, delimiter=",", names=True))


def judge(results: list[tuple[Any, Any]]) -> str:
    """Of pairs of rows and their true angles."""
    errors_deg = np.concatenate([rows["angle_deg"] - true_deg for rows, true_deg in results])
    errors_deg = np.abs((errors_deg + 180) % 360 - 180)
    intervals_deg = np.concatenate([rows["interval_deg"] for rows, _ in results])
    return (
        f"{len(errors_deg)} rows, {np.sqrt(np.mean(errors_deg**2)):.2f}° RMS, median "
        f"{np.median(errors_deg):.2f}°, {(errors_deg < 3).sum()} within 3°, "
        f"{(errors_deg < intervals_deg).sum()} within the interval"
    )


def radar(folder: Path) -> None:
    def rows(name: str, array: Array, **options: Any) -> Any:
        return estimate(np.load(folder / f"{name}.npy"), array, **options)

    sweeps = "narrow", "wide"
    for array in (Array(8), Array(4, 2), Array(2, 4)):
        results = [
            (rows(f"radar8_{a:03}_{sweep}", array, snapshots=16 // array.subarray_size), a)
            for a in (20, 40, 60, 80, 100)
            for sweep in sweeps
        ]
        print(f"radar8 as {array}: {judge(results)}; without 20°: {judge(results[2:])}")
    pairs = [f"radar8_{a:03}_{a + 20:03}_{sweep}" for a in (20, 40, 60, 80) for sweep in sweeps]
    for name, array, snapshots in [(name, Array(8), 16) for name in pairs] + [
        ("cascade86_083_090", Array(86), 1)
    ]:
        found = rows(name, array, snapshots=snapshots, sources=2, coherent=True)
        print(name, found["angle_deg"].round(2), "±", found["interval_deg"].round(2))


def rfsoc(folder: Path) -> None:
    files = {a: folder / f"rfsoc4_{a:03}.npy" for a in SWEEP_DEG}
    for known_deg in ((), (90,), (60,), (50, 90, 130), SWEEP_DEG[::2]):
        calibration = None
        with tempfile.TemporaryDirectory() as scratch:
            if known_deg:
                words = "--subarrays", 4, "--angle", *known_deg, "--output", f"{scratch}/c.json"
                command("calibrate", *(files[a] for a in known_deg), *words)
                calibration = load_calibration(f"{scratch}/c.json")
        for array in (Array(4), Array(2, 2)):
            results = [
                (estimate(np.load(path), array, calibration=calibration), a)
                for a, path in files.items()
                if a not in known_deg
            ]
            frames = len(results) * 16 // array.subarray_size
            print(f"rfsoc4 as {array}, calibrated at {list(known_deg)}, elsewhere:", end=" ")
            print(f"{frames} frames, {judge(results)}")


def analog(folder: Path) -> None:
    rows = doa(
        *(folder / "analog36_powers.csv", "--powers", "--subarrays", 1, "--subarray-size", 36),
        *("--spacing", 0.568, "--weights", folder / "analog36_beams.csv", "--sector", 40, 140),
    )
    true_deg = np.loadtxt(folder / "analog36_angles.csv", skiprows=1)
    print(
        f"analog36: {len(true_deg)} frames,", judge([(rows, true_deg[rows["sample"].astype(int)])])
    )
    for name in ("ahead", "left", "empty"):
        words = (
            *(folder / f"panel16_{name}.npy", "--subarrays", 1, "--subarray-size", 16),
            *("--positions", folder / "panel16_positions.csv", "--frequency", 25e9),
            *("--weights", folder / f"panel16_{name}_weights.npy", "--snapshots", 256),
            *("--sector", 50, 130, "--elevation", -40, 40, "--format", "jsonl"),
        )
        print(f"panel16_{name}:", command("doa", *words).strip() or "no row")


def talon(folder: Path) -> None:
    """Every third measured angle is the table, and the others are emitters at 10 dB."""
    table = np.genfromtxt(folder / "talon32_response.csv", delimiter=",", skip_header=1)
    angles_deg, fronts = table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]
    whole, third = np.isfinite(table).all(1), np.arange(len(table)) % 3 == 0
    tried, rng = whole & ~third & (np.abs(angles_deg) <= 60), np.random.default_rng(0)
    waves = fronts[tried] / np.sqrt(np.mean(np.abs(fronts[tried]) ** 2, axis=1, keepdims=True))
    for size in (1, 4):
        array = Array.from_response(angles_deg[whole & third], fronts[whole & third], size)
        noise = rng.normal(size=(len(waves) * 64 * size, 33, 2)) @ [1, 1j] / np.sqrt(2)
        signal = np.repeat(waves, 64 * size, axis=0) * noise[:, :1] * np.sqrt(10)
        rows = estimate(signal + noise[:, 1:], array)
        true_deg = angles_deg[tried][rows["sample"] // (64 * size)]
        print(f"talon32 as {array}: {len(waves)} frames,", judge([(rows, true_deg)]))


def ring(folder: Path) -> None:
    array = Array.circle(8, radius=0.0596 * 2.44e9 / 299792458)
    parts = np.split(np.load(folder / "ring8.npy"), np.cumsum(RING_LENGTHS)[:-1])
    true_deg = np.loadtxt(folder / "ring8_angles.csv", skiprows=1)
    results = [(estimate(x, array, snapshots=len(x)), a) for x, a in zip(parts, true_deg)]
    print(f"ring8: {len(parts)} frames,", judge(results))


def usrp(folder: Path) -> None:
    """Each scene begins with a reference at 90°, which calibrates it."""
    scenes, true_deg = np.load(folder / "usrp4.npy"), np.loadtxt(folder / "usrp4_angles.csv")
    waves = [np.linalg.eigh(x[50:950].T @ x[50:950].conj())[1][:, -1] for x in scenes]
    for shape, scan in (((4, 1), "beams"), ((2, 2), "beams"), ((2, 2), "spread")):
        array = Array(*shape, 0.15 * 916e6 / 299792458)
        for function in (estimate, locate):
            results = [
                (function(x[1050:1950], array, scan=scan, calibration=phases_of(wave)), a)
                for x, wave, a in zip(scenes, waves, true_deg)
            ]
            count = len(scenes) * (900 // (64 * shape[1]) if function is estimate else 1)
            print(f"usrp4 as {array}, {scan}, {function.__name__}: {count} due,", judge(results))


def held_out(folder: Path) -> None:
    """Calibrated on every second, third or fourth angle, and scored on the others."""
    parts = np.split(np.load(folder / "ring8.npy"), np.cumsum(RING_LENGTHS)[:-1])
    powers_db = np.vstack([*read_powers(folder / "analog36_powers.csv", 36, None)])
    ring = "--subarrays", 8, "--circle", 0.0596, "--frequency", 2.44e9
    line = "--powers", "--subarrays", 1, "--subarray-size", 36, "--spacing", 0.568
    line += "--weights", folder / "analog36_beams.csv"
    for name, step in product(("ring8", "analog36"), (2, 3, 4)):
        true_deg, results, due = np.loadtxt(folder / f"{name}_angles.csv", skiprows=1), [], 0
        ranks = np.unique(true_deg, return_inverse=True)[1]
        for first in range(step):
            known = ranks % step == first
            with tempfile.TemporaryDirectory() as scratch:
                saved = "--angle", *true_deg[known], "--output", f"{scratch}/c.json"
                if name == "ring8":
                    files = [f"{scratch}/{number}.npy" for number in np.flatnonzero(known)]
                    for file, number in zip(files, np.flatnonzero(known)):
                        np.save(file, parts[number])
                    command("calibrate", *files, *ring, *saved)
                    array = Array.circle(8, radius=0.0596 * 2.44e9 / 299792458)
                    options = {"calibration": load_calibration(saved[-1]), "snapshots": 16}
                    for number in np.flatnonzero(~known):
                        results.append(
                            (estimate(parts[number], array, **options), true_deg[number])
                        )
                        due += len(parts[number]) // 16
                    continue
                for file, own in ("known", known), ("other", ~known):
                    np.savetxt(f"{scratch}/{file}.csv", powers_db[own], delimiter=",")
                command("calibrate", f"{scratch}/known.csv", *line, *saved)
                rows = doa(
                    f"{scratch}/other.csv", *line, "--sector", 40, 140, "--calibration", saved[-1]
                )
                results.append((rows, true_deg[~known][rows["sample"].astype(int)]))
                due += np.count_nonzero(~known)
        width_deg = np.median(np.concatenate([rows["interval_deg"] for rows, _ in results]))
        print(f"{name}, calibrated on one angle in {step}: {due} due, {judge(results)}", end=" ")
        print(f"of a median ±{width_deg:.2f}°")


def phases_of(wave: np.ndarray) -> Calibration:
    return Calibration(np.exp(1j * np.angle(wave)))


def lofar(folder: Path) -> None:
    positions = np.loadtxt(folder / "lofar48_positions.csv", delimiter=",", skiprows=1)
    array = Array.from_positions(positions, frequency_hz=68.359375e6)
    covariance = np.load(folder / "lofar48_covariance.npy")
    options = {"covariances": True, "snapshots": 195_312, "sources": 3, "elevation_deg": (0, 90)}
    for function in (estimate, locate):
        found = function(covariance, array, **options)
        waves = unit_vector(found["angle_deg"], found["elevation_deg"])
        off_deg = [np.degrees(np.arccos((waves @ unit_vector(*sky)).max())) for sky in SKY_DEG]
        print(f"lofar48, {function.__name__}: {len(waves)} rows,", np.round(off_deg, 2), "° off")


def wifi(folder: Path) -> None:
    for name in ("wifi4_splitter.txt", "wifi4_packets.mat"):
        rows = doa(folder / "as_saved" / name, "--subarrays", 4)
        angle_deg, interval_deg = np.median(rows["angle_deg"]), np.median(rows["interval_deg"])
        print(f"{name}: {len(rows)} rows, median {angle_deg:.1f}° ± {interval_deg:.1f}°")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (radar, rfsoc, analog, talon, ring, held_out, usrp, lofar, wifi):
        part(Path(sys.argv[1]))
