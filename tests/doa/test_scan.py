"""One emitter in scan mode. The RMS of n errors has a relative standard error of 1/√(2n)."""

import re

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, estimate
from helpers import scanned
from reference import digital_bound_deg, rms, steering, waves


def random_frames(array, snr_db, frames, seed=0, swing_db=0, **options):
    """Each frame has its own angle, and each slot its own level. Returns rows and truth."""
    rng, size = np.random.default_rng(seed), 64 * array.subarray_size
    angles_deg = rng.uniform(15, 165, frames)
    levels_db = snr_db + rng.uniform(-swing_db, swing_db, frames * array.subarray_size)
    x = waves(array.antennas, [0], [-200], frames * size, seed).reshape(frames, size, -1)
    signal = waves(1, [0], [-200], frames * size, seed + 1)[:, 0] * 10 ** (
        np.repeat(levels_db, 64) / 20
    )
    x += signal.reshape(frames, size, 1).astype(np.complex64) * steering(
        array.antennas, angles_deg
    )[:, None].astype(np.complex64)
    rows = estimate(x.reshape(frames * size, -1), array, **options)
    return rows, angles_deg[rows["sample"] // size]


@pytest.mark.parametrize("size", [4, 8, 16])
@pytest.mark.parametrize(("snr_db", "limit"), [(0, 1.2), (-10, 1.35)])
def test_as_accurate_as_a_digital_array_at_every_angle(size, snr_db, limit):
    rows, truth_deg = random_frames(Array(64 // size, size), snr_db, 500)
    errors_deg, bounds_deg = (
        rows["angle_deg"] - truth_deg,
        digital_bound_deg(64, truth_deg, snr_db, 64),
    )
    assert len(errors_deg) >= 495
    assert rms(errors_deg / bounds_deg) < limit  # ±3%, about 1.04 and 1.13
    assert np.abs(errors_deg / bounds_deg).max() < 6  # so no wrong lobe
    assert 0.8 < rms(errors_deg / rows["sigma_deg"]) < 1.25


@pytest.mark.parametrize("snr_db", [-10, 5, 20])
@pytest.mark.parametrize("shape", [(16, 4), (4, 16), (64, 1)])
def test_the_snr_is_unbiased(shape, snr_db):
    rows, _ = random_frames(Array(*shape), snr_db, 100)
    assert abs(rows["snr_db"].mean() - snr_db) < 0.3  # 0.7 dB a frame, so ±0.07


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (2, 4), (3, 3), (4, 2), (5, 7), (7, 1)])
def test_small_and_odd_arrays(shape):
    rows, truth_deg = random_frames(Array(*shape), 20, 200)
    assert len(truth_deg) >= 198
    assert 0.8 < rms((rows["angle_deg"] - truth_deg) / rows["sigma_deg"]) < 1.25


@pytest.mark.parametrize("size", [4, 16])
@pytest.mark.parametrize("options", [{"phase_bits": 3}, {"swing_db": 10}])
def test_coarse_shifters_and_changing_levels_pick_no_wrong_lobe(size, options):
    rows, truth_deg = random_frames(Array(64 // size, size), 5, 200, **options)
    assert len(truth_deg) >= 198
    assert rms((rows["angle_deg"] - truth_deg) / digital_bound_deg(64, truth_deg, 5, 64)) < 1.35


def test_lobes_that_the_shifters_cannot_tell_apart_give_no_row():
    # With 3 bits a pair of antennas has only a sum and a difference beam, which meet at 60°.
    array = Array(8, 2)
    found = {
        angle_deg: estimate(waves(16, [angle_deg], [10], 128 * 50), array, phase_bits=3)
        for angle_deg in (60, 70)
    }
    assert len(found[60]["angle_deg"]) <= 5  # noise may fake a lead; a guess would give 50 rows
    assert found[70]["angle_deg"] == pytest.approx([70] * 50, abs=0.5)


@pytest.mark.parametrize("shape", [(2, 1), (8, 1), (4, 4)])
def test_false_alarms_hold_on_noise_of_any_level(shape):
    array, frames = Array(*shape), 20_000
    x = waves(array.subarrays, [], [], frames * 16 * array.subarray_size)
    for false_alarm in (1e-3, 2e-2):
        expected = frames * false_alarm
        counts = [
            len(estimate(x * np.float32(s), array, snapshots=16, false_alarm=false_alarm)["fit"])
            for s in (2**-20, 2**10)
        ]
        assert counts[0] == counts[1] < expected + 3.5 * expected**0.5
        assert shape[1] > 1 or counts[0] > expected - 3.5 * expected**0.5


@pytest.mark.parametrize("scale", [1e-9, 3e4])
@pytest.mark.parametrize("options", [{}, {"mode": "track"}, {"mode": "paper"}, {"sources": "auto"}])
def test_the_scale_does_not_matter(scale, options):
    x = waves(16, [80], [10], 4096)
    plain, scaled = (estimate(x * np.float32(s), Array(4, 4), **options) for s in (1, scale))
    assert len(plain["fit"]) > 10
    for key in plain:
        np.testing.assert_allclose(scaled[key], plain[key], rtol=2e-3, atol=1e-3, err_msg=key)


@pytest.mark.parametrize(
    "options", [{}, {"mode": "track"}, {"mode": "paper"}, {"sources": "auto"}, {"method": "esprit"}]
)
def test_a_wave_without_any_noise(options):
    x = np.ones((2048, 1)) * steering(16, 80)
    rows = estimate(x, Array(4, 4), **options)
    assert len(rows["fit"]) >= 6 and np.isfinite(list(rows.values())).all()
    np.testing.assert_allclose(rows["angle_deg"], 80, atol=0.01)


def test_fit_shows_a_reflection_and_bad_calibration():
    array, errors = Array(8, 2), np.exp(0.5j * np.random.default_rng(0).standard_normal(16))
    clean = hadtrx.simulate(array, [hadtrx.Emitter(70, 10)], 4096, seed=1)
    echoed = hadtrx.simulate(array, [hadtrx.Emitter(70, 10, reflection=(110, -6, 0))], 4096, seed=1)
    fits = [estimate(x, array)["fit"] for x in (clean, echoed, clean * errors)]
    assert fits[0].min() > 0.99 and fits[1].max() < 0.93 and fits[2].max() < 0.93


def test_wide_spacing_needs_a_sector(caplog):
    array, x = Array(4, 2, 1.5), waves(8, [40], [10], 1280, spacing=1.5)
    np.testing.assert_allclose(
        estimate(x, array, sector_deg=(20, 60))["angle_deg"], [40] * 10, atol=0.3
    )
    assert not caplog.text
    estimate(x, array, sector_deg=(20, 100))
    assert "look alike" in caplog.text


def test_an_emitter_outside_the_sector_gives_no_angle():
    assert not len(estimate(waves(16, [120], [10], 2560), Array(4, 4), sector_deg=(30, 90))["fit"])


def test_the_edges_of_strong_bursts_give_no_wrong_angle():
    x = hadtrx.simulate(Array(16, 4), [hadtrx.Emitter(50, 30, burst=(1000, 1111))], 60_000, seed=1)
    rows = estimate(x, Array(16, 4), false_alarm=1e-6)
    assert len(rows["fit"]) > 100 and np.abs(rows["angle_deg"] - 50).max() < 0.2


def test_dead_chains_that_leave_an_ambiguous_array_give_no_angle():
    x = waves(4, [50], [20], 640)
    assert len(estimate(x * [1, 0, 1, 1], Array(4))["fit"]) == 10
    assert not len(estimate(x * [1, 0, 1, 0], Array(4))["fit"])


@pytest.mark.parametrize("snr_db", [0, 10, 30])
@pytest.mark.parametrize(
    ("shape", "dead"),
    [((4, 1), [1, 3]), ((3, 1), [1]), ((8, 1), [0, 2, 4, 6]), ((4, 4), [1, 3]), ((16, 1), [5])],
)
def test_chains_with_only_noise_are_named_and_give_no_wrong_angle(shape, dead, snr_db, caplog):
    array = Array(*shape)
    chains = scanned(waves(array.antennas, [50], [snr_db], 64 * 400), array)
    chains[:, dead] = waves(len(dead), [], [], len(chains), seed=1)
    rows = estimate(chains, array)
    errors_rad = array.phase_rad(rows["angle_deg"]) - array.phase_rad(50)
    known = rows["sample"] >= 64 * 64 * (snr_db == 0)  # a faint signal takes time to show them
    assert (np.abs(errors_rad[known]) < array.beamwidth_rad / 2).all()
    assert len(dead) / shape[0] > 0.3 or len(errors_rad) == 400
    assert [int(k) for k in re.findall(r"chain (\d+) is dead", caplog.text)] == dead


@pytest.mark.parametrize("snr_db", [-15, -10, -5, 0, 30])
@pytest.mark.parametrize("shape", [(2, 4), (5, 1), (16, 4)])
def test_sound_chains_are_not_named(shape, snr_db, caplog):
    for frames in (1, 100):
        random_frames(Array(*shape), snr_db, frames)
    assert not caplog.text


@pytest.mark.parametrize(
    ("method", "low", "high"), [("esprit", 1.3, 2.6), ("root_music", 0.9, 1.5)]
)
def test_the_subspace_methods_without_refinement(method, low, high):
    rows, truth_deg = random_frames(Array(16, 4), 0, 300, method=method)
    assert (
        low < rms((rows["angle_deg"] - truth_deg) / digital_bound_deg(64, truth_deg, 0, 64)) < high
    )


@pytest.mark.parametrize("angle_deg", [30, 90, 115])
@pytest.mark.parametrize(
    "options", [{}, {"mode": "track"}, {"method": "esprit"}, {"method": "root_music"}]
)
def test_estimator_spectrum_and_precoder_share_one_convention(angle_deg, options):
    array, x = Array(8, 4), waves(32, [angle_deg], [15], 2560)
    axis_deg, power_db = hadtrx.spectrum(x, array, **options)
    assert estimate(x, array, **options)["angle_deg"][-1] == pytest.approx(angle_deg, abs=0.1)
    assert axis_deg[power_db.argmax()] == pytest.approx(angle_deg, abs=axis_deg[1])
    weights = hadtrx.design(array, hadtrx.Direction(angle_deg), method="nonrobust")
    assert axis_deg[weights.patterns(array, axis_deg)[0].argmax()] == angle_deg


def test_chains_give_what_their_antennas_give():
    x = waves(16, [70], [0], 2560)
    from_chains, from_antennas = (
        estimate(y, Array(4, 4))["angle_deg"] for y in (scanned(x, Array(4, 4)), x)
    )
    assert len(from_chains) == 10
    np.testing.assert_allclose(from_chains, from_antennas, atol=1e-4)
