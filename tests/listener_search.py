"""Random rooms, and a search for their worst listener that shares no code with the module.

It works from distances and the manual's words alone, and climbs by random steps.
"""

from typing import NamedTuple

import numpy as np
from gnuradio import hadtrx

BAND = 0.92 * 0.002  # of the carrier, to either side
OWN_NOISE = 1e-8  # hers, which keeps the ratio finite


class Case(NamedTuple):
    places: np.ndarray  # (N, 3), about their centre
    size: int
    bob: hadtrx.Direction
    room: dict
    phase_bits: int = 0

    @property
    def array(self):
        return hadtrx.Array.from_positions(self.places, self.size)

    def design(self):
        options = {"method": "sealed", "snr_db": 20, "phase_bits": self.phase_bits}
        return hadtrx.design(self.array, self.bob, **options, **self.room)

    def reported_db(self, design):
        return hadtrx.expected_rates(design, self.array, self.bob, **self.room).worst_listener_db


def line(antennas, spacing=0.5):
    return np.outer(np.arange(antennas) - (antennas - 1) / 2, [spacing, 0, 0])


def random_case(seed):
    rng = np.random.default_rng(seed)
    chains, size = rng.choice([2, 3, 4, 4, 5, 6, 8]), rng.choice([1, 2, 2, 4, 4])
    count, kind = chains * size, rng.choice(["line", "circle", "cloud"], p=[0.6, 0.25, 0.15])
    places, elevation_deg = line(count, rng.choice([0.4, 0.5, 0.5])), 0
    if kind == "circle" and count > 3:
        turns = np.exp(2j * np.pi * np.arange(count) / count) * count / 14
        places = np.c_[turns.real, turns.imag, np.zeros(count)]
    elif kind == "cloud" and count > 5:
        places, elevation_deg = (
            rng.normal(0, count ** (1 / 3) / 6, (count, 3)),
            rng.uniform(-40, 40),
        )
        places -= places.mean(0)
    radius = np.linalg.norm(places, axis=1).max()
    room = {"listeners": 2} if chains > 2 and rng.random() < 0.4 else {}
    for share, key, value in [
        (0.55, "nearest_wavelengths", radius * 2 * 10 ** rng.uniform(0.01, 1.3)),
        (0.5 * (not room), "reflection_db", rng.uniform(-30, -8)),
        (0.3 * (not room), "image_db", rng.uniform(-40, -20)),
        (0.3 * (not room), "coupling_db", rng.uniform(-30, -15)),
        (0.25, "phase_error_deg", rng.uniform(0.5, 5)),
    ]:
        room |= {key: float(value)} if rng.random() < share else {}
    bob = hadtrx.Direction(rng.uniform(10, 170), 10 ** rng.uniform(-1.5, 0.3), elevation_deg)
    return Case(places, int(size), bob, room, int(rng.choice([0, 0, 0, 3])))


def _unit(azimuth, elevation):
    level = np.cos(elevation)
    return np.stack([np.cos(azimuth) * level, np.sin(azimuth) * level, np.sin(elevation)], -1)


