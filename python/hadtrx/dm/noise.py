"""Artificial noise that an eavesdropper cannot predict, and therefore cannot subtract."""

import hashlib
import math
import os
import secrets

import numpy as np

from .. import checks
from ..model.gaussian import from_words


class SecretNoise:
    """SHAKE-128 of a 256-bit key and a counter. A `seed` is guessable: simulations only."""

    def __init__(self, seed: int | None = None, use: bytes = b"") -> None:
        seed = checks.seed(seed)
        self._key: bytes = secrets.token_bytes(32) if seed is None else seed.to_bytes(32, "little")
        self._key, self._counter = self._key + use, 0
        self._process = os.getpid() if seed is None else None

    def draw_bytes(self, count: int) -> bytes:
        if self._process not in (None, os.getpid()):  # copies of one noise would cancel
            self._key, self._process = secrets.token_bytes(32), os.getpid()
        self._counter += 1
        return hashlib.shake_128(self._key + self._counter.to_bytes(16, "little")).digest(count)

    def draw(self, *shape: int) -> np.ndarray:
        """Circular Gaussian symbols of power 1."""
        words = np.frombuffer(self.draw_bytes(4 * math.prod(shape)), "<u2")
        return from_words(words).reshape(shape)
