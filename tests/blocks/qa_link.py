"""The closed link in flowgraphs: the key, holes, metadata, the rate and a near Bob."""

import csv
import hashlib
import json
import struct
from argparse import Namespace
from contextlib import nullcontext
from datetime import datetime

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Direction
from gnuradio.hadtrx.blocks.runtime.messages import to_pmt
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.cli import receive
from gnuradio.hadtrx.cli.link_ends import ReceivingEnd, SendingEnd
from gnuradio.hadtrx.dm.adaptation import best_modulation
from gnuradio.hadtrx.dm.designer import Designer, DesignInputs
from gnuradio.hadtrx.dm.gate import Gate, GateOptions
from gnuradio.hadtrx.dm.modulator import Modulator
from gnuradio.hadtrx.files.keys import make_key
from gnuradio.hadtrx.link.coded import CodedFormat
from gnuradio.hadtrx.link.framing import PREAMBLE, FrameFormat, Piece, bit_errors
from gnuradio.hadtrx.link.listener import at_symbols, overhear
from gnuradio.hadtrx.log import Reporter
from helpers import DATA as DATA_FOLDER
from helpers import Listener, command, post, run, running, until

SMALL, LARGE = Array(4, 4), Array(16, 4)
SEALED = {"method": "sealed", "beta": None, "seed": 1, "vector_out": True}
DATA = np.random.default_rng(0).bytes(2**15)


def on_the_air(top, source, array, **air):
    channel = hadtrx.dm_channel(array, seed=1, **air)
    top.connect(source, hadtrx.analog_precoder(array, vector_in=True), channel)
    return channel


class Keyed:
    """Bob is at 50°, and a stranger 20 dB louder at 120°. `fade` scales what Bob hears."""

    def __init__(self, folder, bobs_key="a.key"):
        for name in {"a.key", bobs_key}:
            make_key(folder / name)
        self.top = top = gr.top_block()
        self.alice = SendingEnd(
            top, SMALL, folder / "a.key", {"snapshots": 256}, {"floor_deg": 0.2}, {"snr_db": 12}
        )
        self.bob, self.fade = ReceivingEnd(top, folder / bobs_key, 1.0), blocks.multiply_const_cc(1)
        up = hadtrx.array_channel(
            SMALL, angles_deg=[50, 120], snr_db=[10, 30], signal_in=True, seed=1
        )
        combiner = hadtrx.analog_combiner(SMALL, snapshots=256, vector_out=True)
        top.connect(self.bob.pilot, blocks.throttle(8, 100e3), up, combiner, self.alice.sink)
        down = on_the_air(top, self.alice.source, SMALL, angles_deg=[50], snr_db=18)
        top.connect(down, self.fade, self.bob.receiver)


def test_a_file_arrives_across_a_fade_and_the_modulation_follows_bobs_report(tmp_path):
    link = Keyed(tmp_path)
    source, said = link.alice.source, Listener(link.top, link.alice.source, "status")
    with running(link.top):
        until(lambda: source.design() and "stranger at 120" in source.status().heard)
        # Alice assumed 12 dB, and Bob has 18 dB: with 16 antennas that is enough for 64QAM.
        until(lambda: source.secrecy() and source.secrecy().secret_bits_a_symbol > 2)
        link.fade.set_k(0)
        post(source, "pdus", pmt.cons(pmt.PMT_NIL, to_pmt(DATA[:1000])))
        until(lambda: source.status().frames == 5)
        until(lambda: link.bob.receiver._reader.read >= source._beamformer.written - 100)
        assert source.missing() == [(0, 1000)]
        link.fade.set_k(1)
        until(lambda: not source.missing())
        until(lambda: source.status().acknowledged_bytes == 1000)
    assert link.bob._collector.data == DATA[:1000] and not link.bob.receiver.missing()
    assert source.status().repeats >= 5 and 0 < source.status().total_leak_bound < 1e-17
    assert said[-1]["heard"].startswith(("Bob at 49.", "Bob at 50."))


