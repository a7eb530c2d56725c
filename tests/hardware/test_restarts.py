"""After a restart or an overflow, the rows must come again, and be right.

HADTRX_RESTARTS=50 makes each test that long; it then has 20 overflows.
"""

import os
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from helpers import Listener, running, until
from virtual_bench import Bench

pytestmark = pytest.mark.virtual_usrp
RESTARTS = int(os.environ.get("HADTRX_RESTARTS", 5))
SCAN = {"snapshots": 2048, "settle": 128, "scan": "spread"}


def bench(kind, model):
    """A transceiver always has more to send, and its leakage is far louder than the emitter."""
    device = Bench((2, 2), rate_hz=250e3, model=model, emitter=65, phase_bits=2)
    options = device.options | SCAN | {"shifters": "gpio", "phase_bits": 2, "gpio_mask": 0xFF}
    top, sink = gr.top_block(), hadtrx.doa_sink(2, 2, vector_in=True, **SCAN)
    if kind == "source":
        radio = hadtrx.usrp_source(2, 2, **options, gpio_encode="phases", vector_out=True)
    else:
        radio = hadtrx.usrp_transceiver(
            2, 2, **options, send_s=0.1, vector_in=True, vector_out=True
        )
        source = hadtrx.dm_source(2, 2, bob=65, phase_bits=2, vector_out=True)
        top.connect(blocks.vector_source_b([7], True), source, radio)
    top.connect(radio, sink)
    return device, top, radio, sink, Listener(top, sink)


def more_rows(heard, radio):
    count = len(heard.rows()["fit"])
    until(lambda: len(heard.rows()["fit"]) > count + 3 or radio.error)
    assert not radio.error


CASES = [("source", "x310"), ("source", "b210"), ("transceiver", "x310"), ("transceiver", "b210")]


@pytest.mark.parametrize(("kind", "model"), CASES)
def test_restarts_and_overflows(kind, model, rng):
    device, top, radio, sink, heard = bench(kind, model)
    with running(top):
        for number in range(RESTARTS):
            more_rows(heard, radio)
            time.sleep(rng.uniform(0, 0.15))
            if number % 2:
                top.stop(), top.wait(), top.start()
            else:
                top.lock(), top.unlock()
        for _ in range(RESTARTS * 2 // 5):
            more_rows(heard, radio)
            gaps = sink.counts().get("gaps", 0)
            device.set(lose=int(rng.integers(1, 3000)))
            until(lambda gaps=gaps: sink.counts().get("gaps", 0) > gaps or radio.error)
        more_rows(heard, radio)
        if kind == "transceiver":
            bursts = device.count("burst_acks")
            until(lambda: device.count("burst_acks") > bursts + 1)
    rows = heard.rows()
    assert np.abs(rows["angle_deg"] - 65).max() < 1 and rows["snr_db"].max() < 18
