"""Wide signals and bands, together with what else a receiver and a user bring."""

import numpy as np
import pytest
from gnuradio.hadtrx import Array, Calibration, estimate
from helpers import scanned
from reference import digital_bound_deg, noise, rms, steering, wavefront, wide_waves

WIDE = {"wideband": True, "sample_rate_hz": 10, "frequency_hz": 100}
BANDS = {"sample_rate_hz": 1, "frequency_hz": 1e4}


def found(angles_deg, true_deg):
    """The rows at each true angle, and those at none."""
    near = np.abs(angles_deg[:, None] - np.array(true_deg, float)) < 2
    return near.sum(0).tolist(), (~near.any(1)).sum()


def with_image(rng, chains):
    return (
        chains
        + np.complex64(0.1 * np.exp(1j * rng.normal(0, 0.35, chains.shape[1]))) * chains.conj()
    )


def in_band(rng, samples, turns, width, snr_db):
    """Noise of this width about a frequency; or if it has none, a tone."""
    inside = np.abs(np.fft.fftfreq(samples) - turns) <= (width or 1 / samples) / 2
    signal = np.fft.ifft(noise(rng, samples) * inside)
    return (signal / signal.std() * 10 ** (snr_db / 20))[:, None]


@pytest.mark.parametrize("size", [1, 4])
def test_a_measured_response_is_steered_at_each_frequency(rng, size):
    places, table_deg = Array(32).layout.positions, np.arange(20, 161.0)
    errors = np.exp(1j * rng.uniform(-3, 3, 32))
    table = wavefront(places, table_deg) * errors * np.exp(1j * rng.uniform(-3, 3, (141, 1)))
    array = Array.from_response(table_deg, table, size)
    antennas = wide_waves(places, [40], [0], 64 * size * 200, 0.1) * errors
    rows = estimate(antennas, array, **WIDE)
    assert len(rows["fit"]) == 200
    assert rms(rows["angle_deg"] - 40) < 1.4 * digital_bound_deg(32, 40, 0, 64)
    off_centre = in_band(rng, 6400, 0.3, 0, 20) * steering(32, 40, 0.5 * 1.03) * errors
    rows = estimate(
        off_centre + noise(rng, 6400, 32), array, bands=[(3, 1)], **WIDE | {"wideband": False}
    )
    assert np.mean(rows["angle_deg"]) == pytest.approx(40, abs=0.05)


@pytest.mark.parametrize("shape", [(8, 1), (8, 4)])
@pytest.mark.parametrize("sources", [2, "auto"])
def test_a_wide_emitter_and_its_reflection(shape, sources):
    array = Array(*shape)
    direct, echo = (  # one seed gives both the same waveform
        wide_waves(array.layout.positions, [angle_deg], [10], 64 * shape[1] * 40, 0.1)
        for angle_deg in (50, 105)
    )
    rows = estimate(direct + 0.7 * echo, array, sources=sources, coherent=True, **WIDE)
    assert found(rows["angle_deg"], [50, 105]) == ([40, 40], 0)


@pytest.mark.parametrize("mode", ["scan", "track"])
@pytest.mark.parametrize("true_deg", [[40, 115], [40, 60]])
def test_two_wide_emitters_do_not_bend_each_other(mode, true_deg):
    array = Array(8, 4)
    antennas = wide_waves(array.layout.positions, true_deg, [8, 5], 256 * 60, 0.1)
    rows = estimate(antennas, array, sources=2, mode=mode, **WIDE)
    counts, ghosts = found(rows["angle_deg"], true_deg)
    assert min(counts) >= (100 if mode == "track" else 60) and not ghosts
    errors_deg = np.abs(rows["angle_deg"][:, None] - true_deg).min(1)
    assert rms(errors_deg) < 2 * digital_bound_deg(32, 40, 5, 64)


@pytest.mark.parametrize("true_deg", [[50], [50, 130]])
@pytest.mark.parametrize("kind", ["wide", "band", "skew"])
def test_an_iq_image_is_no_emitter_in_a_spectrum(rng, kind, true_deg):
    array, skews = Array(8), np.array([0, 0, 0, 0.2, 0, 0, 0, 0])
    spectra = np.fft.fft(
        wide_waves(array.layout.positions, true_deg, [25, 15], 6400, 0.1 * (kind == "wide")), axis=0
    )
    if kind == "skew":
        spectra *= np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(6400), skews))
    options = {
        "wide": WIDE,
        "band": BANDS | {"bands": [(0, 0.8)]},
        "skew": {"calibration": Calibration(np.ones(8), skew_samples=skews)},
    }[kind]
    rows = estimate(with_image(rng, np.fft.ifft(spectra, axis=0)), array, sources="auto", **options)
    counts, ghosts = found(rows["angle_deg"], true_deg)
    assert min(counts) >= 95 and ghosts <= 2


