"""Circles, panels, any positions, measured responses and a lone chain, against plain NumPy."""

import logging

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Direction, Learner, SettingError, estimate
from helpers import assert_same_rows, command, doa, geometry, receiver, run, scanned, vector_source
from reference import bounds_deg, circle, frames_of, noise, off_deg, panel, rms, wavefront

CIRCLE, PANEL = Array.circle(4, 4, radius=1.2), Array.panel(8, 8, (2, 2))
CUBE = np.random.default_rng(3).uniform(0, 1.5, (12, 3))
UP = {"elevation_deg": (-45, 45)}


def measure(array, fronts, rng, snr_db=0, **options):
    """The rows, and the number of each one's frame."""
    samples = 64 * len(hadtrx.scan_weights(array))
    rows = estimate(scanned(frames_of(fronts, samples, snr_db, rng), array), array, **options)
    return rows, rows["sample"] // samples


@pytest.mark.parametrize(
    ("array", "positions", "limit"),
    [(Array.circle(5, radius=0.35), circle(5, 0.35), 1.15), (CIRCLE, circle(16, 1.2), 1.35)],
)
def test_a_circle_is_near_the_digital_bound_all_the_way_round(rng, array, positions, limit):
    true_deg = rng.uniform(0, 360, 1500)  # the RMS of these is good to 2%
    rows, frames = measure(array, wavefront(positions, true_deg), rng)
    errors_deg = off_deg(rows["angle_deg"], true_deg[frames])
    bound_deg = bounds_deg(positions, [10], 0, 64)[0]
    assert len(frames) > 0.99 * len(true_deg) and np.abs(errors_deg).max() < 7 * bound_deg
    assert 0.94 < rms(errors_deg) / bound_deg < limit
    assert 0.9 < rms(errors_deg / rows["sigma_deg"]) < 1.15
    assert 0 <= rows["angle_deg"].min() < 2 and 358 < rows["angle_deg"].max() < 360


def test_a_panel_is_near_the_bound_in_both_angles(rng):
    true_deg = rng.uniform([40, -40], [140, 40], (600, 2))
    rows, frames = measure(PANEL, wavefront(panel(8, 2), *true_deg.T), rng, **UP)
    bound_deg = hadtrx.digital_bound_deg(PANEL, true_deg[:, 0], 0, elevation_deg=true_deg[:, 1])
    np.testing.assert_allclose(bound_deg[:, 0], bounds_deg(panel(8, 2), true_deg[0], 0, 64), 1e-4)
    assert len(frames) == len(true_deg)
    for axis, key in enumerate(("angle_deg", "elevation_deg")):
        ratios = (rows[key] - true_deg[:, axis]) / bound_deg[axis]
        assert 0.9 < rms(ratios) < 1.2 and np.abs(ratios).max() < 6
    assert 0.9 < rms((rows["elevation_deg"] - true_deg[:, 1]) / rows["elevation_sigma_deg"]) < 1.15


def test_the_bound_through_weights_is_the_digital_one_without_shifters():
    array = Array.from_positions(CUBE)
    bound_deg = hadtrx.plan_bound_deg(array, np.ones((1, 12, 1)), [200], 3, elevations_deg=[25])
    np.testing.assert_allclose(bound_deg[:, 0], bounds_deg(CUBE, [200, 25], 3, 64), 1e-4)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize(
    ("positions", "span_deg", "options"),
    [
        (np.outer([0, 1, 2, 6, 10, 13], [0.5, 0, 0]), (25, 155), {}),
        (np.outer([0, 0.4, 1.1, 1.5, 2.3, 2.6], [0, 1, 0]), (-65, 65), {}),
        (CUBE, (0, 360), UP),
    ],
    ids=["sparse", "along y", "three dimensions"],
)
def test_any_positions(rng, positions, span_deg, options, size):
    true_deg, up_deg = rng.uniform(*span_deg, 100), rng.uniform(-30, 30, 100) * bool(options)
    fronts = wavefront(positions, true_deg, up_deg)
    rows, frames = measure(Array.from_positions(positions, size), fronts, rng, 10, **options)
    assert len(frames) > 85
    assert np.abs(off_deg(rows["angle_deg"], true_deg[frames]) / rows["sigma_deg"]).max() < 5