class _Listeners:
    """Each has 13 numbers in ±1: azimuth, elevation and nearness for two points; the frequency;
    and the size and phase of a reflection, an image and a coupling."""

    def __init__(self, case, design, rng):
        self.case, places, self.is_solid = case, case.places, case.places[:, 2].any()
        errors_rad = np.radians(case.room.get("phase_error_deg", 0)) * rng.normal(size=len(places))
        self.shifters = design.analog.ravel() * np.exp(1j * errors_rad)
        self.digital = np.c_[
            design.message * design.beta**0.5, design.noise * (1 - design.beta) ** 0.5
        ]
        apart = np.linalg.norm(places[:, None] - places, axis=2) + 1e99 * np.eye(len(places))
        self.leak = np.exp(-2j * np.pi * apart) * apart.min() / apart
        self.bob_rad = np.radians([case.bob.angle_deg, case.bob.elevation_deg])
        sure_rad = self.bob_rad[0] + np.radians(case.bob.sigma_deg) * np.linspace(-3, 3, 61)
        self.guard = 1 + self.beams(_unit(sure_rad, 0 * sure_rad + self.bob_rad[1])).max()

    def beams(self, units):
        """From Bob. The first null is where the antennas' phases have spread as a line's have."""
        places, change = self.case.places, units - _unit(*self.bob_rad)
        if not places[:, 1:].any():
            return abs(change[..., 0]) * len(places) * (places[1, 0] - places[0, 0])
        return (change @ places.T).std(-1) * 12**0.5

    def factor(self, key, size, turn):
        level = 10 ** (self.case.room.get(key, -np.inf) / 20)
        return level * np.minimum(size + 1, 1) * np.exp(2j * np.pi * turn)

    def ratios(self, numbers):
        room, places, points = self.case.room, self.case.places, numbers[:, :6].reshape(-1, 2, 3)
        units = _unit(1.1 * np.pi * points[..., 0], np.pi / 2 * points[..., 1] * self.is_solid)
        ranges = room.get("nearest_wavelengths", 1e7) / np.maximum((points[..., 2:] + 1) / 2, 1e-3)
        excess = (places**2).sum(1) - 2 * ranges * (units @ places.T)
        ways = np.sqrt(ranges**2 + excess)
        scale = 1 + BAND * numbers[:, 6, None, None]
        paths = np.exp(-2j * np.pi * scale * excess / (ways + ranges)) * ranges / ways
        if "coupling_db" in room:
            coupling = self.factor("coupling_db", *numbers[:, 11:].T)
            paths = paths + coupling[:, None, None] * np.tensordot(paths, self.leak, 1)
        chains = (paths * self.shifters).reshape(len(paths), 2, len(self.digital), -1).sum(-1)
        outside = self.beams(units) >= self.guard
        if room.get("listeners") == 2:
            streams = np.tensordot(chains, self.digital, 1)
            message, noise = streams[..., :1], streams[..., 1:]
            covariance = noise @ noise.conj().swapaxes(1, 2) + OWN_NOISE * np.eye(2)
            best = np.linalg.solve(covariance, message)
            return (message.conj() * best).sum((1, 2)).real * outside.all(1)
        reflection = self.factor("reflection_db", *numbers[:, 7:9].T) * ~outside[:, 1]
        chains = chains[:, 0] + reflection[:, None] * chains[:, 1]
        image = self.factor("image_db", *numbers[:, 9:11].T)[:, None] * chains @ self.digital.conj()
        # She may keep only the real part, at the phase that suits her.
        turns = np.exp(1j * np.pi * np.arange(8) / 8)[: 8 if "image_db" in room else 1, None, None]
        powers = abs(turns * (chains @ self.digital) + (turns * image).conj()) ** 2
        return (powers[..., 0] / (powers[..., 1:].sum(-1) + OWN_NOISE)).max(0) * outside[:, 0]


def found_db(case, design, effort=1.0):
    """The highest ratio that is found, on one array with the room's errors."""
    rng = np.random.default_rng(0)
    listeners, numbers = _Listeners(case, design, rng), rng.uniform(-1, 1, (int(2e4 * effort), 13))
    heights = listeners.ratios(numbers)
    for keep, steps in (int(600 * effort), 40), (int(100 * effort), 150), (16, int(1000 * effort)):
        best = np.argsort(-heights)[:keep]
        numbers, heights = numbers[best], heights[best]
        for _ in range(steps):
            sizes = 10 ** rng.uniform(-3.5, 0, (keep, 1)) * np.r_[[0.05, 0.1, 0.7] * 2, [0.7] * 7]
            moves = rng.normal(size=numbers.shape) * sizes * (rng.random(numbers.shape) < 0.6)
            new = listeners.ratios(tried := (numbers + moves).clip(-1, 1))
            numbers[new > heights], heights = tried[new > heights], np.maximum(new, heights)
    return float(10 * np.log10(heights.max()))
