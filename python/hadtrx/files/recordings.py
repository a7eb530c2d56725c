"""Opens a recording of any supported kind."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError, SettingError
from ..log import logger
from ..model.geometry import MAX_ANTENNAS
from ..options import Option, Options, option
from . import containers, sigmf_reader
from .arrays import LAYOUTS, recording_of
from .content import kind_of
from .gnuradio_meta import open_gnuradio
from .kraken import check_headerless, open_kraken
from .samples import RawSamples, Recording, Samples, component_type
from .storage import PathLike, file_size, reading
from .text_samples import open_text

_RAW_TYPES = {".cf32": "cf32_le", ".fc32": "cf32_le", ".cfile": "cf32_le", ".cf64": "cf64_le"}
_RAW_TYPES |= {".sc16": "ci16_le", ".cs16": "ci16_le", ".ci16": "ci16_le"}
_RAW_TYPES |= {".sc8": "ci8", ".cs8": "ci8", ".cu8": "cu8"}
_PICKLES = (".pkl", ".pickle")
_TESTED_VALUES, _FEWEST_TESTED = 2**16, 256
# A correlation that is clear, and what sampling error leaves of one.
_CORRELATED, _ALIKE = 0.2, 0.05
_NEEDED = "complex samples as SigMF, NumPy, MATLAB, HDF5, WAV, text or raw"


class _Options(NamedTuple):
    expected: Sequence[int]
    certain: bool  # that `expected` is the file's count, and not only what the array could use
    datatype: str | None
    usual_datatype: str | None
    layout: str | None
    variable: str | None
    calibrating: bool


CHANNELS = Option(
    None,
    "Channels",
    "How many the recording has, if the file does not say.",
    limits=(1, MAX_ANTENNAS),
    drawn=True,
    field_type="int",
    field_default="16",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class FileOptions(Options):
    channels: int | None = CHANNELS()
    datatype: str | None = option(
        None,
        "Sample type",
        'The sample type of a raw file whose name does not show it, such as "ci16_le".',
        argparse={"metavar": "TYPE"},
        tab="Format",
    )
    layout: str | None = option(
        None,
        "Matrix layout",
        'The axes of a saved array, such as "samples-channels" or "packets-samples-channels".',
        choices={axes: axes.replace("-", " by ").capitalize() for axes in LAYOUTS},
        argparse={"metavar": "AXES"},
        tab="Format",
    )
    variable: str | None = option(
        None,
        "Variable",
        "The name of the array, in a file that holds several.",
        argparse={"metavar": "NAME"},
        tab="Format",
    )


def open_recording(
    paths: PathLike | Sequence[PathLike],
    expected: Sequence[int] = (),
    *,
    channels: int | None = None,
    datatype: str | None = None,
    layout: str | None = None,
    variable: str | None = None,
    calibrating: bool = False,
) -> Recording:
    """One file of all channels, or one file for each. `expected` lists the usable channel counts.

    The other arguments settle what a file does not say; `gr-hadtrx doa --help` describes them.
    When `calibrating`, a recording with calibration segments gives only those.
    """
    files = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    checks.integer("the number of files", len(files), 1, MAX_ANTENNAS)
    if layout:
        checks.choice("layout", layout, LAYOUTS)
    if channels is not None:
        expected = [checks.integer("channels", channels, 1, MAX_ANTENNAS)]
    if len(files) == 2 and len({file.with_suffix("") for file in files}) == 1:
        files = files[:1] if files[0].suffix in sigmf_reader.SUFFIXES else files  # `name.sigmf-*`
    if len(files) == 2 and files[1].name == files[0].name + ".hdr":
        files = files[:1]
    if several := len(files) > 1:
        _check_order([file.name for file in files])
        if all(kind_of(file) == "kraken" for file in files if file.exists()) and files[0].exists():
            with reading(files[0], "recording"):
                return open_kraken(files)
    usual = "cf32_le" if several else None
    options = _Options(
        [1] if several else expected,
        several or channels is not None,
        datatype,
        usual,
        layout,
        variable,
        calibrating,
    )
    recordings = []
    for path in files:
        if not path.exists() and (meta := Path(f"{path}.sigmf-meta")).exists():
            path = meta
        with reading(path, "recording"):
            recordings.append(_open(path, options))
    recording = recordings[0]
    recording.parts = [part for each in recordings for part in each.parts]
    if len({part.shape[0] for part in recording.parts}) > 1:
        logger.warning(
            "the channels differ in length; reading the first %d samples", recording.length
        )
    return recording


def _open(path: Path, options: _Options) -> Recording:
    """The content decides. The name counts only where the content has no mark."""
    suffix, name = path.suffix.lower(), str(path)
    if suffix in sigmf_reader.SUFFIXES:
        return sigmf_reader.open_sigmf(path, options.calibrating)
    kind, axes = kind_of(path), (options.expected, options.layout)
    if kind == "gnuradio":
        return open_gnuradio(path, path.with_suffix("") if suffix == ".hdr" else path)
    if (
        kind == "raw"
        and (headers := Path(f"{path}.hdr")).is_file()
        and kind_of(headers) == "gnuradio"
    ):
        return open_gnuradio(headers, path)
    if kind == "kraken":
        return open_kraken([path])
    if kind == "tar":
        return sigmf_reader.open_sigmf(path, options.calibrating)
    if kind == "npy":
        return recording_of(name, containers.open_npy(path), *axes)
    if kind == "zip":
        return recording_of(name, containers.open_npz(path, options.variable), *axes)
    if kind == "mat" or (kind, suffix) == ("raw", ".mat"):  # version 4 has no mark
        return recording_of(name, containers.open_mat(path, options.variable), *axes, "matlab")
    if kind == "hdf5":
        dataset, from_matlab = containers.open_hdf5(path, options.variable)
        return recording_of(name, dataset, *axes, "matlab-hdf5" if from_matlab else "numpy")
    if kind == "wav":
        audio, rate_hz = containers.open_wav(path, options.expected)
        return replace(recording_of(name, audio, (), LAYOUTS[0]), sample_rate_hz=rate_hz)
    if kind == "text":
        return _open_text(path, options)
    if kind == "a pickle" or suffix in _PICKLES:
        raise DataError(f"pickles are never opened; save {_NEEDED}")
    if kind != "raw":
        raise DataError(
            f"it is {kind}; {'unpack it' if 'archive' in kind else f'we need {_NEEDED}'}"
        )
    if suffix in (".npy", ".npz", ".h5", ".hdf5", ".wav"):
        raise DataError(f"it is no {suffix} file (pickles are never opened); save {_NEEDED}")
    if suffix == ".iq":
        check_headerless(path, told=bool(options.datatype or options.usual_datatype))
    datatype = options.datatype or _RAW_TYPES.get(suffix, options.usual_datatype)
    return Recording(name, [_open_raw(path, datatype, options.expected, options.certain)])


def _open_text(path: Path, options: _Options) -> Recording:
    """A single row or column has the channels in turn, or with a layout, one after another."""
    table, expected = open_text(path, options.expected), options.expected
    count = table.shape[0] * table.shape[1]
    if 1 not in table.shape or max(expected, default=1) == 1 or count in expected:
        return recording_of(str(path), table, expected, options.layout)
    channels, layout = max(expected), options.layout or LAYOUTS[0]
    if count % channels:
        raise DataError(
            f"its {count} numbers are no whole number of samples on {channels} channels; give "
            "--channels"
        )
    if not (options.certain or options.layout):
        logger.warning(
            "%s has a single row or column, which is dealt out to %d channels in turn. If it is "
            "one channel, it shows no direction; if not, give --channels to say how many it has",
            *(path, channels),
        )
    shape = (count // channels, channels)[:: 1 if layout == LAYOUTS[0] else -1]
    return recording_of(str(path), replace(table, shape=shape), expected, layout)


def _warn_if_guessed(path: Path, expected: Sequence[int]) -> None:
    if len(set(expected)) > 1:
        logger.warning(
            "%s does not say how many channels it has; taking %d, one per antenna. "
            "If it holds the chains, give --channels %d",
            *(path, max(expected), min(expected)),
        )


def _check_order(names: list[str]) -> None:
    by_number = sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name))
    if names == sorted(names) != by_number:
        place = next(i for i, name in enumerate(names) if name != by_number[i])
        raise SettingError(
            f"{names[place]} comes before {by_number[place]}, as a shell pattern sorts them; name "
            "the files in the order of the antennas, as in ch{0..11}.cf32"
        )


def _open_raw(path: Path, datatype: str | None, expected: Sequence[int], certain: bool) -> Samples:
    size = file_size(path)
    if datatype is None:
        raise DataError(
            "its name does not show its sample type; give one, as in --datatype cf32_le"
        )
    if not expected:
        raise DataError("a raw file does not say how many channels it has; give --channels")
    component, channels = component_type(datatype), max(expected)
    length, rest = divmod(size, 2 * component.itemsize * channels)
    if rest and not certain:
        raise DataError(
            f"its {size} bytes are no whole number of {datatype} samples on {channels} channels; "
            "give the count with --channels, which also reads a cut file up to the cut"
        )
    _warn_if_guessed(path, expected)
    samples = RawSamples(path, component, (length, channels))
    if not certain and channels > 1 and _is_one_channel(samples[: _TESTED_VALUES // channels]):
        logger.warning(
            "%s looks like one channel that was dealt out to %d in turn, and that shows no "
            "direction; if it really has so many, give --channels %d",
            *(path, channels, channels),
        )
    return samples


def _is_one_channel(samples: np.ndarray) -> bool:
    """Whether the step from the last channel to the first one's next sample is like the others."""
    if len(samples) < _FEWEST_TESTED:
        return False
    with np.errstate(all="ignore"):
        flat = (samples - samples.mean(dtype=complex)).ravel()
        steps = (flat[1:] * flat[:-1].conj())[samples.shape[1] - 1 :].reshape(-1, samples.shape[1])
        correlations = steps.mean(0) / np.mean(np.abs(flat) ** 2)
    usual = correlations.mean()
    return bool(abs(usual) > _CORRELATED and np.abs(correlations - usual).max() < _ALIKE)
