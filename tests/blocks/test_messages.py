"""Our vectors are the ones that users' own PMT code reads and writes."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx.blocks.runtime.messages import from_pmt, to_pmt
from helpers import Listener, post, running, until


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


def test_queued_batches_are_learned_as_one_and_uncalibrated_rows_can_be_ignored(monkeypatch):
    top, learner = gr.top_block(), hadtrx.ml_learner(calibrated_only=True, warmup=0)
    update, sizes = hadtrx.Learner.update, []
    monkeypatch.setattr(
        hadtrx.Learner, "update", lambda *given: sizes.append(update(*given)) or sizes[-1]
    )
    estimates = Listener(top, learner, "estimate")
    for number in range(20):
        flags = np.array([number > 9, number > 8], np.uint8)
        post(learner, "measurements", {"angle_deg": 120.0 - 70 * flags, "calibrated": flags})
    post(learner, "measurements", {"angle_deg": "north", "calibrated": 1})
    with running(top):
        until(lambda: learner.counts().get("refused_messages"))
        post(learner, "measurements", {"angle_deg": 50.0, "calibrated": 1})
        until(lambda: estimates and estimates[-1]["measurements"] == 22)
    assert sizes == [21, 1] and estimates[-1]["angle_deg"] == pytest.approx(50)
