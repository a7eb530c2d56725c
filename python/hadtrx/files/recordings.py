"""Opens a recording of any supported kind."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from .. import checks
from ..errors import DataError, SettingError
from ..log import logger
from ..model.geometry import MAX_ANTENNAS
from . import sigmf_reader
from .matrices import LAYOUTS, open_mat, open_npy
from .samples import RawSamples, Recording, Samples, component_type
from .storage import PathLike, file_size, reading

_RAW_TYPES = {".cf32": "cf32_le", ".fc32": "cf32_le", ".cfile": "cf32_le", ".cf64": "cf64_le"}
_RAW_TYPES |= {".sc16": "ci16_le", ".cs16": "ci16_le", ".ci16": "ci16_le"}
_RAW_TYPES |= {".sc8": "ci8", ".cs8": "ci8", ".cu8": "cu8"}
_UNREAD = {".pkl": "pickles are never opened", ".pickle": "pickles are never opened"}
_UNREAD |= dict.fromkeys((".npz", ".gz", ".xz", ".zip"), "packed files are not read")


def open_recording(
    paths: PathLike | Sequence[PathLike],
    expected: Sequence[int] = (),
    *,
    channels: int | None = None,
    datatype: str | None = None,
    layout: str | None = None,
    variable: str | None = None,
) -> Recording:
    """One file of all channels, or one file for each. `expected` lists the usable channel counts.

    The other arguments settle what a file does not say; `gr-hadtrx doa --help` describes them.
    """
    files = [Path(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    checks.integer("the number of files", len(files), 1, MAX_ANTENNAS)
    if layout:
        checks.choice("layout", layout, LAYOUTS)
    if channels is not None:
        expected = [checks.integer("channels", channels, 1, MAX_ANTENNAS)]
    if len(files) == 2 and len({file.with_suffix("") for file in files}) == 1:
        files = files[:1] if files[0].suffix in sigmf_reader.SUFFIXES else files  # `name.sigmf-*`
    if len(files) > 1:
        _check_order([file.name for file in files])
        expected = [1]
    recordings = []
    for path in files:
        suffix = path.suffix.lower()
        if not path.exists() and (meta := Path(f"{path}.sigmf-meta")).exists():
            path, suffix = meta, meta.suffix
        with reading(path, "recording"):
            if suffix in sigmf_reader.SUFFIXES:
                recordings.append(sigmf_reader.open_sigmf(path))
                continue
            if suffix == ".npy":
                samples = open_npy(path, expected, layout)
            elif suffix == ".mat":
                samples = open_mat(path, expected, layout, variable)
            else:
                kind = datatype or _RAW_TYPES.get(suffix, "cf32_le" if len(files) > 1 else None)
                samples = _open_raw(path, kind, expected, channels is not None or len(files) > 1)
            recordings.append(Recording(str(path), [samples]))
    recording = recordings[0]
    recording.parts = [part for each in recordings for part in each.parts]
    if len({part.shape[0] for part in recording.parts}) > 1:
        logger.warning(
            "the channels differ in length; reading the first %d samples", recording.length
        )
    return recording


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
    if reason := _UNREAD.get(path.suffix.lower()):
        raise DataError(f"{reason}; unpack it, or save the samples as .npy or SigMF")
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
    if len(set(expected)) > 1:
        logger.warning(
            "%s: a raw file does not say how many channels it has; taking %d, one an antenna. "
            "If it holds the chains, give --channels %d",
            *(path, channels, min(expected)),
        )
    return RawSamples(path, component, (length, channels))
