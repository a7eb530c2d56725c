"""sweep, simulate_covariances and their command."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial

import numpy as np
import pandas
import pytest
from gnuradio.hadtrx import Array, SettingError, simulate_covariances, sweep
from helpers import PATIENCE_S, ROOT, command, python, until
from own_methods import bartlett, broken, matched
from reference import steering


def bound_deg(antennas, snr, angle_deg, snapshots=64):
    """Stoica and Nehorai's, for one emitter on a line at half a wavelength."""
    variance = 6 * (1 + 1 / (antennas * snr)) / (snapshots * snr * antennas * (antennas**2 - 1))
    return np.degrees(variance**0.5 / (np.pi * np.sin(np.radians(angle_deg))))


def test_a_digital_array_reaches_the_bound():
    """200 trials give the RMS error to 5%, and the width of its interval to 13%."""
    table = sweep("likelihood", array=Array(8), snr_db=[0, 10], angle_deg=70)
    expected_deg = bound_deg(8, np.array([1, 10]), 70)
    assert table["bound_deg"] == pytest.approx(expected_deg, rel=1e-3)
    assert table["digital_bound_deg"] == pytest.approx(expected_deg, rel=1e-3)
    assert table["rms_deg"] == pytest.approx(expected_deg, rel=0.15)
    assert table["rms_deg_high"] / table["rms_deg"] - 1 == pytest.approx([0.1] * 2, rel=0.4)
    assert not (table["wrong_lobes"].any() or table["missing_rows"].any())


def test_errors_wrong_lobes_and_missing_rows_are_each_counted():
    def answers(angle_deg):
        return lambda covariances, *_: np.full((len(covariances), 1), angle_deg)

    methods = {"near": answers(51.0), "far": answers(110.0), "silent": answers(np.nan)}
    table = sweep(methods, array=Array(4, 4), trials=5)
    np.testing.assert_allclose(table["rms_deg"], [1, 60, np.nan])
    assert table["wrong_lobes"].tolist() == [0, 1, 0]
    assert table["missing_rows"].tolist() == [0, 0, 1]


def test_the_angle_is_drawn_evenly_and_errors_cost_what_theory_says():
    """A line's slope through N phases of σ errs by σ·√(12 / (N³ − N))."""
    table = sweep("likelihood", array=Array(8), snr_db=40, angle_deg=90, phase_error_deg=5)
    assert table["rms_deg"] == pytest.approx([5 * (12 / 504) ** 0.5 / np.pi], rel=0.15)
    true_deg = simulate_covariances(Array(2), 2000, angle_deg=90, spread_deg=30, snapshots=2)[1]
    assert np.quantile(true_deg, [0, 0.5, 1]) == pytest.approx([60, 90, 120], abs=2)


def test_methods_meet_the_very_covariances_that_are_simulated_in_bulk():
    def spy(name):
        return lambda given, *_: seen[name].extend(given) or np.zeros((len(given), 1))

    seen, scene = {"one": [], "other": []}, {"array": Array(4, 2), "seed": 5, "trials": 30}
    scene |= {"spread_deg": 20, "phase_error_deg": 5, "phase_bits": 3}
    table = sweep({name: spy(name) for name in seen}, executor=1, **scene)
    covariances, true_deg = simulate_covariances(**scene)
    assert np.array_equal(seen["one"], seen["other"])
    np.testing.assert_allclose(covariances, seen["one"], atol=1e-4)
    assert table["rms_deg"][0] == pytest.approx(np.sqrt(np.mean(true_deg**2)))


def test_a_grid_of_any_settings_is_a_tidy_table(tmp_path):
    grid = {"array": [Array(4, 2), Array(8)], "snapshots": [16, 64], "phase_bits": range(2, 4)}
    table = sweep(["likelihood", "paper", "track", bartlett], trials=2, snr_db=20, **grid)
    table.save(tmp_path / "table.csv")
    frame = pandas.read_csv(tmp_path / "table.csv")
    pandas.testing.assert_frame_equal(frame, pandas.DataFrame(table))
    assert len(frame.groupby([*grid, "method"])) == len(frame) == 32
    assert (frame.rms_deg < 2).all() and "bartlett" in str(table)
    figure = table.plot(tmp_path / "table.pdf", x="snapshots")
    assert len(figure.axes) == 3 * 4 and (tmp_path / "table.pdf").read_bytes()[:4] == b"%PDF"
    own = frame.query("method == 'paper' and phase_bits == 2 and array == @frame.array[0]")
    assert figure.axes[0].lines[1].get_ydata() == pytest.approx(own.rms_deg.to_numpy())