@pytest.mark.parametrize("shape", [(8, 1), (8, 4)])
@pytest.mark.parametrize(
    ("width", "image", "weak_deg"),
    [(0, True, []), (0.1, True, []), (0.1, True, [100]), (0.1, True, [130]), (0, False, [100])],
)
def test_an_image_does_not_capture_the_opposite_band(rng, shape, width, image, weak_deg):
    array, samples = Array(*shape), 6400 * shape[1]
    antennas = noise(rng, samples, array.antennas)
    for turns, angle_deg, snr_db in [(0.2, 50, 30), *((-0.2, angle, 5) for angle in weak_deg)]:
        antennas += in_band(rng, samples, turns, width, snr_db) * steering(
            array.antennas, angle_deg
        )
    chains = scanned(antennas, array)
    bands = [(0.2, 0.15), (-0.2, 0.15)]
    rows = estimate(with_image(rng, chains) if image else chains, array, bands=bands, **BANDS)
    assert found(rows["angle_deg"][rows["offset_hz"] > 0], [50]) == ([100], 0)
    counts, ghosts = found(rows["angle_deg"][rows["offset_hz"] < 0], weak_deg)
    assert min(counts, default=100) >= 90 and ghosts <= (8 if weak_deg else 2)


def test_the_beams_follow_the_first_band(rng):
    """The second band shares its beam, and the third is heard only in the rescans."""
    scene, antennas = {0.2: 50, -0.3: 55, -0.13: 110}, noise(rng, 64 * 400, 32)
    for turns, angle_deg in scene.items():
        antennas += in_band(rng, len(antennas), turns, 0, 5) * steering(32, angle_deg)
    bands = [(turns, 0.1) for turns in scene]
    rows = estimate(antennas, Array(8, 4), mode="track", bands=bands, **BANDS)
    for (turns, angle_deg), fewest in zip(scene.items(), (300, 300, 400 // 28)):
        (count,), ghosts = found(rows["angle_deg"][rows["offset_hz"] == turns], [angle_deg])
        assert count >= fewest and not ghosts


@pytest.mark.parametrize("mode", ["scan", "track"])
@pytest.mark.parametrize(("turns", "width"), [(0, 1), (0.4, 0), (-0.25, 0.4)])
def test_one_chain_allows_for_its_beams_squint(rng, mode, turns, width):
    samples, scales = 2048 * 30, 1 + 0.2 * np.fft.fftfreq(2048 * 30)[:, None]
    spectrum = np.fft.fft(in_band(rng, samples, turns, width, 5), axis=0)
    fronts = np.exp(1j * np.pi * np.cos(np.radians(40)) * scales * (np.arange(16) - 7.5))
    antennas = np.fft.ifft(spectrum * fronts, axis=0) + noise(rng, samples, 16)
    rows = estimate(antennas, Array(1, 16), mode=mode, **WIDE | {"sample_rate_hz": 20})
    # A row errs by about 0.5° at most, so their mean by 0.1°. Unsteered, a tone reads 6° off.
    assert len(rows["fit"]) >= 30 and np.mean(rows["angle_deg"]) == pytest.approx(40, abs=0.3)
    assert np.mean(np.abs(rows["angle_deg"] - 40) < rows["interval_deg"]) > 0.88


def test_two_strong_wide_emitters_and_their_images_seldom_leave_a_ghost(rng):
    array = Array(8, 4)
    antennas = wide_waves(array.layout.positions, [50, 130], [25, 20], 256 * 60, 0.1)
    rows = estimate(with_image(rng, scanned(antennas, array)), array, sources="auto", **WIDE)
    counts, ghosts = found(rows["angle_deg"], [50, 130])
    assert counts == [60, 60] and ghosts <= 2  # a slot's edges now and then leak more than usual


def test_a_strong_wide_emitter_keeps_its_lobe_on_an_array_with_errors(rng):
    array, counts = Array(4, 8), np.zeros(2)
    for seed, angle_deg in enumerate(rng.uniform(30, 150, 40)):
        errors = np.exp(rng.normal(0, 0.17, 32) + 1j * rng.normal(0, 0.26, 32))
        antennas = wide_waves(array.layout.positions, [angle_deg], [25], 512 * 8, 0.1, seed)
        (count,), ghosts = found(
            estimate(antennas * errors, array, **WIDE)["angle_deg"], [angle_deg]
        )
        counts += count, ghosts
    assert counts[0] >= 315 and not counts[1]
