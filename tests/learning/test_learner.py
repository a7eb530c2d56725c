import pickle

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Direction, Learner
from reference import rms
from scipy import stats

SIGMA_DEG = 0.02


def rows(angles_deg, snr_db=0.0, first=0, **more):
    count = len(angles_deg)
    columns = {"sigma_deg": np.full(count, SIGMA_DEG), "snr_db": np.full(count, snr_db)}
    return (
        {"angle_deg": angles_deg, "sample": 256 * np.arange(first, first + count)} | columns | more
    )


def learned(angles_deg, **options):
    learner = Learner(**options)
    learner.update(rows(angles_deg))
    return learner.estimate()


@pytest.mark.parametrize(
    ("method", "alpha"), [("I", 10 / 11), ("II", 200 / 210), ("III", 2000 / 2010)]
)
def test_the_papers_weights(method, alpha):
    rng = np.random.default_rng(0)
    training, realtime = rng.normal(50, 0.006, 200), rng.normal(50, SIGMA_DEG, 10)
    results = {}
    for state in ("stable", "moving"):
        learner = Learner(
            realtime_size=10, angle_weights=method, variance_weights=method, state=state
        )
        learner.update(rows(training, 10))
        learner.update(rows(realtime, 0, first=200))
        results[state] = learner.estimate()
    variance = alpha * 10 * training.var(ddof=1) + (1 - alpha) * realtime.var(ddof=1)
    stable, moving = results.values()
    assert stable.angle_deg == pytest.approx(
        alpha * training.mean() + (1 - alpha) * realtime.mean(), abs=1e-12
    )
    assert stable.variance_deg2 == pytest.approx(variance) == moving.variance_deg2
    assert stable.mean_variance_deg2 == pytest.approx(
        alpha**2 * training.var(ddof=1) / 200 + (1 - alpha) ** 2 * variance / 10
    )
    assert (moving.angle_deg, moving.training_weight) == (
        pytest.approx(realtime.mean(), abs=1e-12),
        0,
    )


def test_the_density_is_the_truncated_gaussian():
    angles_deg = np.linspace(40.05, 60.05, 101)
    np.testing.assert_allclose(
        Direction(50, 2).density(angles_deg), stats.truncnorm(-4, 4, 50, 2).pdf(angles_deg)
    )


PATHS = {
    "stable": lambda t: 0 * t,
    "moving": lambda t: 0.05 * t,
    "curved": lambda t: 0.02 * t + np.sin(t / 100),
}


@pytest.mark.parametrize("path", PATHS)
def test_the_interval_holds_the_truth_and_the_state_is_told(path):
    rng, hits, states = np.random.default_rng(1), [], []
    for _ in range(500):  # ±1%
        truth_deg = 40 + PATHS[path](np.arange(rng.integers(40, 500)))
        estimate = learned(rng.normal(truth_deg, SIGMA_DEG))
        hits.append(abs(estimate.angle_deg - truth_deg[-1]) < estimate.interval_deg)
        states.append(estimate.state)
    assert 0.92 <= np.mean(hits) <= 0.98
    assert states.count("stable" if path == "stable" else "moving") > 485


@pytest.mark.parametrize("path", ["stable", "moving"])
def test_wrong_lobes_cost_little(path):
    rng, clean, spoilt = np.random.default_rng(2), [], []
    truth_deg = 40 + PATHS[path](np.arange(200))
    for _ in range(300):
        angles_deg = rng.normal(truth_deg, SIGMA_DEG)
        clean.append(learned(angles_deg).angle_deg)
        spoilt.append(learned(angles_deg + 30 * (rng.random(200) < 0.05)).angle_deg)
    assert rms(spoilt - truth_deg[-1]) < 1.2 * rms(clean - truth_deg[-1])
    assert rms(clean - truth_deg[-1]) < SIGMA_DEG / 3  # a plain mean would lag by 0.8°


def test_a_jump_is_followed_and_the_old_mean_dropped():
    angles_deg = np.random.default_rng(3).normal(np.repeat([50, 80], [1200, 400]), SIGMA_DEG)
    for count in (1212, 1600):
        estimate = learned(angles_deg[:count])
        assert abs(estimate.angle_deg - 80) < 0.05 and estimate.training_weight == 0
        assert estimate.variance_deg2 == pytest.approx(SIGMA_DEG**2, rel=0.2)


def test_the_floor_does_not_average_away():
    estimate = learned(np.random.default_rng(4).normal(50, SIGMA_DEG, 1000), floor_deg=2)
    assert estimate.mean_variance_deg2 == pytest.approx(4, rel=1e-4)
    assert estimate.interval_deg == pytest.approx(1.96 * 2, rel=1e-3)


def test_it_says_how_gaussian_the_errors_are():
    rng = np.random.default_rng(5)
    gaussian, uniform = rng.normal(50, SIGMA_DEG, 1032), rng.uniform(49.97, 50.03, 1032)
    assert learned(gaussian).gaussian_p == pytest.approx(
        stats.jarque_bera(gaussian[:1000]).pvalue, rel=1e-6
    )
    assert learned(uniform).gaussian_p < 1e-6


