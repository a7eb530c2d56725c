"""Artificial noise that an eavesdropper cannot predict, and therefore cannot subtract."""

import hashlib
import math
import ssl

import numpy as np

from .. import checks
from ..model.gaussian import from_words


class SecretNoise:
    """From OpenSSL's generator for keys, which the operating system seeds, anew after a fork.

    With a `seed` it is SHAKE-128 of that and a counter, and so guessable: simulations only.
    """

    def __init__(self, seed: int | None = None, use: bytes = b"") -> None:
        seed, self._counter = checks.seed(seed), 0
        self._key = None if seed is None else seed.to_bytes(32, "little") + use

    def draw_bytes(self, count: int) -> bytes:
        if self._key is None:
            return ssl.RAND_bytes(count)
        self._counter += 1
        return hashlib.shake_128(self._key + self._counter.to_bytes(16, "little")).digest(count)

    def draw(self, *shape: int) -> np.ndarray:
        """Circular Gaussian symbols of power 1."""
        words = np.frombuffer(self.draw_bytes(4 * math.prod(shape)), "<u2")
        return from_words(words).reshape(shape)
