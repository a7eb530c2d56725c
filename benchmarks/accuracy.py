"""Prints the simulated figures of docs/results.md.

./gr-hadtrx python benchmarks/accuracy.py
"""

import time

import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Direction, Emitter, estimate, simulate

rng = np.random.default_rng(1)


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def report(
    name: str, array: Array, rows: dict, truth_deg: np.ndarray, snr_db: float, share: float
) -> None:
    errors_deg, bounds_deg = (
        rows["angle_deg"] - truth_deg,
        hadtrx.digital_bound_deg(array, truth_deg, snr_db),
    )
    print(
        f"{name:24} {array!s:5} {rms(errors_deg) / rms(bounds_deg):.2f} × bound, {share:.1%} "
        "measured, "
        f"{(np.abs(errors_deg) > 1).sum()} wrong, error/sigma "
        f"{rms(errors_deg / rows['sigma_deg']):.2f}, "
        f"SNR bias {rows['snr_db'].mean() - snr_db:+.2f} dB"
    )


def one_emitter(array: Array, frames: int = 3000, slots: int = 4000) -> None:
    size = 64 * array.subarray_size
    for snr_db in (-10, 0, 20):
        angles_deg, x = rng.uniform(15, 165, frames), simulate(array, [], frames * size, seed=1)
        signal = simulate(Array(2), [], frames * size, seed=2)[:, :1] * 10 ** (snr_db / 20)
        for frame, front in enumerate(array.steering(angles_deg)):
            x[frame * size :][:size] += signal[frame * size :][:size] * front
        rows = estimate(x, array)
        report(
            f"scan, {snr_db} dB",
            array,
            rows,
            angles_deg[rows["sample"] // size],
            snr_db,
            len(rows["fit"]) / frames,
        )
    for rate_deg in (0, 0.05):
        emitter = Emitter(90 if rate_deg else 50, rate_deg_per_sample=rate_deg / 64, swing_deg=50)
        rows = estimate(simulate(array, [emitter], 64 * slots, seed=3), array, mode="track")
        moved_deg = np.abs((rows["centre_sample"] * rate_deg / 64 - 50) % 200 - 100) - 50
        report(
            f"track, {rate_deg}° a slot",
            array,
            rows,
            emitter.angle_deg + moved_deg,
            0,
            len(rows["fit"]) / slots,
        )
    waits = []
    for seed in range(40):
        angle_deg, jump = rng.uniform(20, 120), int(rng.integers(6400, 12_800))
        x = np.vstack(
            [
                simulate(array, [Emitter(angle_deg + d)], n, seed=seed)
                for d, n in ((0, jump), (40, 6400))
            ]
        )
        rows = estimate(x, array, mode="track")
        waits.append(
            (rows["sample"][np.abs(rows["angle_deg"] - angle_deg - 40) < 1][0] - jump) / 64
        )
    print(f"{'track, 40° jump':24} {array!s:5} measuring again within {max(waits):.0f} slots")


def others() -> None:
    array = Array(16, 4)
    rows = estimate(simulate(array, [Emitter(50)], 320 * 5000, seed=1), array, mode="paper")
    print(f"paper mode at 50°, 0 dB: {rms(rows['angle_deg'] - 50):.3f}° RMS")
    for array in (Array(8), Array(16, 4), Array(4, 16)):
        size = 64 * array.subarray_size * 2000
        noises = (simulate(Array(array.subarrays), [], size, seed=seed) for seed in range(25))
        print(
            f"false alarms a frame, {array}: "
            f"{sum(len(estimate(x, array)['fit']) for x in noises) / 50_000:.1e}"
        )
    array = Array(8, 8)
    for angles_deg in ((50, 70), (60, 75.52), (50, 52)):
        for snrs_db in ((0, 0), (20, 0)):
            rows = estimate(
                simulate(array, [*map(Emitter, angles_deg, snrs_db)], 512 * 500, seed=1),
                array,
                sources="auto",
            )
            errors_deg = rows["angle_deg"][:, None] - angles_deg
            worst = max(rms(errors_deg[np.abs(errors_deg).argmin(1) == i, i]) for i in (0, 1))
            right = (np.unique(rows["sample"], return_counts=True)[1] == 2).sum() / 500
            print(
                f"{angles_deg}° at {snrs_db} dB: {worst:.3f}° RMS for the worse, {right:.1%} "
                "counted rightly"
            )


def learner() -> None:
    paths = {
        "still": lambda t: 0 * t,
        "0.05° a step": lambda t: 0.05 * t,
        "curved": lambda t: 10 * np.sin(t / 150),
        "creeping": lambda t: 2e-4 * t,
    }
    for name, path in paths.items():
        results = np.empty((2000, 2, 2))
        for result in results:
            truth_deg = 40 + path(np.arange(rng.integers(40, 500)))
            angles_deg = rng.normal(truth_deg, 0.015)
            for row, share in zip(result, (0, 0.05)):
                student = hadtrx.Learner()
                wrong_deg = 30 * (rng.random(len(truth_deg)) < share)
                student.update(
                    {"angle_deg": angles_deg + wrong_deg, "sigma_deg": 0 * truth_deg + 0.015}
                )
                learned = student.estimate()
                row[:] = learned.angle_deg - truth_deg[-1], learned.interval_deg
        held, clean, spoilt = (
            np.mean(np.abs(results[:, 0, 0]) < results[:, 0, 1]),
            *map(rms, results[:, :, 0].T),
        )
        print(
            f"learner, {name}: interval holds {held:.1%}, {clean:.4f}° RMS, "
            f"{spoilt / clean - 1:+.0%} with wrong lobes"
        )


def precoders() -> None:
    for eve_deg, size, sigma_deg in (
        (70, 4, 0.1),
        (70, 4, 1),
        (70, 4, 2),
        (70, 16, 1),
        (70, 16, 2),
        (53, 4, 1),
        (53, 16, 1),
    ):
        scene, rates = (
            (Array(64 // size, size), Direction(50, sigma_deg), [Direction(eve_deg, sigma_deg)]),
            [],
        )
        for method, bits in (("nonrobust", 0), ("paper", 0), ("secrecy", 3), ("secrecy", 0)):
            started_s = time.perf_counter()
            design = hadtrx.design(*scene, beta=0.9, method=method, phase_bits=bits)
            took_s = time.perf_counter() - started_s
            rates.append(
                f"{method}{', 3 bits' * bool(bits)} "
                f"{hadtrx.expected_rates(design, *scene).secrecy_rate:.2f}"
            )
        print(f"Eve {eve_deg}°, M = {size}, σ = {sigma_deg}°: {'; '.join(rates)} in {took_s:.2f} s")


if __name__ == "__main__":
    for subarray_size in (4, 8, 16):
        one_emitter(Array(64 // subarray_size, subarray_size))
    others()
    learner()
    precoders()
