"""Emitters that only many frames together can show."""

import io
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, estimate, locate
from gnuradio.hadtrx.doa import band
from helpers import Listener, command, run, vector_source
from reference import digital_bound_deg, noise, waves

ARRAYS = {
    "2x1": Array(2),
    "8x1": Array(8),
    "2x4": Array(2, 4),
    "16x4": Array(16, 4),
    "1x8": Array(1, 8),
    "circle": Array.circle(5, radius=0.35),
    "hybrid circle": Array.circle(4, 2, radius=0.55),
}


def scene(array, angles_deg, snr_db, frames, rng):
    count = frames * 64 * len(hadtrx.scan_weights(array))
    signals = noise(rng, count, len(angles_deg)) * 10 ** (snr_db / 20)
    return signals @ array.steering(np.array(angles_deg)) + noise(rng, count, array.antennas)


def faintest_db(array):
    """About where half of the single frames give a row."""
    return 10 * np.log10(0.55 * array.subarray_size**0.5 / array.antennas)


@pytest.mark.parametrize("name", ARRAYS)
def test_one_row_for_an_emitter_that_single_frames_miss(rng, name):
    array = ARRAYS[name]
    samples = scene(array, [70], faintest_db(array) - 7, 400, rng)
    rows, found = estimate(samples, array), locate(samples, array)
    assert len(rows["fit"]) < 20 and found.keys() == rows.keys()
    assert found["frames"].tolist() == [400] and found["sample"].tolist() == [0]
    assert abs(found["angle_deg"][0] - 70) < 1.5 * found["interval_deg"][0] < 20


def test_its_error_is_at_the_bound_of_the_whole_recording():
    found = [locate(waves(8, [70], [-12], 64 * 50, seed=seed), Array(8)) for seed in range(100)]
    errors_deg = np.concatenate([rows["angle_deg"] for rows in found]) - 70
    intervals_deg = np.concatenate([rows["interval_deg"] for rows in found])
    # An RMS of 100 values scatters by 7%.
    assert np.sqrt(np.mean(errors_deg**2)) / digital_bound_deg(8, 70, -12, 3200) < 1.2
    assert len(errors_deg) == 100 and np.mean(np.abs(errors_deg) < intervals_deg) > 0.88


@pytest.mark.parametrize("sources", [3, "auto"])
@pytest.mark.parametrize("name", ["8x1", "16x4", "circle"])
def test_several_emitters(rng, name, sources):
    array = ARRAYS[name]
    found = locate(scene(array, [40, 130], faintest_db(array), 200, rng), array, sources=sources)
    assert np.sort(found["angle_deg"]) == pytest.approx([40, 130], abs=3)
    assert found["emitter"].tolist() == [0, 1]


def test_a_wide_emitter_and_its_elevation(rng):
    array, rates = Array.panel(4, 4), {"sample_rate_hz": 2e8, "frequency_hz": 1e9}
    phases = np.angle(array.steering(100, 10) * array.steering(100, 10).mean().conj())
    spectra = noise(rng, 8192, 1) * np.exp(1j * np.outer(1 + 0.2 * np.fft.fftfreq(8192), phases))
    x = np.fft.ifft(spectra, axis=0, norm="ortho") / 4 + noise(rng, 8192, 16)
    found = locate(x, array, elevation_deg=(-40, 40), wideband=True, sources=2, **rates)
    assert [*found["angle_deg"], *found["elevation_deg"]] == pytest.approx([100, 10], abs=1)


def test_one_packet_in_a_long_recording():
    samples = waves(4, [], [], 64 * 4000)
    samples[6400:6464] = waves(4, [50], [5], 64, seed=1)
    assert locate(samples, Array(4))["angle_deg"] == pytest.approx([50], abs=3)


@pytest.mark.parametrize("pole", [0, 0.8])
@pytest.mark.parametrize("name", ["2x1", "8x1", "2x4", "1x8"])
def test_noise_alone_seldom_gives_a_row(rng, name, pole):
    array, alarms = ARRAYS[name], 0
    for _ in range(60):
        chains = noise(rng, 64 * 16 * len(hadtrx.scan_weights(array)), array.subarrays)
        chains = scipy.signal.lfilter([1], [1, -pole], chains, axis=0)
        alarms += len(locate(chains, array, false_alarm=0.02)["fit"])
    assert alarms <= 5 * 0.02 * 60