def test_another_key_gets_no_frame_and_both_ends_say_why(tmp_path):
    link = Keyed(tmp_path, "b.key")
    with running(link.top):
        until(lambda: "other_key" in link.bob.receiver.counts())
        until(lambda: "stranger" in link.alice.source.status().heard)
        with pytest.raises(hadtrx.HadtrxError, match=r"bytes 0 to 99\. Heard: "):
            link.alice.send(DATA[:100], 0.3)
        until(lambda: "same key" in link.alice.source.status().waiting_for)
        with pytest.raises(hadtrx.HadtrxError, match="nothing came"):
            link.bob.receive(0.1)
    assert link.alice.source.status().frames == 0


def test_the_secret_waits_while_the_learner_points_elsewhere_than_bobs_replies(tmp_path):
    link = Keyed(tmp_path)
    link.top.msg_disconnect(link.alice.learner, "estimate", source := link.alice.source, "bob")
    with running(link.top):
        source.set_bob((120, 0.2))
        post(source, "pdus", pmt.intern("secret"))
        until(
            lambda: (
                source.status().waiting_for.startswith("a beam toward 50") or source.status().frames
            )
        )
    assert source.status().frames == 0


def test_the_command_delivers_a_file_past_a_louder_stranger(tmp_path):
    (tmp_path / "file").write_bytes(DATA[:3000])
    report = json.loads(command("link", tmp_path / "file", "--speed", 0, "--format", "json").stdout)
    assert report["intact"] and report["sent_bytes"] == 3000
    assert (
        report["stranger_bytes"] == 0 < report["stranger_calls"]
        and report["total_leak_bound"] < 1e-17
    )


@pytest.mark.parametrize("arrived", [1000, 600])
def test_receive_writes_the_file_or_keeps_its_beginning_and_names_the_rest(
    tmp_path, monkeypatch, arrived
):
    def connect(top, arguments):
        bob = ReceivingEnd(gr.top_block(), DATA_FOLDER / "key_v1.json", 1.0)
        bob._collector.data += struct.pack(">Q", 1000) + hashlib.sha256(DATA[:1000]).digest()
        bob._collector.data += DATA[:arrived]
        top.connect(blocks.vector_source_b([0]), blocks.null_sink(1))
        return bob

    monkeypatch.setattr(receive, "connect", connect)
    monkeypatch.setattr(receive, "_LINGER_S", 0)
    arguments = Namespace(file=str(tmp_path / "copy"), give_up_s=0.1)
    with pytest.raises(hadtrx.HadtrxError, match="600 to 999") if arrived < 1000 else nullcontext():
        receive.run(arguments)
    (path,) = tmp_path.iterdir()
    assert (path.name, path.read_bytes()) == ("copy" + ".part" * (arrived < 1000), DATA[:arrived])


RADIO = "--address", "", "--frequency", 1e9, "--reply-frequency"


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (("receive", "out", *RADIO, 1e9), "apart"),
        (("receive", "out", *RADIO, 2e9), "address is empty"),
        (("receive", "out", *RADIO, 2e9, "--key", "none"), "there is no key none"),
        (("send", "link.key", *RADIO, 2e9, "--subarrays", 4), "calibrated both ways"),
        (("link", "--virtual"), "source tree"),
    ],
)
def test_the_commands_refuse_what_cannot_work_before_they_open_a_radio(tmp_path, words, remedy):
    make_key(tmp_path / "link.key")
    result = command(*words, status=None, cwd=tmp_path)
    assert result.returncode and remedy in result.stderr


