"""The USRP blocks, against a stand-in."""

import json
import re
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.hardware.dc_blocker import DcBlocker
from gnuradio.hadtrx.log import Reporter
from helpers import ROOT, Listener, post, received, receiver, run, running, sink_of, until
from reference import noise
from standins import usrp

SLOW = {"address": usrp.ADDRESS, "sample_rate_hz": 1e5}


@pytest.fixture
def bench(monkeypatch):
    return lambda *arguments, **options: usrp.Bench(*arguments, **options).install(
        monkeypatch.setattr
    )


def test_time_and_los_are_shared_before_all_channels_tune_at_one_instant(bench):
    device = bench((4, 1), boards=2)
    hadtrx.usrp_source(4, **SLOW, clock="external", lo_sharing="twinrx")
    names = device.names()
    assert (
        names.index("set_time_source")
        < names.index("set_time_unknown_pps")
        < names.index("set_lo_source")
    )
    assert (
        names[-8:]
        == ["set_command_time"] * 2 + ["set_center_freq"] * 4 + ["clear_command_time"] * 2
    )
    assert [call[1] for call in device.calls if call[0] == "set_lo_source"] == [
        "internal",
        "companion",
        "external",
        "external",
    ]
    assert [call[1::2] for call in device.calls if call[0] == "set_lo_export_enabled"] == [
        (True, 0)
    ]
    with pytest.raises(hadtrx.SettingError, match="common 10 MHz"):
        hadtrx.usrp_source(4, **SLOW)
    with pytest.raises(AttributeError):
        device.device.set_centre_frequency(1e9)


def test_emulated_shifters_track_through_swapped_channels_and_overflows(bench):
    device, top = bench((2, 4), wiring=[1, 0, 2, 3, 4, 5, 7, 6]), gr.top_block()
    source = hadtrx.usrp_source(2, 4, **SLOW, channel_map=[1, 0, 2, 3, 4, 5, 7, 6], vector_out=True)
    _, sink, heard = receiver(top, source, (2, 4), mode="track")
    with running(top):
        heard.settles_at(65, 0.5)
        device.overflows += [137, 1000, 5]
        until(lambda: sink.counts().get("gaps") == 3 and len(heard.rows()["fit"]) > 200)
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.5


@pytest.mark.parametrize("encode", ["slot", "phases"])
def test_timed_gpio_steps_the_shifters_and_realigns_after_an_overflow(bench, encode):
    table = hadtrx.scan_weights(hadtrx.Array(2, 4)).conj()
    lines = {"slot": {"gpio_mask": 0b110}, "phases": {"gpio_mask": 2**32 - 1, "phase_bits": 4}}[
        encode
    ]
    device = bench(
        (2, 4),
        network=(lambda word: table[word >> 1])
        if encode == "slot"
        else usrp.phase_lines((2, 4), 4),
    )
    top = gr.top_block()
    source = hadtrx.usrp_source(
        2,
        4,
        **SLOW,
        **lines,
        shifters="gpio",
        gpio_encode=encode,
        snapshots=1000,
        settle=24,
        vector_out=True,
    )
    sink, heard = sink_of(top, source, (2, 4), mode="track")
    with running(top):
        for gaps, lost in enumerate((137, 3000, 30_011), 1):
            count = len(heard.rows()["fit"])
            until(lambda count=count: len(heard.rows()["fit"]) > count + 8)
            device.overflows.append(lost)
            until(lambda gaps=gaps: sink.counts().get("gaps") == gaps)
        until(lambda: len(heard.rows()["fit"]) > count + 24)
        before = heard.rows()
        device.point(110)  # in track mode this brings new plans, which must be tagged in place
        heard.settles_at(110, 0.2)
    after = heard.rows()  # a frame with both angles in it is a little off, and must say so
    off_deg = np.abs(np.abs(after["angle_deg"] - 87.5) - 22.5)
    assert (off_deg < np.clip(after["interval_deg"], 0.5, 2)).all()
    assert np.abs(before["angle_deg"] - 65).max() < 0.2
    assert (
        np.diff(before["sample"]).min() < 2048
        if encode == "phases"
        else source.counts()["refused_messages"]
    )
    due_s = [call[1].get_real_secs() for call in device.calls if call[0] == "set_command_time"][1:]
    assert (np.diff(due_s) > 0).all() and device.device.command_s is None
    assert max(acts_s - issued_s for acts_s, _, issued_s in device.gpio) <= 8.01 * 1024 / 1e5


