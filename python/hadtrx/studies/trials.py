"""The Monte Carlo trials behind the figures. Each call is seeded by its arguments alone."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ..dm.design import Design
from ..dm.precoder import design
from ..doa.offline import estimate
from ..doa.rows import Rows, join, take
from ..learning.density import Direction
from ..learning.learner import Learner
from ..link.framing import FrameFormat
from ..log import Reporter
from ..model.gaussian import complex_noise
from ..model.geometry import Array
from ..model.scene import Emitter, simulate

BOB_DEG, EVE_DEG, BETA = 50.0, 70.0, 0.9
ESTIMATORS: dict[str, dict[str, Any]] = {
    "I-HAD-ESPRIT": {"mode": "paper"},
    "hybrid root-MUSIC": {"mode": "paper", "method": "root_music"},
    "scan (ours)": {},
    "track (ours)": {"mode": "track"},
}


class Measuring(NamedTuple):
    estimator: str
    subarray_size: int
    snr_db: float
    angle_deg: float = BOB_DEG
    antennas: int = 64

    @property
    def array(self) -> Array:
        return Array(self.antennas // self.subarray_size, self.subarray_size)


def seed_of(*arguments: Any) -> int:
    return zlib.crc32(repr(arguments).encode())


def measure(case: Measuring, frames: int, seed: int) -> Rows:
    """The measurements of about `frames` frames."""
    options = ESTIMATORS[case.estimator]
    slots = {"paper": case.subarray_size + 1, "track": 2}.get(
        options.get("mode", ""), case.subarray_size
    )
    emitters, batches = [Emitter(case.angle_deg, case.snr_db)], []
    for first in range(0, frames, 200):
        count = 64 * (slots * min(200, frames - first))
        samples = simulate(case.array, emitters, count, seed=seed_of(case, first, seed))
        batches.append(estimate(samples, case.array, **options))
    return join(batches)


def bit_errors(
    weights: Design, array: Array, angles_deg: np.ndarray, snr_db: float, rng: Any, symbols: int
) -> np.ndarray:
    """QPSK's error rate at each angle, for a receiver that knows its channel."""
    frames = FrameFormat()
    sent = rng.integers(4, size=symbols).astype(np.uint8)
    streams = np.vstack([frames.points[sent], complex_noise(rng, weights.noise.shape[1], symbols)])
    channels = array.steering(angles_deg).reshape(-1, *array.shape)
    paths = 10 ** (snr_db / 20) * (channels * weights.analog).sum(2) @ weights.digital
    received = (paths @ streams + complex_noise(rng, len(paths), symbols)) * paths[:, :1].conj()
    return np.array(
        [np.unpackbits(frames.decide(row) ^ sent).sum() / (2 * symbols) for row in received]
    )


class _Quiet(Reporter):
    def warn(self, kind: str, message: str, events: int = 1) -> None:
        pass


def learned(pool: Rows, of_mean: bool, rng: Any) -> Direction:
    """From 100 of the pool's measurements. The paper passes on the variance of a single one."""
    learner = Learner(state="stable", realtime_size=10, reporter=_Quiet())
    chosen = take(pool, rng.integers(len(pool["angle_deg"]), size=100))
    learner.update({key: chosen[key] for key in ("angle_deg", "sigma_deg", "snr_db")})
    result = learner.estimate()
    assert result
    return (
        result.direction
        if of_mean
        else Direction(result.angle_deg, min(result.variance_deg2**0.5, 90))
    )


def transmit(
    method: str, subarray_size: int, snr_db: float, pools: list[Rows] | None, trials: int, seed: int
) -> tuple[float, float]:
    """The mean secrecy rate and Bob's error rate, at the true angles.

    The directions are learned from `pools` (Bob's and Eve's), or else known to 1°.
    """
    array, rng = (
        Array(64 // subarray_size, subarray_size),
        np.random.default_rng(seed_of(subarray_size, seed)),
    )
    rates, errors = [], []
    for _ in range(trials if pools else 1):
        truths_deg = np.array([[BOB_DEG], [EVE_DEG]])
        if pools:
            bob, eve = (learned(pool, method == "secrecy", rng) for pool in pools)
        else:
            bob, eve = Direction(BOB_DEG, 1), Direction(EVE_DEG, 1)
            truths_deg = truths_deg + rng.standard_normal((2, 100 * trials))
        weights = design(array, bob, [eve], snr_db=snr_db, beta=BETA, method=method)
        bob_rates, eve_rates = (
            weights.rates(array, angles_deg, snr_db) for angles_deg in truths_deg
        )
        rates.append(np.maximum(bob_rates - eve_rates, 0).mean())
        errors.append(
            bit_errors(weights, array, truths_deg[0], snr_db, rng, 40_000 if pools else 500).mean()
        )
    return float(np.mean(rates)), float(np.mean(errors))
