"""Files from GNU Radio's File Meta Sink, with their headers inline or in a `.hdr` beside them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError
from ..model.geometry import MAX_ANTENNAS
from .poses import Steps
from .samples import Event, Joined, RawSamples, Recording, Samples

_HEADER_BYTES, _MOST_EXTRA_BYTES = 149, 2**24
_COMPONENTS = "i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8"  # by gr_file_types


def _fields(data: bytes) -> dict[str, Any]:
    import pmt

    fields, items = {}, pmt.dict_items(pmt.deserialize_str(data))
    for number in range(pmt.length(items)):
        item = pmt.nth(number, items)
        if (
            pmt.is_number(value := pmt.cdr(item))
            or pmt.is_uint64(value)
            or pmt.is_bool(value)
            or pmt.is_tuple(value)
        ):
            fields[pmt.write_string(pmt.car(item))] = pmt.to_python(value)
    return fields


def _segments(headers: Path, data: Path) -> Iterator[tuple[dict[str, Any], int, int]]:
    """Each header, with the offset and the size of its samples."""
    offset, end = 0, data.stat().st_size
    with open(headers, "rb") as file:
        while len(head := file.read(_HEADER_BYTES)) == _HEADER_BYTES:
            fields = _fields(head)
            extra = (
                checks.integer("strt", fields["strt"], _HEADER_BYTES, _MOST_EXTRA_BYTES)
                - _HEADER_BYTES
            )
            if len(more := file.read(extra)) > 1:
                fields = _fields(more) | fields
            offset = file.tell() if headers == data else offset
            size = min(checks.integer("bytes", fields["bytes"], 0), end - offset)
            follows = file.peek(3)[:3] == head[:3]
            if not (
                fields["bytes"] or follows
            ):  # the sink was stopped before it could fill this in
                size = end - offset
            yield fields, offset, max(size, 0)
            offset += size
            if headers == data:
                file.seek(offset)


def open_gnuradio(headers: Path, data: Path) -> Recording:
    recording, parts, length = Recording(str(data), []), list[Samples](), 0
    expected_s, frequency_hz = (0, 0.0), None
    for fields, offset, size in _segments(headers, data):
        if not fields["cplx"]:
            raise DataError("its GNU Radio header says that it is real; record complex samples")
        component = np.dtype(_COMPONENTS[checks.integer("type", fields["type"], 0, 6)])
        channels = checks.integer(
            "the channels", fields["size"] / (2 * component.itemsize), 1, MAX_ANTENNAS
        )
        if not (count := size // fields["size"]):
            continue
        rate_hz = checks.number("rx_rate", fields["rx_rate"], 1e-9)
        (whole_s, fraction_s) = fields["rx_time"]
        if not parts:
            recording.sample_rate_hz = rate_hz
            recording.poses.clock = Steps([(0, (0, whole_s + fraction_s))])
        elif lost := round((whole_s - expected_s[0] + fraction_s - expected_s[1]) * rate_hz):
            recording.events.append(Event(length, "gap", lost))
        if fields.get("rx_freq", frequency_hz) != frequency_hz:
            frequency_hz = checks.number("rx_freq", fields["rx_freq"], 0, 1e13)
            recording.events.append(Event(length, "frequency", frequency_hz))
        parts.append(RawSamples(data, component, (count, channels), offset))
        length, expected_s = length + count, (whole_s, fraction_s + count / rate_hz)
    recording.parts = [Joined(parts)]
    return recording