def test_two_emitters():
    table = sweep("likelihood", array=Array(8), angle_deg=(50, 100), snr_db=10, trials=100)
    assert table["rms_deg"] == pytest.approx(table["bound_deg"], rel=0.2)
    assert not table["missing_rows"].any()


def test_precoders_have_their_rates():
    """Eve is in a null of Bob's beam, so all his rate is secret."""
    people = {"bob_deg": 90, "eve_deg": np.degrees(np.arccos(0.25)), "sigma_deg": [1e-3, 2]}
    table = sweep([matched], kind="precoders", array=Array(8), snr_db=10, trials=500, **people)
    assert table["secrecy_rate"][0] == pytest.approx(np.log2(1 + 0.5 * 10 * 8), abs=1e-3)
    assert table["secrecy_rate_high"][1] < table["secrecy_rate_low"][0] - 0.3


def test_a_dask_cluster_gives_the_same_numbers():
    code = """
        import os

        import dask
        import pytest
        from distributed import Client
        from gnuradio.hadtrx import Array, HadtrxError, sweep
        from gnuradio.hadtrx.studies.engine import run_trials
        from own_methods import bartlett

        methods = ["likelihood", lambda *arguments: bartlett(*arguments)]
        grid = {"array": Array(4, 2), "trials": 50}
        dask.config.set({"distributed.scheduler.allowed-failures": 0})
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with Client(n_workers=2, **local) as client:
            table = sweep(methods, executor=client.get_executor(), **grid)
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
            with pytest.raises(HadtrxError, match="a worker died"):
                run_trials(lambda *_: os._exit(1), [{}], 1, executor=client.get_executor())
        assert table.to_csv() == sweep(methods, executor=1, **grid).to_csv()
    """
    python(code)


@pytest.mark.parametrize(
    ("methods", "settings", "words"),
    [
        (["likelihood"], {"snr": [0]}, "snr is no setting; choose from .*snr_db"),
        (["likelihood"], {"snr_db": []}, "empty list"),
        (["likelihood"], {"angle_deg": 170, "spread_deg": 20}, "spread_deg"),
        (["musik"], {}, "choose one of"),
        ([], {}, "no method"),
        ([broken], {}, "the estimator broken raised"),
        (["sealed"], {"kind": "precoders", "snapshots": 4}, "snapshots is no setting"),
    ],
)
def test_a_mistake_is_named(methods, settings, words):
    with pytest.raises(SettingError, match=words):
        sweep(methods, **settings)


def test_the_command_resumes_after_ctrl_c(tmp_path):
    own, output = f"{ROOT / 'tests' / 'own_methods.py'}:bartlett", tmp_path / "table.csv"
    words = "sweep", "--array", "4x2", "--snr-db", "-5:5:5", "--methods", "likelihood", own
    words, kept = (*words, "--trials", "100", "--output", output), tmp_path / "table.csv.checkpoint"
    call = [sys.executable, "-m", "gnuradio.hadtrx", *words]
    with subprocess.Popen(call, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: kept.exists() and kept.read_text().count("\n") > 1)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130 and "to resume" in said and "Traceback" not in said
    command(*words, "--plot", tmp_path / "table.png")
    table = sweep(["likelihood", bartlett], array=Array(4, 2), snr_db=[-5, 0, 5], trials=100)
    assert output.read_text() == table.to_csv() and not kept.exists()
    assert (tmp_path / "table.png").read_bytes()[1:4] == b"PNG"


def fixed(*angles_deg):
    return lambda covariances, *_: np.tile(angles_deg, (len(covariances), 1))


