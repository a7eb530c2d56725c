"""A frame gives the right lobe or no row, whatever the level and the array do."""

from functools import partial

import numpy as np
import pytest
from gnuradio.hadtrx import Array, estimate
from gnuradio.hadtrx.doa.inference import decision, lobes
from helpers import scanned
from reference import errors_of, frames_of, noise, steering


def shares(
    shape, snr_db, count=400, levels=None, errors=None, spoil=None, scan="beams", seed=0, sources=1
):
    """The share of frames with a row, and the share of rows in a wrong lobe, however wide."""
    rng, array, size = np.random.default_rng(seed), Array(*shape), 64 * shape[1]
    true_deg = rng.uniform(25, 155, count)
    fronts = steering(array.antennas, true_deg) * (errors(rng, count) if errors else 1)
    antennas = frames_of(fronts, size, snr_db, rng, levels(rng, count, size) if levels else 1)
    chains = scanned(antennas, array, scan=scan)
    rows = estimate(spoil(rng, chains) if spoil else chains, array, scan=scan, sources=sources)
    cosines = np.cos(np.radians([rows["angle_deg"], true_deg[rows["sample"] // size]]))
    off = np.abs((cosines[0] - cosines[1] + 1) % 2 - 1) * array.antennas / 2  # in beam widths
    return len(off) / count, np.mean(off > 0.6) if len(off) else 0.0


def fading(rng, count, size):
    return np.repeat(10 ** (rng.uniform(-10, 10, (count, size // 64)) / 20), 64, 1)


def gain_control(_, chains):
    slots = chains.reshape(-1, 64, chains.shape[1])
    return (slots / np.sqrt((np.abs(slots) ** 2).mean(1, keepdims=True))).reshape(chains.shape)


def wandering_gains(rng, chains, rms_db=3):
    slots = chains.reshape(-1, 64, chains.shape[1])
    gains = 10 ** (rng.normal(0, rms_db, (len(slots), 1, chains.shape[1])) / 20)
    return (slots * gains).reshape(chains.shape)


@pytest.mark.parametrize("shape", [(2, 4), (4, 4), (8, 8)])
@pytest.mark.parametrize(
    "trouble", [{"levels": fading}, {"spoil": gain_control}, {"spoil": wandering_gains}]
)
def test_a_level_or_a_gain_that_moves(shape, trouble):
    found, wrong = shares(shape, 10, **trouble)
    assert found > 0.8 and wrong < 0.01


@pytest.mark.parametrize("rms_db", [2, 6])
@pytest.mark.parametrize(
    ("shape", "snr_db"), [((2, 2), 0), ((2, 4), 0), ((2, 4), -5), ((3, 3), -5)]
)
def test_gains_that_move_at_a_low_snr(shape, snr_db, rms_db):
    found, wrong = shares(shape, snr_db, 2000, spoil=partial(wandering_gains, rms_db=rms_db))
    assert found > 0.3 and wrong < 0.015


def test_gains_that_move_ahead_of_the_noise():
    """They leave no trace in the noise, and at 2x2 can mimic a clean wave from the twin lobe."""

    def spoil(rng, chains):
        return wandering_gains(rng, chains) / 100 + noise(rng, *chains.shape)

    found, wrong = shares((2, 2), 55, 2000, spoil=spoil)
    assert found > 0.6 and wrong < 0.03


def test_a_level_that_keeps_changing_is_not_taken_for_a_steady_one():
    found, wrong = shares((2, 2), 0, 2000, levels=fading)
    assert found > 0.25 and wrong < 0.03  # a tenth are wrong if each frame is judged alone


def test_a_level_that_changes_behind_a_gain_control_on_two_chains():
    found, wrong = shares((2, 8), 15, 1000, levels=fading, spoil=gain_control)
    assert found > 0.3 and wrong < 0.03


@pytest.mark.parametrize("sources", ["auto", 2])
@pytest.mark.parametrize("spoil", [gain_control, partial(wandering_gains, rms_db=6)])
@pytest.mark.parametrize("shape", [(3, 3), (4, 4)])
def test_gains_that_move_add_no_emitter(shape, spoil, sources, caplog):
    assert shares(shape, 15, sources=sources) == (1, 0) and "gain control" not in caplog.text
    found, wrong = shares(shape, 15, spoil=spoil, sources=sources)
    assert 0.95 < found < 1.01 and wrong < 0.01 and "gain control" in caplog.text


def test_each_of_two_emitters_has_its_lobe_weighed():
    rng, count = np.random.default_rng(0), 1500
    cosines = rng.uniform(-0.85, 0.85, (2, 4 * count))
    cosines = cosines[:, np.abs(cosines[0] - cosines[1]) > 0.25][:, :count]
    waves = [frames_of(steering(16, np.degrees(np.arccos(c))), 256, 55, rng) for c in cosines]
    chains = wandering_gains(rng, scanned(sum(waves), Array(4, 4))) / 100
    rows = estimate(chains + noise(rng, *chains.shape), Array(4, 4), sources=2)
    off = np.cos(np.radians(rows["angle_deg"])) - cosines[:, rows["sample"] // 256]
    assert off.shape[1] > 1.9 * count and np.mean(np.abs(off).min(0) > 0.075) < 0.004


@pytest.mark.parametrize("shape", [(8, 1), (4, 4)])
def test_the_antennas_errors_do_not_fill_up_a_count_that_is_too_high(shape):
    def errors(rng, count):
        return errors_of(rng, (count, shape[0] * shape[1]), 1.5, 15)

    found, wrong = shares(shape, 15, errors=errors, sources=2)
    assert 0.95 < found < 1.01 and wrong < 0.01


@pytest.mark.parametrize("rms_db", [2, 6])
def test_a_gain_that_moves_on_one_chain_is_no_beam(rms_db):
    rng = np.random.default_rng(0)
    chain = wandering_gains(rng, noise(rng, 64 * 16 * 1500, 1), rms_db)
    # The setting allows 1.5, and some frames pass before the moves are believed.
    assert len(estimate(chain, Array(1, 8))["fit"]) <= 8


def test_a_strong_signals_image_is_not_taken_for_gains_that_move():
    def image(rng, chains):
        return chains + 0.1 * errors_of(rng, 2, 0, 30) * chains.conj()

    def errors(rng, count):
        return errors_of(rng, (count, 16), 1.5, 15)

    assert shares((2, 2), 30, spoil=image)[0] > 0.95
    found, wrong = shares((2, 8), 40, spoil=image, errors=errors)
    assert found > 0.4 and wrong < 0.01


def test_a_weak_steady_emitter_keeps_its_rows():
    assert shares((16, 4), -12) == (1, 0) and shares((2, 2), 10)[0] > 0.98


@pytest.mark.parametrize("shape", [(16, 4), (8, 8), (4, 16)])
def test_packets_of_one_slot_in_a_scan_of_beams(shape):
    def packet(rng, count, size):
        starts, times = rng.integers(-32, size - 32, (count, 1)), np.arange(size)
        return (times >= starts) & (times < starts + 64)

    found, wrong = shares(shape, 10, levels=packet)
    assert found > 0.1 and wrong < 0.05


@pytest.mark.parametrize("scan", ["beams", "spread"])
def test_four_antennas_whose_gains_differ_by_25_db(scan):
    def gains(rng, count):
        inner_db = rng.uniform(-25, 0, (count, 2))
        return 10 ** (rng.permuted(np.c_[inner_db, [[0, -25]] * count], axis=1) / 20)

    # Each array is met afresh, with nothing known of it.
    each = [shares((2, 2), 35, 1, errors=gains, scan=scan, seed=seed) for seed in range(300)]
    found, wrong = np.mean(each, axis=0)
    assert found > 0.3 and wrong < 0.05
    # In one stream they are gains that move, and give fewer rows.
    found, wrong = shares((2, 2), 35, 1500, errors=gains, scan=scan)
    assert found > 0.2 and wrong < 0.07


@pytest.mark.parametrize("snr_db", [0, 10])
def test_dead_chains_that_leave_a_sparse_array(snr_db):
    def dead(rng, chains):
        chains[:, 1::2] = noise(rng, len(chains), 2)
        return chains

    assert shares((4, 1), snr_db, spoil=dead)[0] < 0.01


@pytest.mark.parametrize("mode", ["scan", "track"])
def test_a_lobe_that_errors_leave_in_doubt_has_an_interval_over_both(mode, caplog):
    """At 60°, swapping the antennas of each pair gives the wavefront of 120°, errors and all."""
    front = steering(4, 60) * np.exp(1j * np.radians([-20, 10, -45, 45]))
    for antennas in (front, front[[1, 0, 3, 2]]):
        samples = frames_of(np.tile(antennas, (40, 1)), 128, 30, np.random.default_rng(0))
        rows = estimate(samples, Array(2, 2), mode=mode)
        assert len(rows["fit"]) >= 32 and "two lobes alike" in caplog.text
        assert (np.abs(rows["angle_deg"] - [[60], [120]]) < rows["interval_deg"]).all()


@pytest.mark.parametrize("trouble", [{"levels": fading}, {"spoil": wandering_gains}])
@pytest.mark.parametrize("shape", [(4, 2), (8, 8)])
def test_frames_that_stand_clear_keep_the_posteriors_verdict(monkeypatch, trouble, shape):
    cleared = []

    def checked(covariances, aperture, leader, snapshots, asked):
        clear = lobes.has_no_rival(covariances, aperture, leader, snapshots, asked)
        verdict = lobes.compare_lobes(covariances, aperture, leader, snapshots)
        same = aperture.space.distance(verdict.point, leader.point) < 0.5
        cleared.extend((same & (verdict.probability > 0.95))[clear])
        return clear

    monkeypatch.setattr(decision, "has_no_rival", checked)
    shares(shape, 10, **trouble)
    assert len(cleared) > 100 and all(cleared)


def test_a_doubt_that_moving_gains_cause_gives_no_row():
    found, wrong = shares((2, 2), 10, 1000, spoil=wandering_gains)
    assert found > 0.5 and wrong < 0.01


@pytest.mark.parametrize(
    ("shape", "levels_db", "frames_a_turn", "most_in_other_lobe"),
    [
        ((2, 2), (20, 0), 4, 0.1),
        ((2, 2), (5, 0), 1, 0.1),
        ((4, 2), (10, -9), 1, 0.1),
        ((2, 2), (0, 0), 16, 0.3),
        ((2, 2), (0, 0), 4, 0.5),
    ],
)
def test_one_talkers_lobe_is_not_lent_to_the_next(
    shape, levels_db, frames_a_turn, most_in_other_lobe, rng
):
    """60° and 120° look nearly alike. Of 1000 rows, a share of 1.5% is known to ±0.4%."""
    is_second, size = np.arange(2000) // frames_a_turn % 2, 64 * shape[1]
    fronts = steering(shape[0] * shape[1], np.array([60, 120]))[is_second]
    levels = 10 ** (np.array(levels_db)[is_second, None] / 20)
    rows = estimate(frames_of(fronts, size, 0, rng, levels), Array(*shape))
    own = is_second[rows["sample"] // size] == 1
    errors_deg = np.abs(rows["angle_deg"][own] - 120)
    assert own.sum() > 500 and np.mean(errors_deg > 10) < most_in_other_lobe
    assert np.mean(errors_deg > np.maximum(rows["interval_deg"][own], 10)) < 0.03


def test_after_a_silence_the_pool_vouches_for_nobody(rng):
    """Eight frames from 60°, a long pause, and one from 120° at the same level."""
    place = np.arange(60 * 200) % 60
    fronts = steering(4, np.where(place < 8, 60, 120))
    levels = ((place < 8) | (place == 50))[:, None]
    rows = estimate(frames_of(fronts, 128, 0, rng, levels), Array(2, 2))
    own = place[rows["sample"] // 128] == 50
    misled = np.abs(rows["angle_deg"] - 120) > np.maximum(rows["interval_deg"], 10)
    assert own.sum() > 100 and misled[own].mean() < 0.02


@pytest.mark.parametrize(("shape", "snr_db"), [((4, 4), -5), ((4, 2), 0)])
def test_a_gain_control_too_slight_to_be_noticed_adds_no_faint_emitter(rng, shape, snr_db):
    array, size = Array(*shape), 64 * shape[1]
    cosines = rng.uniform(-0.9, 0.3, 400) + np.array([[0], [0.55]])
    fronts = steering(array.antennas, np.degrees(np.arccos(cosines)))
    antennas = sum(
        frames_of(each, size, snr_db + 3, rng) for each in fronts
    )  # with twice the noise
    rows = estimate(gain_control(rng, scanned(antennas, array)), array, sources="auto")
    off = np.cos(np.radians(rows["angle_deg"])) - cosines[:, rows["sample"] // size]
    assert off.shape[1] > 700 and np.mean(np.abs(off).min(0) > 1.2 / array.antennas) < 0.025
