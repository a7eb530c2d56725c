"""Several emitters."""

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, estimate
from reference import rms, waves


def by_emitter(rows, angles_deg):
    nearest = np.abs(rows["angle_deg"][:, None] - angles_deg).argmin(1)
    return [
        {key: column[nearest == i] for key, column in rows.items()} for i in range(len(angles_deg))
    ]


@pytest.mark.parametrize("angles_deg", [(50, 70), (60, 75.52), (50, 52), (60, 90)])
@pytest.mark.parametrize("snrs_db", [(0, 0), (20, 0)])
@pytest.mark.parametrize(("mode", "sources"), [("scan", "auto"), ("scan", 2), ("track", "auto")])
def test_pairs_are_counted_measured_and_keep_their_ids(angles_deg, snrs_db, mode, sources):
    x = waves(64, angles_deg, snrs_db, 512 * (60 if mode == "scan" else 20))
    rows = estimate(x, Array(8, 8), mode=mode, sources=sources)
    counts = np.unique(rows["sample"], return_counts=True)[1]
    assert len(counts) >= 60 and np.mean(counts == 2) >= 0.9
    for own, angle_deg, snr_db in zip(by_emitter(rows, angles_deg), angles_deg, snrs_db):
        assert rms(own["angle_deg"] - angle_deg) < 0.04
        assert 0.7 < rms((own["angle_deg"] - angle_deg) / own["sigma_deg"]) < 1.35  # ±9% on 60
        assert abs(own["snr_db"].mean() - snr_db) < 0.5
        assert len(set(own["emitter"])) == 1
    assert len(set(rows["emitter"])) == 2


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("sources", ["auto", 4])
def test_no_more_are_reported_than_there_are(count, sources):
    x = waves(64, [40, 75, 130][:count], [20, 5, 0], 256 * 50)
    assert len(estimate(x, Array(16, 4), sources=sources, false_alarm=1e-5)["fit"]) == 50 * count


def test_calibration_errors_add_no_ghosts():
    errors = np.exp(0.15j * np.random.default_rng(1).standard_normal(64))
    assert (
        len(estimate(waves(64, [70], [25], 256 * 30) * errors, Array(16, 4), sources="auto")["fit"])
        == 30
    )


def test_asked_for_one_it_gives_the_stronger():
    rows = estimate(waves(64, [50, 70], [0, 4], 512 * 40), Array(8, 8))
    np.testing.assert_allclose(rows["angle_deg"], [70] * 40, atol=0.15)


@pytest.mark.parametrize("mode", ["scan", "track"])
def test_ids_survive_a_crossing(mode):
    time = np.arange(256 * 150)
    rising_deg, falling_deg = 75 + 10 * time / len(time), 85 - 10 * time / len(time)
    rows = estimate(
        waves(64, [rising_deg, falling_deg], [10, 10], len(time)),
        Array(16, 4),
        sources=2,
        mode=mode,
    )
    first, last = (np.argsort(rows["angle_deg"][ends]) for ends in (slice(2), slice(-2, None)))
    assert rows["emitter"][:2][first].tolist() == rows["emitter"][-2:][last][::-1].tolist()


def test_emitters_that_take_turns_keep_their_own_ids():
    truth_deg = np.where(np.arange(256 * 40) // 2560 % 2, 100, 60)
    rows = estimate(waves(16, [truth_deg], [10], len(truth_deg)), Array(4, 4))
    assert rows["emitter"].tolist() == ([0] * 10 + [1] * 10) * 2


@pytest.mark.parametrize("shape", [(16, 1), (8, 4)])
def test_the_coherent_option_finds_a_reflection(shape):
    x = hadtrx.simulate(
        Array(*shape), [hadtrx.Emitter(70, 15, reflection=(80, -4, 70))], 1280 * shape[1], seed=1
    )
    np.testing.assert_allclose(
        estimate(x, Array(*shape), sources="auto", coherent=True)["angle_deg"],
        [70, 80] * 20,
        atol=0.2,
    )