def test_an_unresolved_pair_is_a_failure():
    methods = [fixed(90.0, np.nan), fixed(90.0, 90.1), fixed(87.0, 95.0), fixed(88.0, 92.0)]
    table = sweep(methods, array=Array(8), angle_deg=(88.5, 91.5), trials=2, executor=1)
    assert table["resolved"].tolist() == [0, 0, 0, 1]
    assert table["missing_rows"].tolist() == [1, 1, 0, 0]
    np.testing.assert_allclose(table["rms_deg"], [np.nan, np.nan, 7.25**0.5, 0.5])


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_emitters_have_their_correlation_and_its_bound(correlation):
    scene = {"angle_deg": (80, 95), "snr_db": (20, 14), "correlation": correlation}
    a = steering(8, np.array([80, 95])).T
    signals = np.outer([10, 10**0.7], [10, 10**0.7]) * [[1, correlation], [correlation, 1]]
    covariance = simulate_covariances(Array(8), 200, **scene)[0].mean((0, 1))
    seen = np.linalg.pinv(a) @ (covariance - np.eye(8)) @ np.linalg.pinv(a).conj().T
    np.testing.assert_allclose(seen, signals, atol=3)  # 12,800 snapshots scatter by 0.9
    if correlation:  # Stoica and Nehorai's closed form, with all of P unknown
        d = a * np.outer(np.arange(8), -1j * np.pi * np.sin(np.radians([80, 95])))
        across = d.conj().T @ (np.eye(8) - a @ np.linalg.pinv(a)) @ d
        inverse = np.linalg.inv(a @ signals @ a.conj().T + np.eye(8))
        information = 128 * (across * (signals @ a.conj().T @ inverse @ a @ signals).T).real
        expected_deg = np.degrees(np.sqrt(np.diag(np.linalg.inv(information)).mean()))
        table = sweep("likelihood", array=Array(8), trials=1, **scene)
        assert table["bound_deg"] == pytest.approx([expected_deg], rel=1e-3)


def test_coherent_alone_is_said_not_to_simulate_that(caplog):
    scene = {"array": Array(4), "angle_deg": (60, 100), "trials": 1, "coherent": True}
    sweep("likelihood", correlation=1, **scene)
    assert not caplog.text
    sweep("likelihood", snr_db=[0, 10], executor=1, **scene)
    assert caplog.text.count("give correlation=1") == 1


class Fixed:
    def __init__(self, angle_deg):
        self.angle_deg = angle_deg

    def __call__(self, *given):
        return fixed(self.angle_deg)(*given)


def at(*given, angle_deg):
    return fixed(angle_deg)(*given)


@pytest.mark.parametrize(
    "pair",
    [
        [partial(at, angle_deg=51), partial(at, angle_deg=53)],
        [lambda *given: at(*given, angle_deg=51), lambda *given: at(*given, angle_deg=53)],
        [fixed(51), fixed(53)],
        [Fixed(51), Fixed(53)],
    ],
    ids=["partials", "lambdas", "closures", "objects"],
)
def test_methods_of_one_name_keep_their_own_results(pair, tmp_path):
    options = {"array": Array(4), "trials": 2, "executor": 1, "checkpoint": tmp_path / "kept"}
    for methods, expected_deg in ((pair[1:], [3]), (pair[:1], [1]), (pair, [1, 3])):
        assert sweep(methods, **options)["rms_deg"].tolist() == expected_deg
    assert options["checkpoint"].read_text().count("\n") == 2


def test_names_stay_text():
    names = ["=1+1", "$x^2$", "_mine", "-3 dB"]
    table = sweep(dict.fromkeys(names, fixed(50)), array=Array(4), snr_db=[-3, 0], trials=1)
    cells = [line.split(",")[:2] for line in table.to_csv().splitlines()[1:5]]
    assert cells == [["-3", name] for name in ("'=1+1", "$x^2$", "_mine", "'-3 dB")]
    texts = table.plot().axes[0].get_legend().get_texts()[:4]
    assert [(text.get_text(), text.get_parse_math()) for text in texts] == [(n, 0) for n in names]


@pytest.mark.parametrize("executor", [1, 2])
def test_a_method_that_exits_is_named(executor):
    def quits(*_):
        sys.exit()

    with pytest.raises(SettingError, match="quits raised SystemExit"):
        sweep([quits], array=Array(4), executor=executor)


def test_a_second_sweep_is_kept_off_the_output_and_sigterm_leaves_no_worker(tmp_path):
    words = "sweep", "--array", "4x1", "--trials", "100000", "--workers", "2"
    words, kept = (*words, "--output", tmp_path / "x"), tmp_path / "x.checkpoint"
    call = [sys.executable, "-m", "gnuradio.hadtrx", *words]
    with subprocess.Popen(call, stderr=subprocess.PIPE, text=True, start_new_session=True) as first:
        try:
            until(lambda: kept.exists() and kept.read_text().count("\n") > 1)
            assert "another sweep is using" in command(*words, status=1).stderr
            first.terminate()
            said = first.communicate(timeout=PATIENCE_S)[1]  # until no worker holds the pipe
        finally:
            with suppress(ProcessLookupError):
                os.killpg(first.pid, signal.SIGKILL)
    assert first.returncode == -signal.SIGTERM and "to resume" in said
