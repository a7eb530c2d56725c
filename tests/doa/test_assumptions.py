"""Near emitters, spurs, flipped chains, samples of one bit, and antennas behind a switch."""

import json

import numpy as np
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, SettingError, estimate, locate
from helpers import command, run, scanned, vector_source
from reference import errors_of, noise, rms, waves

LARGE, FRAMES = Array(16, 4), 40


def near_waves(rng, array, angle_deg, distance, snr_db=10, frames=FRAMES):
    """From each antenna's own distance to the emitter."""
    places = array.layout.positions - array.layout.positions.mean(0)
    source = distance * np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0])
    ways, count = np.linalg.norm(places - source, axis=1), 64 * array.subarray_size * frames
    front = np.exp(-2j * np.pi * (ways % 1)) * distance / ways * 10 ** (snr_db / 20)
    return noise(rng, count, 1) * front + noise(rng, count, array.antennas)


def misleading(rows, true_deg):
    return np.count_nonzero(abs(rows["angle_deg"] - true_deg) > np.maximum(rows["interval_deg"], 3))


def test_range_and_angle_from_40_wavelengths_outward(rng, caplog):
    held = []
    for angle_deg, distance in (50, 40), (25, 60), (130, 150), (60, 300), (100, 1e7):
        rows = estimate(near_waves(rng, LARGE, angle_deg, distance), LARGE, nearest_wavelengths=40)
        assert len(rows["fit"]) == FRAMES and abs(rows["angle_deg"] - angle_deg).max() < 0.1
        if distance > 300:
            assert np.isinf(rows["range_wavelengths"]).mean() > 0.9
        else:
            assert abs(rows["range_wavelengths"] / distance - 1).max() < 0.05
        low, high = rows["range_low_wavelengths"], rows["range_high_wavelengths"]
        held += [
            [
                abs(rows["angle_deg"] - angle_deg) < rows["interval_deg"],
                (low < distance) & (distance < high),
            ]
        ]
    assert (abs(np.mean(held, axis=(0, 2)) - 0.95) < 0.045).all()  # 200 rows: ±1.5%
    assert not caplog.text


def test_two_near_emitters_and_a_circle(rng):
    samples = near_waves(rng, LARGE, 50, 60, frames=4) + near_waves(rng, LARGE, 110, 150, 5, 4)
    rows = estimate(samples, LARGE, sources=2, nearest_wavelengths=50)
    assert rows["range_wavelengths"] == pytest.approx([60, 150] * 4, rel=0.05)
    ring = Array.circle(8, radius=0.6)
    rows = locate(near_waves(rng, ring, 200, 5), ring, nearest_wavelengths=3)
    assert (*rows["angle_deg"], *rows["range_wavelengths"]) == pytest.approx((200, 5), abs=0.2)


@pytest.mark.parametrize(("distance", "snr_db"), [(40, 10), (60, 0), (100, -10), (80, 30)])
def test_a_curved_wave_that_was_not_expected_is_named_and_misleads_no_one(
    rng, distance, snr_db, caplog
):
    rows = estimate(near_waves(rng, LARGE, 50, distance, snr_db, 20), LARGE)
    assert (
        len(rows["fit"]) > 5 and not misleading(rows, 50) and "nearest_wavelengths" in caplog.text
    )


def test_an_emitter_that_comes_near_after_a_long_distortion_is_named(rng, caplog):
    errors = np.exp(0.4j * rng.standard_normal(LARGE.antennas))
    estimate(far := near_waves(rng, LARGE, 50, 1e6, 10, 100) * errors, LARGE)
    assert "nearest_wavelengths" not in caplog.text
    rows = estimate(np.vstack([far, near_waves(rng, LARGE, 50, 40, 10, 60)]), LARGE)
    assert "nearest_wavelengths" in caplog.text and len(rows["fit"]) > 100


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (LARGE, {"nearest_wavelengths": 10}),
        (Array(1, 8), {}),
        (Array(4), {"method": "esprit"}),
        (Array.panel(4, 4), {"elevation_deg": (-30, 30)}),
    ],
)
def test_a_range_that_cannot_be_measured_is_refused(array, options):
    with pytest.raises(SettingError, match="nearest_wavelengths"):
        estimate(
            np.ones((512, array.antennas), complex), array, **{"nearest_wavelengths": 40} | options
        )


def chains_at(array, angle_deg, snr_db, frames=FRAMES, scan="beams"):
    count = 64 * len(hadtrx.scan_weights(array, scan)) * frames
    return scanned(waves(array.antennas, [angle_deg], [snr_db], count, 1), array, scan=scan)


@pytest.mark.parametrize(
    ("shape", "scan", "level"),
    [((4, 4), "beams", 1.5), ((4, 4), "spread", 30), ((2, 4), "beams", 10), ((1, 8), "beams", 5)],
)
def test_a_spur_is_taken_out_and_named(rng, shape, scan, level, caplog):
    array, chains = Array(*shape), chains_at(Array(*shape), 70, 5, scan=scan)
    spur = level * np.exp(2j * np.pi * 0.11 * np.arange(len(chains)))[:, None]
    rows = estimate(
        chains + spur * errors_of(rng, shape[0], 2, 99), array, scan=scan, sources="auto"
    )
    assert FRAMES - 2 <= len(rows["fit"]) <= FRAMES + 1 and misleading(rows, 70) <= 1
    assert "+0.110 of the sample rate does not follow the beams" in caplog.text


