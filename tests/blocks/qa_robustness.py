"""No hang, no crash and no made-up angle."""

import gc
import threading
import time
import weakref
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array
from gnuradio.hadtrx.blocks.runtime.consumers import QUEUE_LIMIT
from gnuradio.hadtrx.model.plan_fields import plan_to_fields
from gnuradio.hadtrx.model.scans import scan_plan
from helpers import (
    Listener,
    assert_same_rows,
    post,
    python,
    receiver,
    run,
    running,
    scanned,
    tag,
    until,
    vector_source,
)
from reference import waves


class Chain:
    """Both directions, with feedback. It never ends unless it is given `samples`."""

    def __init__(self, samples=0, mode="track", repeat=True):
        self.top, shape = gr.top_block(), (4, 2)
        self.channel = hadtrx.array_channel(*shape, snr_db=15, samples=samples, seed=1)
        self.combiner, self.sink, self.heard = receiver(self.top, self.channel, shape, mode=mode)
        self.learner, self.source = (
            hadtrx.ml_learner(),
            hadtrx.dm_source(*shape, method="paper", seed=1, vector_out=True),
        )
        self.top.msg_connect(self.sink, "measurements", self.learner, "measurements")
        self.top.msg_connect(self.learner, "estimate", self.source, "bob")
        self.precoder, self.air = (
            hadtrx.analog_precoder(*shape, vector_in=True),
            hadtrx.dm_channel(*shape, angles_deg=50, snr_db=20, seed=1),
        )
        self.bob, self.read = hadtrx.dm_receiver(), blocks.vector_sink_b()
        payload = blocks.vector_source_b(list(range(251)), repeat)
        self.top.connect(payload, self.source, self.precoder, self.air, self.bob, self.read)


@pytest.mark.parametrize("mode", ["scan", "track", "paper"])
def test_a_finite_flowgraph_delivers_its_last_measurement_and_byte(mode):
    chain = Chain(64 * 48, mode, repeat=False)
    run(chain.top)
    assert chain.heard.rows()["sample"][-1] >= 64 * 45
    assert chain.learner.estimate().measurements == len(chain.heard.rows()["sample"])
    assert chain.read.data() == list(range(251))


def test_a_head_between_combiner_and_sink_ends_the_loop():
    top, combiner, sink = (
        gr.top_block(),
        hadtrx.analog_combiner(4, 2, vector_out=True),
        hadtrx.doa_sink(4, 2, mode="track", vector_in=True),
    )
    top.connect(
        hadtrx.array_channel(4, 2, snr_db=10, seed=1), combiner, blocks.head(8 * 4, 6400), sink
    )
    top.msg_connect(sink, "plan", combiner, "plan")
    run(top)
    assert sink.read == 6400


@pytest.mark.parametrize("name", ["channel", "combiner", "sink", "precoder", "air", "learner"])
def test_an_error_in_any_block_is_logged_once_and_ends_everything(name, caplog):
    def explode(*_):
        raise ZeroDivisionError("on purpose")

    chain = Chain()
    chain.top.connect(
        blocks.null_source(8), blocks.throttle(8, 1e5), blocks.null_sink(8)
    )  # a part of its own
    block = getattr(chain, name)
    setattr(
        *((block._learner, "update") if name == "learner" else (block, "general_work")), explode
    )
    run(chain.top)
    assert isinstance(block.error, ZeroDivisionError)
    assert [record.levelname for record in caplog.records].count("ERROR") == 1


def test_a_script_whose_block_failed_exits_with_status_1():
    code = """
        from gnuradio import gr, hadtrx
        class Wrapper(gr.hier_block2):
            def __init__(self):
                super().__init__("wrapper", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
                sink = hadtrx.doa_sink(4, vector_in=True)
                sink.general_work = lambda *_: 1 / 0
                self.connect(hadtrx.array_channel(4), sink)
        top = gr.top_block()
        top.connect(Wrapper())
        top.connect(hadtrx.array_channel(4), hadtrx.doa_sink(4, vector_in=True))
        top.run()
    """
    assert python(code, status=1).stderr.count("doa_sink: division by zero") == 1