def test_few_frames_are_measured_singly(rng, monkeypatch, caplog):
    measured, measure = [], band.measure_scans

    def counting(looks, *rest):
        measured.append(len(looks.places))
        return measure(looks, *rest)

    monkeypatch.setattr(band, "measure_scans", counting)
    signs = rng.choice([-1, 1], (4000, 6)).repeat(128, 0)
    locate(waves(6, [100], [10], len(signs)) * signs, Array(6))
    assert 0 < sum(measured) < 800 and "flipped by 180°" in caplog.text


def test_memory_does_not_grow_with_the_recording():
    def peak(frames):
        samples = np.broadcast_to(waves(4, [50], [0], 1).astype(np.complex64), (64 * frames, 4))
        tracemalloc.start()
        locate(samples, Array(4))
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(2**17)[0] < 1.2 * peak(2**15)[0]


@pytest.mark.parametrize("shape", [(8, 1), (4, 4)])
def test_a_live_sink_follows_an_emitter_6_db_under_one_frame(shape):
    array, top, count = Array(*shape), gr.top_block(), 64 * shape[1] * 1000
    true_deg = np.linspace(60, 80, count)
    samples = waves(array.antennas, [true_deg], [faintest_db(array) - 6], count)
    sink = hadtrx.doa_sink(*shape, pool_frames=32, vector_in=True)
    combiner = hadtrx.analog_combiner(*shape, vector_in=True, vector_out=True)
    top.connect(vector_source(samples), combiner, sink)
    heard = Listener(top, sink)
    run(top)
    rows = heard.rows()
    off_deg = np.abs(rows["angle_deg"] - true_deg[rows["centre_sample"].astype(int)])
    assert len(estimate(samples, array)["fit"]) < 30
    assert rows["frames"].sum() > 750 and rows["frames"].max() <= 32
    assert np.mean(off_deg < rows["interval_deg"]) > 0.85


def test_pooling_changes_nothing_for_a_strong_emitter_and_adds_few_false_alarms():
    samples = waves(8, [70], [5], 6400)
    pooled, plain = (estimate(samples, Array(4, 2), pool_frames=most) for most in (64, 1))
    assert all(np.array_equal(pooled[key], plain[key]) for key in plain)
    assert len(estimate(waves(4, [], [], 64 * 4000), Array(4), pool_frames=16)["fit"]) <= 20


def test_the_command_prints_the_same_and_draws_it(tmp_path):
    samples, words = waves(16, [50], [-19], 256 * 300), ("--subarrays", 4, "--subarray-size", 4)
    np.save(tmp_path / "x.npy", samples)

    def table(*more):
        text = command("doa", tmp_path / "x.npy", *words, "--format", "csv", *more).stdout
        return np.atleast_1d(np.genfromtxt(io.StringIO(text), delimiter=",", names=True))

    row, found = table("--summary", "--plot", tmp_path / "x.png"), locate(samples, Array(4, 4))
    assert row["angle_deg"] == pytest.approx(found["angle_deg"], abs=1e-4)
    assert row["frames"].tolist() == [300] and (tmp_path / "x.png").stat().st_size > 10_000
    assert table("--pool-frames", 64)["frames"].sum() > 200


def test_three_sources_in_the_sky(recordings, rng, caplog):
    positions = np.loadtxt(recordings / "lofar48_positions.csv", delimiter=",", skiprows=1)
    array = Array.from_positions(positions, frequency_hz=68.359375e6)
    values, vectors = np.linalg.eigh(np.load(recordings / "lofar48_covariance.npy"))
    samples = noise(rng, 2**16, 48) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    found = locate(samples, array, snapshots=4096, sources=3, elevation_deg=(0, 90))
    assert found["angle_deg"] == pytest.approx([150.0, 154.0, 352.36], abs=1.4)
    assert found["elevation_deg"] == pytest.approx([68.94, 32.65, 35.17], abs=1.4)
    assert caplog.text.count("is dead") == caplog.text.count("chain 46 is dead") == 1