def test_a_line_reads_the_same_by_the_general_path(rng):
    line, weights = Array(4, 4), hadtrx.scan_weights(Array(4, 4))
    along_y = Array.from_positions(np.outer(np.arange(16), [0, 0.5, 0]), 4)
    fronts = wavefront(line.layout.positions, rng.uniform(30, 150, 50))
    chains = scanned(frames_of(fronts, 256, 0, rng), line)
    fast, general = estimate(chains, line), estimate(chains, along_y, weights=weights)
    assert not along_y.is_line and len(fast["fit"]) == len(general["fit"]) == 50
    assert np.abs((90 - general["angle_deg"] - fast["angle_deg"]) / fast["sigma_deg"]).max() < 0.05
    for key in ("sigma_deg", "fit"):
        np.testing.assert_allclose(general[key], fast[key], rtol=0.02)


def test_directions_that_look_alike_are_named_and_give_no_row(rng, caplog):
    positions = np.outer([0, 1, 3, 4], [1.0, 0, 0])  # cosines that differ by 1 are twins
    rows, _ = measure(Array.from_positions(positions), wavefront(positions, [60] * 20), rng, 20)
    assert not len(rows["fit"]) and "look alike in pairs, such as" in caplog.text
    caplog.clear()
    narrow = {"sector_deg": (50, 100)}
    rows, _ = measure(
        Array.from_positions(positions), wavefront(positions, [60] * 20), rng, 20, **narrow
    )
    assert rows["angle_deg"] == pytest.approx([60] * 20, abs=0.3) and not caplog.text


def test_a_measured_response_whose_rows_have_any_common_phase(rng):
    table_deg, true_deg = np.arange(-180, 180, 5), rng.uniform(-180, 180, 200)
    errors = 1 + 0.3 * noise(rng, 8)
    table = wavefront(circle(8, 0.6), table_deg) * errors * np.exp(7j * rng.random((72, 1)))
    array = Array.from_response(table_deg, table, 2)
    rows, frames = measure(array, wavefront(circle(8, 0.6), true_deg) * errors, rng, 15)
    assert len(frames) == 200 and np.abs(rows["angle_deg"]).max() <= 180
    assert 0.8 < rms(off_deg(rows["angle_deg"], true_deg) / rows["sigma_deg"]) < 1.25


def test_weights_of_any_size_that_differ_between_subarrays(rng):
    weights = noise(rng, 6, 4, 4) * rng.uniform(0.2, 3, (6, 4, 1))
    true_deg = rng.uniform(30, 150, 200)
    antennas = frames_of(wavefront(Array(16).layout.positions, true_deg), 6 * 64, 5, rng)
    chains = (weights.conj()[:, None] * antennas.reshape(-1, 6, 64, 4, 4)).sum(-1).reshape(-1, 4)
    rows = estimate(chains, Array(4, 4), weights=weights)
    assert 0.85 < rms((rows["angle_deg"] - true_deg) / rows["sigma_deg"]) < 1.2
    emulated = estimate(antennas, Array(4, 4), weights=weights)
    np.testing.assert_allclose(emulated["angle_deg"], rows["angle_deg"], atol=1e-3)


@pytest.mark.parametrize("sources", [2, "auto"])
@pytest.mark.parametrize(
    ("array", "positions", "pair", "options"),
    [
        (CIRCLE, circle(16, 1.2), [(355, 0), (130, 0)], {}),
        (PANEL, panel(8, 2), [(70, 25), (75, -20)], UP),
    ],
    ids=["circle", "panel"],
)
def test_two_emitters(rng, array, positions, pair, options, sources):
    antennas = noise(rng, 256 * 20, len(positions))
    for direction in pair:
        antennas += 2 * noise(rng, len(antennas), 1) * wavefront(positions, *direction)
    rows = estimate(antennas, array, sources=sources, **options)
    assert len(rows["fit"]) == 40 and len(set(rows["emitter"])) == 2
    found = np.column_stack([rows["angle_deg"], rows.get("elevation_deg", 0 * rows["fit"])])
    for direction in pair:
        assert (np.abs(found - direction).max(1) < 1).sum() == 20


