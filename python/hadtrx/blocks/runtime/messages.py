"""Between PMT and Python.

Vectors go through PMT's serial form: the bindings convert element by element, 30 times slower.
Those of complex64 do not, as GNU Radio before 3.10.5 serialises them with I and Q swapped.
"""

import struct
from typing import Any

import numpy as np
import pmt

from ...errors import DataError

_TYPES = [np.dtype(">" + t) for t in "u1 i1 u2 i2 u4 i4 u8 i8 f4 f8 c8 c16".split()]  # noqa: SIM905
_CODES = {dtype.newbyteorder("="): code for code, dtype in enumerate(_TYPES)}
# pmt.to_python cannot read 64-bit integers. A double holds every sample number exactly.
_CODES[np.dtype("i8")] = _CODES[np.dtype("f8")]
_HEADER = struct.Struct(">BBIBB")


def to_pmt(value: Any) -> Any:
    if isinstance(value, dict):
        message = pmt.make_dict()
        for key, item in value.items():
            message = pmt.dict_add(message, pmt.intern(key), to_pmt(item))
        return message
    if isinstance(value, bytes):
        value = np.frombuffer(value, np.uint8)
    if isinstance(value, np.ndarray) and value.dtype == np.complex64:
        return pmt.init_c32vector(value.size, value.ravel().tolist())
    if isinstance(value, np.ndarray):
        code = _CODES[value.dtype]
        return pmt.deserialize_str(
            _HEADER.pack(0x0A, code, value.size, 1, 0) + value.astype(_TYPES[code]).tobytes()
        )
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def from_pmt(value: Any) -> Any:
    if pmt.is_c32vector(value):
        return np.array(pmt.c32vector_elements(value), np.complex64)
    if pmt.is_uniform_vector(value):
        data = pmt.serialize_str(value)
        dtype = _TYPES[data[1]]
        return np.frombuffer(data, dtype, offset=7 + data[6]).astype(dtype.newbyteorder("="))
    try:
        return pmt.to_python(value)
    except (ValueError, TypeError, RuntimeError):
        raise DataError(
            "it holds a PMT type that cannot be read; send numbers or symbols"
        ) from None


def fields_of(message: Any) -> dict[str, Any]:
    """A dictionary; a (key . value) pair, as Qt widgets send; or a symbol, which is a `command`."""
    if pmt.is_symbol(message):
        return {"command": pmt.symbol_to_string(message)}
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {pmt.symbol_to_string(pmt.car(message)): from_pmt(pmt.cdr(message))}
    fields = {}
    while pmt.is_pair(message) and pmt.is_pair(item := pmt.car(message)):
        fields[pmt.write_string(pmt.car(item))] = from_pmt(pmt.cdr(item))
        message = pmt.cdr(message)
    if not (fields and pmt.is_null(message)):
        raise DataError("it is not a dictionary; send one, as from pmt.to_pmt({...})")
    return fields


def bytes_in(fields: dict[str, Any], key: str) -> bytes:
    """Of a vector of bytes; nothing if the key is absent or holds something else."""
    value = fields.get(key)
    return value.tobytes() if isinstance(value, np.ndarray) and value.dtype == np.uint8 else b""