def test_late_commands_cost_frames_and_give_no_wrong_angle(bench, caplog):
    device, top = bench((2, 4), network=usrp.phase_lines((2, 4), 4)), gr.top_block()
    options = {
        "gpio_encode": "phases",
        "gpio_mask": 2**32 - 1,
        "phase_bits": 4,
        "snapshots": 1000,
        "settle": 0,
    }
    source = hadtrx.usrp_source(2, 4, **SLOW, **options, shifters="gpio", vector_out=True)
    _, heard = sink_of(top, source, (2, 4))
    with running(top):
        heard.settles_at(65, 0.2)
        device.gpio_delay_s = 0.025
        until(lambda: source.counts().get("late_slots", 0) > 30)
        device.gpio_delay_s, count = 0, len(heard.rows()["fit"])
        until(lambda: len(heard.rows()["fit"]) > count + 10)
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2 and "commands are late" in caplog.text


def test_a_slot_whose_command_ran_late_is_blanked(bench):
    device = bench((2, 4), network=scan_table)
    top, source, _, heard = scanning()
    top.connect(source, out := blocks.vector_sink_c(2))
    with running(top):
        heard.settles_at(65, 0.2)
        device.gpio_delay_s = 0.17  # just over the look-ahead
        until(lambda: source.counts().get("late_slots"))
        device.gpio_delay_s = 0
        heard.fresh(3)
    live = np.flatnonzero(np.reshape(out.data(), (-1, 2))[:, 0])
    applied = device.factors(device.device.start_s + (live + 0.5) / 1e5)
    np.testing.assert_array_equal(applied, scan_table(live // 2048 % 4))


def test_new_phases_after_a_retune_are_calibrated_by_message(bench):
    device, top = bench((4, 1), random_phases=True), gr.top_block()
    source, calibrator = (
        hadtrx.usrp_source(4, **SLOW, vector_out=True),
        hadtrx.calibrator(4, angle_deg=65, vector_in=True),
    )
    top.connect(source, sink := hadtrx.doa_sink(4, snapshots=1000, vector_in=True))
    top.connect(source, calibrator)
    top.msg_connect(calibrator, "calibration", sink, "calibration")
    heard = Listener(top, sink)
    with running(top):
        for frequency_hz in (2.4e9, 2.45e9):
            device.point(65)
            source.set_frequency_hz(frequency_hz)
            until(lambda: not heard.fresh(30)["calibrated"].any())
            post(calibrator, "command", pmt.intern("calibrate"))
            until(lambda: heard.fresh(1)["calibrated"].all())
            device.point(120)
            heard.settles_at(120, 0.5)
            assert calibrator.calibration().frequency_hz == frequency_hz


@pytest.mark.parametrize("shifters", ["emulated", "gpio"])
def test_the_transmitter_starts_at_a_set_time_and_reaches_bob_alone(bench, shifters):
    device, top = (
        bench((2, 2), network=usrp.phase_lines((2, 2), 3) if shifters == "gpio" else None),
        gr.top_block(),
    )
    data = bytes(range(256)) * 4
    source = hadtrx.dm_source(
        2, 2, bob=60, eves=[110], phase_bits=3, beta=0.7, seed=1, vector_out=True
    )
    between = [hadtrx.analog_precoder(2, 2, vector_in=True)] * (shifters == "emulated")
    radio = hadtrx.usrp_sink(2, 2, **SLOW, shifters=shifters, phase_bits=3, vector_in=True)
    top.connect(blocks.vector_source_b(list(data)), source, *between, radio)
    run(top)
    last = sum(map(len, device.sent)) - 1
    tags = sorted((t.offset, t.key) for t in device.tags)
    assert tags == [(0, "tx_sob"), (0, "tx_time"), (last, "tx_eob")]
    assert np.abs(np.concatenate(device.sent)).max() <= 1
    assert received(usrp.on_air(device, 60)) == data and not received(usrp.on_air(device, 110))


@pytest.mark.parametrize("kind", ["source", "sink"])
def test_an_absent_or_stalled_usrp_gives_one_error(bench, kind, caplog):
    device, top, make = bench((2, 1)), gr.top_block(), getattr(hadtrx, f"usrp_{kind}")
    with pytest.raises(hadtrx.SettingError, match="address is empty"):
        make(address="")
    with pytest.raises(hadtrx.DeviceError, match=r"'type=absent'.*check its power"):
        make(address="type=absent")
    device.stalled, radio = True, make(**SLOW, timeout_s=0.5)
    for port in range(2):
        top.connect(
            *[(radio, port), blocks.null_sink(8)]
            if kind == "source"
            else [blocks.null_source(8), (radio, port)]
        )
    run(top)
    assert (
        isinstance(radio.error, hadtrx.DeviceError)
        and caplog.text.count("no samples for 0.5 s") == 1
    )


def scanning(**options):
    top, options = gr.top_block(), SLOW | {"snapshots": 2000, "settle": 48} | options
    source = hadtrx.usrp_source(2, 4, **options, shifters="gpio", gpio_mask=3, vector_out=True)
    return top, source, *sink_of(top, source, (2, 4))


def scan_table(word):
    return hadtrx.scan_weights(hadtrx.Array(2, 4)).conj()[word]


@pytest.mark.parametrize("clock_error", [-8e-5, 8e-5])
def test_gpio_scanning_measures_its_frames_and_freezes_nothing(bench, clock_error):
    device = bench((2, 4), network=scan_table, clock_error=clock_error)
    top, _, sink, heard = scanning()
    with running(top):
        until(lambda: sink.counts().get("frames", 0) >= 100)  # the clock is read again twice
    counts = sink.counts()
    assert counts["measured_frames"] >= 0.95 * counts["frames"]
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2
    assert device.frozen_s < 0.01 and device.names().count("get_time_now") >= 3 * 3


def test_retuning_and_new_gains_during_a_scan_freeze_nothing_and_give_no_wrong_angle(bench):
    device = bench((2, 4), network=scan_table)
    top, source, _, heard = scanning(snapshots=1000)
    with running(top):
        for step in range(3):
            until(lambda step=step: len(heard.rows()["fit"]) > 6 * step + 3)
            source.set_gain_db(10 + step)
            source.set_frequency_hz(2.4e9)
        until(lambda: len(heard.rows()["fit"]) > 24)
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2 and device.frozen_s < 0.01


def test_no_sample_from_before_a_tune_follows_its_tag(bench):
    device, top = bench((2, 1), 90, random_phases=True), gr.top_block()
    source, out = hadtrx.usrp_source(2, **SLOW, vector_out=True), blocks.vector_sink_c(2)
    top.connect(source, out)
    with running(top):
        until(lambda: out.nitems_read(0) > 5000)
        source.set_frequency_hz(2.45e9)
        later = out.nitems_read(0) + 30_000
        until(lambda: out.nitems_read(0) > later)
    tags = map(gr.tag_to_python, out.tags())
    tagged = min(t.offset for t in tags if t.key == "rx_freq" and t.value == 2.45e9)
    x = np.reshape(out.data(), (-1, 2))[tagged:]
    x, phases = x[x[:, 0] != 0][:1000], device.device.tunes[-1][1]
    assert abs(np.angle(np.vdot(x[:, 0] / phases[0], x[:, 1] / phases[1]))) < 0.05


def transmitting(shifters="emulated", spacing=0.5, **options):
    top, shape = gr.top_block(), (2, 2, spacing)
    source = hadtrx.dm_source(*shape, bob=60, phase_bits=3, seed=1, vector_out=True, **options)
    between = [hadtrx.analog_precoder(*shape, vector_in=True)] * (shifters == "emulated")
    radio = hadtrx.usrp_sink(*shape, **SLOW, shifters=shifters, phase_bits=3, vector_in=True)
    top.connect(source, *between, radio)
    return top, source, radio


def send(source, data):
    post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data))))


