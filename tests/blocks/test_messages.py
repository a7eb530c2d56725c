"""Our vectors are the ones that users' own PMT code reads and writes."""

import numpy as np
import pmt
import pytest
from gnuradio.hadtrx.blocks.runtime.messages import from_pmt, to_pmt


def swap_halves(data):
    """Before 3.10.5, each complex64 is written as one big-endian 64-bit integer."""
    if data[:2] != bytes([0x0A, 0x0A]):  # a uniform vector of complex64
        return data
    return data[:8] + np.frombuffer(data, ">u4", offset=8).reshape(-1, 2)[:, ::-1].tobytes()


@pytest.fixture(params=["3.10.5 and later", "3.10.1 to 3.10.4"], autouse=True)
def serial_form(request, monkeypatch):
    if "3.10.1" in request.param:
        write, read = pmt.serialize_str, pmt.deserialize_str
        monkeypatch.setattr(pmt, "serialize_str", lambda value: swap_halves(write(value)))
        monkeypatch.setattr(pmt, "deserialize_str", lambda data: read(swap_halves(data)))


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [("u8", "u1"), ("s32", "i4"), ("f32", "f4"), ("f64", "f8"), ("c32", "c8"), ("c64", "c16")],
)
def test_vectors_agree_with_the_bindings(kind, dtype):
    values = np.array([1 + 2j, 3 - 4j, 5] if "c" in dtype else [1, 3, 5], dtype)
    assert list(getattr(pmt, f"{kind}vector_elements")(to_pmt(values))) == values.tolist()
    read = from_pmt(getattr(pmt, f"init_{kind}vector")(3, values.tolist()))
    assert read.dtype == values.dtype and read.tolist() == values.tolist()