def test_with_no_return_path_holes_are_marked_and_counted_to_the_end(caplog):
    top, link = gr.top_block(), {"coding": "wiretap", "frame_bytes": 64}
    source, heard = hadtrx.dm_source(SMALL, snr_db=20, **SEALED, **link), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(list(DATA[:640])), source)
    top.connect(on_the_air(top, source, SMALL, angles_deg=[50], snr_db=20), heard)
    post(source, "bob", {"angle_deg": 50.0, "sigma_deg": 0.1})
    run(top)
    assert "not known who Bob is" in caplog.text and "no key" in source.status().heard
    samples = np.array(heard.data())
    size = round(4 * 8 * 64 / source.secrecy().secret_bits_a_symbol)
    for frame in 0, 4, 8, 9:
        samples[frame * size : (frame + 1) * size] = 0
    top, bob, read = gr.top_block(), hadtrx.dm_receiver(**link), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples.tolist()), bob, read)
    told = Listener(top, bob, "missing")
    run(top)
    assert bytes(read.data()) == DATA[64:256] + DATA[320:512]
    assert bob.missing() == [(0, 64), (256, 320), (512, 640)]
    assert (bob.statistics().bytes_missed, bob.statistics().frames_found) == (256, 6)
    assert [(each["offset"], each["bytes"]) for each in told] == [(0, 64), (256, 64), (512, 128)]
    tags = [(tag.offset, pmt.to_python(tag.value)["offset"]) for tag in read.tags()]
    assert tags == [(0, 0), (192, 256)]


def test_a_pdus_metadata_arrives_with_it_and_stays_out_of_the_bytes():
    top, link = gr.top_block(), {"frame_bytes": 16}
    source = hadtrx.dm_source(SMALL, bob=50, payload="pdu", vector_out=True, **link)
    bob, read = hadtrx.dm_receiver(**link, reference=DATA[:45]), blocks.vector_sink_b()
    top.connect(on_the_air(top, source, SMALL, angles_deg=[50], snr_db=20), bob, read)
    top.msg_connect(bob, "pdus", store := blocks.message_debug(), "store")
    heads = pmt.to_pmt({"name": "notes.txt", "part": 3}), pmt.PMT_NIL, pmt.to_pmt({"empty": True})
    sent = [pmt.cons(h, to_pmt(d)) for h, d in zip(heads, (DATA[:40], DATA[40:45], b""))]
    with running(top):
        for pdu in sent:
            post(source, "pdus", pdu)
        until(lambda: store.num_messages() == 3 and len(read.data()) == 45)
    assert all(pmt.equal(store.get_message(n), pdu) for n, pdu in enumerate(sent))
    assert bytes(read.data()) == DATA[:45]
    assert (bob.statistics().bits, bob.statistics().bit_errors) == (8 * 45, 0)


def delivered(array, bob, modulation, snr_db, frame_bytes, data, **air):
    top, read, heard = gr.top_block(), blocks.vector_sink_b(), blocks.vector_sink_c()
    link = {"coding": "wiretap", "modulation": modulation, "frame_bytes": frame_bytes}
    source = hadtrx.dm_source(array, bob=bob, snr_db=snr_db, **SEALED, **link)
    top.connect(blocks.vector_source_b(list(data)), source)
    channel = on_the_air(top, source, array, angles_deg=[50], snr_db=snr_db, **air)
    top.connect(channel, hadtrx.dm_receiver(**link), read)
    top.connect(channel, heard)
    run(top)
    return source, bytes(read.data()), len(heard.data()) / 4


def test_256qam_delivers_more_than_4_6_secret_bits_a_symbol():
    source, read, symbols = delivered(LARGE, (50, 0.1), "256qam", 10, 2048, DATA * 4)
    assert 8 * len(read) / symbols > 4.6
    assert source.secrecy().leak_bound <= 2.0**-64


def test_a_near_bob_reads_64qam_and_no_far_listener_beats_the_report():
    bob = Direction(50, 0.1, range_wavelengths=60)
    source, read, _ = delivered(LARGE, bob, "64qam", 20, 64, DATA[:640], ranges_wavelengths=60)
    assert read == DATA[:640]
    # Plane waves, straight from the convention, outside 3σ and the first null.
    design, cosines = source.design(), np.linspace(-1, 1, 40001)
    outside = np.abs(cosines - np.cos(np.radians(50))) > 1 / 32 + np.radians(0.3) * np.sin(
        np.radians(50.3)
    )
    waves = np.exp(1j * np.pi * np.outer(cosines[outside], np.arange(64))).reshape(-1, 16, 4)
    powers = np.abs((waves * design.analog).sum(2) @ design.digital) ** 2
    worst_db = 10 * np.log10((powers[:, 0] / powers[:, 1:].sum(1)).max())
    assert worst_db == pytest.approx(source.secrecy().worst_listener_db, abs=0.2)


