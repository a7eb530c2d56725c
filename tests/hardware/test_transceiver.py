"""One device as receiver and transmitter, under the real driver."""

import gc
import json
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from helpers import ROOT, Listener, execute, post, received, run, running, until
from virtual_bench import Bench, send

pytestmark = pytest.mark.virtual_usrp
BOB_DEG, RATE_HZ = 65, 250e3
SCAN = {"snapshots": 4096, "settle": 256, "scan": "spread"}
MESSAGE = np.random.default_rng(0).bytes(12_000)  # takes a second on the air


def link(radio_in, radio_out, shifters, bits, **options):
    """A 2×2 array whose source is told where Bob is. Returns the flowgraph and its ends."""
    top, sink = gr.top_block(), hadtrx.doa_sink(2, 2, vector_in=True, **SCAN)
    source = hadtrx.dm_source(
        2, 2, bob=BOB_DEG, beta=0.9, phase_bits=bits, payload="pdu", vector_out=True, **options
    )
    emulated = shifters == "emulated"
    combiner = hadtrx.analog_combiner(2, 2, vector_out=True, **SCAN)
    top.connect(source, *[hadtrx.analog_precoder(2, 2, vector_in=True)] * emulated, radio_in)
    top.connect(radio_out, *[combiner] * emulated, sink)
    return top, source, sink, Listener(top, sink)


def assert_takes_turns(device, top, source, sink, heard):
    with running(top):
        heard.settles_at(BOB_DEG, 1, 2)
        until(lambda: not source.routes["bob"].designer._is_due())
        asked_s = device.read("now_s")[0]
        send(source, MESSAGE)
        until(lambda: received(device.on_air(BOB_DEG)) == MESSAGE, 0.7)
        count, end_s = len(heard.rows()["fit"]), device.sent()[0][-1]
        until(lambda: device.read("now_s") > end_s and len(heard.rows()["fit"]) > count + 1)
    times_s, rows = device.sent()[0], heard.rows()
    assert 0 < times_s[0] - asked_s < 0.5 and device.blocked_s() < 0.01
    # The leakage is 25 dB stronger than Bob, so any of it in a frame would show.
    assert np.abs(rows["angle_deg"] - BOB_DEG).max() < 1 and rows["snr_db"].max() < 18
    assert np.diff(rows["sample"]).max() / RATE_HZ < 0.9 < np.ptp(times_s)
    assert "invalid_frames" not in sink.counts() and device.count("clock_sets") == 1