def test_the_ends_of_the_axis_are_not_averaged_into_broadside():
    rng = np.random.default_rng(6)
    angles_deg = np.abs(180 * rng.integers(2, size=100) - rng.uniform(0, 1.5, 100))
    assert abs(learned(angles_deg).angle_deg - 90) > 88


def test_nor_are_a_training_set_at_one_end_and_a_realtime_set_at_the_other():
    near_deg = np.random.default_rng(6).normal(1, SIGMA_DEG, 900)
    learner = Learner(state="stable")
    learner.update(rows(np.concatenate([near_deg[:600], 180 - near_deg[600:]])))
    assert learner.estimate().angle_deg == pytest.approx(179, abs=SIGMA_DEG)


@pytest.mark.parametrize("new_id", [0, 1])
@pytest.mark.parametrize("after_deg", [175, 177])
def test_a_jump_from_one_end_to_the_other_is_followed(after_deg, new_id):
    angles_deg = np.random.default_rng(6).normal(np.repeat([5, after_deg], [500, 12]), SIGMA_DEG)
    learner = Learner()
    learner.update(rows(angles_deg, emitter=np.repeat([0, new_id], [500, 12])))
    assert learner.estimate().angle_deg == pytest.approx(after_deg, abs=3 * SIGMA_DEG)


def pair(first, count, ids=(0, 1)):
    angles_deg = {0: 50.0, 1: 70.0}
    samples = np.repeat(256 * np.arange(first, first + count), len(ids))
    return rows(
        np.tile([angles_deg[i] for i in ids], count), emitter=np.tile(ids, count), sample=samples
    )


@pytest.mark.parametrize(
    ("options", "angle_deg"), [({"emitter": 1}, 70), ({"sector_deg": (60, 80)}, 70), ({}, 50)]
)
def test_bob_and_eve_never_swap(options, angle_deg, caplog):
    learner = Learner(**options)
    for batch in (pair(0, 20), pair(20, 40, (1, 0)), pair(60, 40, (0,)), pair(100, 300, (1,))):
        learner.update(batch)
        assert learner.estimate().angle_deg == pytest.approx(angle_deg)
    assert ("several emitters" in caplog.text) == (not options)


def test_following_a_new_id_is_announced(caplog):
    learner = Learner()
    for batch in (pair(0, 20, (0,)), pair(20, 20, (1,))):
        learner.update(batch)
        learner.estimate()
    assert "emitter id 1 in place of 0" in caplog.text


def test_batching_does_not_matter_and_memory_is_constant():
    angles_deg = np.random.default_rng(7).normal(50, SIGMA_DEG, 20_000)
    learner, sizes = Learner(), []
    for first in range(0, len(angles_deg), 125):
        learner.update(rows(angles_deg[first : first + 125], first=first))
        learner.estimate()
        sizes.append(len(pickle.dumps(learner)))
    assert learner.estimate() == learned(angles_deg)
    assert max(sizes[20:]) - min(sizes[20:]) < 32


def test_a_saved_model_teaches_a_new_learner(tmp_path):
    angles_deg = np.random.default_rng(8).normal(50, SIGMA_DEG, 500)
    teacher = Learner()
    teacher.update(rows(angles_deg))
    hadtrx.save_model(tmp_path / "model.json", teacher.model())
    pupil = Learner(model=hadtrx.load_model(tmp_path / "model.json"))
    assert pupil.estimate().angle_deg == pytest.approx(angles_deg.mean(), abs=1e-12)
    pupil.update(rows(angles_deg[:10]))
    assert pupil.estimate().training_weight == pytest.approx(500 / 510)


def test_rows_that_are_out_of_range_are_skipped(caplog):
    learner = Learner()
    spoilt = rows(
        np.array([50, np.nan, 50, 1e9, 50, 50]), sigma_deg=np.array([1, 1, 1, 1, 1, np.inf])
    )
    assert learner.update(spoilt) == 3
    assert learner.estimate().angle_deg == 50 and "out of range" in caplog.text


def real_rows(rng, count):
    """As from a real array: they scatter by twice their sigma, within a far wider interval."""
    sigmas_deg = rng.uniform(0.7, 1.0, count)
    angles_deg = rng.normal(160, 2 * sigmas_deg)
    return rows(angles_deg, sigma_deg=sigmas_deg, interval_deg=rng.uniform(4, 8, count))


@pytest.mark.parametrize("state", ["auto", "stable", "moving"])
@pytest.mark.parametrize("count", [2, 6, 20, 100])
@pytest.mark.parametrize(("sigma_deg", "interval_deg"), [(6.7, 14), (0.8, 90)])
def test_one_weak_row_never_moves_it(state, count, sigma_deg, interval_deg):
    rng = np.random.default_rng(9)
    for off_deg in rng.uniform(-36, 36, 60):
        learner = Learner(state=state)
        learner.update(real_rows(rng, count))
        before = learner.estimate()
        weak = {"sigma_deg": [sigma_deg], "interval_deg": [interval_deg]}
        learner.update(rows([160 + off_deg], first=count + 3, **weak))
        assert abs(learner.estimate().angle_deg - before.angle_deg) < before.interval_deg / 2


