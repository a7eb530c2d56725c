"""Directions with one wavefront: an interval takes in both, and so does a map."""

import xml.etree.ElementTree as tree

import numpy as np
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, estimate
from gnuradio.hadtrx.learning.learner import Learner
from helpers import command, run, vector_source
from reference import circle, frames_of, off_deg, steering, wavefront, waves


@pytest.mark.parametrize(
    ("shape", "angle_deg", "errors_deg"),
    [
        ((2, 1), 10, [0, 7.5]),
        ((3, 1), 170, [3, 1, -8]),
        ((8, 1), 5, [0, -4, 3, -2, 6, 1, 2, 6]),
        ((4, 2), 5, [0, -4, 3, -2, 6, 1, 2, 6]),
    ],
)
def test_errors_carry_a_wave_round_to_the_lines_other_end(
    shape, angle_deg, errors_deg, rng, caplog
):
    front = steering(len(errors_deg), angle_deg) * np.exp(1j * np.radians(errors_deg))
    rows = estimate(frames_of(front[None], 6400, 20, rng), Array(*shape))
    errors = np.abs(rows["angle_deg"] - angle_deg)
    assert len(errors) >= 50 and np.median(errors) > 90 and (errors < rows["interval_deg"]).all()
    assert "same wavefront" in caplog.text


def test_so_they_do_on_a_line_of_any_positions(rng):
    places = np.outer(np.arange(4) / 2, [0, 1, 0])
    front = wavefront(places, -84) * np.exp(-1j * np.radians(3) * np.arange(4))
    rows = estimate(frames_of(front[None], 6400, 30, rng), Array.from_positions(places))
    errors_deg = np.abs(rows["angle_deg"] + 84)
    assert np.median(errors_deg) > 90 and (errors_deg < rows["interval_deg"]).all()


@pytest.mark.parametrize(
    ("spacing", "angle_deg", "sector_deg", "twin_deg"),
    [
        (0.7, 140, None, np.degrees(np.arccos(np.cos(np.radians(140)) + 1 / 0.7))),
        (0.7, 140, (70, 180), 140),
        (0.7, 100, None, 100),
        (0.5, 25, None, 25),
        (0.4, 8, None, 8),
    ],
)
def test_a_grating_lobe_counts_only_within_the_sector(spacing, angle_deg, sector_deg, twin_deg):
    samples = waves(8, [angle_deg], [20], 1280, spacing=spacing)
    rows = estimate(samples, Array(8, 1, spacing), sector_deg=sector_deg)
    assert len(rows["fit"]) == 20
    assert np.median(rows["interval_deg"]) == pytest.approx(abs(angle_deg - twin_deg) + 1, abs=1)


def test_the_two_sides_of_a_tilted_plane(rng):
    up = np.array([0, np.cos(np.radians(30)), np.sin(np.radians(30))])
    places = 0.4 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ [[1, 0, 0], up]
    both_deg = np.array([[60, 49.4], [10, 40.8]])
    np.testing.assert_allclose(*wavefront(places, *both_deg), atol=0.01)
    samples = frames_of(wavefront(places, [60], 10), 12_800, 15, rng)
    rows = estimate(samples, Array.from_positions(places), elevation_deg=(0, 90))
    assert len(rows["fit"]) > 150
    for prefix, key, true_deg in zip(("", "elevation_"), ("angle_deg", "elevation_deg"), both_deg):
        errors_deg = np.abs(off_deg(rows[key], true_deg[:, None]))
        assert (errors_deg < rows[f"{prefix}interval_deg"]).mean() > 0.95


@pytest.mark.parametrize(("sector", "sure"), [((), False), (("--sector", 5, 175), True)])
def test_a_map_is_not_sure_of_a_lines_front(tmp_path, sector, sure):
    np.save(tmp_path / "x.npy", waves(4, [60], [30], 64))
    words = "--subarrays", 4, "--frequency", 1e9, "--heading", 0, "--position", 1, 1, *sector
    result = command("doa", tmp_path / "x.npy", *words, "--station", "A", "--format", "kraken")
    fields = result.stdout.split(", ")
    levels_db = np.array(fields[17:], float)
    assert (float(fields[2]) > 0.9) == sure == (float(fields[2]) > 0.5)
    assert levels_db[60] > 29 and (levels_db[300] > 29) != sure
    assert ("front from back" in result.stderr) != sure


@pytest.mark.parametrize("is_line", [True, False])
def test_nor_is_the_blocks(tmp_path, is_line, rng):
    places = np.outer(np.arange(5) / 2, [1, 0, 0]) if is_line else circle(5, 0.35)
    sink = hadtrx.doa_sink(Array.from_positions(places), heading_deg=0, vector_in=True)
    top, writer = gr.top_block(), hadtrx.bearing_writer(path=tmp_path / "x")
    top.connect(vector_source(frames_of(wavefront(places, [60]), 64, 30, rng)), sink)
    top.msg_connect(sink, "measurements", writer, "measurements")
    run(top)
    assert (int(tree.parse(tmp_path / "x").findtext("CONF")) <= 50) == is_line


@pytest.mark.parametrize(
    ("shape", "scan", "named"),
    [((2, 2), "beams", True), ((2, 2), "spread", False), ((4, 1), "beams", False)],
)
def test_the_spread_scan_is_advised_only_where_it_would_be_new(tmp_path, shape, scan, named, rng):
    fronts = np.exp(2j * np.pi * rng.random((100, 4)))  # no plane waves, so lobes are in doubt
    np.save(tmp_path / "x.npy", frames_of(fronts, 256, 20, rng))
    words = "--subarrays", shape[0], "--subarray-size", shape[1], "--scan", scan
    said = command("doa", tmp_path / "x.npy", *words).stderr
    assert "no certain direction" in said and ("spread" in said) == named


@pytest.mark.parametrize(("spacing", "angle_deg"), [(0.5, 1), (0.8, 50)])
def test_a_beam_still_reaches_a_bob_who_has_a_twin(spacing, angle_deg, rng):
    array, learner = Array(8, 1, spacing), Learner()
    learner.update(estimate(frames_of(steering(8, angle_deg, spacing)[None], 6400, 20, rng), array))
    weights = hadtrx.design(array, learner.estimate().direction, beta=0.9, method="paper")
    assert learner.estimate().interval_deg > 60
    assert weights.patterns(array, angle_deg)[0] > 0.95 * 0.9 * 8
