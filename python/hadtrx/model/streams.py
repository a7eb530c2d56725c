"""Multi-channel samples, held as the scheduler or the file delivers them."""

from typing import TypeAlias

import numpy as np

from .. import _kernel

# complex64: a list of one array per channel, or a (channels, samples) array with any strides.
Streams: TypeAlias = list[np.ndarray] | np.ndarray


def row_energy(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def real_inner(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Re(oneᴴ·other) along the last axis of two complex arrays, without a complex product."""
    parts = (np.ascontiguousarray(x).view(x.real.dtype) for x in (one, other))
    return np.einsum("...k,...k->...", *parts)


def cut(streams: Streams, start: int, stop: int) -> Streams:
    if isinstance(streams, list):
        return [channel[start:stop] for channel in streams]
    return streams[:, start:stop]


def copy(source: Streams, target: Streams) -> None:
    if isinstance(source, list) or isinstance(target, list):
        for origin, destination in zip(source, target):
            destination[:] = origin
    else:
        target[:] = source


def mix(
    inputs: Streams,
    outputs: Streams,
    taps: np.ndarray,
    first: np.ndarray | None = None,
    parts: int = 1,
) -> np.ndarray:
    """outputs[o] = Σ_i taps[o, i]·inputs[first[o] + i]: without `first`, a matrix product.

    Returns the largest |x|² of any output, in each of so many equal `parts`.
    """
    if first is None:
        first = np.zeros(len(taps), np.int64)
    edges, settings = np.arange(parts + 1) * (len(inputs[0]) // parts), np.zeros(parts, np.int64)
    return _kernel.mix(inputs, outputs, taps.astype(np.complex64)[None], first, edges, settings)


def hermitian(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix on the last two axes."""
    return matrices.conj().swapaxes(-1, -2)