@pytest.mark.parametrize("side", [4, 7])
def test_a_weak_row_in_the_middle_of_a_jump_does_not_make_outliers_of_the_rest(side):
    """A frame that spans a jump lies between its ends, and so is their median."""
    angles_deg = np.repeat([75.0, 65, 55, 55], [side, 1, side, 20])
    sigmas_deg = np.where(angles_deg == 65, 1, SIGMA_DEG)
    angles_deg, learner = np.random.default_rng(0).normal(angles_deg, SIGMA_DEG), Learner()
    for index, (angle_deg, sigma_deg) in enumerate(zip(angles_deg, sigmas_deg)):
        learner.update(rows([angle_deg], first=index, sigma_deg=[sigma_deg]))
        estimate = learner.estimate()
        off_deg = np.abs(estimate.angle_deg - np.array([75, 55]))
        assert off_deg.min() < max(estimate.interval_deg, 3 * SIGMA_DEG)
    assert estimate.angle_deg == pytest.approx(55, abs=SIGMA_DEG)


@pytest.mark.parametrize("key", ["angle_deg", "elevation_deg"])
def test_rows_that_are_all_outliers_give_no_estimate(key):
    """None of these is the median of its 15 neighbours."""
    hopping_deg = np.repeat([84.0, 70, 84, 15, 79, 84, 15], [5, 2, 2, 5, 4, 1, 2])
    steady = {"angle_deg": np.full(21, 40.0), "elevation_deg": np.full(21, 40.0)}
    learner, sigmas_deg = Learner(), np.full(21, SIGMA_DEG)
    learner.update(rows(hopping_deg, elevation_sigma_deg=sigmas_deg) | steady | {key: hopping_deg})
    assert learner.estimate() is None


def test_rows_are_weighed_by_their_own_errors():
    """One row in four is ten times as exact. A plain mean would err 4.4 times the weighted one."""
    rng, sigmas_deg = np.random.default_rng(10), np.resize([1, 1, 1, 0.1], 200)
    errors_deg = []
    for _ in range(200):  # ±5% on the RMS
        learner = Learner()
        learner.update(rows(rng.normal(50, sigmas_deg), sigma_deg=sigmas_deg))
        errors_deg.append(learner.estimate().angle_deg - 50)
    assert rms(errors_deg) < 1.3 * np.sum(sigmas_deg**-2.0) ** -0.5


def test_steady_rows_keep_the_target_whatever_their_ids(caplog):
    rng, learner = np.random.default_rng(11), Learner()
    steady = real_rows(rng, 200) | {"emitter": np.r_[[0] * 10, rng.integers(1, 9, 190)]}
    for row in range(200):
        learner.update({key: column[row] for key, column in steady.items()})
        assert not learner.lost
    assert learner.estimate().angle_deg == pytest.approx(160, abs=1) and not caplog.text


@pytest.mark.parametrize("batch", [1, 3, 100])
@pytest.mark.parametrize(
    ("before", "later", "angles_deg", "tentative"),
    [
        (range(40), [900], [50], True),
        (range(40), range(900, 907), [50] * 7, True),
        (range(40), range(900, 908), [50] * 8, False),
        (range(40), range(900, 9000, 700), [50, 62] * 6, True),
        (range(40), range(900, 9000, 1100), [50] * 8, False),  # he now sends a packet at times
        (range(0, 4000, 100), [4200], [50], False),  # as he always did
    ],
)
def test_after_a_silence_the_target_must_be_found_afresh(
    before, later, angles_deg, tentative, batch
):
    table = rows(np.array([50.0] * 40 + angles_deg), sample=256 * np.array([*before, *later]))
    learner = Learner()
    for first in range(0, len(table["sample"]), batch):
        learner.update({key: column[first : first + batch] for key, column in table.items()})
    assert learner.tentative == tentative


@pytest.mark.parametrize("state", ["paper_stable", "paper_moving"])
def test_the_papers_own_learner_weighs_and_leaves_out_no_row(state, rng):
    angles_deg, sigmas_deg = rng.normal(50, 0.1, 110), rng.uniform(0.01, 0.3, 110)
    angles_deg[[30, 105]] = 53, 46
    learner = Learner(realtime_size=10, state=state)
    learner.update(rows(angles_deg, sigma_deg=sigmas_deg, interval_deg=np.ones(110)))
    training, realtime, result = angles_deg[:100], angles_deg[100:], learner.estimate()
    mean_deg = angles_deg.mean() if state == "paper_stable" else realtime.mean()
    assert result.angle_deg == pytest.approx(mean_deg, abs=1e-12)
    variance_deg2 = (100 * training.var(ddof=1) + 10 * realtime.var(ddof=1)) / 110
    assert result.variance_deg2 == pytest.approx(variance_deg2)
