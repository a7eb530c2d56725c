"""Samples of one bit, or so clipped that little more than their sign is left.

They keep the phases between the chains, but every slot has the same power. A beam's level then
shows only in how coherent the chains are, and that saturates at a high SNR.
"""

import numpy as np

from ...model.streams import row_energy

_AT_THE_RAIL = 0.5  # of all I and Q values
# The squared coherence of two limited chains at an SNR of 4 dB, by the arcsine law of J. H. Van
# Vleck and D. Middleton, Proc. IEEE 54 (1), 1966.
_SATURATED = 0.25


def is_limited(samples: np.ndarray) -> bool:
    """For samples (K, ...)."""
    parts = np.abs(np.ascontiguousarray(samples).view(np.float32)).reshape(len(samples), -1)
    rails = parts.max(1, keepdims=True)
    return bool(np.mean((parts == rails) & (rails > 0)) > _AT_THE_RAIL)


def are_saturated(covariances: np.ndarray) -> np.ndarray:
    """The frames (F, S, K, K) in most of whose slots it has. They cannot show their lobe."""
    slots, chains = covariances.shape[1:3]
    powers = np.einsum("fskk->fsk", covariances.real)
    each = row_energy(covariances) / (powers[..., None] * powers[..., None, :])
    coherences = (each.sum((2, 3)) / chains - 1) / max(chains - 1, 1)
    return np.sort(coherences)[:, (slots - 1) // 2] > _SATURATED
