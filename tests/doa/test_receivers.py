"""What real receivers and signals do. The scenes are built here, and not by the simulator."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Calibration, Learner, SettingError, estimate
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.rows import join
from gnuradio.hadtrx.doa.settings import Settings
from helpers import (
    Listener,
    assert_same_rows,
    command,
    post,
    run,
    running,
    scanned,
    tag,
    until,
    vector_source,
)
from reference import (
    digital_bound_deg,
    errors_of,
    frames_of,
    noise,
    off_deg,
    rms,
    steering,
    wavefront,
    waves,
    wide_waves,
)

RING = Array.circle(4, 4, radius=1.2)


def tone(turns, angle_deg, antennas, samples, snr_db):
    wave = np.exp(2j * np.pi * turns * np.arange(samples))[:, None] * steering(antennas, angle_deg)
    return (wave * 10 ** (snr_db / 20)).astype(np.complex64)


def narrowed(samples, share):
    taps = scipy.signal.firwin(201, share)
    return scipy.signal.oaconvolve(samples, taps[:, None], "valid", axes=0).astype(np.complex64)


@pytest.mark.parametrize("dc_db", [-15, -5, 10, 35])
@pytest.mark.parametrize("array", [Array(16, 4), Array(2, 2), Array(1, 8), RING], ids=str)
def test_dc_behind_shifters_is_no_emitter(rng, array, dc_db):
    size = 64 * len(hadtrx.scan_weights(array))
    chains = noise(rng, 300 * size, array.subarrays) + np.float32(10 ** (dc_db / 20))
    assert len(estimate(chains, array)["fit"]) <= 2


@pytest.mark.parametrize("sources", [1, "auto"])
@pytest.mark.parametrize("turns", [None, 0.01, 0.004, 0.2])
def test_an_emitter_is_found_beside_dc(rng, turns, sources):
    array, samples = Array(8, 4), 256 * 100
    antennas = waves(32, [50], [0], samples)
    if turns:
        antennas = noise(rng, samples, 32) + tone(turns, 50, 32, samples, 0)
    rows = estimate(scanned(antennas, array) + 2 * noise(rng, 8), array, sources=sources)
    assert rows["angle_deg"] == pytest.approx([50] * 100, abs=0.8)
    assert not rows["at_dc"][8:].any()


def test_dc_stays_out_of_held_slots(rng):
    array = Array(8, 4)
    finder = Finder(Settings(array, mode="track"))
    shifters = hadtrx.analog_combiner(array)._steering.shifters
    antennas, tables = waves(32, [80], [-3], 64 * 300).T.copy(), []
    for start in range(0, antennas.shape[1], 64):
        while finder.requests:
            shifters.request(finder.requests.pop(0))
        if plan := shifters.switch():
            finder.apply_plan(plan)
        chains = np.empty((8, 64), np.complex64)
        shifters.combine(antennas[:, start : start + 64], chains)
        tables.append(finder.push(chains + np.float32(5)))
    angles_deg = join(tables)["angle_deg"]
    assert len(angles_deg) > 200 and np.abs(angles_deg - 80).max() < 1


@pytest.mark.parametrize("shape", [(8, 1), (4, 4)])
def test_a_tone_at_0_hz_is_kept_with_a_warning_or_removed(rng, shape, caplog):
    array = Array(*shape)
    antennas = noise(rng, 12800, array.antennas) + tone(0, 70, array.antennas, 12800, 5)
    rows = estimate(antennas, array)
    assert rows["angle_deg"] == pytest.approx([70] * (200 // shape[1]), abs=1.5)
    assert rows["at_dc"].all() and 'dc="remove"' in caplog.text
    caplog.clear()
    Learner().update(rows)
    assert 'dc="remove"' in caplog.text
    assert len(estimate(antennas, array, dc="remove")["fit"]) <= 2


@pytest.mark.parametrize("share", [1 / 2, 1 / 4, 1 / 20])
@pytest.mark.parametrize(
    ("array", "options"),
    [
        (Array(2), {}),
        (Array(4), {"dc": "remove"}),
        (Array(16), {"sources": "auto"}),
        (Array(16, 4), {}),
        (Array(1, 8), {}),
        (RING, {}),
    ],
    ids=str,
)
def test_false_alarms_in_filtered_noise(rng, array, options, share):
    frames = 3000 // len(hadtrx.scan_weights(array)) ** 0.5 // 1
    size = int(frames) * 64 * len(hadtrx.scan_weights(array))
    rows = estimate(narrowed(noise(rng, size + 200, array.subarrays), share), array, **options)
    assert len(rows["fit"]) <= 5e-3 * frames


@pytest.mark.parametrize("share", [1 / 4, 1 / 20])
@pytest.mark.parametrize("shape", [(2, 1), (4, 1), (16, 1), (16, 4)])
def test_sigma_holds_in_filtered_noise(shape, share):
    array = Array(*shape)
    antennas = narrowed(waves(array.antennas, [60], [15], 64 * 1600 + 200), share)
    rows = estimate(antennas, array)
    assert len(rows["fit"]) > 0.3 * 1600 / shape[1]
    assert 0.8 < rms((rows["angle_deg"] - 60) / rows["sigma_deg"]) < 1.3


def test_narrow_emitters_that_hop_about_leave_the_noise_white(rng):
    true_deg = rng.uniform(30, 150, 500)
    antennas = (
        noise(rng, 500, 64, 8) + 10 * steering(8, true_deg)[:, None] * 1j ** np.arange(64)[:, None]
    )
    rows = estimate(antennas.reshape(-1, 8), Array(8))
    assert 0.9 < rms((rows["angle_deg"] - true_deg) / rows["sigma_deg"]) < 1.1


def test_the_noise_model_does_not_depend_on_how_the_stream_is_cut(rng):
    array = Array(4, 2)
    chains = narrowed(scanned(waves(8, [70], [10], 40_200), array), 0.1) + np.float32(0.3)
    finder, edges = Finder(Settings(array)), np.sort(rng.integers(0, 40_000, 300))
    cut = join([finder.push(part.T) for part in np.split(chains, edges)])
    assert_same_rows(estimate(chains, array), cut)


def test_the_learner_makes_nothing_of_scattered_false_alarms(rng):
    rows, learner = estimate(noise(rng, 64 * 4000, 8), Array(8), false_alarm=0.05), Learner()
    for row in range(len(rows["fit"])):
        learner.update({key: column[row] for key, column in rows.items()})
        assert row < 2 or learner.estimate() is None


@pytest.mark.parametrize("scales_noise", [False, True])
@pytest.mark.parametrize("shape", [(2, 1), (4, 1), (4, 4)])
def test_calibrating_a_weak_chain_loses_no_detection(rng, shape, scales_noise):
    array, gains = Array(*shape), np.repeat([1, 0.1, 1, 1][: shape[0]], shape[1])
    snr_db = 18 if shape[0] == 2 else -3
    signal = noise(rng, 64 * 400 * shape[1], 1) * 10 ** (snr_db / 20) * steering(array.antennas, 70)
    antennas = signal * gains + noise(rng, *signal.shape) * (gains if scales_noise else 1)
    before, after = (
        estimate(scanned(antennas, array), array, calibration=calibration)
        for calibration in (None, Calibration(gains))
    )
    assert len(after["fit"]) >= max(len(before["fit"]) - 2, 380)
    assert 0.8 < rms((after["angle_deg"] - 70) / after["sigma_deg"]) < 1.3


@pytest.mark.parametrize("shape", [(16, 1), (8, 2)])
def test_a_taught_covariance_of_the_noise(rng, shape):
    array, chains = Array(*shape), shape[0]
    covariance = np.eye(chains) + 0.2 * shape[1] * (np.eye(chains, k=1) + np.eye(chains, k=-1))
    quiet = noise(rng, 64 * 2000, chains) @ np.linalg.cholesky(covariance).T
    taught = Calibration(np.ones(16), noise=covariance)
    assert len(estimate(quiet, array)["fit"]) > 50
    assert len(estimate(quiet, array, calibration=taught)["fit"]) <= 7
    signal = scanned(noise(rng, len(quiet), 1) * steering(16, 50), array)
    rows = estimate(quiet + signal, array, calibration=taught)
    assert 0.9 < rms((rows["angle_deg"] - 50) / rows["sigma_deg"]) < 1.12


@pytest.mark.parametrize("image_db", [-20, -30])
@pytest.mark.parametrize("mirrored_db", [None, 0, 20])
@pytest.mark.parametrize("shape", [(8, 1), (8, 4)])
def test_an_iq_image_is_no_emitter(rng, shape, image_db, mirrored_db):
    array, true_deg = Array(*shape), [50] + [130] * (mirrored_db is not None)
    chains = scanned(waves(array.antennas, true_deg, [25, mirrored_db], 64 * shape[1] * 100), array)
    images = 10 ** (image_db / 20) * errors_of(rng, shape[0], 0, 20) * chains.conj()
    rows = estimate(chains + images, array, sources="auto")
    near = np.abs(rows["angle_deg"][:, None] - true_deg) < 2
    assert near.sum(0).min() >= 95 and (~near.any(1)).sum() <= 2


@pytest.mark.parametrize(
    ("angle_deg", "bandwidth", "sources"),
    [(30, 0.05, 1), (30, 0.2, 1), (30, 0.2, "auto"), (160, 0.2, 1)],
)
def test_a_wide_emitter_is_at_the_bound(angle_deg, bandwidth, sources):
    array, radio = Array(16, 4), {"sample_rate_hz": bandwidth * 1e9, "frequency_hz": 1e9}
    antennas = wide_waves(array.layout.positions, [angle_deg], [0], 256 * 300, bandwidth)
    rows = estimate(antennas, array, wideband=True, sources=sources, **radio)
    assert len(rows["fit"]) == 300
    assert rms(rows["angle_deg"] - angle_deg) < 1.4 * digital_bound_deg(64, angle_deg, 0, 64)


@pytest.mark.parametrize(
    ("array", "options"), [(RING, {"sources": 2}), (Array(16, 4), {"sources": "auto"})]
)
def test_two_wide_emitters(array, options):
    antennas = wide_waves(array.layout.positions, [40, 115], [8, 5], 256 * 50, 0.15)
    rows = estimate(antennas, array, wideband=True, sample_rate_hz=15, frequency_hz=100, **options)
    assert np.sort(rows["angle_deg"].reshape(50, 2)) == pytest.approx(
        np.tile([40, 115], (50, 1)), abs=1.5
    )


def test_a_wide_emitter_is_tracked():
    antennas = wide_waves(Array(64).layout.positions, [30], [0], 64 * 300, 0.1)
    rows = estimate(
        antennas, Array(16, 4), mode="track", wideband=True, sample_rate_hz=1, frequency_hz=10
    )
    assert len(rows["fit"]) > 230 and rms(rows["angle_deg"] - 30) < 1.4 * digital_bound_deg(
        64, 30, 0, 64
    )


@pytest.mark.parametrize(("bandwidth", "warns"), [(0, False), (0.008, True), (0.2, True)])
def test_without_wideband_a_wide_emitter_gets_a_warning(bandwidth, warns, caplog):
    antennas = wide_waves(Array(64).layout.positions, [30, 100], [0, -3], 256 * 20, bandwidth)
    estimate(antennas, Array(16, 4), sources="auto")
    assert ("set wideband" in caplog.text) == warns


def test_the_rate_and_the_carrier_come_from_tags(caplog):
    chains = wide_waves(Array(16).layout.positions, [30], [10], 6400, 0.2)
    for tags in ([], [tag(0, "rx_rate", 2e8), tag(0, "rx_freq", 1e9)]):
        top, sink = gr.top_block(), hadtrx.doa_sink(16, wideband=True, vector_in=True)
        top.connect(vector_source(chains, tags), sink)
        heard = Listener(top, sink)
        run(top)
        assert heard.rows()["angle_deg"] == pytest.approx([30] * 100 * bool(tags), abs=0.3)
    assert "give sample_rate_hz" in caplog.text
    with pytest.raises(SettingError, match="carrier is not known"):
        estimate(chains, Array(16), wideband=True, sample_rate_hz=1e6)


def test_calibrated_skew_is_removed():
    skews, samples = np.array([0, 2, 0, -1.5]), 64 * 200
    spectra = np.fft.fft(waves(4, [50], [10], samples), axis=0)
    chains = np.fft.ifft(
        spectra * np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(samples), skews)), axis=0
    )
    rows = estimate(chains, Array(4), calibration=Calibration(np.ones(4), skew_samples=skews))
    assert len(rows["fit"]) == 200 and rows["calibrated"].all()
    assert rms(rows["angle_deg"] - 50) < 1.3 * digital_bound_deg(4, 50, 10, 64)


@pytest.mark.parametrize("shape", [(16, 1), (8, 4)])
def test_bands_are_measured_apart_each_at_its_own_frequency(rng, shape):
    array, samples = Array(*shape), 64 * shape[1] * 100
    antennas, scene = noise(rng, samples, array.antennas), [(-0.203, 40, 0), (0.11, 120, 40)]
    for turns, angle_deg, snr_db in scene:
        front = steering(array.antennas, angle_deg, 0.5 * (1 + turns * 0.1))
        antennas += tone(turns, 90, 1, samples, snr_db) * front
    bands = [(-2.03e6, 1e6), (1.1e6, 1e6), (3.5e6, 1e6)]
    rows = estimate(antennas, array, bands=bands, sample_rate_hz=1e7, frequency_hz=1e8)
    for (turns, angle_deg, _), (offset_hz, _) in zip(scene, bands):
        own = rows["offset_hz"] == offset_hz
        assert own.sum() == 100 and len(set(rows["emitter"][own])) == 1, turns
        assert np.mean(rows["angle_deg"][own]) == pytest.approx(angle_deg, abs=0.1)
    assert len(rows["fit"]) <= 202 and (np.diff(rows["sample"]) >= 0).all()
    assert len(set(rows["emitter"][:2])) == 2


@pytest.mark.parametrize("shape", [(16, 4), (8, 8), (4, 16), (4, 4)])
def test_the_spread_scan_reads_packets_of_one_slot(rng, shape):
    array, size, count = Array(*shape), 64 * shape[1], 300
    true_deg, starts = rng.uniform(25, 155, count), rng.integers(0, size - 63, (count, 1))
    packets = (np.arange(size) >= starts) & (np.arange(size) < starts + 64)
    fronts = steering(array.antennas, true_deg)
    rows = estimate(frames_of(fronts, size, 10, rng, packets), array, scan="spread")
    right = np.abs(rows["angle_deg"] - true_deg[rows["sample"] // size]) < 1.5
    assert right.sum() >= 0.95 * count and (~right).mean() < 0.01
    rows = estimate(frames_of(fronts, size, 0, rng), array, scan="spread")
    bounds_deg = [digital_bound_deg(array.antennas, angle_deg, 0, 64) for angle_deg in true_deg]
    assert rms((rows["angle_deg"] - true_deg) / bounds_deg) < 1.3


def test_track_acquires_from_one_slot_of_the_spread_scan(rng):
    on = np.arange(64 * 40) // 64
    antennas = frames_of(steering(64, np.array([70])), 64 * 40, 10, rng, (on == 3) | (on == 19))
    rows = estimate(antennas, Array(8, 8), scan="spread", mode="track", rescan_slots=100)
    assert rows["angle_deg"][:1] == pytest.approx([70], abs=0.2)
    steady = frames_of(steering(64, np.array([70])), 64 * 40, 10, rng, (on == 3) | (on >= 16))
    rows = estimate(steady, Array(8, 8), scan="spread", mode="track", rescan_slots=100)
    assert 16 * 64 in rows["sample"] and 17 * 64 in rows["sample"]


@pytest.mark.parametrize("snr_db", [0, 20])
@pytest.mark.parametrize("trouble", [(0, 0), (0.5, 5), (1.5, 15), (0, 10), "reflection"], ids=str)
@pytest.mark.parametrize(
    "array",
    [
        Array(8),
        Array(2, 4),
        Array(4, 2),
        Array(4, 4),
        Array(16, 4),
        Array.circle(8, radius=0.6),
        RING,
        Array(1, 8),
        Array.panel(8, 8, (2, 2)),
    ],
    ids=lambda array: f"{array} {array.is_line}",
)
def test_the_interval_holds(rng, array, trouble, snr_db):
    count, positions = 600, array.layout.positions
    true_deg = rng.uniform(30, 150, count)
    fronts = wavefront(positions, true_deg)
    if trouble == "reflection":
        echoes = wavefront(positions, rng.uniform(0, 360, count)) * errors_of(
            rng, (count, 1), 0, 999
        )
        fronts = fronts + 10**-0.5 * echoes
    else:
        fronts = fronts * errors_of(rng, fronts.shape, *trouble)
    size = 64 * array.subarray_size * (1 + (array.subarrays == 1))
    rows = estimate(frames_of(fronts, size, snr_db, rng), array)
    errors_deg = np.abs(off_deg(rows["angle_deg"], true_deg[rows["sample"] // size]))
    covered, width = (
        np.mean(errors_deg < rows["interval_deg"]),
        np.median(rows["interval_deg"]) / np.quantile(errors_deg, 0.95),
    )
    assert 0.88 <= covered <= 0.99 and width < 2, (covered, width)


@pytest.mark.parametrize("trouble", [(1.5, 5), (1.5, 0)], ids=str)
@pytest.mark.parametrize("shape", [(8, 1), (32, 1), (2, 8), (4, 4), (8, 2), (1, 16)])
def test_errors_that_are_mostly_of_gain_do_not_widen_the_interval(rng, shape, trouble):
    test_the_interval_holds(rng, Array(*shape), trouble, 20)


def test_the_interval_holds_with_a_reflection_in_another_beam(rng):
    test_the_interval_holds(rng, Array(2, 16), "reflection", 35)


@pytest.mark.parametrize(("shape", "trouble"), [((2, 4), (0.5, 10)), ((4, 4), (1.5, 5))])
def test_the_interval_holds_in_held_slots(rng, shape, trouble):
    array, last = Array(*shape), []
    for true_deg in rng.uniform(30, 150, 120):
        front = steering(array.antennas, true_deg) * errors_of(rng, array.antennas, *trouble)
        rows = estimate(frames_of(front[None], 64 * 20, 20, rng), array, mode="track")
        assert rows["sample"][-1] == 64 * 19
        last.append((abs(rows["angle_deg"][-1] - true_deg), rows["interval_deg"][-1]))
    errors_deg, intervals_deg = np.transpose(last)
    assert np.mean(errors_deg < intervals_deg) > 0.85  # 92% less three sigmas
    assert np.median(intervals_deg) < 2 * np.quantile(errors_deg, 0.95)


def test_the_learner_keeps_the_error_that_averaging_leaves(rng):
    misses = []
    for trouble in [(0.5, 5)] * 40 + [(0, 0)] * 10:
        fronts = np.tile(steering(16, 60) * errors_of(rng, 16, *trouble), (300, 1))
        learner = Learner()
        learner.update(estimate(frames_of(fronts, 64, 10, rng), Array(16)))
        learned = learner.estimate()
        misses.append(
            (abs(learned.angle_deg - 60), learned.interval_deg, learned.direction.sigma_deg)
        )
    (errors_deg, intervals_deg, sigmas_deg), clean = (
        np.transpose(misses[:40]),
        np.array(misses[40:]),
    )
    assert np.mean(errors_deg < intervals_deg) >= 0.85
    assert 0.6 < rms(errors_deg) / np.median(sigmas_deg) < 1.3
    assert np.median(clean[:, 1]) < 3 * digital_bound_deg(16, 60, 10, 64 * 300)


def test_an_emitter_in_the_near_field_gets_a_wide_interval_and_a_warning(rng, caplog):
    places_m = 0.0625 * np.arange(64)
    paths_m = np.abs(10 * np.exp(1j * np.radians(60)) - (places_m - places_m.mean()))
    fronts = np.tile(np.exp(-2j * np.pi * paths_m / 0.125), (100, 1))
    rows, learner = estimate(frames_of(fronts, 256, 10, rng), Array(16, 4)), Learner()
    learner.update(rows)
    assert (
        np.abs(rows["angle_deg"] - 60) < rows["interval_deg"]
    ).all() and "near field" in caplog.text
    assert abs(learner.estimate().angle_deg - 60) < learner.estimate().interval_deg


@pytest.mark.parametrize("chains", [4, 16])
def test_a_chain_that_slips_clears_calibrated(rng, chains, caplog):
    samples = noise(rng, 64 * 200, chains) + tone(0.05, 50, chains, 64 * 200, 15)
    samples[6400:, -1] = np.roll(samples[:, -1], 3)[6400:]
    rows = estimate(samples, Array(chains), calibration=Calibration(np.ones(chains)))
    assert rows["calibrated"][:100].all() and not rows["calibrated"][132:].any()
    assert "no longer fits" in caplog.text


def test_calibrating_beside_dc_and_from_a_quiet_recording(rng, tmp_path):
    errors, path = errors_of(rng, 8, 1, 90), tmp_path / "c.json"
    np.save(tmp_path / "x.npy", (waves(8, [60], [10], 20_000) * errors + 3).astype(np.complex64))
    words = "calibrate", tmp_path / "x.npy", "--subarrays", 8, "--output", path
    assert 'dc="remove"' in command(*words, "--angle", 60).stderr
    command(*words, "--angle", 60, "--dc", "remove")
    assert "not quiet" in command(*words, "--quiet", status=1).stderr
    mixed = noise(rng, 50_000, 9)
    np.save(tmp_path / "x.npy", mixed[:, 1:] + np.float32(0.2) * mixed[:, :-1])
    command(*words, "--quiet", "--calibration", path)
    result = hadtrx.load_calibration(path)
    assert np.abs(result.response / errors / np.mean(result.response / errors) - 1).max() < 0.02
    assert np.diag(result.noise[0], 1) == pytest.approx([0.2 / 1.04] * 7, abs=0.02)


def test_the_calibrator_ignores_dc_behind_the_shifters(rng):
    errors, top = errors_of(rng, 8, 1, 90), gr.top_block()
    channel = hadtrx.array_channel(2, 4, angles_deg=60, snr_db=10, response=errors, seed=0)
    combiner = hadtrx.analog_combiner(2, 4, dc_db=20, vector_out=True)
    calibrator = hadtrx.calibrator(2, 4, angle_deg=60, on_start="calibrate", vector_in=True)
    top.connect(channel, combiner, calibrator)
    top.msg_connect(calibrator, "plan", combiner, "plan")
    with running(top):
        until(calibrator.report)
    left = calibrator.calibration().response / errors
    assert np.abs(left / left.mean() - 1).max() < 0.05


def simulated(**options):
    top, sink = gr.top_block(), blocks.vector_sink_c(4)
    top.connect(hadtrx.array_channel(4, samples=2**16, seed=0, **options), sink)
    run(top)
    return np.reshape(sink.data(), (-1, 4))[1024:]


def test_the_simulators_impairments():
    quiet, loud = {"angles_deg": []}, {"angles_deg": 60, "snr_db": 40}
    assert simulated(**quiet, dc_db=6).mean() == pytest.approx(2, abs=0.02)
    assert np.mean(simulated(**quiet, image_db=-20) ** 2) == pytest.approx(0.2, abs=0.02)
    assert simulated(**quiet, filter_width=0.25).var() == pytest.approx(0.25, abs=0.02)
    assert simulated(**loud, agc=True).var() == pytest.approx(1, abs=0.1)
    covariance = np.cov(simulated(**quiet, noise_db=[0, 0, 0, 20], noise_correlation=0.3).T)
    assert covariance[[0, 0, 3], [1, 2, 3]] / [1, 1, 100] == pytest.approx([0.3, 0, 1], abs=0.02)
    for options, delay in (({"skew_samples": [0, 2, 0, 0]}, 2), ({"bandwidth": 0.4}, -0.1)):
        spectra = np.fft.fft(simulated(**loud, **options), axis=0)
        turns = np.fft.fftfreq(len(spectra))
        cross = spectra[:, 1] * spectra[:, 0].conj() * np.exp(2j * np.pi * turns * delay)
        assert (cross.sum() / np.abs(cross).sum()).imag > 0.995
    near = simulated(angles_deg=90, snr_db=40, distance=3)
    lag_rad = 2 * np.pi * (np.hypot(3, 0.75) - np.hypot(3, 0.25))
    assert np.angle(np.vdot(near[:, 0], near[:, 1])) == pytest.approx(lag_rad, abs=0.01)


@pytest.mark.parametrize("interferer", [False, True])
def test_the_beam_receiver_has_the_arrays_gain_and_nulls_an_interferer(rng, interferer):
    count, array = 64 * 400, Array(16, 4)
    other_deg = np.degrees(np.arccos(np.cos(np.radians(60)) + 3 / 32))  # three beam widths away
    wanted, other = noise(rng, 2, count, 1)
    antennas = noise(rng, count, 64) + wanted * steering(64, 60)
    antennas += 10 * interferer * other * steering(64, other_deg)
    rows = estimate(antennas[:1024], array, sources=2)
    hold = np.tile(steering(4, 60) / 2, (1, 16, 1))
    chains = (hold.conj() * antennas.reshape(-1, 16, 4)).sum(2).astype(np.complex64)
    top, heard = gr.top_block(), blocks.vector_sink_c()
    receiver = hadtrx.beam_receiver(array, sector_deg=(58, 62), vector_in=True)
    post(receiver, "measurements", rows)
    top.connect(
        vector_source(chains, [tag(0, "hadtrx_plan", {"weights": hold.ravel()})]), receiver, heard
    )
    run(top)
    both = np.hstack([wanted, other])
    (gain, leak), (left,) = np.linalg.lstsq(both, heard.data(), rcond=None)[:2]
    assert abs(gain) == pytest.approx(1, abs=0.02) and abs(leak) ** 2 < left / count
    assert 10 * np.log10(count / left) > 10 * np.log10(64) - 1


def test_a_very_strong_signal_does_not_leak_into_empty_bands(rng):
    antennas = noise(rng, 6400, 8) + tone(0.11, 120, 8, 6400, 90)
    bands = [(-2e6, 1e6), (1.1e6, 1e6), (3.5e6, 1e6)]
    rows = estimate(antennas, Array(8), bands=bands, sample_rate_hz=1e7, frequency_hz=1e10)
    assert rows["offset_hz"].tolist() == [1.1e6] * 100


@pytest.mark.parametrize("shape", [(2, 4), (3, 5), (8, 4)])
def test_unequal_chains_that_are_not_calibrated_raise_no_false_alarms(rng, shape):
    quiet = noise(rng, 64 * shape[1] * 2000, shape[0]) * np.resize(np.float32([2, 1]), shape[0])
    assert len(estimate(quiet, Array(*shape))["fit"]) <= 10


@pytest.mark.parametrize("shape", [(3, 5), (4, 16)])
def test_a_strong_emitter_that_fills_the_nulls_is_counted_once(rng, shape):
    array, size = Array(*shape), 64 * shape[1]
    fronts = steering(array.antennas, rng.uniform(30, 150, 200))
    fronts = fronts * errors_of(rng, fronts.shape, 1.5, 15)
    rows = estimate(frames_of(fronts, size, 25, rng), array, sources="auto")
    assert len(set(rows["sample"])) == 200 and len(rows["fit"]) <= 202


@pytest.mark.parametrize("share", [0.25, 0.05])
def test_sigma_holds_on_one_chain_in_filtered_noise(share):
    antennas = narrowed(waves(16, [62], [10], 2048 * 300 + 1000), share)
    rows = estimate(antennas, Array(1, 16))
    assert 0.8 < rms((rows["angle_deg"] - 62) / rows["sigma_deg"]) < 1.3


def test_false_alarms_behind_a_filter_with_skirts(rng):
    quiet = scipy.signal.lfilter([1], [1, -0.85], noise(rng, 64 * 3000, 32), axis=0)
    assert len(estimate(quiet, Array(32))["fit"]) <= 15


@pytest.mark.parametrize("shape", [(4, 1), (2, 4)])
@pytest.mark.parametrize("beside", [False, True])
def test_removing_the_only_signal_is_said_once(rng, shape, beside, caplog):
    array = Array(*shape)
    antennas = waves(array.antennas, [120] * beside, [5], 12800) + tone(
        0, 70, array.antennas, 12800, 0
    )
    estimate(antennas, array, dc="remove")
    assert caplog.text.count('dc="keep"') == (not beside)


def test_the_calibrator_names_a_removed_tone(rng, tmp_path):
    np.save(tmp_path / "x.npy", noise(rng, 4096, 4) + tone(0, 70, 4, 4096, 10))
    words = "calibrate", tmp_path / "x.npy", "--subarrays", 4, "--angle", 70, "--dc", "remove"
    assert "--dc keep" in command(*words, status=1).stderr


@pytest.mark.parametrize(("shape", "told"), [((2, 1), 1), ((2, 2), 1), ((2, 4), 1), ((3, 1), 0)])
def test_a_user_of_two_channels_is_told_once_what_cannot_be_checked(shape, told, caplog):
    array, top = Array(*shape), gr.top_block()
    sink = hadtrx.doa_sink(array, calibration=Calibration(np.ones(array.antennas)), vector_in=True)
    top.connect(vector_source(scanned(waves(array.antennas, [70], [10], 6400), array)), sink)
    run(top, 256)
    assert caplog.text.count("known angle") == sink.counts().get("two_channels", 0) == told
