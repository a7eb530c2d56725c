"""A PDU's metadata on the air, in PMT's serial form.

GNU Radio's own reader believes any length and recurses without limit, so what comes from the air is
walked through first.
"""

from typing import Any

import pmt

from ...errors import DataError

_MOST_VALUES = 4096  # which also bounds the depth of that recursion
# By the tags of pmt_serial_tags.h: the bytes of a value of fixed size, and those that hold others.
_SIZES = {0x0: 0, 0x1: 0, 0x3: 4, 0x4: 8, 0x5: 16, 0x6: 0, 0xB: 8, 0xD: 8}
_SYMBOL, _UNIFORM_VECTOR, _PAIRS, _SEQUENCES = 0x2, 0xA, (0x7, 0x9), (0x8, 0xC)
_ITEM_SIZES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16


def _is_sound(data: bytes) -> bool:
    def number(at: int, size: int) -> int:
        return int.from_bytes(data[at : at + size], "big")

    at, open_values = 0, 1
    for _ in range(_MOST_VALUES):
        if not open_values or at >= len(data):
            break
        tag, at, open_values = data[at], at + 1, open_values - 1
        if tag in _SIZES:
            at += _SIZES[tag]
        elif tag in _PAIRS:
            open_values += 2
        elif tag in _SEQUENCES:
            at, open_values = at + 4, open_values + number(at, 4)
        elif tag == _SYMBOL:
            at += 2 + number(at, 2)
        elif tag == _UNIFORM_VECTOR and number(at, 1) < len(_ITEM_SIZES):
            at += 6 + number(at + 5, 1) + number(at + 1, 4) * _ITEM_SIZES[number(at, 1)]
        else:
            return False
    return not open_values and at == len(data)


def serialised(metadata: Any) -> bytes:
    try:
        data = bytes(pmt.serialize_str(metadata))
    except (RuntimeError, ValueError):
        data = b""
    if not _is_sound(data):
        raise DataError("its metadata cannot be sent; use at most 1000 keys, with plain PMT values")
    return data


def deserialised(data: bytes) -> Any:
    """None if it is damaged."""
    try:
        return pmt.deserialize_str(data) if _is_sound(data) else None
    except (RuntimeError, ValueError):
        return None
