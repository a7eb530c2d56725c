"""Prints the simulated figures of docs/results.md.

./gr-hadtrx python benchmarks/accuracy.py
"""

import logging
from itertools import product
from typing import Any

import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Direction, Emitter, estimate, simulate
from gnuradio.hadtrx.studies import directions
from gnuradio.hadtrx.studies.engine import run_trials

ARRAYS = Array(16, 4), Array(8, 8), Array(4, 16)
PATHS_DEG = {
    "still": lambda step: 0 * step,
    "0.05° per step": lambda step: 0.05 * step,
    "curved": lambda step: 10 * np.sin(step / 150),
    "creeping": lambda step: 2e-4 * step,
}


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(values))))


def over_grid(batch: Any, trials: int, batch_trials: int, **axes: Any) -> Any:
    """Each point of the grid, with its outcomes."""
    points = [dict(zip(axes, values)) for values in product(*axes.values())]
    return zip(points, run_trials(batch, points, trials, 1, batch_trials=batch_trials))


def received(rng: Any, array: Array, emitters: list[Emitter], samples: int) -> np.ndarray:
    return simulate(array, emitters, samples, seed=int(rng.integers(2**53)))


def report(name: str, array: Array, rows: dict, snr_db: float, due: int) -> None:
    errors_deg = rows["angle_deg"] - rows["true_deg"]
    bounds_deg = hadtrx.digital_bound_deg(array, rows["true_deg"], snr_db)
    print(
        f"{name:24} {array!s:5} {rms(errors_deg) / rms(bounds_deg):.2f} × bound, "
        f"{np.isfinite(errors_deg).sum() / due:.1%} measured, {(abs(errors_deg) > 1).sum()} wrong, "
        f"error/sigma {rms(errors_deg / rows['sigma_deg']):.2f}, "
        f"SNR bias {np.nanmean(rows['snr_db']) - snr_db:+.2f} dB"
    )


def track(rng: Any, slots: int, array: Array, rate_deg: float) -> dict:
    emitter = Emitter(90 if rate_deg else 50, rate_deg_per_sample=rate_deg / 64, swing_deg=50)
    rows = estimate(received(rng, array, [emitter], 64 * slots), array, mode="track")
    moved_deg = np.abs((rows["centre_sample"] * rate_deg / 64 - 50) % 200 - 100) - 50
    return rows | {"true_deg": emitter.angle_deg + moved_deg}


def jump(rng: Any, _: int, array: Array) -> dict:
    angle_deg, before = rng.uniform(20, 120), int(rng.integers(6400, 12_800))
    parts = (angle_deg, before), (angle_deg + 40, 6400)
    samples = np.vstack([received(rng, array, [Emitter(a)], count) for a, count in parts])
    rows = estimate(samples, array, mode="track")
    return {
        "slots": (rows["sample"][np.abs(rows["angle_deg"] - angle_deg - 40) < 1][:1] - before) / 64
    }


def noise(rng: Any, frames: int, array: Array) -> dict:
    chains = received(rng, Array(array.subarrays), [], 64 * array.subarray_size * frames)
    return estimate(chains, array)


def pair(rng: Any, frames: int, angles_deg: tuple, snrs_db: tuple) -> dict:
    array, emitters = Array(8, 8), [*map(Emitter, angles_deg, snrs_db)]
    return estimate(received(rng, array, emitters, 512 * frames), array, sources="auto")


def one_emitter() -> None:
    anywhere = {"angle_deg": [90], "spread_deg": [75], "snr_db": (-10, 0, 20)}
    for point, rows in over_grid(directions.run_batch, 2000, 100, array=ARRAYS, **anywhere):
        report(f"scan, {point['snr_db']} dB", point["array"], rows, point["snr_db"], 2000)
    for point, rows in over_grid(track, 4000, 4000, array=ARRAYS, rate_deg=(0, 0.05)):
        report(f"track, {point['rate_deg']}° per slot", point["array"], rows, 0, 4000)
    for point, rows in over_grid(jump, 40, 1, array=ARRAYS):
        waits = rows["slots"]
        print(f"{point['array']}: {len(waits)} of 40 jumps followed, in {max(waits):.0f} slots")
    print(hadtrx.sweep(["likelihood", "paper"], trials=2000))


def noise_and_pairs() -> None:
    for point, rows in over_grid(noise, 50_000, 2000, array=(Array(8), ARRAYS[0], ARRAYS[2])):
        print(f"false alarms per frame, {point['array']}: {len(rows['fit']) / 50_000:.1e}")
    scenes = {"angles_deg": ((50, 70), (60, 75.52), (50, 52)), "snrs_db": ((0, 0), (20, 0))}
    for point, rows in over_grid(pair, 500, 500, **scenes):
        errors_deg = rows["angle_deg"][:, None] - point["angles_deg"]
        worst_deg = max(rms(errors_deg[np.abs(errors_deg).argmin(1) == i, i]) for i in (0, 1))
        right = (np.unique(rows["sample"], return_counts=True)[1] == 2).sum() / 500
        print(f"{point}: {worst_deg:.3f}° RMS for the worse, {right:.1%} counted rightly")


def learn(rng: Any, trials: int, path: str, wrong_share: float) -> dict:
    outcomes = []
    for _ in range(trials):
        true_deg = 40 + PATHS_DEG[path](np.arange(rng.integers(40, 500)))
        angles_deg = rng.normal(true_deg, 0.015) + 30 * (rng.random(len(true_deg)) < wrong_share)
        learner = hadtrx.Learner()
        learner.update({"angle_deg": angles_deg, "sigma_deg": np.full(len(true_deg), 0.015)})
        learned = learner.estimate()
        outcomes.append((learned.angle_deg - true_deg[-1], learned.interval_deg))
    return dict(zip(("error_deg", "interval_deg"), np.transpose(outcomes)))


def learning() -> None:
    for point, columns in over_grid(learn, 2000, 250, path=PATHS_DEG, wrong_share=(0, 0.05)):
        held = np.mean(np.abs(columns["error_deg"]) < columns["interval_deg"])
        print(f"learner, {point}: interval holds {held:.1%}, {rms(columns['error_deg']):.4f}° RMS")


def precoders() -> None:
    """The expected rates are integrals, so they need no trials."""
    cases = [(70, 4, 0.1), *product([70], (4, 16), (1, 2)), *product([53], (4, 16), [1])]
    for eve_deg, size, sigma_deg in cases:
        scene = Array(64 // size, size), Direction(50, sigma_deg), [Direction(eve_deg, sigma_deg)]
        rates = []
        for method, bits in (("nonrobust", 0), ("paper", 0), ("secrecy", 0), ("secrecy", 3)):
            design = hadtrx.design(*scene, beta=0.9, method=method, phase_bits=bits)
            rate = hadtrx.expected_rates(design, *scene).secrecy_rate
            rates.append(f"{method}{', 3 bits' * bool(bits)} {rate:.2f}")
        print(f"Eve {eve_deg}°, M = {size}, σ = {sigma_deg}°: {'; '.join(rates)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for part in (one_emitter, noise_and_pairs, learning, precoders):
        part()
