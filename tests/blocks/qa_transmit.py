"""dm_source, analog_precoder, dm_channel and dm_receiver in flowgraphs."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, hadtrx
from gnuradio.hadtrx import Array, Direction
from gnuradio.hadtrx.blocks.runtime import packer
from gnuradio.hadtrx.blocks.runtime.messages import fields_of
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.dm import designer
from gnuradio.hadtrx.dm.noise import SecretNoise
from gnuradio.hadtrx.dm.transmit import Transmitter
from gnuradio.hadtrx.link import framing
from gnuradio.hadtrx.link.reassembly import Reassembly
from gnuradio.hadtrx.log import Reporter
from helpers import Listener, decisions, post, run, running, tag, until
from reference import steering
from scipy import stats

SHAPE = (4, 4)


def payload(count):
    return np.random.default_rng(count).bytes(count)


class Link:
    """Bob is at 50° and Eve at 70°."""

    def __init__(self, data, link=None, offsets=None, snr_db=15, repeat=False, eve=True, **options):
        self.top, link = gr.top_block(), link or {}
        self.source = hadtrx.dm_source(*SHAPE, vector_out=True, **{"seed": 1} | link | options)
        if data is not None:
            self.top.connect(blocks.vector_source_b(list(data), repeat), self.source)
        self.air = hadtrx.dm_channel(*SHAPE, angles_deg=[50, 70][: 1 + eve], snr_db=snr_db, seed=2)
        self.top.connect(self.source, hadtrx.analog_precoder(*SHAPE, vector_in=True), self.air)
        self.bob, self.eve = (hadtrx.dm_receiver(reference=data or b"", **link) for _ in range(2))
        self.read = blocks.vector_sink_b()
        self.top.connect(
            (self.air, 0),
            *([channels.channel_model(0, *offsets)] if offsets else []),
            self.bob,
            self.read,
        )
        if eve:
            self.top.connect((self.air, 1), self.eve)


def test_a_megabyte_reaches_bob_through_offsets_and_eve_gets_no_frame():
    data = payload(2**20)
    link = Link(data, offsets=(0.002, 1.00005, [np.exp(2j)]), bob=(50, 0.5), eves=[(70, 0.5)])
    run(link.top)
    assert bytes(link.read.data()) == data
    assert link.eve.statistics().frames_valid == 0


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam", "64qam"])
@pytest.mark.parametrize(
    ("frame_bytes", "samples_per_symbol", "count"), [(16, 3, 1), (100, 8, 1234), (2048, 4, 4096)]
)
def test_every_format_delivers_its_last_byte(modulation, frame_bytes, samples_per_symbol, count):
    options = {
        "modulation": modulation,
        "frame_bytes": frame_bytes,
        "samples_per_symbol": samples_per_symbol,
    }
    link = Link(payload(count), options, (-0.001, 0.99998, [1j]), 25, eve=False, bob=50)
    run(link.top)
    assert bytes(link.read.data()) == payload(count)


def theory(modulation, snr):
    """Gray-coded. 8PSK's is the nearest-neighbour form, within 1% here."""
    q = stats.norm.sf
    x = np.sqrt(snr / 5)
    return {
        "bpsk": q(np.sqrt(2 * snr)),
        "qpsk": q(np.sqrt(snr)),
        "8psk": 2 / 3 * q(np.sqrt(2 * snr) * np.sin(np.pi / 8)),
        "16qam": (3 * q(x) + 2 * q(3 * x) - q(5 * x)) / 4,
    }[modulation]


@pytest.mark.parametrize(
    ("modulation", "symbol_snr_db"), [("bpsk", 4), ("qpsk", 7), ("8psk", 12), ("16qam", 14)]
)
def test_counted_bit_errors_agree_with_theory(modulation, symbol_snr_db):
    snr_db = symbol_snr_db - 10 * np.log10(0.9 * 16)  # the non-robust beam has the full array gain
    link = Link(
        payload(40_000),
        {"modulation": modulation},
        snr_db=snr_db,
        eve=False,
        bob=50,
        method="nonrobust",
    )
    run(link.top)
    counted = link.bob.statistics()
    assert counted.bits >= 8 * 40_000
    # 3000 errors or more give ±2%. Synchronising may cost 0.15 dB, which is 12%.
    assert 0.94 < counted.bit_error_rate / theory(modulation, 10 ** (symbol_snr_db / 10)) < 1.18


