"""Many emitters, more of them than chains, and the textbook's hard scenes."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, SettingError, estimate, locate
from helpers import run, vector_source
from reference import errors_of, noise, rms, steering, waves, wide_waves

NESTED = np.array([0, 1, 2, 3, 7, 11])


def spread_deg(count):
    return np.degrees(np.arccos(np.linspace(0.75, -0.75, count)))


def errors_by_frame(rows, true_deg, frames):
    """(frames, emitters), and each frame must have a row for each."""
    assert np.unique(rows["sample"], return_counts=True)[1].tolist() == [len(true_deg)] * frames
    return np.sort(rows["angle_deg"].reshape(frames, -1)) - true_deg


def bound_deg(places, true_deg, sources, snapshots):
    """Stoica and Nehorai's stochastic bound on a line, for the source covariance and noise of 1."""
    slopes = -1j * np.pi * np.outer(places, np.sin(np.radians(true_deg)))
    beams = np.exp(1j * np.pi * np.outer(places, np.cos(np.radians(true_deg))))
    slopes, eye = slopes * beams, np.eye(len(places))
    beside = slopes.conj().T @ (eye - beams @ np.linalg.pinv(beams)) @ slopes
    within = beams.conj().T @ np.linalg.solve(beams @ sources @ beams.conj().T + eye, beams)
    information = 2 * snapshots * (beside * (sources @ within @ sources).T).real
    return np.degrees(np.diag(np.linalg.inv(information)) ** 0.5)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    ("true_deg", "snrs_db"),
    [(spread_deg(5), [0] * 5), (spread_deg(7), [30] * 7), ([60, 100], [60, 0])],
    ids=["5 on 8", "7 on 8", "60 dB unequal"],
)
def test_a_crowd_on_a_digital_line_is_found_at_the_bound(true_deg, snrs_db, told, caplog):
    samples = waves(8, true_deg, snrs_db, 64 * 60)
    rows = estimate(samples, Array(8), sources=len(true_deg) if told else "auto")
    bounds_deg = bound_deg(np.arange(8), true_deg, np.diag(10 ** (np.array(snrs_db) / 10)), 64)
    assert rms(errors_by_frame(rows, true_deg, 60) / bounds_deg) < 1.25  # ±6% on 120 or more
    assert (
        np.mean(np.abs(rows["angle_deg"][:, None] - true_deg).min(1) < rows["interval_deg"]) > 0.88
    )
    assert "dead" not in caplog.text  # the crowd's correlations cancel on the middle chains


def test_a_sparse_line_finds_more_emitters_than_it_has_antennas():
    array = Array.from_positions(np.c_[NESTED / 2, 0 * NESTED])
    samples = waves(12, spread_deg(7), [10] * 7, 256 * 20)[:, NESTED]
    rows = estimate(samples, array, sources=7, snapshots=256)
    assert rms(errors_by_frame(rows, spread_deg(7), 20)) < 0.2  # coarray MUSIC has 0.4°


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize(
    ("shape", "true_deg"),
    [((2, 4), [50, 100]), ((2, 8), [45, 80, 120]), ((4, 4), [40, 60, 85, 110, 135])],
)
def test_more_emitters_than_chains_are_found_tracked_and_located(shape, true_deg, told):
    array, sources = Array(*shape), len(true_deg) if told else "auto"
    samples = waves(array.antennas, true_deg, [10] * 5, 64 * shape[1] * 30)
    assert (
        np.abs(errors_by_frame(estimate(samples, array, sources=sources), true_deg, 30)).max() < 2.5
    )
    assert np.abs(errors_by_frame(locate(samples, array, sources=sources), true_deg, 1)).max() < 0.4
    tracked_deg = estimate(samples, array, sources=sources, mode="track")["angle_deg"]
    near = np.abs(tracked_deg[:, None] - true_deg) < 2.5
    assert near.any(1).all() and near.sum(0).min() >= 0.7 * 30 * shape[1] / len(true_deg)


@pytest.mark.parametrize(
    ("array", "options", "limit"),
    [
        (Array(4), {}, 3),  # 2N − 1 = 7 distinct lags
        (Array.from_positions(np.c_[[0, 0.5, 2, 3], np.zeros(4)]), {}, 6),  # 13 of them
        (Array(2, 2), {}, 3),
        (Array(2, 2), {"coherent": True}, 1),
        (Array(1, 8), {}, 1),
        (Array(16, 4), {}, 8),
    ],
)
def test_only_a_count_beyond_the_limit_is_refused(rng, array, options, limit):
    samples = noise(rng, 2048, array.antennas)
    estimate(samples, array, sources=limit, **options)
    with pytest.raises(SettingError, match=f"the limit is {limit} for"):
        estimate(samples, array, sources=limit + 1, **options)


@pytest.mark.parametrize("shape", [(2, 2), (2, 4), (4, 1), (4, 4)])
@pytest.mark.parametrize("sources", [3, "auto"])
def test_noise_alone_stays_within_the_false_alarm_rate(rng, shape, sources):
    quiet = noise(rng, 64 * shape[1] * 2000, shape[0]) * np.resize(np.float32([1.3, 1]), shape[0])
    assert len(estimate(quiet, Array(*shape), sources=sources)["fit"]) <= 10  # 2 are expected


