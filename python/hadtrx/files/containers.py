"""Finds the arrays in NumPy, MATLAB, HDF5 and WAV files."""

import math
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..errors import DataError
from ..log import logger
from .arrays import NEEDED, PART_NAMES, Mapped, complex_shape, spooled
from .samples import to_full_scale

MAX_LOADED_VALUES = 2**28  # of a file that can only be read whole
_DEEPEST, _MOST_NAMED = 8, 8
_TESTED_SAMPLES = 2**16
_MOST_IMPROPER = 0.5  # |E x²| over E |x|²; a receiver's IQ image at -20 dB gives 0.2


def npy_array(file: IO[bytes], source: Any, end: int) -> Mapped:
    """The array that starts at the file's position, and ends by byte `end` of `source`."""
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, fortran, dtype = read_header(file)
    if not dtype.hasobject and end - file.tell() < math.prod(shape) * dtype.itemsize:
        raise DataError(f"it is cut short of its shape {shape}; copy or save it again")
    return Mapped(source, dtype, shape, file.tell(), "F" if fortran else "C")


def open_npy(path: Path) -> Mapped:
    with open(path, "rb") as file:
        array = npy_array(file, path, path.stat().st_size)
    if array.dtype.hasobject:
        raise DataError("it holds pickled objects, which are never opened; save a complex array")
    return array


class _Paired:
    """Complex samples whose I and Q were saved as two real arrays."""

    dtype = np.dtype(np.complex64)

    def __init__(self, real: Any, imaginary: Any) -> None:
        self._parts, self.shape = (real, imaginary), real.shape

    def __getitem__(self, index: Any) -> np.ndarray:
        real, imaginary = (to_full_scale(np.asarray(part[index])) for part in self._parts)
        return real + 1j * imaginary


