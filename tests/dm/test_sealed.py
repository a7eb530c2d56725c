"""The sealed design, judged on a grid of this file's own, and the link through it."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, DataError, Direction
from gnuradio.hadtrx.blocks.runtime import beamformer
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.dm.precoder import scenario_of, solve
from gnuradio.hadtrx.dm.sealed import SealedOptimiser
from gnuradio.hadtrx.link.coded import CodedFormat
from gnuradio.hadtrx.link.framing import FrameFormat, bit_errors
from gnuradio.hadtrx.link.listener import at_symbols, overhear
from helpers import Listener, command, geometry, received, run
from reference import circle, panel, steering, wavefront


def powers(design, fronts):
    chains, size = design.analog.shape
    paths = fronts @ (np.kron(np.eye(chains), np.ones((size, 1))) * design.analog.reshape(-1, 1))
    noise = np.linalg.norm(paths @ design.noise, axis=1) ** 2
    return design.beta * np.abs(paths @ design.message) ** 2, (1 - design.beta) * noise


def outside_deg(antennas, bob_deg, points_per_beam=200):
    cosines = np.linspace(-1, 1, points_per_beam * antennas)
    bob = np.cos(np.radians(bob_deg + np.array([0, -0.3, 0.3])))
    return np.degrees(
        np.arccos(cosines[np.abs(cosines - bob[0]) >= 2 / antennas + np.abs(bob - bob[0]).max()])
    )


def judged(design, bob_deg, errors=1):
    """The guaranteed rate, and the worst listener in dB."""
    count, z = design.analog.size, np.linspace(-4, 4, 41)
    worst = np.divide(*powers(design, steering(count, outside_deg(count, bob_deg)) * errors)).max()
    message, noise = powers(design, steering(count, bob_deg + 0.1 * z))
    rate = np.average(np.log2(1 + 10 * message / (1 + 10 * noise)), weights=np.exp(-(z**2) / 2))
    return rate - np.log2(1 + worst), 10 * np.log10(worst)


@pytest.mark.parametrize("bob_deg", [27, 50, 90, 133])
@pytest.mark.parametrize(
    ("shape", "least_rate", "most_db", "most_with_errors_db"),
    [((16, 4), 8.3, -4, -1), ((8, 8), 8.1, -3, -1), ((4, 16), 7.7, -2, 0)],
)
def test_the_guaranteed_rate_and_the_worst_listener(
    shape, bob_deg, least_rate, most_db, most_with_errors_db
):
    array, bob, rng = Array(*shape), Direction(bob_deg, 0.1), np.random.default_rng(0)
    design = hadtrx.design(array, bob, method="sealed")
    (rate, worst_db), reported = judged(design, bob_deg), hadtrx.expected_rates(design, array, bob)
    assert rate >= least_rate and worst_db <= most_db and design.noise.shape[1] == shape[0] - 1
    assert (reported.guaranteed_rate, reported.worst_listener_db) == pytest.approx(
        (rate, worst_db), abs=0.05
    )
    assert reported.exposed_share == 0 and len(tuple(reported)) == 4
    wary = hadtrx.design(array, bob, method="sealed", gain_error_db=0.5, phase_error_deg=5)
    errors = 10 ** (rng.normal(0, 0.5, (7, 64)) / 20) * np.exp(
        1j * np.radians(rng.normal(0, 5, (7, 64)))
    )
    assert np.median([judged(wary, bob_deg, row)[1] for row in errors]) <= most_with_errors_db


def test_coarse_shifters():
    design = hadtrx.design(Array(16, 4), Direction(50, 0.1), method="sealed", phase_bits=3)
    np.testing.assert_allclose((2 * design.analog) ** 8, 1, atol=1e-9)
    assert judged(design, 50)[1] < -3


def test_following_bob_keeps_the_quality():
    sealer = SealedOptimiser()
    for bob_deg in (50, 51, 58, 120, 119):
        scenario = scenario_of(Array(16, 4), Direction(bob_deg, 0.1))
        assert judged(solve(scenario, "sealed", None, 0, sealed_optimiser=sealer), bob_deg)[0] > 8.3


def test_known_eavesdroppers_get_less_even_within_the_guard():
    array, bob = Array(16, 4), Direction(50, 0.1)
    for eve_deg in (52, 100):
        plain, told = (
            hadtrx.design(array, bob, eves, method="sealed") for eves in ([], [Direction(eve_deg)])
        )
        before, after = (
            np.divide(*powers(d, steering(64, np.array([eve_deg]))))[0] for d in (plain, told)
        )
        assert after < min(before * 1.05, 0.5) or after < 0.07


@pytest.mark.parametrize(
    ("array", "positions", "bob"),
    [
        (Array.circle(8, 2, radius=1.2), circle(16, 1.2), (200, 0)),
        (Array.panel(8, 8, (2, 2)), panel(8, 2), (70, 15)),
    ],
    ids=["circle", "panel"],
)
def test_other_arrays(array, positions, bob):
    design = hadtrx.design(array, Direction(bob[0], 0.1, bob[1]), method="sealed")
    rng, flat = np.random.default_rng(0), bob[1] == 0
    others = rng.uniform(0, 360 if flat else 180, 50_000), rng.uniform(-90, 90, 50_000) * (not flat)
    toward = np.angle(wavefront(0.1 * np.eye(3), *others) / wavefront(0.1 * np.eye(3), *bob)) / (
        0.2 * np.pi
    )
    # The first null: of J0 for a circle, and of each row and column for a panel.
    beams = (
        np.linalg.norm(toward, axis=1) * 1.2 * 2 * np.pi / 2.405
        if flat
        else np.hypot(*toward.T[::2]) * 4
    )
    worst_db = 10 * np.log10(
        np.divide(*powers(design, wavefront(positions, *others)))[beams > 1.08].max()
    )
    reported = hadtrx.expected_rates(design, array, Direction(bob[0], 0.1, bob[1]))
    assert worst_db < -1 and reported.worst_listener_db == pytest.approx(worst_db, abs=0.4)


def test_the_exposure_of_a_design_against_one_eve():
    array, people = Array(16, 4), (Direction(50, 0.1), [Direction(70, 0.1)])
    design = hadtrx.design(array, *people, beta=0.9)
    angles_deg = np.linspace(0, 180, 20_001)
    angles_deg = angles_deg[
        np.abs(np.cos(np.radians(angles_deg)) - np.cos(np.radians(50))) > 0.0353
    ]
    ratios, reported = (
        np.divide(*powers(design, steering(64, angles_deg))),
        hadtrx.expected_rates(design, array, *people),
    )
    assert reported.exposed_share == pytest.approx(np.mean(ratios > 1), abs=0.01)
    assert reported.worst_listener_db > 10 * np.log10(ratios.max()) - 0.01 > 20


def test_a_grating_lobe_and_a_mirror_are_named():
    words = "design", "--bob", 50, "--method", "sealed", *geometry(4, 4), "--spacing", 0.8
    report = json.loads(command(*words, "--format", "json").stdout)
    ((low_deg, high_deg),) = report["exposed_deg"]
    assert (
        low_deg < np.degrees(np.arccos(np.cos(np.radians(50)) - 1 / 0.8)) < high_deg < low_deg + 15
    )
    assert report["guaranteed_rate"] == 0 and "310.0°, behind" in command(*words).stdout


def transmit(array, payload, **options):
    top, chains = gr.top_block(), blocks.vector_sink_c(array.subarrays)
    source = hadtrx.dm_source(array, bob=(50, 0.1), seed=0, vector_out=True, **options)
    top.connect(blocks.vector_source_b(list(payload)), source, chains)
    designs = Listener(top, source, "design")
    run(top)
    return source, np.array(chains.data(), np.complex64).reshape(-1, array.subarrays).T, designs


def test_bob_reads_it_and_every_other_direction_reads_chance(caplog, monkeypatch):
    monkeypatch.setattr(beamformer, "_SILENT_WAIT_S", np.inf)  # a busy host designs slowly
    array, payload = Array(16, 4), np.random.default_rng(0).bytes(2048)
    link = {"modulation": "16qam", "frame_bytes": 1024, "coding": "wiretap"}
    source, chains, (message,) = transmit(array, payload, method="sealed", beta=None, **link)
    assert 8 * len(payload) / (chains.shape[1] / 4) == pytest.approx(
        message["secret_bits_a_symbol"]
    )
    assert (
        message["secret_bits_a_symbol"] >= 1.8
        and message["leak_bound"] < 2**-64
        and not caplog.text
    )
    design, angles_deg = source.design(), np.append(50, outside_deg(64, 50, 5))
    paths = (steering(64, angles_deg).reshape(-1, 16, 4) * design.analog).sum(2)
    assert received(paths[0] @ chains, **link) == payload
    heard = paths @ at_symbols(chains, root_raised_cosine(4), 4) / (paths @ design.message)[:, None]
    heard /= np.abs(heard[0, :127]).mean()
    plain = FrameFormat("16qam", 1024)
    coded = CodedFormat(plain)
    rates = [bit_errors(overhear(row, heard[0], plain, coded), payload) / 16384 for row in heard]
    assert rates[0] == 0 and np.abs(np.array(rates[1:]) - 0.5).max() < 4.5 * 0.5 / 16384**0.5


@pytest.mark.parametrize(
    ("array", "method"),
    [(Array(16, 4), "secrecy"), (Array(1, 8), "sealed"), (Array(4, 4, 0.8), "sealed")],
)
def test_nothing_is_sent_when_no_secret_rate_is_left(array, method):
    source, chains, _ = transmit(array, b"secret", eves=[70], method=method, coding="wiretap")
    assert not chains.size and isinstance(source.error, DataError)
    assert "no secret rate is left" in str(source.error)


def test_an_exposed_design_is_warned_of_once(caplog):
    source, _, (message,) = transmit(Array(16, 4), bytes(5000), eves=[70])
    assert caplog.text.count("can read the message") == source.counts()["exposed"] == 1
    assert message["worst_listener_db"] > 20 and len(message["exposed_deg"]) >= 2


def test_coarse_shifters_leave_a_secret_whatever_the_paths_phases(rng):
    """With the nearest phases alone, one of these listeners is 9 dB over the noise."""
    array, worst_db = Array(2, 3), []
    for _ in range(16):
        response, bob_deg = np.exp(2j * np.pi * rng.random(6)), rng.uniform(45, 135)
        told = {"snr_db": 25, "calibration": hadtrx.Calibration(response, direction="transmit")}
        told |= {"gain_error_db": 0.1, "phase_error_deg": 1}
        bob = Direction(bob_deg, 1.5)
        design = hadtrx.design(array, bob, method="sealed", phase_bits=2, modulation="qpsk", **told)
        worst_db.append(hadtrx.expected_rates(design, array, bob, **told).worst_listener_db)
    assert max(worst_db) < 3
