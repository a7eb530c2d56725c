"""Scores the receiver on several emitters at once, beside the textbook's MUSIC.

    ./gr-hadtrx python benchmarks/crowds.py [SEED [SCENES]]

A scene has independent emitters, up to 10 dB unequal, whose wavefronts correlate by at most 0.4.
Every other array has errors of 0.5 dB and 5°. A row is at an emitter if their wavefronts correlate
by 0.83, which on a line is a third of a beam width. A refusal finds nothing, and a second row at
one emitter is a ghost. An earlier release runs this too.
"""

import logging
import sys
import timeit
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from gnuradio import hadtrx

FRAMES, SNAPSHOTS, MOST_ALIKE, AT_EMITTER = 8, 64, 0.4, 0.83
Array = hadtrx.Array
SKY = {"elevation_deg": (-50, 50)}
# Each array, the most emitters that it meets, and its options.
CASES: dict[str, tuple[Any, int, dict[str, Any]]] = {
    **{
        f"{chains}x{size}": (Array(chains, size), most, {})
        for chains, size, most in [
            (4, 1, 3),
            (8, 1, 7),
            (2, 4, 2),
            (2, 8, 3),
            (4, 4, 5),
            (16, 4, 8),
        ]
    },
    "circle 5": (Array.circle(5, radius=0.4), 3, {}),
    "circle 4x3": (Array.circle(4, 3, radius=0.9), 5, {}),
    "panel 4x4": (Array.panel(4, 4), 6, SKY),
    "panel 9x4": (Array.panel(6, 6, (2, 2)), 6, SKY),
}
SHARES = {
    "told": ("told", "present"),
    "MUSIC": ("music", "present"),
    "auto": ("auto", "present"),
    "ghosts": ("ghosts", "counted"),
    "holds": ("holds", "close"),
}


def alikeness(array: Any, some_deg: np.ndarray, others_deg: np.ndarray) -> np.ndarray:
    """The correlation of the wavefronts of directions (2, ...)."""
    return np.abs(array.steering(*some_deg) @ array.steering(*others_deg).conj().T) / array.antennas


def draw(rng: np.random.Generator, array: Any, most: int, sky: bool) -> np.ndarray:
    """Directions (2, count). Those that come too near another are drawn again, for a while."""
    count, directions_deg = rng.integers(1, most + 1), np.empty((2, 0))
    for _ in range(200):
        facing_deg = np.degrees(np.arccos(rng.uniform(-0.85, 0.85)))
        azimuth_deg = facing_deg if sky or array.is_line else rng.uniform(0, 360)
        new = np.array([[azimuth_deg], [rng.uniform(-40, 40) if sky else 0]])
        if not directions_deg.size or alikeness(array, new, directions_deg).max() < MOST_ALIKE:
            directions_deg = np.hstack([directions_deg, new])[:, :count]
    return directions_deg


def score(rng: np.random.Generator, case: str, errors: bool) -> Counter[str]:
    array, most, options = CASES[case]
    true_deg, frame = (
        draw(rng, array, most, bool(options)),
        len(hadtrx.scan_weights(array)) * SNAPSHOTS,
    )
    count, normal = true_deg.shape[1], rng.normal(size=(2, array.antennas))
    faintest_db = 10 * np.log10(3 / (array.antennas * SNAPSHOTS**0.5))
    levels_db = faintest_db + rng.uniform(6, 35) + rng.uniform(0, 10, count)
    emitters = [
        hadtrx.Emitter(across, level_db, elevation_deg=up)
        for across, up, level_db in zip(*true_deg, levels_db)
    ]
    response = np.exp(0.0576 * normal[0] + 0.0873j * normal[1]) if errors else None
    samples = hadtrx.simulate(
        array, emitters, FRAMES * frame, response=response, seed=rng.integers(2**31)
    )

    def measure(**more: Any) -> tuple[int, int, np.ndarray]:
        """The emitters found, the rows, and for each row at an emitter if its interval holds."""
        try:
            rows = hadtrx.estimate(samples, array, **options, **more)
        except hadtrx.SettingError:
            return 0, 0, np.zeros(0)
        if not len(angles_deg := rows["angle_deg"]):
            return 0, 0, np.zeros(0)
        alike = alikeness(
            array, np.array([angles_deg, rows.get("elevation_deg", 0 * angles_deg)]), true_deg
        )
        nearest, close = alike.argmax(1), alike.max(1) > AT_EMITTER
        holds = (
            np.abs((angles_deg - true_deg[0, nearest] + 180) % 360 - 180) <= rows["interval_deg"]
        )
        return len({*zip(rows["sample"][close] // frame, nearest[close])}), len(close), holds[close]

    (told, _, holds), (auto, counted, _) = measure(sources=count), measure(sources="auto")
    tally = {"told": told, "auto": auto, "counted": counted, "ghosts": counted - auto}
    music = measure(sources=count, method="music")[0]
    return Counter(tally, music=music, present=FRAMES * count, holds=holds.sum(), close=len(holds))


def time_s(count: int) -> float:
    """The least of three runs on 1000 frames of a digital line of 16, from their covariances."""
    emitters = [hadtrx.Emitter(angle_deg, 10) for angle_deg in np.linspace(45, 135, count)]
    frames = hadtrx.simulate(Array(16), emitters, 1000 * SNAPSHOTS, seed=0).reshape(
        -1, SNAPSHOTS, 16
    )
    covariances = frames.swapaxes(1, 2) @ frames.conj() / SNAPSHOTS
    run = partial(hadtrx.estimate, covariances, Array(16), covariances=True, sources=count)
    return min(timeit.repeat(run, number=1, repeat=3))


def main(seed: int = 1, scenes: int = 32) -> None:
    logging.disable(logging.WARNING)
    rng, totals = np.random.default_rng(seed), {"all": Counter[str]()}
    for case in CASES:
        totals[case] = sum((score(rng, case, bool(n % 2)) for n in range(scenes)), Counter[str]())
        totals["all"] += totals[case]
    print(f"{'percent':12}", *(f"{name:>7}" for name in SHARES))
    for case, own in totals.items():
        print(f"{case:12}", *(f"{100 * own[a] / max(own[b], 1):7.1f}" for a, b in SHARES.values()))
    two, four, eight = map(time_s, (2, 4, 8))
    print(f"4 and 8 emitters take {four / two:.1f} and {eight / two:.1f} times as long as 2")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
