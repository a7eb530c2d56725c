"""The textbook's methods. benchmarks/against_libraries.py made the stored answers."""

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, SettingError, estimate
from helpers import DATA, command
from reference import noise, waves

ANSWERS = np.load(DATA / "textbook_answers.npz")
SCANNING, ROOTED = ["music", "capon", "beam_scan"], ["root_music", "esprit"]
GIVEN = {"covariances": True, "sources": 3}


@pytest.mark.parametrize("name", [*SCANNING, "smoothed_music", "smoothed_capon"])
def test_a_spectrum_and_its_peaks_are_those_of_another_library(name):
    coherent, expected_db = "smoothed" in name, ANSWERS[f"{name}_db"]
    given = ANSWERS["coherent" if coherent else "independent"], Array(8)
    options = GIVEN | {"method": name.removeprefix("smoothed_"), "coherent": coherent}
    axis_deg, power_db = hadtrx.spectrum(*given, **options)
    np.testing.assert_allclose(power_db, expected_db, atol=0.02)
    peaks = 1 + np.flatnonzero(np.diff(np.sign(np.diff(expected_db))) < 0)
    highest = np.sort(peaks[np.argsort(-expected_db[peaks])[:3]])
    found_deg = np.sort(estimate(*given, **options)["angle_deg"])
    np.testing.assert_allclose(
        found_deg, axis_deg[highest], atol=0.15
    )  # its grid has steps of 0.25°


@pytest.mark.parametrize("name", ROOTED)
def test_the_roots_are_those_of_another_library(name):
    rows = estimate(ANSWERS["independent"], Array(8), method=name, **GIVEN)
    np.testing.assert_allclose(np.sort(rows["angle_deg"]), ANSWERS[f"{name}_deg"], atol=1e-3)


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("name", SCANNING + ROOTED)
def test_each_finds_the_right_lobes_behind_shifters(name, coherent):
    array, pair = Array(8, 4), [hadtrx.Emitter(70, 15), hadtrx.Emitter(95, 12)]
    emitters = [hadtrx.Emitter(70, 15, reflection=(95, -3, 70))] if coherent else pair
    samples = hadtrx.simulate(array, emitters, 256 * 10, seed=1)
    rows = estimate(samples, array, method=name, sources="auto", coherent=coherent)
    errors_deg = np.abs(rows["angle_deg"][:, None] - [70, 95])
    assert (errors_deg < 0.6).sum(0).tolist() == [10, 10] and len(errors_deg) == 20
    assert np.mean(errors_deg.min(1) < rows["interval_deg"]) > 0.8
    assert rows["interval_deg"].max() < 1.6


@pytest.mark.parametrize("name", SCANNING)
def test_each_searches_a_panel_in_two_angles_and_is_silent_in_noise(rng, name):
    array, options = Array.panel(6, 6, (2, 2)), {"elevation_deg": (-50, 50), "sources": 2}
    emitters = [
        hadtrx.Emitter(60, 10, elevation_deg=20),
        hadtrx.Emitter(115, 10, elevation_deg=-15),
    ]
    rows = hadtrx.locate(
        hadtrx.simulate(array, emitters, 2048, seed=1), array, method=name, **options
    )
    order = np.argsort(rows["angle_deg"])
    found_deg = rows["angle_deg"][order], rows["elevation_deg"][order]
    np.testing.assert_allclose(found_deg, [[60, 115], [20, -15]], atol=1.5)
    assert not len(estimate(noise(rng, 4096, 36), array, method=name, **options)["fit"])


def test_the_command_draws_the_methods_own_spectrum(tmp_path):
    np.save(tmp_path / "x.npy", waves(8, [80, 88], [20, 20], 640))
    for name in ("music", "beam_scan"):
        words = "--subarrays", 8, "--sources", 2, "--method", name, "--summary"
        command("doa", tmp_path / "x.npy", *words, "--plot", tmp_path / f"{name}.png")
    music, scan = (
        np.interp(
            84, *hadtrx.spectrum(np.load(tmp_path / "x.npy"), Array(8), sources=2, method=name)
        )
        for name in ("music", "beam_scan")
    )
    assert music < -10 and scan > -1
    assert (tmp_path / "music.png").read_bytes() != (tmp_path / "beam_scan.png").read_bytes()


@pytest.mark.parametrize(
    ("array", "options", "said"),
    [
        (Array.circle(5, radius=0.4), {"method": "music", "coherent": True}, "spatial smoothing"),
        (Array.circle(5, radius=0.4), {"method": "esprit"}, "uniform line"),
        (Array(2, 4), {"method": "root_music"}, "limit is 1 for Root-MUSIC on 2 chain"),
        (Array(4, 4), {"method": "capon", "mode": "track"}, "Capon cannot steer"),
    ],
)
def test_what_a_method_cannot_do_is_refused_by_name(array, options, said):
    with pytest.raises(SettingError, match=said):
        estimate(np.ones((1024, array.antennas), complex), array, sources=2, **options)
