"""The blocks of the receiving side, in flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, hadtrx
from gnuradio.hadtrx import Array
from gnuradio.hadtrx.blocks.runtime.messages import fields_of
from helpers import (
    Listener,
    assert_same_rows,
    post,
    receiver,
    run,
    running,
    rx_time,
    scanned,
    tag,
    until,
    vector_source,
)
from reference import noise, waves


@pytest.mark.parametrize("chains", [2, 8])
def test_the_sink_has_a_stream_for_each_chain_and_sends_plain_vectors(chains):
    top, sink, store = (
        gr.top_block(),
        hadtrx.doa_sink(subarrays=chains, subarray_size=1, snapshots=32),
        blocks.message_debug(),
    )
    for port, channel in enumerate(waves(chains, [115], [25], 32 * 50 + 31).T):
        top.connect(blocks.vector_source_c(channel.tolist()), (sink, port))
    top.msg_connect(sink, "measurements", store, "store")
    run(top)
    batches = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
    assert all(
        {"sigma_deg", "snr_db"} < set(b) and len({len(c) for c in b.values()}) == 1 for b in batches
    )
    np.testing.assert_array_equal(
        np.concatenate([b["sample"] for b in batches]), 32 * np.arange(50)
    )
    np.testing.assert_allclose(np.concatenate([b["angle_deg"] for b in batches]), 115, atol=1)


@pytest.mark.parametrize("vector", [False, True])
def test_the_combiner_applies_and_tags_the_quantised_plan(vector):
    rng, top = np.random.default_rng(0), gr.top_block()
    x, weights = noise(rng, 200, 6), noise(rng, 2, 2, 3)
    combiner = hadtrx.analog_combiner(
        2, 3, snapshots=8, settle=2, phase_bits=2, vector_in=vector, vector_out=True
    )
    sources = (
        [vector_source(x)]
        if vector
        else [blocks.vector_source_c(column.tolist()) for column in x.T]
    )
    for port, source in enumerate(sources):
        top.connect(source, (combiner, port))
    top.connect(combiner, out := blocks.vector_sink_c(2))
    post(combiner, "plan", {"weights": weights.ravel(), "at": 35})
    run(top)
    plans = [tag for tag in out.tags() if str(tag.key) == "hadtrx_plan"]
    assert [tag.offset for tag in plans] == [0, 60]  # one for each plan, at a frame's start
    applied = np.exp(0.5j * np.pi * np.rint(np.angle(weights) / (np.pi / 2))) / np.sqrt(3)
    np.testing.assert_allclose(fields_of(plans[1].value)["weights"], applied.ravel(), atol=1e-6)
    in_force = applied[
        (np.arange(62, 200) - 62) // 10 % 2
    ]  # the old setting lingers while settling
    expected = (in_force.conj() * x[62:].reshape(-1, 2, 3)).sum(2)
    np.testing.assert_allclose(np.reshape(out.data(), (-1, 2))[62:], expected, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"mode": "track"}, {"mode": "paper"}, {"mode": "track", "sources": 2}]
)
def test_every_run_gives_the_same_numbers_however_the_stream_is_cut(options):
    emitters = [hadtrx.Emitter(80, 5, rate_deg_per_sample=1e-3), hadtrx.Emitter(40, 5)][
        : options.get("sources", 1)
    ]
    expected = hadtrx.estimate(
        hadtrx.simulate(Array(4, 4), emitters, 9000, seed=3), Array(4, 4), **options
    )
    for most_items in (37, 10**7):
        top = gr.top_block()
        channel = hadtrx.array_channel(
            4, 4, angles_deg=[e.angle_deg for e in emitters], snr_db=5, samples=9000, seed=3,
            rate_deg_per_sample=[e.rate_deg_per_sample for e in emitters],
        )  # fmt: skip
        *_, heard = receiver(top, channel, (4, 4), **options)
        run(top, most_items)
        assert_same_rows(heard.rows(), expected)


def test_the_sink_believes_the_tags_and_not_its_requests(caplog):
    top = gr.top_block()
    combiner = hadtrx.analog_combiner(8, 4, snapshots=50, settle=14, phase_bits=3, vector_out=True)
    sink = hadtrx.doa_sink(8, 4, mode="track", vector_in=True)
    top.connect(
        hadtrx.array_channel(8, 4, angles_deg=63, snr_db=10, samples=2560, seed=1), combiner, sink
    )
    heard = Listener(top, sink)
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"], [63] * 10, atol=0.1)
    assert "connect `plan`" in caplog.text


def test_a_frame_may_be_longer_than_any_buffer():
    top, sink = gr.top_block(), hadtrx.doa_sink(2, 4, snapshots=200_000, vector_in=True)
    channel = hadtrx.array_channel(2, 4, snr_db=-10, samples=800_000, seed=1)
    top.connect(channel, hadtrx.analog_combiner(2, 4, snapshots=200_000, vector_out=True), sink)
    heard = Listener(top, sink)
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"], [50], atol=0.2)


def test_settings_change_while_it_runs():
    top, channel = (
        gr.top_block(),
        hadtrx.array_channel(8, 2, angles_deg=[80, 120], snr_db=[20, -100], seed=1),
    )
    _, sink, heard = receiver(top, channel, (8, 2))
    spectra = Listener(top, sink, "spectrum")
    with running(top):
        steps = [
            ("scan", "esprit"),
            ("track", "likelihood"),
            ("paper", "root_music"),
            ("scan", "likelihood"),
        ]
        for angle_deg, (mode, method) in zip((70, 100, 85, 60), steps):
            sink.set_mode(mode)
            sink.set_method(method)
            channel.set_angles_deg([angle_deg, 120])
            frame = {"scan": 128, "track": 64, "paper": 192}[mode]
            until(lambda frame=frame: np.median(np.diff(heard.fresh(9)["sample"])) == frame)
            heard.settles_at(angle_deg, 0.3)
            until(
                lambda a=angle_deg: (
                    spectra
                    and abs(spectra[-1]["axis_deg"][spectra[-1]["power_db"].argmax()] - a) <= 0.25
                )
            )
        post(channel, "command", {"snr_db": np.array([20.0, 10.0])})
        sink.set_sources("auto")
        sink.set_sector_deg((100, 180))
        heard.settles_at(120, 0.5)
        with pytest.raises(hadtrx.SettingError, match="one emitter"):
            sink.set_mode("paper")


@pytest.mark.parametrize("lost", [0, 137])
def test_a_gap_drops_its_frame_and_the_timer_driven_plan_realigns(lost):
    chains = scanned(waves(16, [70], [10], 256 * 20), Array(4, 4))
    chains = np.delete(chains, np.s_[1100 : 1100 + lost], axis=0)
    tags = [
        tag(0, "rx_rate", 1e6),
        rx_time(0, 1.7e9),
        tag(1100, "rx_time", (int(1.7e9), (1100 + lost) / 1e6)),
    ]
    top, sink = gr.top_block(), hadtrx.doa_sink(4, 4, vector_in=True)
    top.connect(vector_source(chains, tags), sink)
    heard = Listener(top, sink)
    run(top)
    starts = [
        s if s < 1100 else s - lost for s in range(0, 256 * 20, 256) if not (lost and s == 1024)
    ]
    np.testing.assert_array_equal(heard.rows()["sample"], starts)
    np.testing.assert_allclose(heard.rows()["angle_deg"], 70, atol=0.2)
    assert sink.counts().get("broken_frames", 0) == bool(lost)


def test_a_channel_filter_keeps_a_stronger_neighbour_out():
    top, taps = gr.top_block(), filter.firdes.low_pass(1, 1, 0.1, 0.1)
    channel = hadtrx.array_channel(
        4,
        4,
        angles_deg=[50, 120],
        snr_db=[10, 30],
        waveform="tone",
        frequency=[0.01, 0.3],
        samples=40 * 153,
        seed=1,
    )
    combiner, sink = (
        hadtrx.analog_combiner(4, 4, snapshots=128 + 25),
        hadtrx.doa_sink(4, 4, settle=len(taps)),
    )
    top.connect(channel, combiner)
    for chain in range(4):
        top.connect((combiner, chain), filter.fir_filter_ccf(1, taps), (sink, chain))
    heard = Listener(top, sink)
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"], [50] * 10, atol=0.2)


def test_the_channel_map_undoes_swapped_and_conjugated_wiring():
    top, sink = gr.top_block(), hadtrx.doa_sink(4)
    undo = hadtrx.channel_map(5, channel_map=[2, 0, 4, 1], conjugate=True, vector_in=True)
    top.connect(vector_source(waves(4, [40], [20], 640).conj()[:, [1, 3, 0, 0, 2]]), undo)
    for chain in range(4):
        top.connect((undo, chain), (sink, chain))
    heard = Listener(top, sink)
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"], [40] * 10, atol=0.5)


def test_the_learner_and_the_angle_stream_get_every_measurement(tmp_path):
    top, learner, stream = (
        gr.top_block(),
        hadtrx.ml_learner(save=tmp_path / "model.json"),
        hadtrx.angle_stream(),
    )
    _, sink, heard = receiver(top, hadtrx.array_channel(8, 2, samples=128 * 300, seed=1), (8, 2))
    top.msg_connect(sink, "measurements", learner, "measurements")
    top.msg_connect(sink, "measurements", stream, "measurements")
    top.connect(stream, out := blocks.vector_sink_f())
    estimates = Listener(top, learner, "estimate")
    run(top)
    angles_deg = heard.rows()["angle_deg"]
    np.testing.assert_array_equal(out.data(), angles_deg.astype(np.float32))
    assert estimates[-1]["final"] and estimates[-1]["measurements"] == 300
    assert (
        abs(estimates[-1]["angle_deg"] - 50) < 0.03 and estimates[-1]["histogram"].sum() == 300 - 32
    )
    assert hadtrx.load_model(tmp_path / "model.json").summary.mean_deg == pytest.approx(
        angles_deg.mean(),
        abs=angles_deg.std() / 100,  # each row has a slightly different weight
    )


def test_the_learner_trains_freezes_and_resets_by_message():
    top, learner = (
        gr.top_block(),
        hadtrx.ml_learner(realtime_size=10, angle_weights="II", state="stable"),
    )
    estimates, rng = Listener(top, learner, "estimate"), np.random.default_rng(0)

    def after(command, count):
        if command:
            post(learner, "command", pmt.intern(command))
            until(lambda: learner.empty_p(pmt.intern("command")))
        estimates.clear()
        post(
            learner,
            "measurements",
            {"angle_deg": rng.normal(50, 0.1, count), "sigma_deg": np.full(count, 0.1)},
        )
        until(lambda: estimates)
        return estimates[-1]["measurements"], round(estimates[-1]["training_weight"], 3)

    with running(top):
        assert after(None, 40) == (40, 0.75)
        assert after("freeze", 100) == (140, 0.8)
        assert after("train", 100) == (240, 0.9)
        assert after("reset", 20) == (20, 0.5)


def test_emitters_keep_their_ids_over_a_restart():
    top, channel = (
        gr.top_block(),
        hadtrx.array_channel(8, 2, angles_deg=[50, 70], samples=1280, seed=1),
    )
    *_, heard = receiver(top, channel, (8, 2), sources=2)
    for snrs_db in ([20, 10], [10, 20]):
        channel.set_snr_db(snrs_db)
        run(top)
    rows = heard.rows()
    assert rows["emitter"].tolist() == (rows["angle_deg"] > 60).tolist() and len(rows["fit"]) == 40
