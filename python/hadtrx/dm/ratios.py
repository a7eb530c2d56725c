"""A listener's ratio of message to artificial noise, with no noise of her own.

`streams` (..., 1 + r) is what one antenna gets of the message and of each noise stream. Two
antennas with messages m and noise covariance N reach mᴴ·N⁻¹·m, by the best linear combination.
"""

import numpy as np

from ..model.streams import row_energy

MOST_DB = 100.0  # stands for a listener who gets no artificial noise at all
_TINY = 1e-40
_PARALLEL = 1e-10  # what rounding can leave of 1 − |correlation|² for two antennas in one place


def amplitudes(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the message and of the noise."""
    return np.abs(streams[..., 0]), np.sqrt(row_energy(streams[..., 1:]).sum(-1))


def single_ratios(streams: np.ndarray, reflected: tuple = (0.0, 0.0)) -> np.ndarray:
    """At its worst phase, a reflection's amplitudes add to the message and cancel noise."""
    message, noise = amplitudes(streams)
    message, noise = (message + reflected[0]).astype(float), np.maximum(noise - reflected[1], 0)
    return (message**2 + _TINY) / (noise**2 + _TINY + message**2 * 10 ** (-MOST_DB / 10))


def whitened(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scaled so that the noise has a power of 1, and that scale."""
    message, noise = amplitudes(streams)
    scale = 1 / (noise + _TINY**0.25 + message * 10 ** (-MOST_DB / 20))
    return streams * scale[..., None], scale


def _together(one: np.ndarray, other: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    # The first antenna's ratio, and that of what the second adds once it is decorrelated.
    apart = np.maximum(1 - row_energy(correlation), 0) + _PARALLEL
    return row_energy(one) + row_energy(other - one * correlation.conj()) / apart


def pair_ratios(streams: np.ndarray) -> np.ndarray:
    """Of (..., 2, 1 + r)."""
    one, other = np.moveaxis(whitened(streams.astype(complex))[0], -2, 0)
    return _together(one[..., 0], other[..., 0], (one[..., 1:] * other[..., 1:].conj()).sum(-1))


def best_partners(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the antennas (G, 1 + r), her highest ratio with any other, and with which."""
    white, ratios, partners = whitened(streams)[0], [], []
    for part in np.array_split(white, 1 + len(white) ** 2 // 2**18):
        each = _together(part[:, :1], white[:, 0], part[:, 1:] @ white[:, 1:].conj().T)
        ratios.append(each.max(1))
        partners.append(each.argmax(1))
    return np.concatenate(ratios), np.concatenate(partners)