def _pairs(arrays: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The names of like real arrays that differ by one word, as rx_I and rx_Q or xRe and xIm do."""
    by_words = {
        tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)): name
        for name, array in arrays.items()
        if array.dtype.kind in "iuf"
    }
    for words, name in by_words.items():
        for real, imaginary in PART_NAMES:
            other = by_words.get(tuple(imaginary if word == real else word for word in words))
            if other not in (None, name) and arrays[other].shape == arrays[name].shape:
                yield name, other


def pick(
    arrays: dict[str, Any], variable: str | None, load: Callable[[str], Any] | None = None
) -> Any:
    """The one array of samples. `load` opens it by name, if `arrays` has only the headers."""
    load = load or arrays.__getitem__
    pairs = {name: other for name, other in _pairs(arrays) if math.prod(arrays[name].shape) > 1}
    joined = {name: array for name, array in arrays.items() if name not in pairs.values()}
    joined |= {name: _Paired(arrays[name], arrays[other]) for name, other in pairs.items()}
    name = _name_of_samples(joined, variable)
    return _Paired(load(name), load(pairs[name])) if name in pairs else load(name)


def pick_table(
    arrays: dict[str, Any], variable: str | None, load: Callable[[str], Any] | None = None
) -> Any:
    """As `pick`, for the one table of numbers. A vector counts only if there is nothing larger."""
    axes = {
        name: sum(size > 1 for size in array.shape)
        for name, array in arrays.items()
        if array.dtype.kind in "iufc"
    }
    names = [name for name in axes if axes[name] > 1] or [name for name in axes if axes[name]]
    if len(chosen := [name for name in axes if name == variable] if variable else names) != 1:
        listed = ", ".join(f"{name} {arrays[name].shape}" for name in names[:_MOST_NAMED])
        raise DataError(
            f"its tables are {listed or 'none'}; keep one in the file, or for --powers name it "
            "with --variable"
        )
    return (load or arrays.__getitem__)(chosen[0])


def _name_of_samples(arrays: dict[str, Any], variable: str | None) -> str:
    if variable in arrays:
        return str(variable)
    shapes = {name: shape for name, array in arrays.items() if (shape := complex_shape(array))}
    names = [name for name, shape in shapes.items() if math.prod(shape) > 1]
    # A real table of two columns may be anything, so it comes last.
    names = [n for n in names if arrays[n].dtype.kind not in "iuf" or len(shapes[n]) > 1] or names
    if variable:
        names = [
            name for name in arrays if name.replace("/", ".").endswith(f".{variable.lstrip('/')}")
        ] or names * 2
    if len(names) == 1:
        return names[0]
    listed = [
        f"{name} {arrays[name].shape}"
        for name in list(dict.fromkeys(names) or arrays)[:_MOST_NAMED]
    ]
    if names:
        raise DataError(
            f"its arrays of samples are {', '.join(listed)}; choose one with --variable"
        )
    raise DataError(
        f"it holds no complex samples, only {', '.join(listed) or 'other things'}; {NEEDED}"
    )


def open_npz(path: Path, variable: str | None, pick: Callable[..., Any] = pick) -> Any:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            office = "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist()
            raise DataError(
                "it is a spreadsheet or a document; save the samples as CSV"
                if office
                else "it is a zip archive with no NumPy array; unpack it, and name the file inside"
            )
        headers = {}
        for name, member in members.items():
            with archive.open(member) as file:
                headers[name] = npy_array(file, path, member.file_size)
        return pick(headers, variable, lambda name: _member(archive, members[name], headers[name]))


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, array: Mapped) -> Mapped:
    if member.compress_type != zipfile.ZIP_STORED:
        with archive.open(member) as file:
            unpacked = spooled(iter(lambda: file.read(2**20), b""))
        return npy_array(unpacked, unpacked, member.file_size)
    path = str(archive.filename)
    with open(path, "rb") as file:
        file.seek(member.header_offset + 26)  # a member's local header ends with two lengths
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
        start = file.tell()
    return Mapped(path, array.dtype, array.shape, start + array.offset, array.order)


def open_mat(path: Path, variable: str | None, pick: Callable[..., Any] = pick) -> np.ndarray:
    import scipy.io  # slow to import, and seldom needed

    if sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(str(path))) > MAX_LOADED_VALUES:
        raise DataError(
            f"it has over {MAX_LOADED_VALUES} values; save it with -v7.3, which is streamed"
        )
    content = {n: v for n, v in scipy.io.loadmat(str(path)).items() if not n.startswith("__")}
    arrays = dict(item for name, value in content.items() for item in _within(name, value))
    return pick(arrays, variable)


def _within(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a MATLAB value. Cells of one shape are stacked, as packets or channels."""
    if not isinstance(value, np.ndarray) or depth > _DEEPEST:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _within(f"{name}.{field}", value[field], depth + 1)
    elif not value.dtype.hasobject:
        yield name, value
    elif value.size == 1:
        yield from _within(name, value.item(), depth + 1)
    else:
        cells = value.ravel("F").tolist()
        if len(
            {(getattr(c, "shape", 0), np.iscomplexobj(c)) for c in cells}
        ) == 1 and np.iscomplexobj(cells[0]):
            yield name, np.stack(cells, axis=-1)
        else:
            for number, cell in enumerate(cells, 1):
                yield from _within(f"{name}{{{number}}}", cell, depth + 1)


class _Stacked:
    """The like datasets of a MATLAB 7.3 cell, along a new first axis."""

    def __init__(self, datasets: list[Any]) -> None:
        self._datasets, self.dtype = datasets, datasets[0].dtype
        self.shape = (len(datasets), *datasets[0].shape)

    def __getitem__(self, index: tuple) -> np.ndarray:
        if isinstance(index[0], int):
            return self._datasets[index[0]][index[1:]]
        return np.stack([dataset[index[1:]] for dataset in self._datasets[index[0]]])


def open_hdf5(
    path: Path, variable: str | None, pick: Callable[..., Any] = pick
) -> tuple[Any, bool]:
    """The dataset, and whether MATLAB wrote it."""
    try:
        import h5py
    except ImportError:
        raise DataError("HDF5 and MATLAB 7.3 files need h5py; install it") from None
    file, arrays = h5py.File(path, "r"), dict[str, Any]()

    def note(name: str, item: Any) -> None:
        # A file may point into other files, which nobody asked us to read.
        if (
            not isinstance(item, h5py.Dataset)
            or name.startswith("#")
            or item.external
            or item.is_virtual
        ):
            return
        if not h5py.check_ref_dtype(item.dtype):
            arrays[name] = item
            return
        cells = [cell for link in item[()].ravel() if isinstance(cell := file[link], h5py.Dataset)]
        if len({(cell.shape, cell.dtype) for cell in cells}) == 1:
            arrays[name] = _Stacked(cells)
        else:
            arrays.update({f"{name}{{{number}}}": cell for number, cell in enumerate(cells, 1)})

    file.visititems(note)
    with open(path, "rb") as raw:
        from_matlab = raw.read(6) == b"MATLAB"
    if from_matlab:  # whose structs are groups
        arrays = {name.replace("/", "."): array for name, array in arrays.items()}
    return pick(arrays, variable and variable.lstrip("/")), from_matlab


def open_wav(path: Path, expected: Collection[int]) -> tuple[Any, float]:
    """(samples, channels, 2), and the sample rate."""
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of chunks that SDR programs add
        try:
            rate_hz, audio = wavfile.read(path, mmap=True)
        except ValueError:  # 24 bits cannot be mapped, nor can a file that was cut off
            if path.stat().st_size > 4 * MAX_LOADED_VALUES:
                raise DataError("it is too large to load; save it with 16 or 32 bits") from None
            rate_hz, audio = wavfile.read(path)
    if audio.ndim == 1 or audio.shape[1] % 2:
        tracks = 1 if audio.ndim == 1 else audio.shape[1]
        raise DataError(
            f"it is a WAV file of {tracks} track(s), such as sound; we need I and Q for each "
            "channel"
        )
    _check_tracks(path, audio, expected)
    shape = len(audio), audio.shape[1] // 2, 2
    if isinstance(audio, np.memmap):
        return Mapped(path, audio.dtype, shape, audio.offset), rate_hz
    return audio.reshape(shape), rate_hz


def _check_tracks(path: Path, audio: np.ndarray, expected: Collection[int]) -> None:
    """A WAV file does not say whether its tracks are real signals, or I and Q in turn.

    A radio's I and Q are uncorrelated and equally strong, so the mean of x² is near zero.
    Neighbouring microphones or real channels carry nearly the same waveform.
    """
    tracks, head = audio.shape[1], np.nan_to_num(audio[:_TESTED_SAMPLES].astype(float))
    pairs = head.view(complex) - head.view(complex).sum(0) / max(len(head), 1)
    alike = np.abs((pairs**2).sum(0)).sum() > _MOST_IMPROPER * (np.abs(pairs) ** 2).sum()
    remedy = "we need a track of I and one of Q for each channel"
    if tracks in expected and (alike or tracks // 2 not in expected):
        raise DataError(
            f"its {tracks} tracks are one for each channel, and so real signals; {remedy}. If "
            f"they are I and Q of {tracks // 2} chains, give --channels {tracks // 2}"
        )
    if alike or tracks in expected:
        logger.warning("%s may hold real tracks, and is read as I and Q in turn; %s", path, remedy)
