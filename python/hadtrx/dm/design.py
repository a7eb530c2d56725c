"""A transmit design, and what a receiver in any direction gets from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..errors import DataError
from ..model.geometry import Array
from ..paper.rates import rate


@dataclass(frozen=True, eq=False)
class Design:
    """s = √(βP)·V·v·x + √((1 − β)P)·V·T·z.

    `analog` (K, M) holds V's blocks, `message` (K) is v, and `noise` (K, r) is T.
    """

    analog: np.ndarray
    message: np.ndarray
    noise: np.ndarray
    beta: float

    def __post_init__(self) -> None:
        checks.number("beta", self.beta, 1e-6, 1)
        analog, message, noise = parts = self.analog, self.message, self.noise
        if (
            any(part.dtype.kind not in "fc" for part in parts)
            or (analog.ndim, message.ndim, noise.ndim) != (2, 1, 2)
            or not len(analog) == len(message) == len(noise)
        ):
            raise DataError("a design needs analog (K, M), message (K) and noise (K, r)")
        sizes = [np.linalg.norm(message), np.linalg.norm(noise)]
        if not np.allclose(
            [*sizes, *np.abs(analog).ravel() * analog.shape[1] ** 0.5], 1, atol=1e-4
        ):
            raise DataError("a design needs |analog| = 1/√M, and message and noise of norm 1")

    @property
    def digital(self) -> np.ndarray:
        """[√β·v, √(1 − β)·T], (K, 1 + r): from the streams to the chains, at a power of 1."""
        return np.column_stack([self.beta**0.5 * self.message, (1 - self.beta) ** 0.5 * self.noise])

    def on_chains(self, channels: np.ndarray) -> np.ndarray:
        """(directions, K), through `channels` (directions, N)."""
        return np.einsum("gkm,km->gk", channels.reshape(-1, *self.analog.shape), self.analog)

    def streams(self, channels: np.ndarray) -> np.ndarray:
        """(directions, 1 + r): what arrives of the message and of each noise stream."""
        return self.on_chains(channels) @ self.digital

    def gains(self, channels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The message's and the noise's power, for P = 1, through `channels` (directions, N)."""
        powers = np.abs(self.streams(channels)) ** 2
        return powers[:, 0], powers[:, 1:].sum(1)

    def patterns(
        self, array: Array, angles_deg: ArrayLike, elevations_deg: ArrayLike = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """`gains` in the line of sight of an ideal array."""
        return self.gains(array.steering(np.atleast_1d(angles_deg), elevations_deg))

    def rates(
        self, array: Array, angles_deg: ArrayLike, snr_db: float, elevations_deg: ArrayLike = 0.0
    ) -> np.ndarray:
        """Bits/s/Hz that a receiver in each direction can read."""
        return rate(*self.patterns(array, angles_deg, elevations_deg), 10 ** (snr_db / 10))


def without_lone_shifters(design: Design) -> Design:
    """A fully digital array has no shifters, so there the chains themselves must steer."""
    turns = design.analog
    if turns.shape[1] > 1 or (turns == 1).all():
        return design
    return Design(
        np.ones_like(turns), design.message * turns[:, 0], design.noise * turns, design.beta
    )