@pytest.mark.parametrize(
    "pilot", [None, hadtrx.keyed_pilot(bytes(32), 1, 1024)], ids=["any", "pilot"]
)
def test_the_receiver_gives_the_transmitter_a_near_bobs_range(pilot):
    top, sink = (
        gr.top_block(),
        hadtrx.doa_sink(LARGE, nearest_wavelengths=40, pilot=pilot, vector_in=True),
    )
    up = hadtrx.array_channel(
        LARGE,
        angles_deg=50,
        snr_db=10,
        distance=60,
        samples=5120,
        signal_in=pilot is not None,
        seed=1,
    )
    if pilot is not None:
        top.connect(blocks.vector_source_c(pilot, True), up)
    top.connect(up, hadtrx.analog_combiner(LARGE, vector_out=True), sink)
    link, learner = {"coding": "wiretap", "modulation": "64qam"}, hadtrx.ml_learner(floor_deg=0.1)
    source, read = hadtrx.dm_source(LARGE, snr_db=20, **SEALED, **link), blocks.vector_sink_b()
    top.msg_connect(sink, "measurements", learner, "measurements")
    top.msg_connect(learner, "estimate", source, "bob")
    top.connect(blocks.vector_source_b(list(DATA[:2560])), source)
    down = on_the_air(top, source, LARGE, angles_deg=[50], snr_db=20, ranges_wavelengths=60)
    top.connect(down, hadtrx.dm_receiver(**link), read)
    run(top)
    assert learner.estimate().range_wavelengths == pytest.approx(60, rel=0.02)
    assert bytes(read.data()) == DATA[:2560]


def test_a_design_is_turned_to_a_walker_and_its_exposure_found_anew():
    inputs, changes = (
        DesignInputs(SMALL, Direction(50, 0.3), (), None, 15, None, "sealed", 0, None),
        [],
    )
    designer = Designer(inputs, 0, 0, changes.append)
    designer.start()
    try:
        until(designer.current)
        first = designer.current()
        designer.set_bob(Direction(110, 0.25), lasting=True)
        until(designer.current)
    finally:
        designer.stop()
    second = designer.current()
    assert changes == [None, None] and np.array_equal(second.noise, first.noise)
    assert second.rates(SMALL, 110, 15) == pytest.approx(first.rates(SMALL, 50, 15))
    assert (
        designer.origin(second)[1].worst_direction_deg
        != designer.origin(first)[1].worst_direction_deg
    )


def test_a_listener_who_adds_up_the_copies_of_a_frame_learns_nothing():
    frames, copies, pulse = FrameFormat(frame_bytes=256), 40, root_raised_cosine(4)
    inputs = DesignInputs(SMALL, Direction(50, 0.1), (), None, 20, None, "sealed", 0, None)
    design = hadtrx.design(SMALL, inputs.bob, method="sealed", snr_db=20)
    gate = Gate(inputs, design, frames, "wiretap", GateOptions(), Reporter(), lambda _: None)
    worst_deg = gate.judge(design).exposure.worst_direction_deg[0]
    paths = (SMALL.steering([50, worst_deg]).reshape(2, 4, 4) * design.analog).sum(2)
    bodies = np.tile(np.frombuffer(frames.pack(Piece(0, DATA[:256])), np.uint8), (copies, 1))

    def error_rate(modulator):
        modulator.use(design)
        heard = paths @ at_symbols(modulator.frames(bodies, None), pulse, 4)
        heard /= (paths @ design.message)[:, None]
        bob, eve = heard.reshape(2, copies, -1) / (heard[0, :127] @ PREAMBLE / 127)
        return bit_errors(overhear(eve.mean(0), bob[0], frames, gate.coded), DATA[:256]) / 2048

    honest, lazy = (Modulator(gate, frames, pulse, 1.0, 1) for _ in range(2))
    lazy._randomness = type("Same", (), {"draw_bytes": staticmethod(lambda count: DATA[:count])})
    assert error_rate(lazy) == 0  # so she would succeed, if a copy were sent as it was
    assert error_rate(honest) == pytest.approx(0.5, abs=0.045)  # four sigmas
    assert honest.total_leak_bound == pytest.approx(copies * gate.secrecy.leak_bound, abs=0)


