"""The Monte Carlo loop, its checkpoints and its confidence intervals."""

import os
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.hadtrx import DataError, HadtrxError, SettingError
from gnuradio.hadtrx.studies import confidence
from gnuradio.hadtrx.studies.engine import run_trials
from helpers import DATA
from scipy import stats

POINTS = [{"scale": 1}, {"scale": 2}]


def draw(rng, trials, scale):
    return {"value": scale * rng.random(trials)}


def values(*arguments, **options):
    return np.array([own["value"] for own in run_trials(*arguments, batch_trials=4, **options)])


def test_all_points_get_the_same_draws_and_no_batch_repeats_another():
    first, second = values(draw, POINTS, 10)
    assert len(set(first)) == 10 and (second == 2 * first).all()
    assert not {*first} & {*values(draw, POINTS, 10, seed=1)[0]}
    first, second = values(draw, POINTS, 10, same_draws=False)
    assert not {*second} & {*(2 * first)}


def test_the_numbers_are_the_same_on_any_workers():
    alone = values(draw, POINTS, 30, executor=1)
    with ThreadPoolExecutor(3) as threads:
        for executor in (None, 3, threads):
            assert (values(draw, POINTS, 30, executor=executor) == alone).all()


def test_by_default_other_processes_do_the_work_even_of_a_lambda():
    workers = values(lambda *_: {"value": [os.getpid()]}, [{}], 40)
    assert (os.getpid() in workers) == (len(os.sched_getaffinity(0)) == 1)


def test_a_lambda_that_cannot_be_sent_and_a_dead_worker_are_named():
    with ProcessPoolExecutor(1) as pool, pytest.raises(SettingError, match="top of a module"):
        values(lambda *_: {}, [{}], 8, executor=pool)
    with pytest.raises(HadtrxError, match="a worker died"):
        values(lambda *_: os._exit(1), [{}], 8, executor=2)


def test_an_interrupted_run_resumes(tmp_path, caplog):
    def counted(*arguments, **point):
        if len(calls) == most:
            raise KeyboardInterrupt
        calls.append(point)
        return draw(*arguments, **point)

    calls, most, options = [], 7, {"executor": 1, "checkpoint": tmp_path / "kept"}
    with pytest.raises(KeyboardInterrupt):
        values(counted, POINTS, 20, **options)
    with open(tmp_path / "kept", "ab") as file:
        file.write(b'\n{"key": "cut off by a power fail')
    calls, most = [], 100
    assert (values(counted, POINTS, 20, **options) == values(draw, POINTS, 20)).all()
    assert len(calls) == 3 + 1  # those that were left, and one to check that nothing has changed
    assert "1 cut or damaged line" in caplog.text
    others = [{"scale": 3}]
    assert (values(draw, others, 20, **options) == values(draw, others, 20)).all()
    with pytest.raises(DataError, match="has changed"):
        values(lambda rng, trials, scale: draw(rng, trials, -scale), POINTS, 20, **options)


def test_another_file_is_no_checkpoint_and_stays_whole(tmp_path):
    (path := tmp_path / "thesis.tex").write_text("Chapter 1")
    with pytest.raises(DataError, match=r"thesis\.tex"):
        values(draw, POINTS, 4, checkpoint=path)
    assert path.read_text() == "Chapter 1"


def test_a_checkpoint_that_was_cut_within_its_header_starts_afresh(tmp_path):
    (path := tmp_path / "kept").write_text('{"format": "hadt')
    for _ in range(2):
        assert (values(draw, POINTS, 4, checkpoint=path) == values(draw, POINTS, 4)).all()
    assert path.read_text().count("\n") == 2


def test_checkpoint_version_1(tmp_path):
    """Its first batch has marks that no generator gave."""
    path = shutil.copy(DATA / "sweep_v1.checkpoint", tmp_path)
    (resumed,) = values(lambda *_, scale: {"value": [0.5] * 4}, POINTS[:1], 12, checkpoint=path)
    assert resumed.tolist() == [1, 2, 3, 4] + [0.5] * 8


@pytest.mark.parametrize(
    ("figure", "sample", "truth"),
    [
        (confidence.mean, lambda rng: rng.normal(3, 2, 10), 3),
        (confidence.root_mean, lambda rng: rng.normal(0, 2, 200) ** 2, 2),
        (confidence.share, lambda rng: rng.random(200) < 0.1, 0.1),
    ],
)
def test_an_interval_holds_95_times_in_100(rng, figure, sample, truth):
    """The count's standard error is 0.5%."""
    ends = np.array([figure(sample(rng))[1:] for _ in range(2000)])
    assert np.mean((ends[:, 0] < truth) & (truth < ends[:, 1])) == pytest.approx(0.95, abs=0.017)


@pytest.mark.parametrize("events", [0, 7, 50])
def test_a_shares_interval_is_wilsons(events):
    expected = stats.binomtest(events, 50).proportion_ci(method="wilson")
    assert confidence.share(np.arange(50) < events)[1:] == pytest.approx(expected)
