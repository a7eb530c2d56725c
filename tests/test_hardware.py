"""The hardware blocks, against stand-ins."""

import pickle

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.files.phaser_pickles import import_phaser
from helpers import Listener, post, received, receiver, run, running, until
from standins import phaser, usrp

SLOW = {"address": usrp.ADDRESS, "sample_rate_hz": 1e5}


@pytest.fixture
def bench(monkeypatch):
    return lambda *arguments, **options: usrp.Bench(*arguments, **options).install(
        monkeypatch.setattr
    )


def sink_of(top, source, shape, spacing=0.5, **options):
    sink = hadtrx.doa_sink(*shape, spacing, vector_in=True, **options)
    top.connect(source, sink)
    top.msg_connect(sink, "plan", source, "plan")
    return sink, Listener(top, sink)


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
    assert np.abs(heard.rows()["angle_deg"] - 65).max() < 0.2
    assert (
        np.diff(heard.rows()["sample"]).min() < 2048
        if encode == "phases"
        else source.counts()["refused_messages"]
    )
    due_s = [call[1].get_real_secs() for call in device.calls if call[0] == "set_command_time"][1:]
    assert (np.diff(due_s) > 0).all() and device.device.command_s is None
    assert max(acts_s - issued_s for acts_s, _, issued_s in device.gpio) <= 8 * 1024 / 1e5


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
    assert sorted((t.offset, t.key) for t in device.tags) == [(0, "tx_sob"), (0, "tx_time")]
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


def phaser_flowgraph(board, mode="scan", **options):
    top = gr.top_block()
    options = {
        "address": phaser.ADDRESS,
        "sdr_address": phaser.SDR_ADDRESS,
        "snapshots": 256,
    } | options
    source = hadtrx.phaser_source(**options, vector_out=True)
    return top, source, *sink_of(top, source, (2, 4), board.array.spacing, mode=mode)


@pytest.mark.parametrize("mode", ["scan", "track", "paper"])
def test_the_phaser_reads_the_right_angle(monkeypatch, mode):
    board = phaser.Board().install(monkeypatch.setattr)
    top, _, _, heard = phaser_flowgraph(board, mode)
    with running(top):
        for angle_deg in (75, 135):
            board.point(angle_deg)
            heard.settles_at(angle_deg, 0.5, count=30)
    assert (np.diff(heard.rows()["sample"]).min() == 256) == (mode == "track")


@pytest.mark.parametrize("options", [{"channel_map": [0, 1]}, {"conjugate": False}])
def test_the_phasers_wiring_matters(monkeypatch, options):
    top, _, _, heard = phaser_flowgraph(phaser.Board(80).install(monkeypatch.setattr), **options)
    with running(top):
        assert np.abs(heard.fresh(5)["angle_deg"] - 80).min() > 3


def test_an_imported_calibration_sets_the_phases_that_the_vendors_scripts_would(
    monkeypatch, tmp_path
):
    corrections_deg = 2.8125 * np.array([0, 4, 1, 3, 42, 43, 46, 51])
    (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps(list(corrections_deg)))
    board = phaser.Board(50, np.exp(-1j * np.radians(corrections_deg))).install(monkeypatch.setattr)
    top, _, _, heard = phaser_flowgraph(board, calibration=import_phaser(tmp_path))
    with running(top):
        heard.settles_at(50, 0.3)


def test_an_absent_or_stalled_phaser_gives_one_error(monkeypatch, caplog):
    board = phaser.Board().install(monkeypatch.setattr)
    for address in ("", "ip:"):
        with pytest.raises(hadtrx.SettingError, match="both addresses"):
            phaser_flowgraph(board, address=address)
    with pytest.raises(hadtrx.DeviceError, match=r"'xml:absent'.*check their power"):
        phaser_flowgraph(board, address="xml:absent")
    board.answering.clear()
    top, source, _, _ = phaser_flowgraph(board, timeout_s=2)
    run(top)
    assert (
        isinstance(source.error, hadtrx.DeviceError) and caplog.text.count("no answer in 2 s") == 1
    )
    top, source, _, _ = phaser_flowgraph(board, timeout_s=3600)
    with running(top):  # and stop() returns while the device hangs
        until(lambda: source._capture)
    board.answering.set()
