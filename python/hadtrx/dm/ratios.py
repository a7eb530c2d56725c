"""A listener's ratio of message to artificial noise, with no noise of her own.

`streams` (..., 1 + r) is what one antenna gets of the message and of each noise stream. Two
antennas with messages m and noise covariance N reach mᴴ·N⁻¹·m, by the best linear combination.
"""

import numpy as np

from ..model.streams import row_energy

MOST_DB = 100.0  # stands for a listener who gets no artificial noise at all
_TINY, _LEAST_NOISE = 1e-40, 10 ** (-MOST_DB / 10)
_HULL_CORNERS = 7  # 15° apart, which misses under 1% of an amplitude
_PARALLEL = 1e-10  # what rounding can leave of 1 − |correlation|² for two antennas in one place


def amplitudes(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the message and of the noise."""
    parts = np.ascontiguousarray(np.moveaxis(streams, -1, 0)).reshape(streams.shape[-1], -1)
    parts = parts.view(parts.real.dtype)
    squares = np.array([parts[0] ** 2, np.einsum("rn,rn->n", parts[1:], parts[1:])], float)
    message, noise = np.sqrt(squares[:, ::2] + squares[:, 1::2]).reshape(2, *streams.shape[:-1])
    return message, noise


def single_ratios(streams: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The highest ratio with any of J further paths, whose amplitudes are `added` (..., J, 2).

    At its worst phase, a path adds all its message, and cancels as much noise as it has. So
    ρ = max (|m| + m_j)²/max(‖n‖ − n_j, 0)², up to `MOST_DB`.
    """
    (message, noise), highest = amplitudes(streams), np.zeros(())
    message += _TINY**0.5
    for more_message, less_noise in np.moveaxis(added, (-2, -1), (0, 1)):
        left = np.maximum(noise - less_noise, _TINY**0.5)
        highest = np.maximum(highest, (message + more_message) / left)
    return 1 / (1 / (highest**2 + _TINY) + _LEAST_NOISE)


def strongest(paths: np.ndarray) -> np.ndarray:
    """Of amplitudes (A, G, 2), the corners of their convex hull, where alone a ratio can peak."""
    turns_rad = np.linspace(0, np.pi / 2, _HULL_CORNERS)
    scaled = np.ascontiguousarray(paths.swapaxes(1, 2))
    scaled = scaled / (scaled.max(2, keepdims=True) + _TINY)
    corners = (np.column_stack([np.cos(turns_rad), np.sin(turns_rad)]) @ scaled).argmax(2)
    return np.take_along_axis(paths, corners[..., None], 1)


def whitened(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The streams (..., 1 + r) over the norm of their noise, and that scale (...)."""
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


def residuals(ratios: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """The noise e (..., r) that comes with a unit of message, when L antennas are best combined.

    Their `streams` are (..., L, 1 + r). Gram-Schmidt makes the antennas' noise vectors n_l
    orthogonal, and the best combination then has the noise Σ conj(m_l)·n_l/‖n_l‖². It is scaled so
    that ‖e‖² = 1/`ratios`, which is what `climb` minimises.
    """
    one, *others = np.moveaxis(whitened(streams)[0], -2, 0)
    noise = one[..., :1].conj() * one[..., 1:]
    for other in others:
        correlation = (one[..., 1:].conj() * other[..., 1:]).sum(-1, keepdims=True)
        rest = other - correlation * one
        apart = row_energy(rest[..., 1:]).sum(-1, keepdims=True) + _PARALLEL
        noise = noise + rest[..., :1].conj() * rest[..., 1:] / apart
    noise = noise + _TINY
    return noise / np.sqrt(row_energy(noise).sum(-1) * (ratios + _TINY))[..., None]


def best_partners(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of the antennas (G, 1 + r), her highest ratio with any other, and with which."""
    white, ratios, partners = whitened(streams)[0], [], []
    for part in np.array_split(white, 1 + len(white) ** 2 // 2**18):
        each = _together(part[:, :1], white[:, 0], part[:, 1:] @ white[:, 1:].conj().T)
        ratios.append(each.max(1))
        partners.append(each.argmax(1))
    return np.concatenate(ratios), np.concatenate(partners)
