"""The batches of trials behind the paper's figures."""

from typing import Any, NamedTuple

import numpy as np

from ..dm.design import Design
from ..dm.precoder import design
from ..doa.offline import estimate
from ..doa.rows import Rows, take
from ..learning.density import Direction
from ..learning.learner import Learner
from ..link.framing import FrameFormat
from ..log import silenced
from ..model.gaussian import complex_noise
from ..model.geometry import Array
from ..model.scene import Emitter, simulate
from .checkpoint import Columns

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


def measure(rng: Any, frames: int, case: Measuring) -> Columns:
    """The rows of one stream of about so many frames."""
    options, size = ESTIMATORS[case.estimator], case.subarray_size
    slots = {"paper": size + 1, "track": 2}.get(options.get("mode", ""), size)
    emitter, seed = Emitter(case.angle_deg, case.snr_db), int(rng.integers(2**53))
    samples = simulate(case.array, [emitter], 64 * slots * frames, seed=seed)
    with silenced():
        rows = estimate(samples, case.array, **options)
    return {key: rows[key] for key in ("angle_deg", "sigma_deg", "snr_db")}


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


def learned(pool: Rows, of_mean: bool, rng: Any) -> Direction:
    """From 100 of the pool's measurements. The paper passes on the variance of a single one."""
    learner = Learner(state="stable", realtime_size=10)
    with silenced():
        learner.update(take(pool, rng.integers(len(pool["angle_deg"]), size=100)))
    result = learner.estimate()
    assert result
    return (
        result.direction
        if of_mean
        else Direction(result.angle_deg, min(result.variance_deg2**0.5, 90))
    )


def transmit(
    rng: Any, trials: int, method: str, subarray_size: int, snr_db: float, pools: list[Rows] | None
) -> Columns:
    """Each design's secrecy rate and Bob's bit error rate, at the true angles.

    The directions are learned anew in each trial from `pools` (Bob's and Eve's). Without pools they
    are known to 1°, and one design meets 100 true angles for each trial.
    """
    array, rates, errors = Array(64 // subarray_size, subarray_size), list[float](), list[float]()
    for _ in range(trials if pools else 1):
        truths_deg = np.array([[BOB_DEG], [EVE_DEG]])
        if pools:
            bob, eve = (learned(pool, method == "secrecy", rng) for pool in pools)
        else:
            bob, eve = Direction(BOB_DEG, 1), Direction(EVE_DEG, 1)
            truths_deg = truths_deg + rng.standard_normal((2, 100 * trials))
        weights = design(array, bob, [eve], snr_db=snr_db, beta=BETA, method=method)
        bob_rates, eve_rates = (weights.rates(array, own_deg, snr_db) for own_deg in truths_deg)
        rates.extend(np.maximum(bob_rates - eve_rates, 0))
        symbols = 40_000 if pools else 500
        errors.extend(bit_errors(weights, array, truths_deg[0], snr_db, rng, symbols))
    return {"secrecy_rate": np.array(rates), "bit_error_rate": np.array(errors)}