def test_such_a_script_still_runs_its_exit_handlers_and_keeps_its_files(tmp_path):
    code = """
        import atexit
        atexit.register(print, "handled")
        notes = open("notes.txt", "w")
        notes.write("kept")
        from gnuradio import gr, hadtrx
        top, sink = gr.top_block(), hadtrx.doa_sink(4, vector_in=True)
        type(sink).general_work = eval("lambda *_: 1 / 0", {})
        top.connect(hadtrx.array_channel(4), sink)
        top.run()
    """
    assert python(code, status=1, cwd=tmp_path).stdout == "handled\n"
    assert (tmp_path / "notes.txt").read_text() == "kept"


def test_blocks_connected_as_temporaries_survive_the_collector():
    code = """
        import gc
        from gnuradio import blocks, gr, hadtrx as h
        class Inner(gr.hier_block2):
            def __init__(self):
                super().__init__("inner", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 64))
                wiring = h.channel_map(8, vector_in=True, vector_out=True)
                self.connect(h.array_channel(4, 2, samples=5000), wiring, self)
        top, read = gr.top_block(), blocks.vector_sink_b()
        sink = h.doa_sink(4, 2, vector_in=True)
        top.connect(Inner(), h.analog_combiner(4, 2, vector_out=True), sink)
        top.msg_connect(sink, "measurements", h.ml_learner(), "measurements")
        top.connect(h.array_channel(4, samples=99), h.calibrator(4, vector_in=True))
        top.connect(
            blocks.vector_source_b([1, 2, 3]), h.dm_source(4, 2, bob=50, seed=1, vector_out=True),
            h.analog_precoder(4, 2, vector_in=True), h.dm_channel(4, 2, angles_deg=50, seed=1),
            h.dm_receiver(), read,
        )
        del sink
        gc.collect()
        top.run()
        print(read.data())
    """
    assert python(code).stdout == "[1, 2, 3]\n"


def test_a_finished_flowgraph_is_freed():
    chain = Chain(640, repeat=False)
    run(chain.top)
    sink = weakref.ref(chain.sink)
    del chain
    until(lambda: gc.collect() is not None and sink() is None)


@pytest.mark.parametrize("ending", ["os.kill(os.getpid(), signal.SIGINT)", "None"])
def test_ctrl_c_and_leaving_it_running_both_exit_cleanly(ending):
    code = f"""
        import os, signal, threading
        from qa_robustness import Chain, until
        signal.signal(signal.SIGINT, signal.default_int_handler)
        chain = Chain()
        chain.top.start()
        until(chain.read.data)
        if {ending != "None"}:
            threading.Timer(0.3, lambda: {ending}).start()
            chain.top.wait()
        print("ended")
    """
    assert python(code, cwd=Path(__file__).parent).stdout == "ended\n"


def test_100_cycles_of_start_and_stop():
    chain = Chain()
    for cycle in range(100):
        with running(chain.top):
            if cycle % 10 == 0:
                chain.heard.settles_at(50, 0.5)
    chain.read.reset()
    with running(chain.top):
        until(chain.read.data)


def test_100_cycles_of_lock_and_unlock_give_no_wrong_angle_or_byte(caplog):
    chain = Chain()
    with running(chain.top):
        until(chain.read.data)
        for _ in range(100):
            time.sleep(0.02)
            chain.top.lock()
            chain.top.unlock()
        rows = chain.heard.rows()
        until(lambda: np.median(np.diff(chain.heard.fresh(20)["sample"])) == 64)  # tracking again
        count = len(chain.read.data())
        until(lambda: len(chain.read.data()) > count + 2560)
    assert np.abs(rows["angle_deg"] - 50).max() < 0.5 and "feedback has stopped" not in caplog.text
    assert (np.diff(chain.read.data()[-2048:]) % 251 == 1).all()


def test_the_last_byte_still_arrives_after_an_unlock():
    top, source, read = (
        gr.top_block(),
        hadtrx.dm_source(2, bob=90, beta=1, payload="pdu"),
        blocks.vector_sink_b(),
    )
    top.connect((source, 0), hadtrx.dm_receiver(), read)
    top.connect((source, 1), blocks.null_sink(8))
    with running(top):
        top.lock()
        top.unlock()
        post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [7, 8])))
        until(lambda: read.data() == [7, 8])


