"""What a known pilot gains, with its delay and carrier offset drawn at random.

./gr-hadtrx python benchmarks/pilot.py
"""

import logging
import time
from typing import Any

import numpy as np
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Emitter

PILOT, RNG = hadtrx.keyed_pilot(bytes(32), 1, 1024), np.random.default_rng(0)


def scene(array: Array, frames: int, bob_db: float, stranger_db: float | None) -> tuple[Any, float]:
    times, bob_deg = np.arange(64 * array.subarray_size * frames), RNG.uniform(30, 150)
    late = np.exp(-2j * np.pi * RNG.uniform(0, len(PILOT)) * np.fft.fftfreq(len(PILOT)))
    wave = np.resize(np.fft.ifft(np.fft.fft(PILOT) * late), len(times)) * 10 ** (bob_db / 20)
    wave *= np.exp(2j * np.pi * RNG.uniform(-1e-3, 1e-3) * times)
    others = [] if stranger_db is None else [Emitter((bob_deg + 50) % 140 + 20, snr_db=stranger_db)]
    rest = hadtrx.simulate(array, others, len(times), seed=int(RNG.integers(2**32)))
    return rest + np.outer(wave, array.steering(bob_deg)).astype(np.complex64), bob_deg


def outcome(array: Array, runs: int, frames: int, *levels_db: Any, **options: Any) -> str:
    """A row is right if it is within half the way to the beam's first null."""
    right = rows = 0
    for _ in range(runs):
        antennas, bob_deg = scene(array, frames, *levels_db)
        found_deg = hadtrx.estimate(antennas, array, **options)["angle_deg"]
        errors = np.cos(np.radians(found_deg)) - np.cos(np.radians(bob_deg))
        right, rows = right + np.sum(np.abs(errors) < 1 / array.antennas), rows + len(errors)
    total = runs * frames
    return f"{right / total:.0%} right, {(rows - right) / total:.1%} wrong"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for array, snrs_db in (Array(16, 4), range(-22, -14, 2)), (Array(4, 4), range(-16, -8, 2)):
        for snr_db in snrs_db:
            print(
                f"{array} at {snr_db} dB: no pilot {outcome(array, 10, 20, snr_db, None)}; "
                f"one frame {outcome(array, 60, 1, snr_db, None, pilot=PILOT)}; "
                f"runs of 50 {outcome(array, 10, 50, snr_db, None, pilot=PILOT)}"
            )
        print(f"a stranger 40 dB stronger: {outcome(array, 60, 1, 0, 40, pilot=PILOT)}")
        for stranger_db in None, 30:
            parts = scene(array, 5, 0, None)[0], scene(array, 2000, -200, stranger_db)[0]
            rows = hadtrx.estimate(np.vstack(parts), array, pilot=PILOT, false_alarm=0.01)
            print(
                f"Bob gone, stranger {stranger_db}: {(len(rows['fit']) - 5) / 20:.2f} of "
                f"false_alarm"
            )
    antennas, started_s = scene(array, 2048, 5, 20)[0], time.process_time()
    hadtrx.estimate(antennas, array, pilot=PILOT)
    print(f"{len(antennas) / (time.process_time() - started_s) / 1e6:.1f} MS/s on each of 4 chains")
