"""usrp_source and usrp_sink, each alone, under the real driver."""

import json
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from helpers import Listener, post, received, receiver, recipes, run, running, sink_of, until
from virtual_bench import RATE_HZ, Bench, send

pytestmark = pytest.mark.virtual_usrp
SCAN_TABLE = hadtrx.scan_weights(hadtrx.Array(2, 4)).conj()


def test_emulated_shifters_track_through_swapped_channels_and_overflows(tmp_path):
    device, top, order = Bench((8, 1), emitter=65), gr.top_block(), [1, 0, 2, 3, 4, 5, 7, 6]
    options = {"channels": order, "channel_map": order, "vector_out": True}
    source = hadtrx.usrp_source(2, 4, **device.options, **options)
    _, sink, heard = receiver(top, source, (2, 4), mode="track")
    top.connect(source, hadtrx.recorder(8, path=tmp_path / "x", vector_in=True))
    with running(top):
        heard.settles_at(65, 0.5)
        for gaps, lost in enumerate((137, 1000, 5), 1):
            device.set(lose=lost)
            until(lambda gaps=gaps: sink.counts().get("gaps") == gaps)
        until(lambda: len(heard.rows()["fit"]) > 200)
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.5
    assert json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]["core:sample_rate"] == 1e5


def scanning(device, mode="scan", **options):
    """Behind a controller on two lines, or else behind shifters on all the lines."""
    top, options = gr.top_block(), {"snapshots": 2000, "settle": 48, "gpio_mask": 3} | options
    source = hadtrx.usrp_source(2, 4, **device.options, **options, shifters="gpio", vector_out=True)
    if "gpio_encode" not in options:
        device.set_table(SCAN_TABLE)
    return top, source, *sink_of(top, source, (2, 4), mode=mode)


@pytest.mark.parametrize("encode", ["slot", "phases"])
def test_timed_gpio_steps_the_shifters_and_realigns_after_an_overflow(encode):
    device = Bench((2, 4), emitter=65, phase_bits=4, rx_line=int(encode == "slot"))
    lines = {"gpio_encode": "phases", "gpio_mask": 2**32 - 1, "phase_bits": 4}
    lines = lines if encode == "phases" else {"gpio_mask": 0b110}
    top, source, sink, heard = scanning(device, "track", snapshots=1000, settle=24, **lines)
    with running(top):
        for gaps, lost in enumerate((137, 3000, 30_011), 1):
            count = len(heard.rows()["fit"])
            until(lambda count=count: len(heard.rows()["fit"]) > count + 8)
            device.set(lose=lost)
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
    acts_s, _, issued_s = device.gpio()
    assert (acts_s - issued_s).max() <= 8.05 * 1024 / RATE_HZ