def test_timer_driven_shifters_are_not_guessed_at_after_an_unlock():
    top, sink = gr.top_block(), hadtrx.doa_sink(4, 4, vector_in=True)
    top.connect(vector_source(scanned(waves(16, [70], [10], 2560), Array(4, 4)), repeat=True), sink)
    heard = Listener(top, sink)
    with running(top):
        heard.fresh(10)
        top.lock()
        top.unlock()
        until(lambda: sink.counts().get("no_plan", 0) > 3)
    assert np.abs(heard.rows()["angle_deg"] - 70).max() < 0.2


def test_a_sink_connected_under_lock_joins_the_plan_in_its_middle():
    top = gr.top_block()
    combiner, _, first = receiver(
        top, hadtrx.array_channel(4, 4, snr_db=15, seed=1), (4, 4), {"snapshots": 61}
    )
    with running(top):
        first.fresh(10)
        top.lock()
        top.connect(combiner, late := hadtrx.doa_sink(4, 4, vector_in=True))
        second = Listener(top, late)
        top.unlock()
        until(lambda: len(second.rows()["fit"]) > 50)
    assert np.abs(second.rows()["angle_deg"] - 50).max() < 0.2


GARBAGE = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.from_long(7),
    pmt.intern("what"),
    pmt.init_u8vector(2, [1, 2]),
    pmt.cons(pmt.PMT_NIL, pmt.PMT_T),
    {"weights": "none", "angle_deg": "north", "response": "x", "command": 3, "snr_db": "loud"},
    {"weights": np.ones(3), "angle_deg": np.ones(2), "snr_db": np.ones(3), "response": np.ones(3)},
    {"weights": np.full(8, np.nan), "angle_deg": 50.0, "sigma_deg": "x", "response": np.zeros(8)},
    {"weights": np.ones(16), "snapshots": 2**40},
    {"weights": np.ones(16), "order": np.array([5], np.int32)},
]


def test_malformed_messages_are_refused_counted_and_logged_once(caplog):
    chain = Chain(mode="scan")
    ports = [
        (chain.channel, "command"),
        (chain.combiner, "plan"),
        (chain.sink, "calibration"),
        (chain.learner, "measurements"),
        (chain.source, "bob"),
    ]
    with running(chain.top):
        for block, port in ports:
            for message in GARBAGE:
                post(block, port, message)
            until(lambda block=block: block.counts().get("refused_messages") == len(GARBAGE))
        post(chain.channel, "command", {"angles_deg": 100.0})
        chain.heard.settles_at(100, 0.5)
    assert caplog.text.count("refused a message") == len(ports)


def measured(chains, shape, tags=()):
    top, sink = gr.top_block(), hadtrx.doa_sink(*shape, vector_in=True)
    top.connect(vector_source(chains, tags), sink)
    heard = Listener(top, sink)
    run(top)
    return heard.rows(), sink.counts()


def test_malformed_tags_are_refused_and_the_next_good_one_applies():
    plan = plan_to_fields(scan_plan(Array(4, 2)))
    tags = [
        tag(10, key, value)
        for key in ("rx_time", "rx_freq", "hadtrx_gap")
        for value in (pmt.intern("x"), {"a": 1})
    ]
    tags += [tag(256, "hadtrx_plan", value) for value in GARBAGE] + [tag(640, "hadtrx_plan", plan)]
    rows, counts = measured(scanned(waves(8, [70], [15], 1280), Array(4, 2)), (4, 2), tags)
    assert rows["sample"].tolist() == [
        0,
        128,
        640,
        768,
        896,
        1024,
        1152,
    ]  # none under an unknown plan
    assert counts["refused_tags"] == 6 + len(GARBAGE)


@pytest.mark.parametrize("shape", [(4, 1), (4, 4)])
def test_nan_inf_and_zeros_cost_only_the_frames_they_touch(shape, caplog):
    frame = 64 * shape[1]
    chains = scanned(waves(shape[0] * shape[1], [70], [10], 20 * frame), Array(*shape))
    clean, _ = measured(chains, shape)
    chains[2 * frame + 5, 1], chains[4 * frame - 1, 3], chains[6 * frame, 0] = np.nan, np.inf, 3e38
    chains[10 * frame - 3 : 12 * frame + 3] = 0
    rows, counts = measured(chains, shape)
    kept = np.setdiff1d(np.arange(20), [2, 3, 6, 9, 10, 11, 12])
    assert_same_rows(rows, {key: column[kept] for key, column in clean.items()})
    assert (counts["frames"], counts["measured_frames"], counts["invalid_frames"]) == (20, 13, 7)
    assert caplog.text.count("skipped frames") == 1


