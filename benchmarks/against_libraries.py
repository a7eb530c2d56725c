"""Writes other libraries' answers to tests/data/textbook_answers.npz, which the tests hold ours to.

    pip install --target FOLDER pyroomacoustics doa-py pyargus
    PYTHONPATH=FOLDER ./gr-hadtrx python benchmarks/against_libraries.py

pyroomacoustics gives MUSIC, pyArgus the beam scan, Capon and smoothing, and doa_py root-MUSIC and
ESPRIT. The stored answers are from their versions 0.11.0, 1.1.post1 and 0.5.0.
"""

from pathlib import Path

import numpy as np
import pyroomacoustics
from doa_py.algorithm import esprit, root_music
from doa_py.arrays import UniformLinearArray
from gnuradio import hadtrx
from pyargus import directionEstimation as argus

ANTENNAS, SNAPSHOTS, ANGLES_DEG = 8, 64, np.array([55.0, 80, 120])
GRID_DEG = np.linspace(0, 180, 721)


def waves(angles_deg: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.pi * np.outer(np.arange(ANTENNAS), np.cos(np.radians(angles_deg))))


def music(samples: np.ndarray) -> np.ndarray:
    """Bin 1 of 4 at 4 Hz is 1 Hz, so at a speed of 1 the wavelength is 1."""
    places = np.array([np.arange(ANTENNAS) / 2, np.zeros(ANTENNAS)])
    finder = pyroomacoustics.doa.MUSIC(places, 4, 4, c=1.0, num_src=3, azimuth=np.radians(GRID_DEG))
    finder.locate_sources(np.repeat(samples[:, None], 3, axis=1), freq_bins=[1])
    return finder.grid.values


def resolved_by_music(separation_deg: float, trials: int = 100) -> list[bool]:
    """On the covariances that `sweep` gives its methods. Their square roots serve as snapshots."""
    pair = {"angle_deg": 90, "separation_deg": separation_deg, "snr_db": 5}
    covariances, true_deg = hadtrx.simulate_covariances(
        hadtrx.Array(ANTENNAS), trials, seed=0, **pair
    )
    places, grid_deg = (
        np.array([np.arange(ANTENNAS) / 2, np.zeros(ANTENNAS)]),
        np.arange(0, 180, 0.05),
    )
    finder = pyroomacoustics.doa.MUSIC(places, 4, 4, c=1.0, num_src=2, azimuth=np.radians(grid_deg))
    outcomes = []
    for root in np.linalg.cholesky(covariances[:, 0]):
        finder.locate_sources(np.repeat(root[:, None], 3, axis=1), freq_bins=[1])
        errors_deg = np.abs(np.degrees(finder.azimuth_recon)[:, None] - true_deg[0])
        outcomes.append(bool((errors_deg.min(0) < separation_deg / 2).all()))
    return outcomes


def main() -> None:
    rng, line = np.random.default_rng(0), UniformLinearArray(ANTENNAS, 0.5)
    signals, noise = (rng.normal(size=(rows, SNAPSHOTS, 2)) @ [1, 1j] for rows in (3, ANTENNAS))
    independent, coherent = (
        waves(ANGLES_DEG) @ own + noise for own in (signals, signals[[0, 0, 0]])
    )
    independent -= independent.mean(1, keepdims=True)  # as doa_py does
    covariance, grid = independent @ independent.conj().T / SNAPSHOTS, waves(GRID_DEG)
    smoothed = argus.spatial_smoothing(coherent.T, 5, "forward-backward")
    spectra = {
        "music": music(independent),
        "capon": argus.DOA_Capon(covariance, grid),
        "beam_scan": argus.DOA_Bartlett(covariance, grid),
        "smoothed_capon": argus.DOA_Capon(smoothed, grid[:5]),
        "smoothed_music": argus.DOA_MUSIC(smoothed, grid[:5], 3),
    }
    np.savez_compressed(
        Path(__file__).resolve().parents[1] / "tests/data/textbook_answers.npz",
        independent=covariance,
        resolved=[resolved_by_music(apart_deg) for apart_deg in (3, 4, 5, 6)],
        coherent=coherent @ coherent.conj().T / SNAPSHOTS,
        # Its angles are from broadside, and its phases have the other sign.
        root_music_deg=90 + root_music(independent, 3, line, 3e8),
        esprit_deg=90 + esprit(independent, 3, line, 3e8),
        **{f"{name}_db": 10 * np.log10(np.abs(x) / np.abs(x).max()) for name, x in spectra.items()},
    )


if __name__ == "__main__":
    main()
