"""Track mode and the paper's mode: the two that steer."""

from collections import deque

import numpy as np
import pytest
from gnuradio.hadtrx import Array, estimate
from gnuradio.hadtrx.doa.estimators.subspace import esprit_rad
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.rows import join
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.model.plan import Plan
from gnuradio.hadtrx.model.scans import aimed_frame, scan_frame
from gnuradio.hadtrx.model.shifters import Request, Shifters
from reference import digital_bound_deg, rms, waves


@pytest.mark.parametrize("size", [4, 8, 16])
@pytest.mark.parametrize("rate_deg", [0, 0.05])
def test_tracking_meets_the_bound_in_most_slots(size, rate_deg):
    slots = 2000  # ±1.7% on the RMS
    truth_deg = 40 + rate_deg * np.arange(64 * slots) / 64
    rows = estimate(
        waves(64, [truth_deg], [0], len(truth_deg)), Array(64 // size, size), mode="track"
    )
    truth_deg = truth_deg[rows["centre_sample"].astype(int)]
    errors_deg = rows["angle_deg"] - truth_deg
    assert len(errors_deg) > 0.8 * slots and set(rows["emitter"]) == {0}
    assert rms(errors_deg / digital_bound_deg(64, truth_deg, 0, 64)) < 1.1
    assert 0.8 < rms(errors_deg / rows["sigma_deg"]) < 1.25
    assert abs(rows["snr_db"].mean()) < 0.2


@pytest.mark.parametrize("size", [4, 16])
@pytest.mark.parametrize("snr_db", [0, 25])
@pytest.mark.parametrize(("before_deg", "after_deg"), [(50, 90), (110, 70), (60, 90)])
def test_back_within_20_slots_of_a_jump_with_no_wrong_angle(size, snr_db, before_deg, after_deg):
    """60° and 90° give the same phases between the chains."""
    truth_deg = np.where(np.arange(64 * 220) < 64 * 150 + 17, before_deg, after_deg)
    rows = estimate(
        waves(64, [truth_deg], [snr_db], len(truth_deg)), Array(64 // size, size), mode="track"
    )
    after = np.abs(rows["angle_deg"] - after_deg) < 0.2
    assert (after | (np.abs(rows["angle_deg"] - before_deg) < 0.2)).all()
    assert rows["sample"][after][0] <= 64 * 170 and after[-10:].all()


def with_late_feedback(x, array, late_slots, first_plan=None):
    finder, posted, tables = Finder(Settings(array, mode="track")), deque(), []
    shifters, chains = (
        Shifters(array, first_plan or finder.settings.fixed_scan),
        np.empty((array.subarrays, 64), np.complex64),
    )
    for slot in range(len(x) // 64):
        while posted and posted[0][0] <= slot:
            shifters.request(Request(posted.popleft()[1]))
        if plan := shifters.switch():
            finder.apply_plan(plan)
        shifters.combine(x[64 * slot :][:64].T, chains)
        tables.append(finder.push(chains))
        posted += [(slot + late_slots, request.plan) for request in finder.requests]
        finder.requests.clear()
    return join(tables)


@pytest.mark.parametrize("late_slots", [30, 125, 10**9])
def test_late_feedback_costs_measurements_but_gives_no_wrong_one(late_slots):
    time = np.arange(64 * 900)
    truth_deg = 40 + 0.02 * time / 64 + 40 * (time >= 64 * 400)
    rows = with_late_feedback(waves(64, [truth_deg], [10], len(time)), Array(8, 8), late_slots)
    assert np.abs(rows["angle_deg"] - truth_deg[rows["centre_sample"].astype(int)]).max() < 0.1
    assert (rows["sample"] >= 64 * 700).sum() >= (24 if late_slots > 900 else 140)


def test_a_beam_stuck_on_a_wrong_lobe_is_never_believed():
    array = Array(16, 4)
    stuck = Plan((aimed_frame(array, "hold", 85), scan_frame(array)), 64, order=(0,) * 24 + (1,))
    rows = with_late_feedback(waves(64, [58], [20], 64 * 280), array, 10**9, stuck)
    np.testing.assert_allclose(rows["angle_deg"], [58] * 10, atol=0.02)


def test_esprit_is_the_papers_total_least_squares():
    x = waves(6, [70], [-5], 64)
    covariance = x.T @ x.conj() / np.float32(64)
    signal = np.linalg.eigh(covariance)[1][:, -1]
    halves = np.column_stack([signal[:-1], signal[1:]])
    least = np.linalg.eigh(halves.conj().T @ halves)[1][:, 0]
    assert esprit_rad(covariance[None]) == pytest.approx(np.angle(-least[0] / least[1]), abs=1e-5)


def test_paper_mode_at_the_papers_example():
    rows = estimate(waves(64, [50], [0], 320 * 800), Array(16, 4), mode="paper")
    np.testing.assert_array_equal(rows["sample"], 320 * np.arange(800))  # a probe and 4 candidates
    assert 0.145 < rms(rows["angle_deg"] - 50) < 0.185  # ±3.5%, as the tails are heavy
    assert abs(rows["snr_db"].mean()) < 0.3


@pytest.mark.parametrize("angle_deg", [60, 120])
def test_paper_mode_is_blind_where_its_first_beam_has_a_null(angle_deg):
    x = waves(64, [angle_deg], [0], 320 * 50)
    paper, scan = (estimate(x, Array(16, 4), mode=mode) for mode in ("paper", "scan"))
    assert np.mean(np.abs(paper["angle_deg"] - angle_deg) > 1) > 0.7
    assert np.median(paper["sigma_deg"]) > 0.5
    assert np.abs(scan["angle_deg"] - angle_deg).max() < 0.1


@pytest.mark.parametrize(
    ("spacing", "sector_deg", "slots"),
    [(0.25, (0, 180), 3), (0.5, (40, 80), 2), (0.75, (40, 110), 4)],
)
def test_the_papers_candidates_follow_the_spacing_and_the_sector(spacing, sector_deg, slots):
    x = waves(16, [53], [25], 64 * 24, spacing=spacing)
    rows = estimate(x, Array(4, 4, spacing), mode="paper", sector_deg=sector_deg)
    assert set(np.diff(rows["sample"])) == {64 * slots}
    np.testing.assert_allclose(rows["angle_deg"], 53, atol=0.5)


def test_the_papers_blind_angle_is_not_blamed_on_the_array(caplog):
    array = Array(16, 4)
    assert len(estimate(waves(64, [60], [0], 64 * 400), array, mode="paper")["fit"]) > 32
    assert "no clean plane wave" not in caplog.text


def test_a_jump_to_a_twin_lobe_ends_the_track():
    """60° and 90° look alike on the chains, and one weak antenna a chain fills the beam's null."""
    angles_deg = np.where(np.arange(64 * 80) < 64 * 40, 60, 90)
    antennas = waves(64, [angles_deg], [30], 64 * 80) * np.tile([0.8, 1, 1, 1], 16)
    rows = estimate(antennas, Array(16, 4), mode="track")
    after_deg = rows["angle_deg"][rows["sample"] >= 64 * 40]
    assert len(after_deg) > 5 and np.abs(after_deg - 90).max() < 1