@pytest.mark.parametrize("steps", [0.5, 1.0, 2.0])
def test_faint_integer_samples_are_no_dropout_but_a_dropout_among_them_is(steps):
    x = scanned(waves(8, [50], [-3], 256 * 200), Array(2, 4)) * steps * 2**0.5
    chains = np.rint(x.real) + 1j * np.rint(x.imag)
    assert "invalid_frames" not in measured(chains, (2, 4))[1]
    chains[2560 - 40 : 2560 + 40] = 0
    assert measured(chains, (2, 4))[1]["invalid_frames"] == 2


def test_dead_and_clipping_chains_are_named():
    x = waves(4, [70], [10], 2048)
    tone = np.exp(0.25j * np.pi * np.arange(2048))[:, None] * np.ones(4)
    for healthy in (x, tone, np.round(x)):
        assert set(measured(healthy, (4, 1))[1]) == {"frames", "measured_frames"}
    x[:, 1] = 0
    x[:, 3] = np.clip(x[:, 3].real, -3, 3) + 1j * np.clip(x[:, 3].imag, -3, 3)
    assert set(measured(x, (4, 1))[1]) == {
        "frames",
        "measured_frames",
        "dead_chain_1",
        "clipping_chain_3",
    }


class Slow(gr.basic_block):
    def __init__(self, delay_s):
        gr.basic_block.__init__(self, "slow", None, None)
        self.delay_s, self.rows, self.longest = delay_s, 0, 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        time.sleep(self.delay_s)
        self.rows += pmt.length(pmt.dict_ref(message, pmt.intern("sample"), pmt.PMT_NIL))
        self.longest = max(self.longest, self.nmsgs(pmt.intern("in")))


def test_a_slow_consumer_loses_nothing_and_its_queue_stays_bounded():
    top, slow = gr.top_block(), Slow(0.02)
    _, sink, heard = receiver(
        top,
        hadtrx.array_channel(4, 2, snr_db=10, samples=64 * 12_000, seed=1),
        (4, 2),
        mode="track",
    )
    top.msg_connect(sink, "measurements", slow, "in")
    run(top)
    assert slow.rows == len(heard.rows()["sample"]) and slow.longest <= QUEUE_LIMIT < len(heard) / 2


def test_a_stuck_consumer_neither_stops_the_stream_nor_hoards():
    top, stuck = gr.top_block(), gr.basic_block("stuck", None, None)
    stuck.message_port_register_in(pmt.intern("in"))
    _, sink, _ = receiver(top, hadtrx.array_channel(4, 2, snr_db=10, seed=1), (4, 2), mode="track")
    top.msg_connect(sink, "measurements", stuck, "in")
    with running(top):
        until(lambda: sink.counts().get("dropped_messages", 0) > 20)
        assert stuck.nmsgs(pmt.intern("in")) <= QUEUE_LIMIT


def test_nor_does_a_stuck_block_of_our_own():
    top, learner, release = gr.top_block(), hadtrx.ml_learner(), threading.Event()
    learner._learner.update = lambda _: release.wait()
    _, sink, _ = receiver(top, hadtrx.array_channel(4, 2, snr_db=10, seed=1), (4, 2), mode="track")
    top.msg_connect(sink, "measurements", learner, "measurements")
    with running(top):
        try:
            until(lambda: sink.counts().get("dropped_messages", 0) > 20)
        finally:
            release.set()


def test_blocks_sleep_while_they_wait():
    top, combiner, source = (
        gr.top_block(),
        hadtrx.analog_combiner(4, 2, vector_out=True),
        hadtrx.dm_source(4, 2, vector_out=True),
    )
    stream, calls = hadtrx.angle_stream(), []
    top.connect(hadtrx.array_channel(4, 2), combiner, blocks.null_sink(32))
    top.connect(blocks.vector_source_b([1], True), source, blocks.null_sink(32))
    top.connect(stream, blocks.null_sink(4))
    post(combiner, "plan", {"hold_until": 0})
    for block in (combiner, source.routes["bob"], stream):
        block.general_work = lambda *items, work=block.general_work: (
            calls.append(time.monotonic()) or work(*items)
        )
    with running(top):
        time.sleep(1)
    assert len(calls) < 20 + 100 * (
        calls[-1] - calls[0]
    )  # a spinning block makes ten thousand a second
