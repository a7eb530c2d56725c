"""The baselines, analog matrices, axes and single trials of the bench, checked from outside."""

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, simulate_covariances, sweep
from gnuradio.hadtrx.studies import sweep as sweep_module
from gnuradio.hadtrx.studies.confidence import Tally
from helpers import DATA
from own_methods import matched
from reference import steering
from scipy.stats import norm

ALONE = {"executor": 1, "progress": False}


def test_music_has_its_asymptotic_variance():
    """Stoica and Nehorai, IEEE Trans. ASSP 37 (5), 1989, (7.5). 400 trials give it to 3%."""
    a = steering(8, angles_deg := np.array([70.0, 85.0])).T
    d = a * np.outer(np.arange(8), -1j * np.pi * np.sin(np.radians(angles_deg)))
    h = np.diag(d.conj().T @ (np.eye(8) - a @ np.linalg.pinv(a)) @ d).real
    variance = (1 + np.diag(np.linalg.inv(a.conj().T @ a)).real / 3) / (2 * 256 * 3 * h)
    scene = {"angle_deg": (70, 85), "snr_db": 10 * np.log10(3), "snapshots": 256}
    table = sweep("music", array=Array(8), trials=400, **scene, **ALONE)
    assert table["rms_deg"] == pytest.approx([np.degrees(variance.mean() ** 0.5)], rel=0.1)


def test_musics_resolution_is_that_of_pyroomacoustics_on_the_same_draws():
    theirs = np.load(DATA / "textbook_answers.npz")["resolved"]
    pair = {"angle_deg": 90, "separation_deg": [3, 4, 5, 6], "snr_db": 5, "always_answer": True}
    table = sweep("music", array=Array(8), trials=100, **pair, **ALONE)
    assert theirs[0].mean() < 0.4 < 0.9 < theirs[-1].mean()
    assert table["resolved"] == pytest.approx(theirs.mean(1), abs=0.03)  # the grids differ


@pytest.mark.parametrize("method", ["hdapa", "root_music_hdapa"])
def test_a_baseline_reaches_the_bound_of_its_probing_slot(method):
    """The chains are a line of K with the gain |Σ exp(j·m·ψ)|²/M. 200 trials give it to 5%."""
    phase_rad = np.pi * np.cos(np.radians(50))
    snr = 10 * abs(np.exp(1j * phase_rad * np.arange(4)).sum()) ** 2 / 4
    variance = 6 * (1 + 1 / (8 * snr)) / (64 * snr * 8 * 63) / 4**2
    table = sweep(method, array=Array(8, 4), snr_db=10, **ALONE)
    expected_deg = np.degrees(variance**0.5 / (np.pi * np.sin(np.radians(50))))
    assert table["rms_deg"] == pytest.approx([expected_deg], rel=0.17)


def test_always_answering_shows_the_threshold_region():
    methods = ["likelihood", "music", "paper"]
    wary, bold = (
        sweep(methods, array=Array(4, 4), snr_db=-25, always_answer=flag, trials=25, **ALONE)
        for flag in (False, True)
    )
    assert (wary["missing_rows"] > 0.9).all() and not bold["missing_rows"].any()
    assert (bold["rms_deg"] > 15).all()
    pair = {"array": Array(4, 4), "angle_deg": (50, 110), "snr_db": -25, "trials": 25}
    assert (sweep("likelihood", always_answer=True, **pair, **ALONE).trials()["rows"] == 2).all()


@pytest.mark.parametrize("angle_deg", [50, (50, 80)], ids=str)
def test_a_batch_is_judged_as_estimate_judges_each_trial(angle_deg):
    """A sector that excludes nothing sends the trials through `estimate`. Both err by 0.45°."""
    methods = {"batched": {}, "single": {"sector_deg": (0, 180)}}
    scene = {"array": Array(4, 4), "angle_deg": angle_deg, "snr_db": -9, "trials": 50}
    batched, single = sweep(methods, **scene, **ALONE).trials()["found_deg"].reshape(2, -1)
    assert np.isfinite(single).mean() > 0.5
    assert np.isclose(batched, single, atol=0.15, equal_nan=True).mean() >= 0.9


FULL = np.exp(2j * np.pi * np.random.default_rng(0).random((3, 4, 12)))


def numerical_bound_deg(analog, angle_deg, snr):
    """Slepian and Bangs' formula, by finite differences on the chains as they are."""

    def covariances(angle_deg, power, noise):
        a = steering(12, np.array([angle_deg]))[0]
        return (
            analog.conj()
            @ (power * np.outer(a, a.conj()) + noise * np.eye(12))
            @ analog.swapaxes(1, 2)
        )

    at = np.array([angle_deg, snr, 1])
    slopes = [
        (covariances(*at + step) - covariances(*at - step)) / 2e-5 for step in 1e-5 * np.eye(3)
    ]
    whitened = np.linalg.inv(covariances(*at)) @ np.array(slopes)
    return np.linalg.inv(64 * np.einsum("asij,bsji->ab", whitened, whitened).real)[0, 0] ** 0.5