@pytest.mark.parametrize("mode", ["scan", "track"])
@pytest.mark.parametrize(
    ("array", "start_deg", "options", "tolerance_deg"),
    [
        (CIRCLE, 350, {}, 1.0),
        (PANEL, 60, UP, 0.6),
        (Array(1, 16), 60, {}, 1.5),
        (Array.circle(1, 8, radius=0.6), 350, {}, 5.0),
        (Array.panel(4, 4, (4, 4)), 60, UP, 5.0),
    ],
    ids=["circle", "panel", "one chain", "one chain's circle", "one chain's panel"],
)
def test_live_on_a_moving_emitter(array, start_deg, options, tolerance_deg, mode):
    top, rate, up_deg = gr.top_block(), 25 / 100_000, 20 * bool(options)
    scene = {"angles_deg": start_deg, "elevations_deg": up_deg, "rate_deg_per_sample": rate}
    channel = hadtrx.array_channel(array=array, **scene, snr_db=10, samples=100_000, seed=1)
    _, _, heard = receiver(top, channel, (array,), mode=mode, **options)
    run(top)
    rows, scans = heard.rows(), 100_000 // (64 * len(hadtrx.scan_weights(array)))
    assert len(rows["fit"]) >= (0.9 if mode == "scan" else 2) * scans
    errors_deg = off_deg(rows["angle_deg"], start_deg + rate * rows["centre_sample"])
    assert np.abs(errors_deg).max() < tolerance_deg and len(set(rows["emitter"])) == 1
    assert np.abs(rows.get("elevation_deg", 0) - up_deg).max() < 2 * tolerance_deg


def test_one_chain_finds_nothing_in_noise(rng):
    assert len(estimate(noise(rng, 16 * 64 * 2000, 1), Array(1, 8))["fit"]) <= 10


@pytest.mark.parametrize(
    "options", [{"mode": "paper"}, {"method": "esprit"}, {"method": "root_music"}]
)
def test_only_the_papers_methods_need_a_line(options):
    with pytest.raises(SettingError, match="needs a uniform line"):
        hadtrx.doa_sink(array=CIRCLE, **options)


def test_too_large_a_search_is_refused_at_once():
    with pytest.raises(SettingError, match="limits are"):
        hadtrx.doa_sink(array=Array.from_positions(300 * CUBE), **UP)


@pytest.mark.parametrize("rate_deg", [0, 0.02])
def test_the_learner_wraps_and_learns_elevation(rng, tmp_path, rate_deg):
    true_deg = 360 + rate_deg * np.arange(-300, 1)
    rows = {"angle_deg": rng.normal(true_deg, 0.5) % 360, "sigma_deg": np.full(301, 0.5)}
    rows |= {"elevation_deg": rng.normal(-12, 0.2, 301), "elevation_sigma_deg": np.full(301, 0.2)}
    rows["angle_deg"][::37] = 180
    learner = Learner(sector_deg=None)
    learner.update(rows)
    learned = learner.estimate()
    assert abs(off_deg(learned.angle_deg, 0)) < 1.5 * learned.interval_deg < 0.5
    assert abs(learned.direction.elevation_deg + 12) < 1.5 * learned.elevation_interval_deg < 0.06
    assert 0 <= learned.angle_deg < 360 and learned.variance_deg2 == pytest.approx(0.25, rel=0.25)
    hadtrx.save_model(tmp_path / "model.json", learner.model())
    loaded = hadtrx.load_model(tmp_path / "model.json")
    assert loaded.elevation.summary.mean_deg == pytest.approx(-12, abs=0.05)


def test_the_learners_sector_may_run_through_north():
    learner = Learner(sector_deg=(300, 20))
    learner.update(
        {"angle_deg": [100, 355, 100, 356], "emitter": [0, 1, 0, 1], "sample": [0, 0, 1, 1]}
    )
    assert learner.estimate().angle_deg == pytest.approx(355.5)


@pytest.mark.parametrize("method", ["secrecy", "paper", "nonrobust"])
@pytest.mark.parametrize(
    ("array", "positions", "bob", "eve"),
    [(CIRCLE, circle(16, 1.2), (250, 0), (10, 0)), (PANEL, panel(8, 2), (70, 20), (70, -15))],
    ids=["circle", "panel"],
)
def test_precoders(array, positions, bob, eve, method):
    people = [Direction(angle_deg, 0.2, up_deg) for angle_deg, up_deg in (bob, eve)]
    design = hadtrx.design(array, people[0], people[1:], method=method)
    network = np.kron(np.eye(array.subarrays), np.ones((4, 1))) * design.analog.reshape(-1, 1)
    powers = (
        10 * np.abs(wavefront(positions, *np.transpose([bob, eve])) @ network @ design.digital) ** 2
    )
    bob_rate, eve_rate = np.log2(1 + powers[:, 0] / (1 + powers[:, 1:].sum(1)))
    assert bob_rate > np.log2(1 + 10 * array.antennas) - 1 and bob_rate - eve_rate > 5
    assert method != "secrecy" or eve_rate < 0.5  # a projection loses its null in the analog fit
    figures = hadtrx.expected_rates(design, array, people[0], people[1:])
    assert figures.bob_rate == pytest.approx(bob_rate, abs=0.1)