@pytest.mark.parametrize("shape", [(8, 1), (8, 4)])
def test_a_faint_emitter_with_its_own_waveform_is_no_error_of_a_loud_one(rng, shape):
    array = Array(*shape)
    samples = waves(array.antennas, [70, 115], [25, 7], 64 * shape[1] * 30)
    rows = estimate(samples * errors_of(rng, array.antennas, 0.5, 5), array, sources="auto")
    assert np.abs(errors_by_frame(rows, [70, 115], 30)).max() < 3


@pytest.mark.parametrize("apart_deg", [6, 20])
def test_a_close_coherent_pair_is_at_the_bound(rng, apart_deg):
    true_deg = np.array([80, 80 + apart_deg])
    samples = noise(rng, 6400, 1) * 10**0.5 * steering(8, true_deg).sum(0) + noise(rng, 6400, 8)
    rows = estimate(samples, Array(8), sources=2, coherent=True)
    bounds_deg = bound_deg(np.arange(8), true_deg, np.full((2, 2), 10.0), 64)
    assert rms(errors_by_frame(rows, true_deg, 100) / bounds_deg) < 1.2  # ±6%
    assert (
        np.mean(np.abs(rows["angle_deg"][:, None] - true_deg).min(1) < rows["interval_deg"]) > 0.9
    )


@pytest.mark.parametrize("mode", ["scan", "track"])
def test_an_echo_has_the_group_of_its_emitter_and_another_emitter_its_own(mode):
    array = Array(8, 4)
    emitters = [hadtrx.Emitter(70, 15, reflection=(100, -6, 40)), hadtrx.Emitter(130, 12)]
    samples = hadtrx.simulate(array, emitters, 256 * 12, seed=1)
    rows = estimate(samples, array, sources="auto", coherent=True, mode=mode)
    count = len(rows["fit"]) // 3
    np.testing.assert_allclose(rows["angle_deg"], [70, 130, 100] * count, atol=0.5)
    assert count >= 12 and rows["group"].tolist() == [0, 1, 0] * count


def test_a_wide_pair_within_one_beam_is_resolved():
    samples = wide_waves(Array(8).layout.positions, [60, 72], [10, 10], 256 * 20, 0.3)
    rates = {"sample_rate_hz": 3, "frequency_hz": 10, "snapshots": 256}
    rows = estimate(samples, Array(8), sources=2, wideband=True, **rates)
    assert rms(errors_by_frame(rows, [60, 72], 20)) < 0.3  # MUSIC in each bin has 0.4°


def test_single_snapshots_follow_a_known_emitter_and_soon_stop_with_it(rng):
    samples = np.vstack([waves(8, [70], [5], 1000), noise(rng, 1000, 8)])
    rows = estimate(samples, Array(8), snapshots=1)
    found = (rows["sample"] < 1000) & (np.abs(rows["angle_deg"] - 70) < 5)
    # Alone, a snapshot passes in 37% of frames. A beam scan that always answers is right in 85%.
    assert found.sum() > 720 and (rows["sample"] >= 1000).sum() <= 5


@pytest.mark.parametrize("shape", [(8, 1), (8, 2)])
@pytest.mark.parametrize(
    ("options", "nulled"), [({}, False), ({"nulls_deg": [85]}, True), ({"mvdr": True}, True)]
)
def test_a_beam_that_is_set_by_hand_nulls_what_it_is_told_or_measures(rng, shape, options, nulled):
    array, count = Array(*shape), 64 * 200
    wanted, other = noise(rng, 2, count, 1)
    fronts = steering(array.antennas, np.array([60, 85]))
    antennas = wanted * fronts[0] + 30 * other * fronts[1] + 0.1 * noise(rng, count, array.antennas)
    top, heard = gr.top_block(), blocks.vector_sink_c()
    receiver = hadtrx.beam_receiver(array, vector_in=True, angle_deg=60, **options)
    top.connect(
        vector_source(antennas), hadtrx.analog_combiner(array, vector_out=True), receiver, heard
    )
    run(top)
    centre = np.exp(0.25j * np.pi * (array.antennas - 1))  # the wave's phase there, as cos 60° is ½
    error = rms(np.abs(np.array(heard.data()) - wanted[:, 0] * centre)[4096:])
    least, most = (0, 0.2) if nulled else (1, np.inf)
    assert least < error < most


def test_more_nulls_than_the_chains_allow_are_refused():
    with pytest.raises(SettingError, match=r"2 chain.* can make 1 null"):
        hadtrx.beam_receiver(2, 4, angle_deg=60, nulls_deg=[20, 100])


@pytest.mark.parametrize("chains", [4, 8])
def test_single_snapshots_of_noise_stay_within_the_false_alarm_rate(rng, chains):
    assert len(estimate(noise(rng, 5000, chains), Array(chains), snapshots=1)["fit"]) <= 15
