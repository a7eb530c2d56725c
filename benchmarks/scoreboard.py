"""Scores the receiver on ordinary signals in ordinary rooms, beside a textbook beam scan.

    ./gr-hadtrx python benchmarks/scoreboard.py [SEED [DRAWS]]

A frame without a row counts as missed, and an interval over ±45° as vague, so neither silence nor
width can pass for quality. Each array meets each waveform in DRAWS strong scenes, and in a quarter
as many weak ones. An earlier release runs it too, with its learner in the place of `locate`.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Callable
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.signal
from gnuradio import hadtrx
from gnuradio.hadtrx.model.gaussian import complex_noise

# An earlier release has no Monte Carlo loop, so it takes that of this checkout.
STUDIES = Path(__file__).resolve().parents[1] / "python" / "hadtrx" / "studies"
import_module("gnuradio.hadtrx.studies").__path__.append(str(STUDIES))
run_trials = import_module("gnuradio.hadtrx.studies.engine").run_trials

FRAMES, SNAPSHOTS, LOBE_GAIN, VAGUE_DEG = 128, 64, 0.4, 45
SHAPES = (2, 1), (4, 1), (8, 1), (2, 2), (2, 4), (4, 4), (16, 4)
ARRAYS = {str(array): array for array in (hadtrx.Array(*shape) for shape in SHAPES)}
ARRAYS["circle"] = hadtrx.Array.circle(5, radius=0.35)
MEASURES = "right", "beam scan", "misleading", "vague", "answer", "scan's answer"


def low_pass(rng: np.random.Generator, count: int, width: float) -> np.ndarray:
    taps = scipy.signal.firwin(int(8 / width) + 1, width)
    return scipy.signal.fftconvolve(complex_noise(rng, count + len(taps) - 1), taps, "valid")


def shifted(rng: np.random.Generator, signal: np.ndarray) -> np.ndarray:
    turns = rng.choice([-1, 1]) * rng.uniform(0.02, 0.3)
    return signal * np.exp(2j * np.pi * turns * np.arange(len(signal)))


def voice(rng: np.random.Generator, count: int) -> np.ndarray:
    sound = low_pass(rng, count, 0.004).real
    return shifted(rng, np.exp(0.02j * np.cumsum(sound / sound.std())))


def ofdm(rng: np.random.Generator, count: int, symbols: int, prefix: int) -> np.ndarray:
    used = (np.abs(np.fft.fftfreq(64, 1 / 64)) - 1) % 32 < 26
    bodies = np.fft.ifft(used * 1j ** rng.integers(4, size=(symbols, 64)))
    return np.resize(bodies[:, np.arange(-prefix, 64)], count)


def packets(rng: np.random.Generator, count: int) -> np.ndarray:
    period = count / rng.uniform(6, 10)
    return complex_noise(rng, count) * (np.arange(count) % period < 0.4 * period)


WAVEFORMS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "noise": complex_noise,
    "tone": lambda rng, count: shifted(rng, np.ones(count)),
    "FM voice": voice,
    "narrow": lambda rng, count: shifted(rng, low_pass(rng, count, 0.04)),
    "OFDM": lambda rng, count: ofdm(rng, count, count // 64, 16),
    "preamble": lambda rng, count: ofdm(rng, count, 1, 0),
    "packets": packets,
}


class Scene(NamedTuple):
    array: hadtrx.Array
    samples: np.ndarray
    angle_deg: float
    filled: np.ndarray  # the frames in which the emitter is on

    def in_lobe(self, angles_deg: Any) -> np.ndarray:
        beams = self.array.steering(angles_deg) @ self.array.steering(self.angle_deg).conj()
        return np.abs(beams / self.array.antennas) ** 2 > LOBE_GAIN

    def within(self, rows: Any) -> np.ndarray:
        return (
            np.abs((rows["angle_deg"] - self.angle_deg + 180) % 360 - 180) <= rows["interval_deg"]
        )


def scene_of(rng: np.random.Generator, array: hadtrx.Array, waveform: str, weak: bool) -> Scene:
    """With up to three echoes at −20 to −8 dB, and antennas that err by up to 2 dB and 15° RMS."""
    signal = WAVEFORMS[waveform](rng, FRAMES * SNAPSHOTS * array.subarray_size)
    on, echoes = signal != 0, rng.integers(4)
    signal = signal / np.sqrt(np.mean(np.abs(signal[on]) ** 2))
    angles_deg = np.append(rng.uniform(35, 145), rng.uniform(0, 360, echoes))
    gains = np.append(1, 10 ** rng.uniform(-1, -0.4, echoes) * 1j ** rng.uniform(0, 4, echoes))
    paths = np.array([np.roll(signal, late) for late in (0, *rng.integers(9, size=echoes))])
    errors_db, errors_deg = (
        rng.normal(0, rng.uniform(0, most), array.antennas) for most in (2, 15)
    )
    fronts = (
        array.steering(angles_deg) * 10 ** (errors_db / 20) * np.exp(1j * np.radians(errors_deg))
    )
    threshold_db = 10 * np.log10(3 / (array.antennas * np.sqrt(SNAPSHOTS)))  # of one frame
    snr_db = threshold_db + rng.uniform(-8, -2) if weak else rng.uniform(0, 30)
    samples = 10 ** (snr_db / 20) * (paths.T * gains) @ fronts
    samples = (samples + complex_noise(rng, *samples.shape)).astype(np.complex64)
    return Scene(array, samples, angles_deg[0], on.reshape(FRAMES, -1).mean(1) > 0.9)


def beam_scan(scene: Scene) -> tuple[np.ndarray, float]:
    """The peak of Bartlett's spectrum over the noise, in each frame and in all together."""
    array, weights = scene.array, hadtrx.scan_weights(scene.array).conj()
    grid_deg = np.arange(*array.sector_deg, 0.2)
    slots = scene.samples.reshape(FRAMES, len(weights), SNAPSHOTS, *array.shape)
    chains = (slots * weights[:, None]).sum(-1)
    covariances = chains.swapaxes(2, 3) @ chains.conj()
    floor = np.linalg.eigvalsh(covariances.mean(0)).min()
    beams = (array.steering(grid_deg).reshape(-1, 1, *array.shape) * weights).sum(-1)
    gains = (np.abs(beams) ** 2).sum(-1)
    power = np.einsum("gsk,fskj,gsj->fg", beams.conj(), covariances, beams, optimize="greedy").real
    spectra = (power - floor * gains.sum(1)) / np.linalg.norm(gains, axis=1)
    return grid_deg[spectra.argmax(1)], grid_deg[spectra.sum(0).argmax()]


