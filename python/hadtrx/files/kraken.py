"""KrakenSDR's `.iqf` files: frames of Heimdall's header, and then each channel in turn."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import checks
from ..errors import DataError
from ..log import logger
from .content import KRAKEN_SYNC
from .poses import Steps
from .samples import Event, Joined, RawSamples, Recording, Samples

_HEADER_BYTES, _DATA_FRAME = 1024, 0
# The firmware's C struct, with its padding. Fields that we do not need are skipped too.
_HEADER = struct.Struct("<4sI20xI8xQ8xQI4xQ4xI12xI132xII4xI")


class _Header(NamedTuple):
    sync: bytes
    frame_type: int
    channels: int
    frequency_hz: int
    sample_rate_hz: int
    samples: int
    end_time_ms: int
    number: int
    bit_depth: int
    delays_in_sync: int
    phases_in_sync: int
    noise_source_on: int

    @property
    def usable(self) -> bool:
        in_sync = self.delays_in_sync and self.phases_in_sync and not self.noise_source_on
        return bool(self.frame_type == _DATA_FRAME and in_sync and self.samples)


def _frames(path: Path) -> Iterator[tuple[_Header, int]]:
    end = path.stat().st_size
    with open(path, "rb") as file:
        # Heimdall's own recorder ends each file with zeros.
        while any(head := file.read(_HEADER_BYTES)):
            header, offset = _Header(*_HEADER.unpack_from(head.ljust(_HEADER_BYTES))), file.tell()
            size = header.channels * header.samples * header.bit_depth // 4
            if header.sync != KRAKEN_SYNC or len(head) < _HEADER_BYTES or offset + size > end:
                logger.warning(
                    "%s is cut off or damaged near byte %d; reading up to there", path, offset
                )
                return
            yield header, offset
            file.seek(offset + size)


def open_kraken(paths: Sequence[Path]) -> Recording:
    """Several files follow one another in time."""
    recording, parts, length = Recording(str(paths[0]), []), list[Samples](), 0
    last, skipped = None, 0
    for path in paths:
        for header, offset in _frames(path):
            if not header.usable:
                skipped += 1
                continue
            if header.bit_depth != 32:
                raise DataError(
                    f"its samples have {header.bit_depth} bits; record Heimdall's float output"
                )
            if last is None:
                recording.sample_rate_hz = rate_hz = checks.number(
                    "its rate", header.sample_rate_hz, 1
                )
                start_s = header.end_time_ms / 1000 - header.samples / rate_hz
                recording.poses.clock = Steps([(0, (0, start_s))])
            elif skipped or header.number != last.number + 1:
                lost = max(header.number - last.number - 1, skipped)
                recording.events.append(Event(length, "gap", lost * header.samples))
            if last is None or header.frequency_hz != last.frequency_hz:
                recording.events.append(Event(length, "frequency", float(header.frequency_hz)))
            shape = header.samples, checks.integer("its channels", header.channels, 1, 32)
            parts.append(RawSamples(path, np.dtype("<f4"), shape, offset, planar=True))
            last, length, skipped = header, length + header.samples, 0
    if not parts:
        raise DataError(
            f"none of its {skipped} KrakenSDR frames is a data frame in sync; record again once "
            "the Kraken has calibrated itself"
        )
    recording.parts = [Joined(parts)]
    return recording


def check_headerless(path: Path, told: bool) -> None:
    """For raw samples named `.iq`. Unless the user has `told` what they are, they are refused."""
    advice = (
        "the Kraken app's .iq files hold one channel, which shows no direction; record all "
        "channels as Heimdall's .iqf frames, or with gr-krakensdr and the Recorder block"
    )
    if "MHz,DOA_" in path.name:  # as the app names them
        raise DataError(advice)
    if not told:
        raise DataError(
            f"it has no header. If it is raw samples, give --datatype. Note that {advice}"
        )
    logger.warning("%s has no header, and is read as raw samples. Note that %s", path, advice)
