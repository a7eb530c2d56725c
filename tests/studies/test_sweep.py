"""sweep, simulate_covariances and their command."""

import signal
import subprocess
import sys

import numpy as np
import pandas
import pytest
from gnuradio.hadtrx import Array, SettingError, simulate_covariances, sweep
from helpers import ROOT, command, python, until
from own_methods import bartlett, broken, matched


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
        return lambda covariances, *_: seen[name].append(covariances[0]) or np.zeros((1, 1))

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
        from distributed import Client
        from gnuradio.hadtrx import Array, sweep
        from own_methods import bartlett

        methods = ["likelihood", lambda *arguments: bartlett(*arguments)]
        grid = {"array": Array(4, 2), "trials": 50}
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with Client(n_workers=2, **local) as client:
            table = sweep(methods, executor=client.get_executor(), **grid)
            assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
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
