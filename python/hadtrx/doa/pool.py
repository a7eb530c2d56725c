"""The pool: the mean of several frames' covariances, which is judged as one long frame.

Noise, fading and wandering gains differ from frame to frame, while an emitter's wavefront repeats.
So a pool shows what none of its frames does alone. Three stages choose frames to pool:

    inference/history.py   the recent frames of one emitter, to settle a frame's lobe
    weak_runs.py           a run of frames that showed nothing, for `pool_frames`
    periods.py             all frames of a recording, for `locate`
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Pool:
    """Sums over so many `frames`. Pools of different frames add up to the pool of all of them."""

    frames: int
    covariances: np.ndarray  # (..., slots, K, K); leading axes hold several pools of one size
    first_sample: int = 0
    centre_samples: float = 0.0
    # Further second moments, for stages that need more than the covariances.
    moments: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, covariances: np.ndarray, first_sample: int = 0) -> "Pool":
        """Of the frames along the first axis. Double precision keeps a long sum exact."""
        return cls(len(covariances), covariances.sum(0, dtype=complex), first_sample)

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(
            self.frames + other.frames,
            self.covariances + other.covariances,
            min(self.first_sample, other.first_sample),
            self.centre_samples + other.centre_samples,
            self.moments + other.moments,
        )

    @property
    def mean(self) -> np.ndarray:
        """The sample covariance of all the frames' snapshots together."""
        return np.asarray(self.covariances / self.frames, np.complex64)
