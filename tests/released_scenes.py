"""Scenes on which each release's results are kept, so that no later one gives clearly fewer.

    ./gr-hadtrx python tests/released_scenes.py > tests/data/releases/VERSION/results.json

Run it with that release's launcher. It uses public names alone, and leaves out the scenes that the
release has no options for. Add scenes freely, but never change one: its shares are on record.
"""

import json
import logging
import zlib
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.signal
from gnuradio import hadtrx
from reference import errors_of, noise, wavefront

FRAMES, SNAPSHOTS, DRAWS = 48, 64, 6
HALF_POWER = 0.5  # a row is right if the array's beam toward it has this gain at the emitter


def multicarrier(rng, count, symbols):
    """OFDM on 48 of 64 carriers, which repeats after so many symbols."""
    carriers = np.zeros((symbols, 64), complex)
    carriers[:, np.r_[1:25, 40:64]] = 1j ** rng.integers(4, size=(symbols, 48))
    return np.resize(np.fft.ifft(carriers), count)


WAVEFORMS = {
    "noise": lambda rng, count: noise(rng, count),
    "tone": lambda rng, count: np.exp(1j * rng.uniform(0.2, 2) * np.arange(count)),
    "narrow": lambda rng, count: scipy.signal.lfilter([1], [1, -0.95j], noise(rng, count)),
    "ofdm": lambda rng, count: multicarrier(rng, count, count // 64),
    "preamble": lambda rng, count: multicarrier(rng, count, 1),
    "bursts": lambda rng, count: noise(rng, count) * (np.arange(count) * 8 // count % 2),
}


class Scene(NamedTuple):
    shape: tuple[int, int]
    waveform: str
    snr_db: float
    options: dict = {}  # noqa: RUF012
    echoes: tuple[float, ...] = ()  # their amplitudes
    errors: tuple[float, float] = (0, 0)  # RMS dB and degrees
    emitters: int = 1
    drift_deg: float = 0
    radius: float = 0  # of a circle; 0 is a line


ROOM = {"echoes": (0.4, 0.25), "errors": (0.5, 5)}
SCENES = {
    "2x1 tone": Scene((2, 1), "tone", 10),
    "4x1 preamble in a room": Scene((4, 1), "preamble", 25, **ROOM),
    "4x1 ofdm in a room": Scene((4, 1), "ofdm", 20, **ROOM),
    "8x1 narrow": Scene((8, 1), "narrow", 10, errors=(1, 10)),
    "8x1 weak": Scene((8, 1), "noise", -10),
    "8x1 four snapshots": Scene((8, 1), "noise", 15, {"snapshots": 4}),
    "8x1 root-MUSIC": Scene((8, 1), "noise", 5, {"method": "root_music"}),
    "2x2 noise": Scene((2, 2), "noise", 15, errors=(1, 8)),
    "2x2 preamble in a room": Scene((2, 2), "preamble", 25, **ROOM),
    "2x2 ofdm in a room": Scene((2, 2), "ofdm", 20, **ROOM),
    "2x4 preamble in a room": Scene((2, 4), "preamble", 25, **ROOM),
    "2x4 narrow": Scene((2, 4), "narrow", 15, errors=(1, 8)),
    "4x4 bursts": Scene((4, 4), "bursts", 10, **ROOM),
    "4x4 coarse shifters": Scene((4, 4), "tone", 5, {"phase_bits": 3}),
    "4x4 two emitters": Scene((4, 4), "noise", 10, {"sources": 2}, errors=(0.5, 5), emitters=2),
    "4x4 tracked": Scene((4, 4), "ofdm", 10, {"mode": "track"}, errors=(0.5, 5), drift_deg=10),
    "8x2 counted": Scene((8, 2), "noise", 5, {"sources": "auto"}, emitters=3),
    "8x4 paper": Scene((8, 4), "noise", 10, {"mode": "paper"}),
    "16x4 weak": Scene((16, 4), "noise", -13),
    "16x4 preamble in a room": Scene((16, 4), "preamble", 20, **ROOM),
    "1x8 tone": Scene((1, 8), "tone", 10, errors=(0.5, 5)),
    "4x4 spread scan": Scene((4, 4), "narrow", 10, {"scan": "spread"}, **ROOM),
    "4x1 one band": Scene((4, 1), "noise", 10, {"bands": [(0.2, 0.3)], "sample_rate_hz": 1}),
    "circle of 5 in a room": Scene((5, 1), "ofdm", 15, radius=0.35, **ROOM),
}


def right_rows(scene, rng):
    """For one draw of the angles, the errors and the echoes."""
    antennas, count = scene.shape[0] * scene.shape[1], FRAMES * SNAPSHOTS * scene.shape[1]
    array, places = hadtrx.Array(*scene.shape), np.outer(np.arange(antennas) / 2, [1, 0, 0])
    if scene.radius:
        array = hadtrx.Array.circle(*scene.shape, radius=scene.radius)
        places = array.layout.positions
    firsts_deg = rng.uniform(40, 140 - 30 * (scene.emitters - 1)) + 30 * np.arange(scene.emitters)
    true_deg = firsts_deg[:, None] + np.linspace(
        0, scene.drift_deg, count if scene.drift_deg else 1
    )
    samples = np.zeros((count, antennas), complex)
    for path_deg in true_deg:
        signal = WAVEFORMS[scene.waveform](rng, count)[:, None]
        signal = signal / signal[signal != 0].std() * 10 ** (scene.snr_db / 20)
        samples += signal * wavefront(places, path_deg)
        for size in scene.echoes:
            echo = size * np.exp(2j * np.pi * rng.random()) * np.roll(signal, rng.integers(1, 9))
            samples += echo * wavefront(places, [rng.uniform(0, 180)])
    samples = samples * errors_of(rng, antennas, *scene.errors) + noise(rng, count, antennas)
    rows = hadtrx.estimate(samples, array, **scene.options)
    truth = wavefront(places, true_deg[:, rows["sample"] * bool(scene.drift_deg)])
    gains = np.abs((truth.conj() * wavefront(places, rows["angle_deg"])).mean(-1)) ** 2
    return int((gains.max(0) > HALF_POWER).sum())


def share(name):
    """The right rows, for each emitter and each scan's worth of samples."""
    scene, rng = SCENES[name], np.random.default_rng(zlib.crc32(name.encode()))
    frames = DRAWS * FRAMES * scene.emitters * SNAPSHOTS / scene.options.get("snapshots", SNAPSHOTS)
    return round(sum(right_rows(scene, rng) for _ in range(DRAWS)) / frames, 3)


def shares():
    found = {}
    for name in SCENES:
        with suppress(TypeError, AttributeError, hadtrx.SettingError):
            found[name] = share(name)
    return found


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(json.dumps(shares(), indent=1))