@pytest.mark.parametrize("scan", ["beams", "spread"])
@pytest.mark.parametrize("shape", [(2, 2), (4, 2), (4, 4)])
def test_a_tone_through_the_antennas_is_no_spur(rng, shape, scan, caplog):
    array, count = Array(*shape), 64 * shape[1] * 8
    tone = np.exp(2j * np.pi * 0.11 * np.arange(count))[:, None]
    for angle_deg in 60, 75.5, 90, 120:  # some lie just between two beams
        for level in 0.3, 10:
            front = level * array.steering(angle_deg) * errors_of(rng, array.antennas, 1, 10)
            estimate(tone * front + noise(rng, count, array.antennas), array, scan=scan)
    assert "spur" not in caplog.text


@pytest.mark.parametrize("shape", [(4, 4), (16, 4), (6, 1), (3, 2)])
def test_chains_that_flip_with_each_packet_give_no_tight_wrong_row(rng, shape, caplog):
    chains = chains_at(Array(*shape), 100, 10)
    signs = rng.choice([-1, 1], (FRAMES // 2, shape[0])).repeat(128 * shape[1], 0)
    rows = estimate(chains * signs, Array(*shape))
    assert len(rows["fit"]) and not misleading(rows, 100) and "flipped by 180°" in caplog.text


@pytest.mark.parametrize(("snr_db", "widest_deg"), [(0, 0.5), (30, 180)])
@pytest.mark.parametrize("angle_deg", [70, 100])
def test_samples_of_one_bit(angle_deg, snr_db, widest_deg, caplog):
    chains = chains_at(LARGE, angle_deg, snr_db)
    rows = estimate(np.sign(chains.real) + 1j * np.sign(chains.imag), LARGE)
    assert not misleading(rows, angle_deg) and np.median(rows["interval_deg"]) <= widest_deg
    assert "one bit" in caplog.text


def tone_at(rng, array, angle_deg, frames, period, response=1, wander_rad=0):
    count = 2 * array.antennas * period * frames
    phases_rad = 0.77 * np.arange(count) + rng.normal(0, wander_rad, count).cumsum()
    front = 10**0.25 * array.steering(angle_deg) * response
    return np.exp(1j * phases_rad)[:, None] * front + noise(rng, count, array.antennas)


@pytest.mark.parametrize(
    ("array", "angle_deg"), [(Array(1, 4), 65), (Array.circle(1, 8, radius=0.5), 230)], ids=str
)
def test_one_chain_behind_a_switch_is_as_good_as_a_receiver_for_each(rng, array, angle_deg):
    """Each antenna has 128 samples of a frame. 200 frames give the RMS to 5%."""
    rows = estimate(tone_at(rng, array, angle_deg, 200, 72), array, scan="switch", settle=8)
    digital = Array.from_positions(array.layout.positions)
    bound_deg = hadtrx.digital_bound_deg(digital, angle_deg, 5, 128)
    assert len(rows["fit"]) > 195 and rms(rows["angle_deg"] - angle_deg) < 1.2 * bound_deg
    assert np.mean(abs(rows["angle_deg"] - angle_deg) < rows["interval_deg"]) > 0.9
    assert np.diff(rows["sample"]).min() == 2 * array.antennas * 72


def test_a_switch_needs_a_tone(rng, caplog):
    rows = estimate(
        tone_at(rng, Array(1, 8), 65, 40, 64, wander_rad=0.1), Array(1, 8), scan="switch"
    )
    assert not misleading(rows, 65) and "plain tone" in caplog.text


def test_a_switched_array_is_calibrated_by_its_own_scan(rng):
    array, response, top = Array(1, 4), errors_of(rng, 4, 2, 90), gr.top_block()
    chains = scanned(tone_at(rng, array, 65, 40, 64, response), array, scan="switch")
    options = {"scan": "switch", "angle_deg": 65, "on_start": "calibrate", "vector_in": True}
    top.connect(vector_source(chains), block := hadtrx.calibrator(array, **options))
    run(top)
    chains = scanned(tone_at(rng, array, 120, 10, 64, response), array, scan="switch")
    rows = estimate(chains, array, scan="switch", calibration=block.calibration())
    assert rows["angle_deg"] == pytest.approx([120] * 10, abs=1.5)


def test_two_chains_behind_switches_need_no_tone():
    rows = estimate(waves(8, [65], [10], 256 * 20), Array(2, 4), scan="switch")
    assert rows["angle_deg"] == pytest.approx([65] * 20, abs=0.5)


@pytest.mark.parametrize("style", ["jsonl", "csv", "table"])
def test_an_infinite_range_is_written_and_read_again(tmp_path, style):
    np.save(tmp_path / "x.npy", waves(8, [60], [10], 1280))
    words = tmp_path / "x.npy", "--subarrays", 8, "--nearest-wavelengths", 10, "--format", style
    text = command("doa", *words).stdout
    assert ("null" if style == "jsonl" else " inf" if style == "table" else ",inf") in text
    learned = json.loads(command("learn", "--format", "json", input=text).stdout)
    assert learned["angle_deg"] == pytest.approx(60, abs=0.2)


def test_a_strong_wide_signal_is_not_taken_for_a_spur(caplog):
    """Its bins scatter together on all chains. That passed for a line in one scene of twenty."""
    array = hadtrx.Array(16, 4)
    for seed, angle_deg in enumerate(np.random.default_rng(0).uniform(20, 160, 60)):
        emitter = hadtrx.Emitter(angle_deg, snr_db=30)
        hadtrx.estimate(hadtrx.simulate(array, [emitter], 9216, seed=seed), array, snapshots=256)
    assert "spur" not in caplog.text
