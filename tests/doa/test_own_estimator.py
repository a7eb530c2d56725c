"""A user's function as `method`."""

from functools import partial

import numpy as np
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, Emitter, SettingError, estimate, locate, simulate
from helpers import ROOT, command, doa, geometry, receiver, run, scanned, vector_source
from own_methods import bartlett, broken, music

ARRAY = Array(4, 4)
SAMPLES = simulate(ARRAY, [Emitter(50, 10)], 256 * 8, seed=1)


def always(answer):
    return lambda covariances, steering, sources: np.tile(answer, (len(covariances), 1))


@pytest.mark.parametrize("function", [estimate, locate])
@pytest.mark.parametrize("angle_deg", [50.0123456789, 140.0])
def test_its_angles_are_reported_unchanged_and_a_wrong_one_has_no_tight_interval(
    function, angle_deg
):
    rows = function(SAMPLES, ARRAY, method=always([angle_deg]))
    assert rows["angle_deg"].tolist() == [angle_deg] * (8 if function is estimate else 1)
    assert (rows["interval_deg"] > abs(angle_deg - 50)).all()
    assert (rows["interval_deg"] < 1).all() == (angle_deg < 51)


def test_nan_is_no_row_and_an_angle_in_noise_is_a_vague_one():
    assert not len(estimate(SAMPLES, ARRAY, method=always([np.nan]))["angle_deg"])
    rows = estimate(simulate(ARRAY, [], 256 * 8, seed=1), ARRAY, method=always([70]))
    assert len(rows["angle_deg"]) == 8 and (rows["interval_deg"] > 45).all()


def test_it_gets_the_chains_covariances_and_what_they_see_of_a_direction():
    def spy(covariances, steering, sources):
        calls.append([covariances, steering([50, 70]), sources])
        return np.zeros((len(covariances), 1))

    calls, weights = [], hadtrx.scan_weights(ARRAY)
    estimate(SAMPLES, ARRAY, method=spy)
    given = np.concatenate([call[0] for call in calls]), *calls[-1][1:]
    chains = scanned(SAMPLES, ARRAY).reshape(8, 4, 64, 4)
    covariances = np.einsum("fslk,fslj->fskj", chains, chains.conj())
    phases_rad = np.pi * np.outer(np.cos(np.radians([50, 70])), np.arange(16))
    seen = (weights.conj() * np.exp(1j * phases_rad).reshape(2, 1, 4, 4)).sum(3)
    scale = covariances[0, 0, 0, 0] / given[0][0, 0, 0, 0]
    np.testing.assert_allclose(given[0] * scale, covariances, rtol=1e-3, atol=1e-2)
    for ours, theirs in zip(given[1], seen):  # the same, but for a common factor
        product = np.linalg.norm(ours) * np.linalg.norm(theirs)
        assert abs(np.vdot(ours, theirs)) == pytest.approx(product, rel=1e-5)
    assert given[2] == 1


@pytest.mark.parametrize("size", [1, 2])
def test_on_a_circle_with_a_calibration(rng, size):
    array = Array.circle(8 // size, size, radius=0.6)
    response = rng.uniform(0.5, 2, 8) * np.exp(2j * np.pi * rng.random(8))
    samples = simulate(array, [Emitter(250, 20)], 1024, response=response, seed=1)
    method = partial(bartlett, grid=np.arange(0, 360, 0.25))
    rows = estimate(samples, array, method=method, calibration=hadtrx.Calibration(response))
    assert rows["angle_deg"] == pytest.approx([250] * (16 // size), abs=1)


def test_with_an_elevation_search():
    array = Array.panel(4, 4, (2, 2))
    grid = np.stack(np.meshgrid(np.arange(30, 151.0), np.arange(-40, 41.0)), -1).reshape(-1, 2)
    samples = simulate(array, [Emitter(70, 20, elevation_deg=25)], 1024, seed=1)
    rows = estimate(samples, array, method=partial(bartlett, grid=grid), elevation_deg=(-45, 45))
    assert {*zip(rows["angle_deg"], rows["elevation_deg"])} == {(70, 25)}


def test_two_emitters_keep_their_ids():
    samples = simulate(Array(8), [Emitter(50, 20), Emitter(100, 15)], 640, seed=1)
    rows = estimate(samples, Array(8), method=music, sources=2)
    assert len({*zip(rows["emitter"], rows["angle_deg"].round(-1))}) == 2
    assert np.sort(rows["angle_deg"]) == pytest.approx([50] * 10 + [100] * 10, abs=0.3)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (broken, r"broken raised ZeroDivisionError in .*own_methods.py, line"),
        (lambda covariances: 0, r"called with \(covariances, steering, sources\)"),
        (lambda *_: np.zeros(3), r"<lambda> returned float64 of shape \(3,\).*\(frames, sources\)"),
        (lambda *_: None, "returned None"),
        (always([1j]), "returned complex"),
        (always([np.inf]), "infinite"),
    ],
)
def test_a_mistake_gives_one_error_that_names_it(method, words):
    with pytest.raises(SettingError, match=words):
        estimate(SAMPLES, ARRAY, method=method)


def test_it_cannot_steer():
    with pytest.raises(SettingError, match="use scan mode"):
        estimate(SAMPLES, ARRAY, method=bartlett, mode="track")


def test_in_a_flowgraph():
    top = gr.top_block()
    rows = receiver(top, vector_source(SAMPLES), (4, 4), method=always([51.5]))[2]
    run(top)
    assert rows.rows()["angle_deg"].tolist() == [51.5] * 8


def test_from_the_command_line(tmp_path):
    np.save(path := tmp_path / "bob.npy", SAMPLES)
    words, module = (path, *geometry(4, 4), "--method"), ROOT / "tests" / "own_methods.py"
    angles_deg = np.array([row["angle_deg"] for row in doa(*words, f"{module}:bartlett")])
    assert len(angles_deg) == 8 and {*angles_deg} <= {49.75, 50, 50.25}
    for name, status in (("broken", 1), ("absent", 2)):
        (line,) = command("doa", *words, f"{module}:{name}", status=status).stderr.splitlines()
        assert name in line