def test_a_seeded_channels_noise_does_not_depend_on_where_the_stream_is_cut():
    def heard(cut):
        top, out = gr.top_block(), blocks.vector_sink_c()
        tags = [tag(cut, "hadtrx_weights", {"power": 1.0})]
        air = hadtrx.dm_channel(2, angles_deg=50, seed=1)
        top.connect(blocks.vector_source_c([0] * 200, False, 2, tags), air, out)
        run(top)
        return out.data()

    assert len(heard(7)) == 100 and heard(7) == heard(8)


def test_pdus_arrive_whole():
    link, store = Link(None, bob=50, payload="pdu"), blocks.message_debug()
    link.top.msg_connect(link.bob, "pdus", store, "store")
    sent = [payload(n) for n in (1, 0, 256, 1000)]
    counts = Listener(link.top, link.bob, "statistics")
    with running(link.top):
        post(link.source, "pdus", pmt.from_long(7))
        for data in sent:
            post(
                link.source,
                "pdus",
                pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data))),
            )
        until(lambda: store.num_messages() == len(sent))
        until(lambda: counts and counts[-1]["bytes_received"] == 1257)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))) for i in range(4)] == sent


@pytest.mark.parametrize("eavesdropper", [False, True])
def test_an_eavesdroppers_lost_frames_are_counted_and_not_logged(caplog, eavesdropper):
    link = Link(payload(2000), bob=50, method="paper", eve=False, snr_db=-10)
    link.top.disconnect((link.air, 0), link.bob, link.read)
    link.top.connect(link.air, listener := hadtrx.dm_receiver(eavesdropper=eavesdropper))
    run(link.top)
    assert listener.counts()["lost_frames"] > 3
    assert ("dm_receiver" in caplog.text) != eavesdropper


