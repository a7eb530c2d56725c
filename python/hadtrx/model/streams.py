"""Multi-channel samples, held as the scheduler or the file delivers them."""

from typing import TypeAlias

import numpy as np

from .. import _kernel

# complex64: a list of one array per channel, or a (channels, samples) array with any strides.
Streams: TypeAlias = list[np.ndarray] | np.ndarray

_FIRST = np.zeros(1, np.int64)


def row_energy(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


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
    inputs: Streams, outputs: Streams, taps: np.ndarray, first: np.ndarray | None = None
) -> None:
    """outputs[o] = Σ_i taps[o, i]·inputs[first[o] + i]: without `first`, a matrix product."""
    if first is None:
        first = np.zeros(len(taps), np.int64)
    edges = np.array([0, len(inputs[0])])
    _kernel.mix(inputs, outputs, taps.astype(np.complex64)[None], first, edges, _FIRST)


def hermitian(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transpose of each matrix on the last two axes."""
    return matrices.conj().swapaxes(-1, -2)