@pytest.mark.parametrize(
    ("full_db", "even_ratio", "name"),
    [
        (0, 0.05, "bpsk"),
        (12, 0.05, "qpsk"),
        (21, 0.05, "16qam"),
        (40, 0.05, "256qam"),
        (24, None, "64qam"),
    ],
)
def test_the_modulation_is_the_densest_that_bob_can_read(full_db, even_ratio, name):
    """QPSK needs 9 dB, 8PSK 14.4, 16QAM 16, 64QAM 22.3 and 256QAM 26.1."""
    assert best_modulation(CodedFormat(FrameFormat()), 10 ** (full_db / 10), even_ratio) == name


def test_rows_are_logged_with_their_time_of_day_and_a_log_is_continued(tmp_path):
    path, before = tmp_path / "rows.csv", datetime.now().astimezone().replace(microsecond=0)
    for angle_deg in 50, 70:
        top, sink = gr.top_block(), hadtrx.doa_sink(4, vector_in=True)
        top.connect(
            hadtrx.array_channel(4, angles_deg=angle_deg, snr_db=30, samples=192, seed=1), sink
        )
        top.msg_connect(sink, "measurements", hadtrx.row_logger(path=path), "measurements")
        run(top)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [round(float(row["angle_deg"])) for row in rows] == [50] * 3 + [70] * 3
    assert all(
        before <= datetime.fromisoformat(r["time"]) <= datetime.now().astimezone() for r in rows
    )
    path.write_text("my thesis")
    with pytest.raises(hadtrx.DataError, match="no log"):
        hadtrx.row_logger(path=path)


@pytest.mark.parametrize("payload", ["symbols", "samples"])
def test_an_own_waveform_reaches_bob_and_the_worst_listener_gets_what_is_reported(payload):
    sent = np.random.default_rng(1).normal(0, 0.5**0.5, (20_000, 2)) @ [1, 1j]  # as OFDM is
    top, heard = gr.top_block(), blocks.vector_sink_c(SMALL.antennas)
    source = hadtrx.dm_source(SMALL, bob=(50, 0.1), payload=payload, snr_db=20, **SEALED)
    shifters, designs = (
        hadtrx.analog_precoder(SMALL, vector_in=True),
        Listener(top, source, "design"),
    )
    top.connect(blocks.vector_source_c(sent.tolist()), source, shifters, heard)
    run(top)
    (report,), antennas = designs, np.reshape(heard.data(), (-1, SMALL.antennas))
    outside_deg = np.r_[0:37:0.5, 61:180:0.5]
    message, noise = source.design().patterns(SMALL, outside_deg)
    ratios_db, delay = [], 0
    for angle_deg in 50, outside_deg[np.argmax(message / noise)]:
        got = antennas @ SMALL.steering(angle_deg)
        if payload == "symbols":
            got = np.convolve(got, root_raised_cosine(4))
            matches = [abs(np.vdot(sent[:999], got[n::4][:999])) for n in range(120)]
            delay = delay or np.argmax(matches)  # Bob's serves her too
            got = got[delay::4]
        shared = abs(np.corrcoef(got[:19_900], sent[:19_900])[0, 1]) ** 2
        ratios_db.append(10 * np.log10(shared / (1 - shared)))
    assert ratios_db[0] > 25 and ratios_db[1] == pytest.approx(
        10 * np.log10((message / noise).max()), abs=0.6
    )
    assert ratios_db[1] < report["worst_listener_db"] + 0.6 and "not secret" in report["claims"]
    assert source.secrecy() is None and np.abs(antennas).max() <= 0.5