@pytest.mark.parametrize("shifters", ["emulated", "gpio"])
def test_messages_with_pauses_between_leave_as_timed_bursts(bench, shifters):
    device = bench((2, 2), network=usrp.phase_lines((2, 2), 3) if shifters == "gpio" else None)
    top, source, radio = transmitting(shifters, payload="pdu")
    with running(top):
        for number in range(5):
            source.set_bob(60 + number % 2)  # new weights for each
            time.sleep(0.7)
            send(source, b"message %d;" % number)
        until(lambda: b"4" in received(usrp.on_air(device, 60)) and not device.device.in_burst, 0.2)
    assert received(usrp.on_air(device, 60)) == b"".join(b"message %d;" % n for n in range(5))
    assert set(device.events) == {"burst_ack"} and device.frozen_s < 0.01
    assert list(radio.counts()) == ["bursts"] and radio.counts()["bursts"] > 2


def test_no_sample_leaves_ahead_of_its_late_weights(bench):
    device = bench((2, 2), network=usrp.phase_lines((2, 2), 3))
    top, source, radio = transmitting("gpio", payload="pdu")
    device.gpio_delay_s = 0.3
    with running(top):
        send(source, b"secret")
        until(lambda: radio.counts().get("late_weights") or device.sent)
        device.gpio_delay_s = 0
        until(lambda: device.events["burst_ack"])
    assert received(usrp.on_air(device, 60)) == b"secret"


