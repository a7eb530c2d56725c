"""The seeded wiretap code, and the bound on what a listener learns. docs/secrecy.md derives it.

A secret of k bits and r fresh random bits make the block (secret ⊕ T·random, random) ⊕ offset. The
Toeplitz matrix T and the offset come from a public seed. Taking the secret back out of a block is a
universal hash, and the block is a random one of those that hash to the secret.

Bellare, Tessaro and Vardy, "Semantic Security for the Wiretap Channel", CRYPTO 2012. Tyagi and
Vardy, "Universal Hashing for Information-Theoretic Security", Proc. IEEE 103 (10), 2015.
"""

import numpy as np

from .._kernel import toeplitz_product

WANTED_LEAK = 2.0**-64
_TILTS = np.geomspace(1e-3, 8, 200)[:, None]  # any gives a bound, and the best one counts


def seed_bits(secret_bits: int, random_bits: int) -> int:
    return 2 * (secret_bits + random_bits) - 1


def hide(secret: np.ndarray, random: np.ndarray, seed: np.ndarray) -> np.ndarray:
    """All are arrays of bits; the seed has `seed_bits` of them."""
    offset, diagonals = seed[: len(secret) + len(random)], seed[len(secret) + len(random) :]
    return np.concatenate([secret ^ toeplitz_product(diagonals, random), random]) ^ offset


def reveal(block: np.ndarray, secret_bits: int, seed: np.ndarray) -> np.ndarray:
    plain, diagonals = block ^ seed[: len(block)], seed[len(block) :]
    return plain[:secret_bits] ^ toeplitz_product(diagonals, plain[secret_bits:])


def leak_bound(ratio: float, points: np.ndarray, symbols: int, random_bits: int) -> float:
    """How far a listener's samples are from ones that ignore the secret, in total variation.

    She has a `ratio` of message to artificial noise, and no noise of her own. For any tilt s, the
    distance is at most e^(n·Λ(s) − s·γ) + ½·e^((γ − r·ln 2)/2). Λ is the cumulant function of one
    symbol's information density, and γ is set to make the two terms equal.
    """
    shared = _TILTS / (1 + ratio)
    spread = 1 + _TILTS - shared
    exponents = ratio * np.abs(points) ** 2 * shared * (1 + shared / spread)
    top = exponents.max(1, keepdims=True)
    cumulant = top + np.log(np.exp(exponents - top).mean(1, keepdims=True))
    cumulant += _TILTS * np.log1p(ratio) - np.log(spread)
    each = (symbols * cumulant - _TILTS * random_bits * np.log(2)) / (1 + 2 * _TILTS)
    return float(np.exp(min(each.min() + np.log(1.5), 0)))
