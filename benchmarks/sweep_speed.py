"""Times 5 methods at 10 points with 1000 trials each, at 16×4, against a plain NumPy loop.

./gr-hadtrx python benchmarks/sweep_speed.py
"""

import resource
import time

import numpy as np
from gnuradio import hadtrx

ARRAY, RNG = hadtrx.Array(16, 4), np.random.default_rng(0)
METHODS = ["likelihood", "music", "capon", "hdapa", "root_music_hdapa"]


def plain_music_s(trials: int = 200) -> float:
    """For one trial on one core: the same scene and scan, and MUSIC on a grid as fine as ours."""
    weights, grid_deg = hadtrx.scan_weights(ARRAY), np.degrees(np.arccos(np.linspace(-1, 1, 2048)))
    beams = np.einsum("skm,gkm->skg", weights.conj(), ARRAY.steering(grid_deg).reshape(-1, 16, 4))
    gains, wave, started_s = (
        (np.abs(beams) ** 2).sum((0, 1)),
        ARRAY.steering(50.0),
        time.perf_counter(),
    )
    for _ in range(trials):
        drawn = RNG.standard_normal((4, 64, 65, 2)) @ [1, 1j] / 2**0.5
        antennas = (drawn[..., :1] * wave + drawn[..., 1:]).reshape(4, 64, 16, 4)
        chains = np.einsum("skm,slkm->skl", weights.conj(), antennas)
        noise = np.linalg.eigh(chains @ chains.conj().swapaxes(1, 2))[1][..., :-1]
        grid_deg[np.argmax(gains / (np.abs(noise.conj().swapaxes(1, 2) @ beams) ** 2).sum((0, 1)))]
    return (time.perf_counter() - started_s) / trials


def sweep_s(methods: list[str], trials: int, **settings: object) -> float:
    started_s = time.perf_counter()
    hadtrx.sweep(
        methods, array=ARRAY, snr_db=range(-18, 1, 2), trials=trials, progress=False, **settings
    )  # type: ignore[arg-type]
    return time.perf_counter() - started_s


if __name__ == "__main__":
    plain_s, music_s = plain_music_s(), sweep_s(["music"], 100, executor=1) / 1000
    print(
        f"MUSIC on one core: {1e3 * music_s:.1f} ms a trial, {plain_s / music_s:.2f} times the "
        f"loop's rate"
    )
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    whole_s = sweep_s(METHODS, 1000)
    print(
        f"the whole sweep: {whole_s:.0f} s, {50_000 * plain_s / whole_s:.1f} times the loop's rate"
    )
    print(f"peak memory grew by {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / before:.2f}")
