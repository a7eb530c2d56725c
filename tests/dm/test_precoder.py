import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Direction
from gnuradio.hadtrx.dm.listeners import ListenerGrid
from gnuradio.hadtrx.dm.objective import GuaranteedRate
from gnuradio.hadtrx.dm.optimiser import Optimiser
from gnuradio.hadtrx.dm.precoder import scenario_of
from gnuradio.hadtrx.dm.projection import expected_beam
from gnuradio.hadtrx.dm.room import Room
from reference import secrecy_rate, steering

METHODS = ("nonrobust", "paper", "secrecy")
# Eve, M, σ, and each method's rate in an independent prototype. Bob 50°, P = 10 dB, β = 0.9.
TABLE = [
    (70, 4, 0.1, 8.94, 8.94, 9.16),
    (70, 4, 1, 6.95, 7.16, 8.34),
    (70, 4, 2, 4.85, 5.48, 7.35),
    (70, 16, 1, 5.61, 5.64, 8.14),
    (70, 16, 2, 3.58, 3.37, 7.25),
    (53, 4, 1, 5.89, 5.23, 7.24),
    (53, 16, 1, 5.19, 4.80, 7.18),
]


def rate_of(array, bob, eve, snr_db=10, **options):
    d = hadtrx.design(array, Direction(*bob), [Direction(*eve)], snr_db=snr_db, **options)
    return secrecy_rate(d.analog, d.message, d.noise, d.beta, snr_db, bob, eve)


@pytest.mark.parametrize("row", TABLE)
def test_the_table(row):
    eve_deg, size, sigma_deg, *expected = row
    scene = Array(64 // size, size), (50, sigma_deg), (eve_deg, sigma_deg)
    rates = [rate_of(*scene, beta=0.9, method=method) for method in METHODS]
    assert rates[:2] == pytest.approx(expected[:2], abs=0.02)
    assert rates[2] > 0.99 * expected[2]
    assert rate_of(*scene) > rates[2] - 1e-3
    assert rate_of(*scene, beta=0.9, phase_bits=3) > 0.97 * expected[2]


@pytest.mark.parametrize("seed", range(12))
def test_secrecy_is_never_below_the_others(seed):
    rng = np.random.default_rng(seed)
    array = Array(int(rng.choice([2, 4, 8])), int(rng.choice([1, 4, 8])))
    bob, eve = ((rng.uniform(15, 165), rng.choice([0, 0.3, 1, 4])) for _ in range(2))
    options = {
        "snr_db": rng.uniform(-10, 30),
        "beta": rng.choice([None, 0.5, 0.9]),
        "phase_bits": int(rng.choice([0, 2])),
    }
    *others, ours = (rate_of(array, bob, eve, method=method, **options) for method in METHODS)
    assert ours > max(others) - 2e-3


def test_the_expected_figures_agree_with_random_draws():
    array, rng = Array(8, 2), np.random.default_rng(0)
    bob, eves, deny_deg = Direction(60, 3), [Direction(72, 3), Direction(45, 5)], (100, 130)
    design = hadtrx.design(array, bob, eves, deny_deg=deny_deg, method="paper", beta=0.8)
    bob_rates, *eve_rates = (
        design.rates(array, rng.normal(d.angle_deg, d.sigma_deg, 100_000), 10) for d in (bob, *eves)
    )
    best = np.maximum(
        np.max(eve_rates, axis=0), design.rates(array, np.linspace(*deny_deg, 2000), 10).max()
    )
    secrecy = np.maximum(bob_rates - best, 0)
    figures = hadtrx.expected_rates(design, array, bob, eves, deny_deg=deny_deg, wanted_rate=3)
    # The draws' standard errors are 0.006 and 0.002.
    assert figures[:3] == pytest.approx([bob_rates.mean(), best.mean(), secrecy.mean()], abs=0.025)
    assert figures.outage == pytest.approx(np.mean(secrecy < 3), abs=0.01)


@pytest.mark.parametrize("deny_deg", [None, (70, 120)])
def test_a_sector_or_everyone_else_is_denied(deny_deg):
    array, angles_deg = Array(16, 4), np.arange(0, 180, 0.05)
    inside = (
        np.abs(angles_deg - 50) > 5
        if deny_deg is None
        else (angles_deg >= 70) & (angles_deg <= 120)
    )
    gaps = {}
    for method in METHODS:
        design = hadtrx.design(array, Direction(50, 0.5), deny_deg=deny_deg, method=method)
        gaps[method] = (
            design.rates(array, 50, 10)[0] - design.rates(array, angles_deg[inside], 10).max()
        )
    assert gaps["secrecy"] > max(gaps["paper"], gaps["nonrobust"]) + 0.2


@pytest.mark.parametrize("beta", [None, 0.7])
@pytest.mark.parametrize(
    ("room", "modulation"),
    [
        (None, None),
        (Room(nearest_wavelengths=20, reflection_db=-20, gain_error_db=1, phase_error_deg=5), None),
        (Room(phase_error_deg=2), "qpsk"),
        (Room(listeners=2), None),
    ],
)
def test_the_gradient(beta, room, modulation):
    array, people = Array(3, 2), (Direction(60, 3), [Direction(100, 4), Direction(30, 1)])
    scenario = scenario_of(array, *people, (130, 150), 10, None, room or Room(), modulation)
    listeners = ListenerGrid(scenario)
    objective = listeners.objective
    if room:
        objective = listeners = GuaranteedRate(scenario, hadtrx.design(array, *people))
    optimiser = Optimiser(listeners.channels, objective, (3, 2), beta, lambda: None)
    x = np.random.default_rng(0).standard_normal(6 + 2 * 3 * 3)
    # Central differences, with a step that the pairs' single precision allows.
    step, slack = (1e-3, 0.02) if room and room.listeners == 2 else (1e-6, 1e-5)
    costs = [[optimiser.cost(x + s * step * e, True)[0] for e in np.eye(len(x))] for s in (1, -1)]
    numeric = np.subtract(*costs) / (2 * step)
    np.testing.assert_allclose(optimiser.cost(x, True)[1], numeric, atol=slack * abs(numeric).max())


@pytest.mark.parametrize(("sigma_deg", "holds"), [(0.1, True), (2, False)])
def test_appendix_bs_taylor_series_holds_only_for_small_errors(sigma_deg, holds):
    alpha, theta, variance = (
        np.pi * (np.arange(64) - 31.5),
        np.radians(50),
        np.radians(sigma_deg) ** 2,
    )
    real = 1 - alpha**2 * (
        np.cos(theta) ** 2 * 3 * variance**2 / 8 + np.sin(theta) ** 2 * variance / 2
    )
    series = np.exp(-1j * alpha * np.cos(theta)) * (real + 0.5j * alpha * np.cos(theta) * variance)
    bob = Direction(50, sigma_deg)
    gap = np.abs(expected_beam(scenario_of(Array(16, 4), bob), bob) - series).max()
    assert gap < 1e-3 if holds else gap > 1


def test_a_transmit_calibration_is_used_and_a_receive_one_refused():
    errors = np.exp(2j * np.pi * np.random.default_rng(0).random(16))
    design = hadtrx.design(
        Array(4, 4),
        Direction(50),
        [Direction(70)],
        calibration=hadtrx.Calibration(errors, "transmit"),
    )
    (to_bob, to_eve), _ = design.gains(steering(16, [50, 70]) * errors)
    assert to_bob > 15 * design.beta and to_eve < 0.01
    with pytest.raises(hadtrx.DataError, match="transmit one is needed"):
        hadtrx.design(Array(4, 4), Direction(50), calibration=hadtrx.Calibration(errors))
