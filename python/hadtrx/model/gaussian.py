"""Gaussian noise from random words, by a table. That is several times as fast as NumPy's own."""

import math

import numpy as np
from scipy.special import ndtri

from .. import _kernel

# The 2^16 quantiles of a part whose variance is 1/2. They end at 4.3 sigmas.
_QUANTILES = (ndtri((np.arange(2**16) + 0.5) / 2**16) / np.sqrt(2)).astype(np.float32)


def from_words(words: np.ndarray) -> np.ndarray:
    """Circular Gaussian samples of power 1, one for each two uniform 16-bit words."""
    return _kernel.look_up(_QUANTILES, words).view(np.complex64)


def complex_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    count = math.prod(shape)
    words = rng.bit_generator.random_raw(-(-count // 2)).view(np.uint16)  # type: ignore[attr-defined]
    return from_words(words[: 2 * count]).reshape(shape)