def answer_of(scene: Scene, rows: Any) -> Any:
    if hasattr(hadtrx, "locate"):
        return hadtrx.locate(scene.samples, scene.array)
    (learner := hadtrx.Learner()).update(rows)
    learned = [found] if (found := learner.estimate()) else []
    return {
        k: np.array([getattr(one, k) for one in learned]) for k in ("angle_deg", "interval_deg")
    }


def marks(scene: Scene) -> dict[str, np.ndarray]:
    """For each measure, a yes or no for everything that it counts."""
    rows, (each_deg, whole_deg) = hadtrx.estimate(scene.samples, scene.array), beam_scan(scene)
    right, answer = scene.in_lobe(rows["angle_deg"]), answer_of(scene, rows)
    frames = rows["sample"][right] // (SNAPSHOTS * scene.array.subarray_size)
    outcomes = (
        np.isin(np.flatnonzero(scene.filled), frames),
        scene.in_lobe(each_deg[scene.filled]),
        ~right & ~scene.within(rows),
        rows["interval_deg"] > VAGUE_DEG,
        np.array([(scene.in_lobe(answer["angle_deg"]) & scene.within(answer)).any()]),
        np.array([scene.in_lobe(whole_deg)]),
    )
    return dict(zip(MEASURES, outcomes))


def scenes(rng: np.random.Generator, count: int, name: str, waveform: str, weak: bool) -> dict:
    each = [marks(scene_of(rng, ARRAYS[name], waveform, weak)) for _ in range(count)]
    return {key: np.concatenate([own[key] for own in each]) for key in MEASURES}


def scoreboard(seed: int = 0, draws: int = 16) -> dict[str, dict[str, float]]:
    """Percentages, by group and measure."""
    groups = defaultdict(list)
    for weak, count in ((False, draws), (True, -(-draws // 4))):
        points = [{"name": a, "waveform": w, "weak": weak} for a, w in product(ARRAYS, WAVEFORMS)]
        outcomes = run_trials(scenes, points, count, 2 * seed + weak, same_draws=False)
        for point, columns in zip(points, outcomes):
            for group in ["weak"] if weak else ["strong", point["name"], point["waveform"]]:
                groups[group].append(columns)
    return {
        group: {
            key: 100 * np.concatenate([columns[key] for columns in groups[group]]).mean()
            for key in MEASURES
        }
        for group in ("strong", *ARRAYS, *WAVEFORMS, "weak")
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(" " * 9, *(f"{measure:>13}" for measure in MEASURES))
    for group, shares in scoreboard(*map(int, sys.argv[1:])).items():
        print(f"{group:9}", *(f"{share:13.1f}" for share in shares.values()))
