"""How many rows name a wrong lobe when the chains' gains move from slot to slot.

./gr-hadtrx python benchmarks/moving_gains.py
"""

import logging
from itertools import product

import numpy as np
from gnuradio.hadtrx import Array, estimate, scan_weights
from gnuradio.hadtrx.model.gaussian import complex_noise
from gnuradio.hadtrx.studies.engine import run_trials

FRAMES, SNAPSHOTS, WRONG_BEAMS = 3000, 64, 0.6
# Chains, antennas on each, and emitters.
SCENES = (1, 8, 1), (2, 2, 1), (2, 4, 1), (4, 4, 1), (3, 3, 2), (4, 2, 2), (4, 4, 2)
MOVES = "none", "gain control", "1 dB", "3 dB", "6 dB", "3 dB ahead of the noise"


def received(rng: np.random.Generator, signals: np.ndarray, move: str) -> np.ndarray:
    """Of (frames, slots, snapshots, chains). Each gain is drawn afresh for each slot."""
    noise = complex_noise(rng, *signals.shape)
    if move == "none":
        return signals + noise
    if move == "gain control":
        return (signals + noise) / np.sqrt(np.mean(np.abs(signals + noise) ** 2, 2, keepdims=True))
    gains = 10 ** (rng.normal(0, float(move[0]), signals[:, :, :1].shape) / 20)
    return signals * gains + (noise if "ahead" in move else noise * gains)


def stream(
    rng: np.random.Generator, frames: int, array: Array, emitters: int, snr_db: float, move: str
) -> dict[str, np.ndarray]:
    weights = scan_weights(array)
    beam = 2 / array.antennas  # in cosines
    cosines = rng.uniform(-0.9, 0.9, (8 * frames, emitters))
    cosines = cosines[(np.abs(np.diff(cosines)) > 2 * beam).all(1)][:frames]
    fronts = array.steering(np.degrees(np.arccos(cosines.ravel())))
    fronts = fronts.reshape(frames, emitters, *weights.shape[1:]) * 10 ** (snr_db / 20)
    beams = np.einsum("skm,fpkm->fspk", weights.conj() / np.linalg.norm(weights[0, 0]), fronts)
    signals = complex_noise(rng, frames, len(weights), SNAPSHOTS, emitters) @ beams
    chains = received(rng, signals, move).reshape(-1, array.subarrays).astype(np.complex64)
    rows = estimate(chains, array, sources=1 if emitters == 1 else "auto")
    true = cosines[rows["sample"] // (SNAPSHOTS * len(weights))]
    off = (np.cos(np.radians(rows["angle_deg"]))[:, None] - true + 1) % 2 - 1
    return {"wrong": np.abs(off).min(1) > WRONG_BEAMS * beam}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("rows for each emitter, and the share of them in a wrong lobe, with:", *MOVES, sep=" | ")
    shares, all_wrong = [], []
    for (chains, size, emitters), snr_db in product(SCENES, (-5, 0, 15)):
        scene = {"array": Array(chains, size), "emitters": emitters, "snr_db": snr_db}
        points, cells = [scene | {"move": move} for move in MOVES], []
        for columns in run_trials(stream, points, FRAMES, batch_trials=FRAMES, progress=False):
            shares.append(len(wrong := columns["wrong"]) / (FRAMES * emitters))
            all_wrong.extend(wrong)
            cells.append(f"{shares[-1]:4.0%} {wrong.sum() / max(len(wrong), 1):5.1%}")
        print(f"{chains}x{size}, {emitters} at {snr_db:2} dB", *cells, sep=" | ", flush=True)
    print(f"in all: {np.mean(shares):.0%} rows, {np.mean(all_wrong):.2%} of them wrong")