def test_late_packets_and_underflows_are_reported_and_the_stream_recovers(bench, caplog):
    device = bench((2, 2))
    top, source, radio = transmitting()
    top.connect(blocks.vector_source_b([7], True), source)
    with running(top):
        until(lambda: len(device.sent) > 10)
        device.stalled = True
        time.sleep(0.6)
        device.stalled = False
        until(lambda: {"late_packets", "underflows"} <= set(radio.counts()))
        count = len(device.sent)
        until(lambda: len(device.sent) > count + 10)
    assert "came late" in caplog.text and "ran out of samples" in caplog.text


@pytest.mark.parametrize("fault", ["", "coarse shifters", "wide band"])
def test_a_secret_leaves_only_as_it_was_sealed(bench, fault, caplog):
    device, top = bench((2, 2), network=usrp.phase_lines((2, 2), 3)), gr.top_block()
    source = hadtrx.dm_source(
        2, 2, hadtrx.wavelengths(0.06, 2.4e9), bob=60, method="sealed", beta=None, coding="wiretap",
        snr_db=25, phase_bits=0 if fault == "coarse shifters" else 3, frame_bytes=16,
        symbol_rate_hz=100 if fault == "wide band" else None, vector_out=True,
    )  # fmt: skip
    radio = hadtrx.usrp_sink(2, 2, **SLOW, shifters="gpio", phase_bits=3, vector_in=True)
    top.connect(blocks.vector_source_b([7] * 16), source, radio)
    run(top)
    assert any(map(np.any, device.sent)) == (not fault) == (radio.error is None)
    assert ("held back" if fault else "no real radio is ideal") in caplog.text


@pytest.mark.parametrize("follows", [False, True])
def test_the_sink_warns_while_the_weights_are_for_another_carrier(bench, follows):
    device = bench((2, 2))
    top, source, radio = transmitting(spacing=hadtrx.wavelengths(0.06, 2.4e9), payload="pdu")
    with running(top):
        for count in (1, 2):
            send(source, b"x")
            until(lambda count=count: device.events["burst_ack"] == count)
            radio.set_frequency_hz(2e9)
            if follows:
                source.set_frequency_hz(2e9)
                until(lambda: not source.routes["bob"].designer._is_due())
    assert ("retuned" in radio.counts()) != follows


@pytest.mark.parametrize(("model", "sharing"), [("twinrx", "twinrx"), ("n321", "n321")])
def test_channels_that_share_an_lo_do_not_drift_apart(bench, model, sharing):
    device, top = bench((4, 1), model=model), gr.top_block()
    source = hadtrx.usrp_source(4, **SLOW, lo_sharing=sharing, lo_offset_hz=1e6, vector_out=True)
    top.connect(source, sink := hadtrx.doa_sink(4, snapshots=1000, vector_in=True))
    heard = Listener(top, sink)
    with running(top):
        assert np.abs(heard.fresh(20)["angle_deg"] - 65).max() < 0.3
    assert device.device.exporter == 0 and np.ptp(device.device.dsp_hz) == 0