def test_a_slot_whose_command_ran_late_is_blanked_and_gives_no_wrong_angle(caplog):
    device = Bench((2, 4), emitter=65)
    top, source, sink, heard = scanning(device)
    top.connect(source, out := blocks.vector_sink_c(2))
    with running(top):
        heard.settles_at(65, 0.2)
        for delay_s, late in ((0.17, 1), (0.04, 30)):  # just over the look-ahead; and too slow
            device.set(gpio_delay_s=delay_s)
            until(lambda late=late: source.counts().get("late_slots", 0) >= late)
            device.set(gpio_delay_s=0)
            count = len(heard.rows()["fit"])
            until(lambda count=count: len(heard.rows()["fit"]) > count + 3)
    start_s = next(sum(t.value) for t in map(gr.tag_to_python, out.tags()) if t.key == "rx_time")
    live = np.flatnonzero(np.reshape(out.data(), (-1, 2))[:, 0])
    assert (device.words_at(start_s + (live + 0.5) / RATE_HZ) == live // 2048 % 4).all()
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2 and "commands are late" in caplog.text
    assert "invalid_frames" not in sink.counts()


@pytest.mark.parametrize(("model", "ppm"), [("b210", -80), ("x310", 80)])
def test_gpio_scanning_measures_its_frames_and_freezes_nothing(model, ppm):
    """A B210's clock doubles as the stream opens, and its queue takes only two commands."""
    device = Bench((2, 4), rate_hz=250e3, model=model, ppm=ppm, emitter=65)
    top, source, sink, heard = scanning(device, snapshots=8000)
    time.sleep(1)
    with running(top):
        until(lambda: sink.counts().get("frames", 0) >= 36)  # the clock is read again
        counts, reads = sink.counts(), device.count("clock_reads")
        source.set_gain_db(10)
        source.set_frequency_hz(2.4e9)
        until(lambda: len(heard.rows()["fit"]) > counts["measured_frames"] + 3)
    assert counts["measured_frames"] >= 0.8 * counts["frames"] and reads >= 3 * 3
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2 and device.blocked_s() < 0.01


def test_new_phases_after_a_retune_are_blanked_and_then_calibrated_by_message():
    device, top = Bench((4, 1), ideal=0, emitter=65), gr.top_block()
    source = hadtrx.usrp_source(4, **device.options, vector_out=True)
    calibrator = hadtrx.calibrator(4, angle_deg=65, vector_in=True)
    top.connect(source, sink := hadtrx.doa_sink(4, snapshots=1000, vector_in=True))
    top.connect(source, calibrator)
    top.connect(source, out := blocks.vector_sink_c(4))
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
            assert calibrator.calibration().frequency_hz == pytest.approx(frequency_hz)
    # No sample from before a tune follows its tag.
    tags = map(gr.tag_to_python, out.tags())
    tagged = min(t.offset for t in tags if t.key == "rx_freq" and t.value > 2.44e9)
    x = np.reshape(out.data(), (-1, 4))[tagged:] / device.read("rx_response").view(complex)
    x = x[x[:, 0] != 0][:1000]
    steps_rad = np.angle((x[:, 1:] * x[:, :-1].conj()).sum(0))
    assert np.abs(steps_rad - np.pi * np.cos(np.radians(65))).max() < 0.05


def test_an_absent_or_stalled_usrp_gives_one_error(caplog):
    for kind in ("source", "sink"):
        device, top = Bench(serial=kind, stalled=1), gr.top_block()
        make = getattr(hadtrx, f"usrp_{kind}")
        with pytest.raises(hadtrx.DeviceError, match=r"model=absent'.*check its power"):
            make(address="type=hadtrx_virtual,model=absent")
        radio = make(**device.options, timeout_s=0.5)
        for port in range(2):
            top.connect(
                *[(radio, port), blocks.null_sink(8)]
                if kind == "source"
                else [blocks.null_source(8), (radio, port)]
            )
        run(top)
        assert isinstance(radio.error, hadtrx.DeviceError)
    assert caplog.text.count("no samples for 0.5 s") == 2


def transmitting(shifters="emulated", spacing=0.5, serial="array", **options):
    top, shape = gr.top_block(), (2, 2, spacing)
    device = Bench((2, 2) if shifters == "gpio" else (4, 1), serial)
    options = {"bob": 60, "phase_bits": 3, "seed": 1, "vector_out": True} | options
    source = hadtrx.dm_source(*shape, **options)
    between = [hadtrx.analog_precoder(*shape, vector_in=True)] * (shifters == "emulated")
    radio = hadtrx.usrp_sink(
        *shape, **device.options, shifters=shifters, phase_bits=3, vector_in=True
    )
    top.connect(source, *between, radio)
    return top, source, radio, device


def test_the_transmitter_sends_one_burst_that_reaches_bob_alone():
    for shifters in ("emulated", "gpio"):
        top, source, radio, device = transmitting(shifters, 0.5, shifters, eves=[110], beta=0.7)
        top.connect(blocks.vector_source_b(list(data := bytes(range(256)) * 4)), source)
        run(top)
        times_s, samples = device.sent()
        assert np.diff(times_s) == pytest.approx(1 / RATE_HZ) and np.abs(samples).max() <= 1
        assert device.count("burst_acks") == 1 and radio.counts() == {"bursts": 1}
        assert received(device.on_air(60)) == data and not received(device.on_air(110))


@pytest.mark.parametrize("shifters", ["emulated", "gpio"])
def test_messages_with_pauses_between_leave_as_timed_bursts(shifters):
    top, source, radio, device = transmitting(shifters, payload="pdu")
    with running(top):
        for number in range(4):
            source.set_bob(60 + number % 2)  # new weights for each
            send(source, b"message %d;" % number)
            until(lambda number=number: device.count("burst_acks") > number)
    assert received(device.on_air(60)) == b"".join(b"message %d;" % n for n in range(4))
    assert radio.counts() == {"bursts": 4} and device.blocked_s() < 0.01


def test_no_sample_leaves_ahead_of_its_late_weights():
    top, source, radio, device = transmitting("gpio", payload="pdu")
    device.set(gpio_delay_s=0.3)
    with running(top):
        send(source, b"secret")
        until(lambda: radio.counts().get("late_weights") or device.count("sent"))
        device.set(gpio_delay_s=0)
        until(lambda: device.count("burst_acks"))
    assert received(device.on_air(60)) == b"secret" and not device.count("late_packets")


def test_late_packets_and_underflows_are_reported_and_the_stream_recovers(caplog):
    top, source, radio, device = transmitting()
    top.connect(blocks.vector_source_b([7], True), source)
    with running(top):
        until(lambda: device.count("sent"))
        device.set(stalled=1)
        time.sleep(0.8)
        device.set(stalled=0)
        until(lambda: {"late_packets", "underflows"} <= set(radio.counts()))
        count = device.count("sent")
        until(lambda: device.count("sent") > count + 10**5, 0.1)
    assert "came late" in caplog.text and "ran out of samples" in caplog.text


def test_a_stream_that_falls_behind_starts_anew_rather_than_send_late_packets():
    """Its samples are never zero, so no pause between frames offers an earlier end."""
    top, radio = gr.top_block(), hadtrx.usrp_sink(2, **Bench().options, vector_in=True)
    source = blocks.vector_source_c([0.5, 0.5], True, 2)
    top.connect(source, blocks.throttle(16, RATE_HZ / 2), radio)
    with running(top):
        until(lambda: radio.counts().get("bursts", 0) >= 3)


SECRET = {"method": "sealed", "beta": None, "coding": "wiretap", "snr_db": 25, "frame_bytes": 16}
IN_METRES = hadtrx.wavelengths(0.06, 2.4e9)


def test_a_secret_leaves_only_as_it_was_sealed(caplog):
    old = hadtrx.Calibration(np.ones(4), "transmit", time_unix_s=1e9, phase_error_deg=1)
    cases = [
        ({}, "no real radio is ideal"),
        ({"calibration": old}, "from before the radio's last start"),
        ({"phase_bits": 0}, "held back, as the shifters round"),
        ({"symbol_rate_hz": 100}, "held back, as it is sealed for"),
    ]
    for number, (options, said) in enumerate(cases):
        caplog.clear()
        top, source, radio, device = transmitting(
            "gpio", IN_METRES, str(number), **SECRET | options
        )
        top.connect(blocks.vector_source_b([7] * 16), source)
        run(top)
        assert device.sent()[1].any() == ("held" not in said) == (radio.error is None)
        assert said in caplog.text


def test_after_a_retune_a_secret_is_withheld_until_the_weights_follow():
    top, source, radio, device = transmitting(spacing=IN_METRES, payload="pdu", **SECRET)
    with running(top):
        live = []
        for change in (None, radio.set_frequency_hz, source.set_frequency_hz):
            change and change(2e9)
            send(source, b"x")
            until(lambda: device.count("burst_acks") > len(live))
            live.append((np.count_nonzero(device.sent()[1]), radio.counts().get("retuned", 0)))
    samples, warnings = np.diff(live, axis=0, prepend=0).T > 0
    assert list(samples) == [True, False, True] and list(warnings) == [False, True, False]


def test_every_setting_reaches_the_driver():
    options = {"subdev": "B:0 A:0", "channels": [1, 0], "stream_args": "spp=256"}
    options |= {"lo_offset_hz": 2e6, "bandwidth_hz": 5e6, "pps": "external", "gain_db": [3, 7]}
    device = Bench(model="x310", rate_hz=250e3)
    source = hadtrx.usrp_source(2, **device.options, **options, antenna="RX2, TX/RX")
    sink = hadtrx.usrp_sink(2, **device.options, **options)
    for radio in (source, sink):
        block = radio.uhd_block()
        assert [block.get_gain(n) for n in (0, 1)] == [3, 7]
        radio.set_gain_db(9)
        assert [block.get_gain(n) for n in (0, 1)] == [9, 9] and block.get_bandwidth(1) == 5e6
        assert block.get_subdev_spec() == "B:0 A:0" and block.get_center_freq(1) == 2.4e9
        assert (block.get_time_source(0), block.get_clock_source(0)) == ("external", "internal")
        block.start(), block.stop()
    assert [source.uhd_block().get_antenna(n) for n in (0, 1)] == ["RX2", "TX/RX"]
    assert list(device.read("packet_samples")) == [256] * 2
    assert device.read("lo_hz")[-4:] == pytest.approx(2.402e9, abs=7e3)


def test_the_manuals_recipes_open_and_what_a_device_cannot_honour_is_refused_by_name():
    for name, model in (("ubx", "x310"), ("b210", "b210")):
        hadtrx.usrp_source(**recipes()[name] | {"address": Bench(serial=name, model=model).address})
    cases = [
        ("x310", {"lo_sharing": "external"}, "cannot have lo_sharing='external'"),
        ("x310", {"gain_db": 60}, "cannot have gain_db=60; give 0 to 31.5"),
        ("x310", {"frequency_hz": 9e9}, "cannot have frequency_hz"),
        ("x310", {"bandwidth_hz": 1e3}, "cannot have bandwidth_hz"),
        ("b210", {"shifters": "gpio"}, "B210 has 8 GPIO lines and gpio_mask"),
        ("b210", {"subarrays": 4}, "B210 has 2 channels, and two of them cannot form one device"),
        ("b210", {"probe_channel": 2}, "B210 has 2 channels"),
        ("b210", {"sample_rate_hz": 50e6}, "B210.*sample_rate_hz"),
    ]
    for model, options, named in cases:
        with pytest.raises(hadtrx.SettingError, match=named):
            hadtrx.usrp_source(address=Bench(serial=f"a {model}", model=model).address, **options)


def test_a_missing_reference_and_a_ubx_whose_phases_will_not_repeat_are_named(caplog):
    with pytest.raises(hadtrx.DeviceError, match=r"board 0 .* does not lock to its external"):
        hadtrx.usrp_source(address=Bench(model="x310", reference=0).address, clock="external")
    for serial, keys in ("a", {"dboard_clock_rate": "20e6"}), ("b", {}):
        device = Bench(serial=serial, model="x310", ideal=0, **keys)
        source = hadtrx.usrp_source(address=device.address, frequency_hz=433e6)
        before = device.read("rx_response")
        source.set_frequency_hz(433e6)
        repeats = (device.read("rx_response") == before).all()
        assert repeats == bool(keys) and caplog.text.count("dboard_clock_rate=20e6") == (not keys)


def test_a_long_look_ahead_does_not_fill_an_x310s_queue():
    device = Bench((2, 4), rate_hz=250e3, model="x310", emitter=65)
    top, _, _, heard = scanning(device, snapshots=1000, gpio_ahead_slots=1024)
    with running(top):
        until(lambda: len(heard.rows()["fit"]) > 40)
        assert device.blocked_s() < 0.01