@pytest.mark.parametrize(
    ("model", "shifters", "lines", "continuous"),
    [
        ("x310", "gpio", {}, False),
        ("b210", "gpio", {"gpio_mask": 0xFF}, False),
        ("generic", "gpio", {"tx_gpio_mask": 0xFFF000}, False),
        ("generic", "emulated", {}, True),
    ],
    ids=["shared", "b210", "separate", "emulated"],
)
def test_it_takes_turns_to_scan_and_to_send(model, shifters, lines, continuous):
    bits, shape = 2 if model == "b210" else 3, (2, 2) if shifters == "gpio" else (4, 1)
    wiring = {"phase_bits": bits, "tx_line": 12 * ("tx_gpio_mask" in lines)}
    device = Bench(shape, rate_hz=RATE_HZ, model=model, emitter=BOB_DEG, **wiring)
    radio = hadtrx.usrp_transceiver(
        2, 2, **device.options, **lines, **SCAN, shifters=shifters, phase_bits=bits,
        send_s=0.12, vector_in=True, vector_out=True,
    )  # fmt: skip
    top, *ends = link(radio, radio, shifters, bits, continuous=continuous)
    top.connect(radio, out := blocks.vector_sink_c(shape[0]))
    assert_takes_turns(device, top, *ends)
    assert radio.counts()["bursts"] >= 5
    if shifters == "gpio":  # every sample that is not blanked met its slot's weights
        start_s = next(
            sum(t.value) for t in map(gr.tag_to_python, out.tags()) if t.key == "rx_time"
        )
        live = np.flatnonzero(np.reshape(out.data(), (-1, 2))[:, 0])
        words = device.words_at(start_s + (live + 0.5) / RATE_HZ) & lines.get("gpio_mask", 0xFFF)
        in_order = device.count("overflows") or len({*zip(live // 4352 % 2, words)}) == 2
        assert in_order and len(set(words)) == 2


def test_a_separate_source_and_sink_cooperate_however_the_address_is_spelled():
    device = Bench((2, 2), "lab", RATE_HZ, model="x310", emitter=BOB_DEG)
    options = {"shifters": "gpio", "gpio_encode": "phases", "phase_bits": 3}
    source = hadtrx.usrp_source(2, 2, **device.options, **options, **SCAN, vector_out=True)
    options |= {"address": "name=lab, type=hadtrx_virtual", "sample_rate_hz": RATE_HZ}
    sink = hadtrx.usrp_sink(2, 2, **options, vector_in=True)
    assert_takes_turns(device, *link(sink, source, "gpio", 3))


def test_in_another_band_or_when_told_to_they_run_at_once():
    for serial, options in (("a", {"frequency_hz": 2.5e9}), ("b", {"take_turns": False})):
        device, top = Bench(serial=serial), gr.top_block()
        source = hadtrx.usrp_source(2, **device.options, dc="keep", vector_out=True)
        sink = hadtrx.usrp_sink(2, **device.options, **options, send_s=0.01, vector_in=True)
        top.connect(blocks.vector_source_c([0.5] * 2 * 30_000, False, 2), sink)
        top.connect(source, blocks.head(16, 80_000), out := blocks.vector_sink_c(2))
        with running(top):
            until(lambda out=out: out.nitems_read(0) == 80_000)
        levels = np.abs(out.data())
        assert levels.all() and sink.counts() == {"bursts": 1}
        assert (levels.max() > 20 * levels[:1000].mean()) == (serial == "b")


def test_a_stream_without_frames_is_cut_into_turns_and_loses_nothing():
    device, top, ramp = Bench(), gr.top_block(), np.arange(1, 40_001).repeat(2) / 2**16
    radio = hadtrx.usrp_transceiver(
        2, **device.options, send_s=0.1, vector_in=True, vector_out=True
    )
    top.connect(blocks.vector_source_c(ramp.tolist(), False, 2), radio, blocks.null_sink(16))
    with running(top):
        until(lambda: np.count_nonzero(device.sent()[1]) == len(ramp), 0.2)
    times_s, samples = device.sent()
    assert list(samples[samples != 0]) == list(ramp) and (np.diff(times_s) > 0.09).sum() >= 3


def test_a_flowgraph_that_is_dropped_closes_its_device():
    """Or gr-uhd's event thread lives on, and can crash the process as it exits."""
    device = Bench((2, 2), model="x310")
    radio = hadtrx.usrp_transceiver(
        2, 2, **device.options, **SCAN, shifters="gpio", phase_bits=3, vector_in=True,
        vector_out=True,
    )  # fmt: skip
    top = link(radio, radio, "gpio", 3)[0]
    with running(top):
        until(lambda: device.count("gpio"))
    del top, radio

    def is_closed():
        gc.collect()
        try:
            return not device.count("now_s")
        except ValueError:
            return True

    until(is_closed, 0.1)


def test_the_receiver_can_be_calibrated_during_a_long_message():
    device = Bench((2, 2), rate_hz=RATE_HZ, model="x310", emitter=BOB_DEG, ideal=0)
    radio = hadtrx.usrp_transceiver(
        2, 2, **device.options, **SCAN, shifters="gpio", phase_bits=3, vector_in=True,
        vector_out=True,
    )  # fmt: skip
    top, source, *_ = link(radio, radio, "gpio", 3)
    calibrator = hadtrx.calibrator(2, 2, angle_deg=BOB_DEG, vector_in=True, **SCAN)
    top.connect(radio, calibrator)
    top.msg_connect(calibrator, "plan", radio, "plan")
    requests = Listener(top, calibrator, "plan")
    with running(top):
        until(lambda: radio.routes["plan"].read > 10**5)
        for bursts in (0, 2):  # as a turn is about to begin, and within one
            until(lambda bursts=bursts: radio.counts().get("bursts", 0) >= bursts)
            before = calibrator.calibration()
            post(calibrator, "command", pmt.intern("calibrate"))
            until(lambda bursts=bursts: len(requests) > bursts / 2)
            send(source, MESSAGE * 50)
            until(lambda before=before: calibrator.calibration() is not before)
        assert source.counts()["frames"] < 25 * len(MESSAGE) / 256
    assert len(requests) == 2 or "late_slots" in radio.counts()
    errors = calibrator.calibration().response / device.read("rx_response").view(complex)
    assert np.abs(errors / errors.mean() - 1).max() < 0.03


def test_what_one_device_cannot_do_at_once_is_refused_by_name():
    b210 = Bench(model="b210").options
    _source = hadtrx.usrp_source(2, **b210)
    with pytest.raises(hadtrx.SettingError, match="B210 cannot stream two channels one way"):
        hadtrx.usrp_sink(1, 2, **b210, shifters="gpio", phase_bits=2, gpio_mask=15)
    with pytest.raises(hadtrx.SettingError, match=r"transmit is .* give a dict of antenna, "):
        hadtrx.usrp_transceiver(2, **b210, transmit={"gain_db": 3})
    top, device = gr.top_block(), Bench((2, 2), "other")
    sources = [
        hadtrx.usrp_source(2, 2, **device.options, shifters="gpio", channels=own, vector_out=True)
        for own in ([0, 1], [2, 3])
    ]
    for source in sources:
        top.connect(source, blocks.null_sink(16))
    run(top)
    assert "another usrp_source already sets" in "".join(str(source.error) for source in sources)


@pytest.mark.parametrize(("array", "size"), [("4x1", 16384), ("4x3", 12288)])
def test_the_rehearsal(array, size):
    """4×3 with one line for each shifter is the largest array that 12 lines can set.

    At this pace of Bob's, a host at half its speed still keeps up.
    """
    words = "--array", array, "--bob", 52, "--speed", 1, "--bytes", size
    words += "--seed", 4, "--format", "json"
    result = execute(sys.executable, "-m", "virtual_usrp.rehearse", *words, cwd=ROOT)
    report = json.loads(result.stdout)
    assert min(report["rx_start_deg"], report["tx_start_deg"]) > 45
    assert max(report["rx_error_deg"], report["tx_error_deg"]) < 3
    assert (
        max(report["rx_error_db"], report["tx_error_db"]) < 0.3 and report["design_error_deg"] > 1
    )
    assert report["found_deg"] == pytest.approx(52, abs=0.5)
    assert report["aims_deg"][-1] - report["aims_deg"][0] > 2 and report["worst_lag_deg"] < 3
    assert report["intact"] and report["bob_bytes"] == report["sent_bytes"] == size
    assert report["listener_bytes"] == [0, 0, 0] and min(report["listener_snr_db"]) > 25


def test_send_and_receive_deliver_a_file_past_a_stranger():
    words = "--bytes", 2000, "--speed", 0, "--format", "json"
    report = json.loads(execute(sys.executable, "-m", "virtual_usrp.link", *words, cwd=ROOT).stdout)
    assert report["intact"] and report["stranger_bytes"] == 0 < report["stranger_calls"]
    assert report["total_leak_bound"] < 1e-17
