"""How often `interval_deg` holds on simulated arrays with errors, and how wide it is.

./gr-hadtrx python benchmarks/intervals.py
"""

import logging
from typing import Any

import numpy as np
from gnuradio.hadtrx import Array, estimate
from gnuradio.hadtrx.model.gaussian import complex_noise
from gnuradio.hadtrx.model.scans import scan_frame
from gnuradio.hadtrx.studies.engine import run_trials
from gnuradio.hadtrx.studies.scenes import antenna_errors

FRAMES, TRACKS, REFLECTION = 2000, 500, 10**-0.5
ERRORS = (0, 0), (0.5, 5), (1.5, 15), (0, 15), (1.5, 5), (1.5, 0)  # RMS dB and degrees
ARRAYS = {
    **{
        str(Array(*s)): Array(*s)
        for s in ((8, 1), (2, 4), (3, 3), (4, 4), (16, 4), (32, 1), (1, 16))
    },
    "circle of 8": Array.circle(8, radius=0.6),
    "4x4 panel": Array.panel(4, 4, (2, 2)),
    "8x8 panel": Array.panel(8, 8, (2, 2)),
    "2x4, held": Array(2, 4),
    "4x4, held": Array(4, 4),
    "8x1, two": Array(8),
    "4x4, two": Array(4, 4),
}


def measured(
    rng: Any, array: Array, fronts: np.ndarray, snr_db: float, scans: int = 1, **options: Any
) -> tuple[dict, np.ndarray]:
    """The rows for wavefronts (frames, emitters, N) that each last some scans, and their frames."""
    size = 64 * scan_frame(array).slots * scans
    signals = complex_noise(rng, len(fronts), size, fronts.shape[1])
    samples = signals @ (fronts * 10 ** (snr_db / 20)).astype(np.complex64)
    samples += complex_noise(rng, *samples.shape)
    rows = estimate(samples.reshape(-1, array.antennas), array, **options)
    return rows, rows["sample"] // size


def wavefronts(rng: Any, array: Array, true_deg: np.ndarray, errors: tuple | None) -> np.ndarray:
    """(frames, emitters, N), with a reflection each if `errors` is None."""
    shape = *true_deg.shape, array.antennas
    fronts = array.steering(true_deg.ravel()).reshape(shape)
    if errors is None:
        echoes = array.steering(rng.uniform(0, 360, true_deg.size)).reshape(shape)
        return fronts + REFLECTION * echoes * 1j ** rng.uniform(0, 4, (*true_deg.shape, 1))
    return fronts * antenna_errors(rng, (len(fronts), 1, array.antennas), *errors)


def stream(rng: Any, count: int, name: str, snr_db: float, errors: tuple | None) -> dict:
    array, true_deg = ARRAYS[name], rng.uniform(30, 150, (count, 1))
    if "two" in name:
        true_deg = rng.uniform(30, 150, (3 * count, 2))
        apart = np.abs(np.diff(np.cos(np.radians(true_deg))))[:, 0] > 4 / array.antennas
        true_deg = true_deg[apart][:count]
    fronts = wavefronts(rng, array, true_deg, errors)
    if "held" in name:  # the last slot of a short track on each array
        tracks = [measured(rng, array, f[None], snr_db, 5, mode="track")[0] for f in fronts]
        frames = np.flatnonzero([len(track["fit"]) for track in tracks])
        rows = {key: np.array([tracks[f][key][-1] for f in frames]) for key in tracks[0]}
    else:
        rows, frames = measured(rng, array, fronts, snr_db, sources=true_deg.shape[1])
    off_deg = np.abs((rows["angle_deg"][:, None] - true_deg[frames] + 180) % 360 - 180).min(1)
    return {"off_deg": off_deg, "interval_deg": rows["interval_deg"]}


def coverage(columns: dict) -> str:
    off_deg, interval_deg = columns["off_deg"], columns["interval_deg"]
    width = np.median(interval_deg) / np.quantile(off_deg, 0.95)
    return f"{np.mean(off_deg < interval_deg):4.0%} {width:4.1f}"


def unequal_antennas(rng: Any, count: int, phase_deg: float) -> dict:
    """Each of these 2x2 arrays is tried at 13 directions, each time from a fresh start."""
    array, outcomes = Array(2, 2), []
    for _ in range(count):
        gains = 10 ** (rng.permutation([0, -25, *rng.uniform(-25, 0, 2)]) / 20)
        response = gains * antenna_errors(rng, 4, 0, phase_deg)
        for true_deg in range(30, 151, 10):
            rows = measured(rng, array, array.steering([true_deg])[None] * response, 35)[0]
            cosines = np.cos(np.radians(rows["angle_deg"])) - np.cos(np.radians(true_deg))
            wrong = np.abs((cosines + 1) % 2 - 1) > 0.3  # 0.6 beam widths
            outside = np.abs(rows["angle_deg"] - true_deg) > rows["interval_deg"]
            outcomes.append([len(wrong), wrong.sum(), (wrong & outside).sum()])
    return dict(zip(("a row", "a wrong lobe", "one outside its interval"), np.transpose(outcomes)))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("held, and median over the errors' 95% point, with errors of", *ERRORS, "or a reflection")
    for name in ARRAYS:
        count = TRACKS if "held" in name else FRAMES
        for snr_db in (0, 20):
            points = [{"name": name, "snr_db": snr_db, "errors": e} for e in (*ERRORS, None)]
            cells = run_trials(stream, points, count, batch_trials=count, progress=False)
            print(f"{name:12}{snr_db:3} dB", *map(coverage, cells), sep=" | ", flush=True)
    points = [{"phase_deg": phase_deg} for phase_deg in (0, 10, 28)]
    for point, columns in zip(points, run_trials(unequal_antennas, points, 100, progress=False)):
        shares = ", ".join(f"{column.mean():.1%} give {key}" for key, column in columns.items())
        print(f"2x2, gains 25 dB apart and {point['phase_deg']}° of phase: {shares}")