@pytest.mark.parametrize("kind", ["source", "sink"])
def test_every_setting_reaches_gr_uhd(bench, kind):
    device = bench((2, 1), model="ubx")
    options = {"subdev": "B:0 A:0", "channels": [1, 0], "stream_args": "spp=256"}
    options |= {"lo_offset_hz": 2e6, "bandwidth_hz": 5e6, "pps": "external"}
    options |= {"gain_db": [3, 7], "antenna": "RX2, TX/RX"}
    radio = getattr(hadtrx, f"usrp_{kind}")(2, **SLOW, **options)
    radio.set_gain_db(9)
    streams = radio.uhd_block().streams
    assert (streams.channels, streams.args.to_string()) == ([1, 0], "spp=256")
    assert device.arguments("set_subdev_spec") == [("B:0 A:0", 0)]
    assert device.arguments("set_gain") == [(3, 0), (7, 1), (9, 0), (9, 1)]
    assert device.arguments("set_antenna") == [("RX2", 0), ("TX/RX", 1)]
    assert device.arguments("set_bandwidth") == [(5e6, 0), (5e6, 1)]
    assert [request.rf_freq for request, _ in device.arguments("set_center_freq")] == [2.402e9] * 2
    assert device.arguments("set_time_source") == [("external", 0)]
    assert "set_clock_source" not in device.names() and "set_time_unknown_pps" in device.names()


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        ("twinrx", {"antenna": "RX1"}, "TwinRX would feed channels 0 and 1 from the one connector"),
        ("twinrx", {"antenna": "TX/RX"}, "no antenna 'TX/RX'"),
        ("ubx", {"lo_sharing": "external"}, "cannot have lo_sharing='external'"),
        ("ubx", {"gain_db": 60}, "cannot have gain_db=60; give 0 to 31.5"),
        ("ubx", {"frequency_hz": 9e9}, "cannot have frequency_hz"),
        ("ubx", {"bandwidth_hz": 1e3}, "cannot have bandwidth_hz"),
        ("n310", {"lo_sharing": "external"}, "N310.*rx_lo_source=external in the address"),
        ("n321", {"lo_sharing": "twinrx"}, "N321 cannot have lo_sharing"),
        ("x410", {"lo_sharing": "external"}, "X410 cannot have lo_sharing"),
        ("x410", {"shifters": "gpio"}, "X410 needs set_gpio_src"),
        ("b210", {"shifters": "gpio"}, "B210 has 8 GPIO lines and gpio_mask"),
        ("b210", {"subarrays": 4}, "B210 has 2 channels, and two of them cannot form one device"),
        ("b210", {"sample_rate_hz": 50e6}, "B210.*sample_rate_hz"),
        ("other", {"channels": [0, 0]}, "name 2 different ones"),
        ("other", {"gain_db": [1, 2, 3]}, "one a channel"),
    ],
)
def test_what_a_device_cannot_honour_is_refused_by_name(bench, model, options, named):
    bench((2, 1), model=model)
    with pytest.raises(hadtrx.SettingError, match=named):
        hadtrx.usrp_source(**SLOW | options)


def recipes():
    text = (ROOT / "docs" / "hardware.md").read_text()
    return re.findall(r"^\| ([^|]+) \| `(subarrays=[^`]+)` \|", text, re.MULTILINE)


@pytest.mark.parametrize(("name", "options"), recipes(), ids=[name for name, _ in recipes()])
def test_the_manuals_recipes_open_their_devices(bench, name, options):
    options = eval(f"dict({options})")
    device = bench((2, 1), model=name.split()[-1].lower())
    hadtrx.usrp_source(**options | {"address": f"{usrp.ADDRESS},{options['address']}"})
    assert ("set_command_time" in device.names()) == (name != "X410") and len(recipes()) == 6


def test_a_recording_keeps_the_radios_sample_rate(bench, tmp_path):
    _, top = bench((2, 1)), gr.top_block()
    recorder = hadtrx.recorder(2, path=tmp_path / "x", vector_in=True)
    top.connect(hadtrx.usrp_source(2, **SLOW, vector_out=True), recorder)
    with running(top):
        until(lambda: recorder.read)
    assert json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]["core:sample_rate"] == 1e5


def test_a_stream_that_falls_behind_starts_anew_rather_than_send_late_packets(bench):
    """Its samples are never zero, so no pause between frames offers an earlier end."""
    bench((2, 1))
    top, radio = gr.top_block(), hadtrx.usrp_sink(2, **SLOW, vector_in=True)
    source = blocks.vector_source_c([0.5, 0.5], True, 2)
    top.connect(source, blocks.throttle(16, SLOW["sample_rate_hz"] / 2), radio)
    with running(top):
        until(lambda: radio.counts().get("bursts", 0) >= 3)


@pytest.mark.parametrize("level", [0.05, 1])
def test_the_dc_blocker_says_once_if_it_takes_a_strong_constant(level, caplog):
    blocker, rng = DcBlocker(Reporter()), np.random.default_rng(0)
    for _ in range(9):
        blocker.apply(chains := noise(rng, 2, 2048) + np.float32(level))
    assert abs(chains.mean()) < 0.05 and caplog.text.count('dc="keep"') == (level == 1)