@pytest.mark.parametrize("name", ["8x1", "2x4", "16x4", "1x8", "circle"])
@pytest.mark.parametrize(
    ("places", "size", "over_faintest_db", "sources"),
    [
        ([5000], 300, 20, 1),
        ([5118], 1e4, -5, 1),  # in two frames, beside an emitter that no single frame shows
        ([0, 3000, 7000, 9000, -4], 1e4, 20, 1),
        ([5000], 1e4, 20, "auto"),
    ],
)
def test_glitches_do_not_outvote_the_other_frames(
    rng, name, places, over_faintest_db, sources, size, caplog
):
    array = ARRAYS[name]
    samples = scene(array, [50], faintest_db(array) + over_faintest_db, 200, rng)
    samples[np.add.outer(places, range(4))] += size * (1 + np.eye(array.antennas)[0])
    found = locate(samples, array, sources=sources)
    assert len(found["fit"]) == 1 and abs(found["angle_deg"][0] - 50) < 2 * found["interval_deg"][0]
    assert found["interval_deg"][0] < 15 and found["frames"][0] >= 200 - 2 * len(places)
    assert "far louder" in caplog.text and "moved" not in caplog.text


@pytest.mark.parametrize(
    ("steady_db", "sources", "angles_deg"), [(-18, 1, [50]), (5, 2, [50, 110])]
)
def test_rare_loud_packets_are_an_emitter_and_no_glitches(steady_db, sources, angles_deg):
    levels_db = np.where(np.arange(64 * 400) // 64 % 40, -100, 30)
    found = locate(waves(8, [50, 110], [levels_db, steady_db], 64 * 400), Array(8), sources=sources)
    assert found["angle_deg"] == pytest.approx(angles_deg, abs=0.2)


@pytest.mark.parametrize("name", ["2x1", "8x1", "2x4", "16x4", "1x8", "hybrid circle"])
@pytest.mark.parametrize(
    ("ends_deg", "snr_db", "sources"),
    [((50, 80), 10, 1), ((60, 62), 20, 1), ((150, 30), 10, 1), ((50, 80), 10, "auto")],
)
def test_the_interval_of_an_emitter_that_moves_takes_in_its_path(
    rng, name, ends_deg, snr_db, sources, caplog
):
    array = ARRAYS[name]
    path_deg = np.linspace(*ends_deg, 100 * 64 * len(hadtrx.scan_weights(array)))
    signal = noise(rng, len(path_deg), 1) * 10 ** (snr_db / 20)
    samples = signal * array.steering(path_deg) + noise(rng, len(path_deg), array.antennas)
    found = locate(samples, array, sources=sources)
    assert len(found["fit"]) == 1
    assert (
        np.abs(found["angle_deg"] - ends_deg).max() < found["interval_deg"] < 1.2 * np.ptp(ends_deg)
    )
    assert "moved during the recording" in caplog.text


def test_still_emitters_keep_their_intervals_beside_one_that_moves_or_takes_turns(caplog):
    count = 64 * 320
    turns_deg = np.where(np.arange(count) < 0.6 * count, 50, 100)
    found = locate(waves(8, [turns_deg], [10], count), Array(8))
    assert found["angle_deg"] == pytest.approx([50], abs=1) and not caplog.text.count("moved")
    samples = waves(16, [np.linspace(40, 60, count), 120], [10, 10], count)
    found = locate(samples, Array(16), sources=2)
    order = found["angle_deg"].argsort()
    assert found["angle_deg"][order] == pytest.approx([50, 120], abs=2)
    assert found["interval_deg"][order[0]] > 10 and found["interval_deg"][order[1]] < 1


def test_unequal_noise_under_a_weak_signal_does_not_widen_the_summary(rng):
    """The chains' noise differs by ±1 dB, which would pass for errors of the wavefront."""
    signal = noise(rng, 200_000, 1) * 10 ** (-22 / 20) * Array(8).steering(70)
    floor = noise(rng, 200_000, 8)
    equal, unequal = (
        locate(signal + floor * 10 ** (spread_db * np.resize([1, -1], 8) / 20), Array(8))
        for spread_db in (0, 1)
    )
    assert abs(unequal["angle_deg"][0] - 70) < unequal["interval_deg"][0]
    assert unequal["interval_deg"][0] < 1.5 * equal["interval_deg"][0]