def test_the_payload_waits_for_bob_and_again_when_he_goes_stale():
    link = Link(payload(1000), repeat=True, eve=False, stale_s=1.0, method="paper")

    def stands_still():
        before = len(link.read.data())
        time.sleep(0.5)
        return len(link.read.data()) == before

    with running(link.top):
        assert stands_still() and link.source.counts().get("frames", 0) == 0
        for _ in range(2):
            before = len(link.read.data())
            post(link.source, "bob", {"angle_deg": 50.0, "sigma_deg": 0.2})
            until(lambda before=before: len(link.read.data()) > before)
            until(stands_still)
    read = bytes(link.read.data())
    assert read == (payload(1000) * (len(read) // 1000 + 1))[: len(read)]


def test_a_redesign_never_stalls_and_takes_over_between_frames(monkeypatch):
    solve, designing, release = designer.solve, threading.Event(), threading.Event()

    def slow(scenario, *rest):
        if scenario.eves:
            designing.set()
            release.wait()
        return solve(scenario, *rest)

    monkeypatch.setattr(designer, "solve", slow)
    link, tagged = (
        Link(payload(1000), repeat=True, eve=False, bob=(50, 1)),
        blocks.tag_debug(8 * 4, "", "hadtrx_weights"),
    )
    tagged.set_display(False)
    tagged.set_save_all(True)
    link.top.connect(link.source, tagged)
    designs = Listener(link.top, link.source, "design")

    def flows():
        wanted = link.bob.statistics().frames_valid + 150  # more than all the buffers hold
        until(lambda: link.bob.statistics().frames_valid > wanted)

    with running(link.top):
        until(lambda: designs)
        post(link.source, "eve", {"angle_deg": 58.0, "sigma_deg": 1.0})
        until(designing.is_set)
        flows()
        release.set()
        until(lambda: len(designs) == 2)
        flows()
    offsets = [t.offset for t in tagged.current_tags()]
    assert len(offsets) == 2 and offsets[1] % (4 * (127 + 4 * 268 + 20)) == 0
    assert designs[1]["eves_deg"] == [58]
    counted = link.bob.statistics()
    assert (counted.bit_errors, counted.bytes_missed, counted.frames_found) == (
        0,
        0,
        counted.frames_valid,
    )


def chains_of(**options):
    top, out = gr.top_block(), blocks.vector_sink_c(4)
    top.connect(
        blocks.vector_source_b(list(payload(5120))),
        hadtrx.dm_source(*SHAPE, vector_out=True, **options),
        out,
    )
    run(top)
    return np.reshape(out.data(), (-1, 4)), fields_of(out.tags()[0].value)


def test_the_noise_is_unpredictable_without_a_seed():
    first, second, third, fourth = (
        chains_of(bob=50, method="paper", seed=s)[0] for s in (None, None, 5, 5)
    )
    assert not np.allclose(first, second) and np.array_equal(third, fourth)
    symbols = SecretNoise(1).draw(100_000)
    assert stats.kstest(symbols.view(np.float32) * 2**0.5, "norm").pvalue > 0.001


def test_no_sample_exceeds_full_scale_and_scaling_keeps_the_noise_off_bob():
    for modulation in ("bpsk", "16qam"):
        assert (
            0.4
            < np.abs(chains_of(bob=50, beta=0.2, full_scale=0.7, modulation=modulation)[0]).max()
            <= 0.7
        )

    class Loud(SecretNoise):
        def draw(self, *shape):
            return 10 * super().draw(*shape)

    design, frames = (
        hadtrx.design(Array(*SHAPE), Direction(50), method="nonrobust", beta=0.5),
        framing.FrameFormat(),
    )
    transmitter = Transmitter(design, frames, root_raised_cosine(4), 1.0, Loud(1))
    chains = transmitter.send(np.zeros((3, frames.frame_symbols)))
    assert 0.999 < np.abs(chains).max() <= 1
    assert np.abs((steering(16, 50).reshape(SHAPE) * design.analog).sum(1) @ chains).max() < 1e-5


@pytest.mark.parametrize("vector", [False, True])
def test_the_precoder_and_the_channel_follow_the_convention(vector):
    top, rng = gr.top_block(), np.random.default_rng(0)
    analog, chain_values = (
        np.exp(0.25j * np.pi * rng.integers(8, size=(2, 3))) / 3**0.5,
        np.array([1, 0.5j]),
    )
    precoder = hadtrx.analog_precoder(
        2, 3, analog=analog * np.exp(0.2j), phase_bits=3, vector_out=vector
    )
    air = hadtrx.dm_channel(
        2, 3, 0.4, angles_deg=[30, 115], snr_db=20, seed=1, vector_in=vector, vector_out=True
    )
    for port, value in enumerate(chain_values):
        top.connect(blocks.vector_source_c([value] * 10_000), (precoder, port))
    for port in range(1 if vector else 6):
        top.connect((precoder, port), (air, port))
    top.connect(air, out := blocks.vector_sink_c(2))
    run(top)
    received = np.reshape(out.data(), (-1, 2))
    expected = 10 * steering(6, [30, 115], 0.4) @ (analog * chain_values[:, None]).ravel()
    np.testing.assert_allclose(received.mean(0), expected, atol=0.04)  # ±0.01
    np.testing.assert_allclose(received.var(0), 1, atol=0.04)


def test_a_continuous_source_sends_zeros_while_it_waits_and_still_ends():
    link = Link(payload(3000), eve=False, continuous=True, method="paper")
    link.top.connect((link.bob, 1), loose := blocks.vector_sink_c())
    threading.Thread(target=lambda: (until(lambda: loose.data()), link.source.set_bob(50))).start()
    run(link.top)
    assert bytes(link.read.data()) == payload(3000)


def test_a_learner_that_never_finds_bob_ends_the_flowgraph_with_an_error():
    link, learner, sink = (
        Link(b"secret"),
        hadtrx.ml_learner(),
        hadtrx.doa_sink(4, false_alarm=1e-9, vector_in=True),
    )
    link.top.connect(hadtrx.array_channel(4, angles_deg=[], samples=6400, seed=1), sink)
    link.top.msg_connect(sink, "measurements", learner, "measurements")
    link.top.msg_connect(learner, "estimate", link.source, "bob")
    run(link.top)
    assert "before Bob was found" in str(link.source.error) and not link.read.data()


def test_the_payload_stops_while_the_learner_has_lost_bob():
    link, learner = Link(payload(1000), repeat=True, eve=False, stale_s=0), hadtrx.ml_learner()
    link.top.msg_connect(learner, "estimate", link.source, "bob")

    def hear(first, ids):
        ids, samples = np.tile(ids, 20), np.repeat(np.arange(first, first + 20), len(ids))
        rows = {"angle_deg": 50.0 + 20 * ids, "emitter": ids.astype(np.int32), "sample": samples}
        post(learner, "measurements", rows)

    with running(link.top):
        hear(0, [0, 1])
        until(link.read.data)
        hear(20, [2])
        until(lambda: link.source.counts().get("waiting"))
        frames = link.source.counts()["frames"]
        hear(40, [1, 0])
        until(lambda: link.source.counts()["frames"] > frames)


def test_measurements_that_end_with_bob_lost_end_the_flowgraph_with_an_error():
    link = Link(b"secret", eve=False)
    post(link.source, "bob", {"angle_deg": 50.0, "lost": True, "final": True})
    run(link.top)
    assert "while Bob was lost" in str(link.source.error) and not link.read.data()


def test_a_second_run_misses_no_byte():
    link = Link(None, eve=False, bob=50)
    link.top.connect(source := blocks.vector_source_b(list(payload(1000))), link.source)
    for _ in range(2):
        source.rewind()
        run(link.top)
        counted = link.bob.statistics()
        assert (counted.bytes_received, counted.bytes_missed) == (1000, 0)


def test_a_pdu_that_never_ends_is_dropped_at_the_limit(caplog):
    reassembly, data = Reassembly(b"", Reporter()), bytes(2**24)

    def take(number, first=False, last=False):
        piece = framing.Piece(number * len(data), data, first, last)
        return reassembly.take(framing.Received(piece, data, True))[-1].pdu

    assert [take(number, first=number == 0) for number in range(17)] == [None] * 17
    assert take(17, last=True) is None and "dropped a PDU" in caplog.text
    assert take(18, True, True) == data


def test_no_frame_repeats_the_noise_of_another():
    design = hadtrx.design(Array(*SHAPE), Direction(50), [Direction(70)], beta=0.5)
    chains, _ = chains_of(design=design, seed=1)
    noise = np.linalg.lstsq(design.digital, chains.T, rcond=None)[0][1].reshape(20, -1)
    # 1200 symbols a frame correlate by ±0.03.
    assert np.abs(np.corrcoef(noise) - np.eye(20)).max() < 0.15


def test_the_payload_waits_for_the_eavesdroppers_learners():
    link = Link(b"secret", eve=False, bob=50, wait_for_eves=1)
    with running(link.top):
        until(lambda: link.source.counts().get("waiting"))
        post(link.source, "eve", {"angle_deg": 70.0})
        until(lambda: bytes(link.read.data()) == b"secret")


def spoilt(pdu, frame, symbol):
    """What the receiver makes of a PDU of three frames, with one wrong symbol."""
    frames, reassembly = framing.FrameFormat(frame_bytes=16), Reassembly(pdu, Reporter())
    bodies = decisions(frames, pdu)
    bodies[frame, symbol] ^= 1
    taken = [reassembly.take(frames.unpack(frames.read_body(body))) for body in bodies]
    return [each[-1][:2] if each else (b"", None) for each in taken], reassembly.statistics


def test_a_spoilt_frame_gives_no_byte_and_no_pdu():
    pdu = payload(48)
    taken, counted = spoilt(pdu, 1, 50)
    assert taken == [(pdu[:16], None), (b"", None), (pdu[32:], None)]
    assert (counted.bytes_missed, counted.bit_errors) == (16, 1)


def test_a_wrong_header_is_not_believed():
    assert spoilt(payload(48), 1, 14)[1].bit_errors == 0  # its offset is wrong, its payload right


def test_too_much_waiting_payload_is_refused(monkeypatch):
    monkeypatch.setattr(packer, "MAX_PDU_BYTES", 999)
    link = Link(None, eve=False, bob=50, payload="pdu")
    with running(link.top):
        for size in (1000, 3):
            post(link.source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(size, 7)))
        until(link.read.data)
    assert link.read.data() == [7] * 3 and link.source.counts()["refused_messages"] == 1


@pytest.mark.parametrize("method", ["sealed", "paper"])
def test_beta_may_be_auto(method):
    top, source = (
        gr.top_block(),
        hadtrx.dm_source(8, bob=60, method=method, beta="auto", vector_out=True),
    )
    top.connect(blocks.vector_source_b([1]), source, blocks.null_sink(64))
    run(top)
    best = hadtrx.design(hadtrx.Array(8), hadtrx.Direction(60), method="sealed").beta
    assert source.design().beta == pytest.approx(best if method == "sealed" else 0.9)


def test_a_false_alarm_does_not_free_a_payload_that_waits_for_a_silent_bob(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(designer, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    link, learner = Link(None, eve=False, payload="pdu", method="paper"), hadtrx.ml_learner()
    link.top.msg_connect(learner, "estimate", link.source, "bob")
    beamformer = link.source.routes["bob"]

    def hear(frames):
        before, samples = beamformer.designer.inputs, 256 * np.array(frames)
        post(learner, "measurements", {"angle_deg": 50 + samples % 7 / 100, "sample": samples})
        until(lambda: beamformer.designer.inputs is not before)

    with running(link.top):
        hear(range(20))
        until(beamformer.designer.current)
        clock.now_s = 6
        post(link.source, "pdus", pmt.intern("secret"))
        hear([5000])
        assert not beamformer.designer.current() and "silent" in beamformer.designer.waiting_for()
        hear(range(9000, 9008))
        until(link.read.data)
