"""Covariances that an instrument or a data set has stored in place of samples."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import DataError
from . import containers
from .arrays import as_complex, complex_shape
from .content import kind_of
from .storage import PathLike, reading
from .text_samples import open_text

_PART_VALUES = 2**20  # that are read at a time


def _opened(path: Path, chains: int, variable: str | None) -> tuple[Any, str]:
    kind = kind_of(path)
    if kind == "npy":
        return containers.open_npy(path), "numpy"
    if kind == "zip":
        return containers.open_npz(path, variable), "numpy"
    if kind == "mat":
        return containers.open_mat(path, variable), "matlab"
    if kind == "hdf5":
        dataset, from_matlab = containers.open_hdf5(path, variable)
        return dataset, "matlab-hdf5" if from_matlab else "numpy"
    if kind == "text":
        table = open_text(path, [chains])
        if table.shape[0] % chains or table.shape[1] != chains:
            raise DataError(
                f"it has {table.shape[0]} rows of {table.shape[1]} complex numbers; give "
                f"{chains} rows of {chains} for each covariance"
            )
        frames = table.shape[0] // chains
        return table[:].reshape(((frames,) if frames > 1 else ()) + (chains, chains)), "text"
    raise DataError("it is no file of covariances; save them as NumPy, MATLAB, HDF5 or text")


def read_covariances(
    path: PathLike, slots: int, chains: int, variable: str | None = None
) -> Iterator[np.ndarray]:
    """In parts, with the matrices' two axes last. MATLAB's habit is to have them first."""
    with reading(path, "file of covariances"):
        stored, origin = _opened(Path(path), chains, variable)
        if (shape := complex_shape(stored)) is None or len(shape) < 2:
            raise DataError(
                f"it holds {stored.dtype} of shape {stored.shape}; save complex covariances"
            )
        axes = list(range(len(shape)))[:: -1 if origin == "matlab-hdf5" else 1]
        first, last = ([shape[a] for a in pair] == [chains] * 2 for pair in (axes[:2], axes[-2:]))
        if first and (not last or origin.startswith("matlab")):
            axes = axes[:1:-1] + axes[:2]
        sizes = [shape[axis] for axis in axes]
        if origin == "text" and slots > 1 and len(sizes) == 3 and sizes[0] % slots == 0:
            yield stored.reshape(-1, slots, chains, chains)
        elif len(sizes) < (4 if slots > 1 else 3):  # one frame
            yield as_complex(stored[(slice(None),) * len(shape)], stored).transpose(axes)
        else:
            step = max(_PART_VALUES * sizes[0] // max(int(np.prod(sizes)), 1), 1)
            for start in range(0, sizes[0], step):
                index = (slice(None),) * axes[0] + (slice(start, start + step),)
                yield as_complex(stored[index], stored).transpose(axes)