@pytest.mark.parametrize("reach", [12, 3], ids=["fully connected", "overlapped"])
def test_any_analog_matrix_has_its_bound_and_reaches_it(reach):
    analog = FULL * (np.abs(np.arange(12) - np.array([[1.5], [4.5], [6.5], [9.5]])) < reach)
    expected_deg = numerical_bound_deg(analog, 70.0, 10.0)
    bound_deg = hadtrx.plan_bound_deg(Array(12), analog, [70], 10, analog=True)
    table = sweep("likelihood", array=Array(12), analog=analog, angle_deg=70, snr_db=10, **ALONE)
    assert [*bound_deg, *table["bound_deg"]] == pytest.approx([expected_deg] * 2, rel=1e-3)
    assert table["rms_deg"] == pytest.approx([expected_deg], rel=0.17)
    antennas = hadtrx.simulate(Array(12), [hadtrx.Emitter(70, snr_db=10)], 192 * 5, seed=1)
    chains = np.einsum("fsln,skn->fslk", antennas.reshape(5, 3, 64, 12), analog.conj()).reshape(
        -1, 4
    )
    one, other = (
        hadtrx.estimate(x, Array(12), analog=analog)["angle_deg"] for x in (antennas, chains)
    )
    assert one == pytest.approx([70] * 5, abs=4 * expected_deg) and other == pytest.approx(
        one, abs=1e-3
    )


def test_coupling_an_echo_and_one_bit_do_to_the_covariance_what_theory_says():
    def mean(**scene):
        return simulate_covariances(Array(4), 100, angle_deg=70, **scene)[0].mean((0, 1))

    (a, echo), lags = (
        steering(4, np.array([70.0, 110.0])),
        np.abs(np.subtract.outer(*[np.arange(4)] * 2)),
    )
    coupled = (np.eye(4) + 0.1**0.5 * (lags > 0) * (-1.0) ** lags / np.maximum(lags, 1)) @ a
    np.testing.assert_allclose(
        mean(coupling_db=-10), np.outer(coupled, coupled.conj()) + np.eye(4), atol=0.1
    )
    plain = np.outer(a, a.conj()) + np.eye(
        4
    )  # 6400 snapshots scatter by 0.025, and 100 phases by 0.07
    np.testing.assert_allclose(mean(echo_db=-6), plain + np.outer(echo, echo.conj()) / 4, atol=0.25)
    signs = mean(adc_bits=1)  # Van Vleck's arcsine law
    arcsines = np.arcsin((plain / 2).real.clip(-1, 1)) + 1j * np.arcsin((plain / 2).imag)
    np.testing.assert_allclose(signs / signs[0, 0], 2 / np.pi * arcsines, atol=0.05)


def test_single_trials_and_own_metrics_agree_with_the_table(monkeypatch):
    def run():
        metrics = {"square": lambda true, found: np.mean((found - true) ** 2)}
        return sweep(
            "likelihood",
            array=Array(8),
            angle_deg=(60, 100),
            snr_db=[0, 10],
            trials=30,
            metrics=metrics,
            **ALONE,
        )

    trials = (table := run()).trials()
    squares = ((trials["found_deg"] - trials["true_deg"]) ** 2).reshape(2, -1).mean(1)
    assert table["square"] == pytest.approx(squares) == table["rms_deg"] ** 2
    assert (
        trials["trial"][:60].tolist() == np.repeat(range(30), 2).tolist() and table["counted"].all()
    )
    monkeypatch.setattr(sweep_module, "_KEPT_TRIALS", 0)
    np.testing.assert_equal(run().trials(), trials)


def test_a_tally_is_the_same_in_any_batches(rng):
    values, tally = rng.normal(1e6, 1, 100), Tally()
    for part in np.split(np.append(values, np.nan), [1, 40, 100]):
        tally.add(part)
    assert (tally.count, tally.mean, tally.squares) == pytest.approx(
        (100, values.mean(), 100 * values.var())
    )


def test_the_real_link_has_qpsks_errors_at_bob_and_none_of_his_frames_in_a_null():
    """Half the power at 8 antennas gives Bob 7 dB. 600 errors give ±4%; syncing costs up to 12%."""
    null_deg, link = np.degrees(np.arccos(0.25)), {"array": Array(8), "bob_deg": 90, "trials": 25}
    table = sweep([matched], kind="links", listener_deg=[90, null_deg], snr_db=1, **link, **ALONE)
    assert 0.85 < table["bit_error_rate"][0] / norm.sf((4 * 10**0.1) ** 0.5) < 1.3
    assert table["bit_error_rate"][1] == 0.5 and table["missing_frames"].tolist() == [0, 1]
    assert table["secrecy_rate"] == pytest.approx([0, np.log2(1 + 4 * 10**0.1)], abs=1e-3)
    assert table.plot().axes[-1].get_ylabel() == "Not found"


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        ("hdapa", {"angle_deg": (50, 70)}, "one emitter on a line"),
        ("track", {"always_answer": True}, "fixed scan"),
        ("likelihood", {"metrics": {"rms_deg": max}}, "another name"),
        ("likelihood", {"metrics": {"both": lambda *pair: pair}}, "one number"),
        ("sealed", {"kind": "precoders", "analog": FULL}, "separate subarrays"),
        ("likelihood", {"array": Array(12), "analog": FULL[:, [0, 0]]}, "repeats the others"),
    ],
)
def test_what_cannot_be_compared_is_refused(method, settings, words):
    with pytest.raises(hadtrx.HadtrxError, match=words):
        sweep(method, trials=1, **settings, **ALONE)
