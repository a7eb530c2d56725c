"""Samples saved as one matrix: NumPy's .npy and MATLAB's .mat."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from .samples import RawSamples, Samples
from .storage import PathLike, file_size

LAYOUTS = ("samples-channels", "channels-samples")
MAX_MAT_VALUES = 2**28  # before version 7.3 a .mat file can only be read whole


def _channels_first(
    shape: tuple[int, ...], expected: Collection[int], layout: str | None, usual: bool = False
) -> bool:
    if len(shape) != 2 or not all(shape):
        raise DataError(f"its samples have the shape {shape}; save a matrix (samples, channels)")
    if layout:
        return layout == LAYOUTS[1]
    fits = (
        [size in expected for size in shape] if expected else [size == min(shape) for size in shape]
    )
    if not any(fits):
        wanted = " or ".join(map(str, sorted(expected)))
        raise DataError(
            f"its shape is {shape} and the array needs {wanted} channels; correct --subarrays "
            "and --subarray-size, or pick channels with --channel-map"
        )
    if all(fits) and not usual:
        raise DataError(
            f"its shape is {shape}, so either axis could be the channels; settle it with "
            f"--layout {' or '.join(LAYOUTS)}"
        )
    return not fits[1]


def open_npy(path: PathLike, expected: Collection[int], layout: str | None) -> Samples:
    """If both axes would do, it is (samples, channels). One dimension is one channel."""
    size = file_size(path)
    with open(path, "rb") as file:
        if file.read(6) != b"\x93NUMPY":
            raise DataError(
                "it is not a .npy file (pickles are never opened); write it with numpy.save"
            )
        file.seek(0)
        formats = np.lib.format
        old = formats.read_magic(file) == (1, 0)
        shape, fortran, dtype = (
            formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        )(file)
        offset = file.tell()
    if dtype.hasobject:
        raise DataError("it holds pickled objects, which are never opened; save a complex array")
    if dtype.kind != "c" or dtype.itemsize > 16:
        raise DataError(f"its samples are {dtype}; save complex64 or complex128 (I + jQ)")
    if size - offset < math.prod(shape) * dtype.itemsize:
        raise DataError(f"it is cut short of its shape {shape}; copy or save it again")
    if len(shape) == 1 and 1 in expected:
        shape = (shape[0], 1)
    flipped = _channels_first(shape, expected, layout, usual=True)
    component = np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}")
    length, channels = shape[::-1] if flipped else shape
    return RawSamples(path, component, (length, channels), offset, planar=flipped != fortran)


def _pick(shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    names = [name for name, shape in shapes.items() if len(shape) == 2 and max(shape) > 1]
    if variable in shapes:
        return str(variable)
    if len(names) != 1 or variable:
        raise DataError(
            f"its complex matrices are {names}; "
            + ("choose one with --variable" if names else "save the samples as one")
        )
    return names[0]


def open_mat(
    path: PathLike, expected: Collection[int], layout: str | None, variable: str | None
) -> Samples:
    import scipy.io  # slow to import, and seldom needed

    file_size(path)
    if scipy.io.matlab.matfile_version(str(path))[0] == 2:
        return _open_hdf5(path, expected, layout, variable)
    sizes = {name: math.prod(shape) for name, shape, _ in scipy.io.whosmat(str(path))}
    if sum(sizes.values()) > MAX_MAT_VALUES:
        raise DataError(
            f"it has over {MAX_MAT_VALUES} values; save it with -v7.3, which is streamed"
        )
    content = scipy.io.loadmat(str(path))
    matrices = {n: content[n] for n in sizes if isinstance(content[n], np.ndarray)}
    matrices = {name: matrix for name, matrix in matrices.items() if matrix.dtype.kind == "c"}
    matrix = matrices[_pick({name: m.shape for name, m in matrices.items()}, variable)]
    return matrix.T if _channels_first(matrix.shape, expected, layout) else matrix


@dataclass(frozen=True)
class _Hdf5Samples:
    """HDF5 shows a MATLAB matrix transposed, with `real` and `imag` as fields."""

    dataset: Any
    channels_first: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.dataset.shape if self.channels_first else self.dataset.shape[::-1]

    def __getitem__(self, span: slice) -> np.ndarray:
        parts = self.dataset[span] if self.channels_first else self.dataset[:, span].T
        return parts["real"] + 1j * parts["imag"]


def _open_hdf5(
    path: PathLike, expected: Collection[int], layout: str | None, variable: str | None
) -> Samples:
    try:
        import h5py
    except ImportError:
        raise DataError("version 7.3 needs h5py; install it, or save the file with -v7") from None
    file = h5py.File(path, "r")
    shapes = {
        name: item.shape[::-1]
        for name, item in file.items()
        if isinstance(item, h5py.Dataset) and item.dtype.names == ("real", "imag")
    }
    name = _pick(shapes, variable)
    return _Hdf5Samples(file[name], _channels_first(shapes[name], expected, layout))