@pytest.mark.parametrize(
    ("array", "bob"),
    [(CIRCLE, (300, 0, 0)), (PANEL, (70, 0, 25)), (Array(1, 8), (60, 0, 0))],
    ids=["circle", "panel", "one chain"],
)
def test_a_message_reaches_bob(array, bob, caplog):
    top, read = gr.top_block(), blocks.vector_sink_b()
    with caplog.at_level(logging.WARNING):
        source = hadtrx.dm_source(array=array, bob=bob, eves=[120], vector_out=True)
    channel = hadtrx.dm_channel(array=array, angles_deg=bob[0], elevations_deg=bob[2], seed=0)
    network = hadtrx.analog_precoder(array=array, vector_in=True)
    top.connect(blocks.vector_source_b(list(b"hello")), source, network, channel)
    top.connect(channel, hadtrx.dm_receiver(), read)
    run(top)
    assert bytes(read.data()) == b"hello"
    one_chain = array.subarrays == 1
    assert (
        ("cannot send artificial noise" in caplog.text) == one_chain == (source.design().beta == 1)
    )


@pytest.mark.parametrize(
    ("shape", "source"),
    [((4, 2), ("--angle", 230)), ((1, 8), ("--angle", 230)), ((8, 1), ("--splitter",))],
)
def test_calibrating_a_circle(rng, tmp_path, shape, source):
    errors = np.exp(0.2 * rng.standard_normal(8) + 6j * rng.random(8))
    front = errors * (1 if "--splitter" in source else wavefront(circle(8, 0.6), 230))
    np.save(tmp_path / "x.npy", frames_of(front[None], 50_000, 20, rng))
    words = "--circle", 0.6, "--frequency", 299792458, *geometry(*shape)
    command("calibrate", tmp_path / "x.npy", *words, *source, "--output", tmp_path / "c.json")
    left = hadtrx.load_calibration(tmp_path / "c.json").response / errors
    assert np.abs(left / left.mean() - 1).max() < 0.08


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (CIRCLE, {}),
        (Array(4, 4), {"scan": "spread"}),
        (Array(1, 16), {}),
        (
            Array.from_response(range(0, 360, 4), wavefront(circle(16, 1.2), range(0, 360, 4)), 4),
            {},
        ),
    ],
    ids=["circle", "spread", "one chain", "response"],
)
def test_a_recording_describes_its_array_and_its_scan(rng, tmp_path, array, options):
    antennas = frames_of(array.steering([70]), 4096, 5, rng)
    chains, top = scanned(antennas, array, **options), gr.top_block()
    recorder = hadtrx.recorder(array=array, **options, path=tmp_path / "r", vector_in=True)
    top.connect(vector_source(chains), recorder)
    run(top)
    rows = doa(tmp_path / "r.sigmf-meta")
    live = estimate(chains, array, **options)
    assert_same_rows({"sample": [row["sample"] for row in rows]}, {"sample": live["sample"]})
    assert [row["angle_deg"] for row in rows] == pytest.approx(live["angle_deg"], abs=1e-3)


@pytest.mark.parametrize("jitter_deg", [0, 0.3])
def test_the_interval_allows_for_a_turntable_that_erred(rng, jitter_deg):
    """Each row is a clean wave from a slightly wrong angle, which no fit can show."""
    positions, listed_deg = circle(8, 0.6), np.arange(0, 360, 3.0)
    table = wavefront(positions, listed_deg + rng.normal(0, jitter_deg, len(listed_deg)))
    true_deg = rng.uniform(0, 360, 400)
    samples = frames_of(wavefront(positions, true_deg), 64, 30, rng)
    rows = estimate(samples, Array.from_response(listed_deg, table))
    errors_deg = np.abs(off_deg(rows["angle_deg"], true_deg[rows["sample"] // 64]))
    assert np.mean(errors_deg < rows["interval_deg"]) > 0.88
    assert np.median(rows["interval_deg"]) < 2 * np.quantile(errors_deg, 0.95)
