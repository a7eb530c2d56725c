"""How often `interval_deg` holds on simulated arrays with errors, and how wide it is.

./gr-hadtrx python benchmarks/intervals.py
"""

import logging

import numpy as np
from gnuradio.hadtrx import Array, estimate
from gnuradio.hadtrx.model.gaussian import complex_noise
from gnuradio.hadtrx.model.scans import scan_frame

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
rng = np.random.default_rng(5)


def errors(shape: tuple[int, ...], gain_db: float, phase_deg: float) -> np.ndarray:
    phases_rad = np.radians(rng.normal(0, phase_deg, shape))
    return 10 ** (rng.normal(0, gain_db, shape) / 20) * np.exp(1j * phases_rad)


def measured(
    array: Array, fronts: np.ndarray, snr_db: float, scans: int = 1, **options: object
) -> tuple[dict, np.ndarray]:
    """The rows for wavefronts (frames, emitters, N) that each last some scans, and their frames."""
    size = 64 * scan_frame(array).slots * scans
    signals = complex_noise(rng, len(fronts), size, fronts.shape[1]) * np.float32(
        10 ** (snr_db / 20)
    )
    samples = signals @ fronts.astype(np.complex64)
    samples += complex_noise(rng, *samples.shape)
    rows = estimate(samples.reshape(-1, array.antennas), array, **options)
    return rows, rows["sample"] // size


def troubled(array: Array, true_deg: np.ndarray, trouble: tuple[float, float] | None) -> np.ndarray:
    """The wavefronts (frames, emitters, N), with a reflection each if `trouble` is None."""
    shape = *true_deg.shape, array.antennas
    fronts = array.steering(true_deg.ravel()).reshape(shape)
    if trouble is None:
        echoes = array.steering(rng.uniform(0, 360, true_deg.size)).reshape(shape)
        return fronts + REFLECTION * echoes * errors((*true_deg.shape, 1), 0, 999)
    return fronts * errors((len(fronts), 1, array.antennas), *trouble)


def coverage(name: str, snr_db: float, trouble: tuple[float, float] | None) -> str:
    array, true_deg = ARRAYS[name], rng.uniform(30, 150, (FRAMES, 1))
    if "two" in name:
        true_deg = rng.uniform(30, 150, (3 * FRAMES, 2))
        apart = np.abs(np.diff(np.cos(np.radians(true_deg))))[:, 0] > 4 / array.antennas
        true_deg = true_deg[apart][:FRAMES]
    fronts = troubled(array, true_deg, trouble)
    if "held" in name:  # the last slot of a short track on each array
        tracks = [measured(array, f[None], snr_db, 5, mode="track")[0] for f in fronts[:TRACKS]]
        frames = np.flatnonzero([len(track["fit"]) for track in tracks])
        rows = {key: np.array([tracks[f][key][-1] for f in frames]) for key in tracks[0]}
    else:
        rows, frames = measured(array, fronts, snr_db, sources=true_deg.shape[1])
    off_deg = np.abs((rows["angle_deg"][:, None] - true_deg[frames] + 180) % 360 - 180).min(1)
    width = np.median(rows["interval_deg"]) / np.quantile(off_deg, 0.95)
    return f"{np.mean(off_deg < rows['interval_deg']):4.0%} {width:4.1f}"


def unequal_antennas(phase_deg: float, count: int = 100) -> str:
    """Each of these 2x2 arrays is tried at 13 directions, each time from a fresh start."""
    array, totals = Array(2, 2), np.zeros(3)
    for _ in range(count):
        gains = 10 ** (rng.permutation([0, -25, *rng.uniform(-25, 0, 2)]) / 20)
        response = gains * errors((4,), 0, phase_deg)
        for true_deg in range(30, 151, 10):
            rows = measured(array, array.steering([true_deg])[None] * response, 35)[0]
            cosines = np.cos(np.radians(rows["angle_deg"])) - np.cos(np.radians(true_deg))
            wrong = np.abs((cosines + 1) % 2 - 1) > 0.3  # 0.6 beam widths
            outside = np.abs(rows["angle_deg"] - true_deg) > rows["interval_deg"]
            totals += len(wrong), wrong.sum(), (wrong & outside).sum()
    found, wrong, outside = totals / (13 * count)
    return f"{found:.0%} give a row, {wrong:.1%} a wrong lobe, {outside:.1%} outside its interval"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("held, and median over the errors' 95% point, with errors of", *ERRORS, "or a reflection")
    for name in ARRAYS:
        for snr_db in (0, 20):
            cells = (coverage(name, snr_db, trouble) for trouble in (*ERRORS, None))
            print(f"{name:12}{snr_db:3} dB", *cells, sep=" | ", flush=True)
    for phase_deg in (0, 10, 28):
        print(f"2x2, gains 25 dB apart and {phase_deg}° of phase: {unequal_antennas(phase_deg)}")
