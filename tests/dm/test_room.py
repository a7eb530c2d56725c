"""Listeners of this file's own hold each reported bound to account."""

import json
import os
import threading
from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Calibration, DataError, Direction, SettingError
from gnuradio.hadtrx.blocks.runtime import beamformer
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.dm import designer
from gnuradio.hadtrx.dm.noise import SecretNoise
from gnuradio.hadtrx.dm.shaping import noise_filter, skirt_filter
from helpers import Listener, command, geometry, received, run, running, until, vector_source
from reference import circle, errors_of, noise, wavefront

LINE, BOB, SECRET = Array(16, 4), Direction(50, 0.1), np.random.default_rng(0).bytes(8192)
IN_METRES = Array(16, 4, hadtrx.wavelengths(0.5 * 299792458 / 2.4e9, 2.4e9))
PLACES = np.outer(np.arange(64) - 31.5, [0.5, 0, 0])
SEALED = {"method": "sealed", "beta": None, "coding": "wiretap"}


def toward(places, angles_deg, distance=1e8):
    """By the distances themselves."""
    turns = np.radians(np.atleast_1d(angles_deg))
    points = distance * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    ways = np.linalg.norm(points[:, None] - places, axis=2)
    return np.exp(-2j * np.pi * (ways - distance)) * distance / ways


def network(design):
    """From the message and the noise streams to the antennas."""
    streams = np.c_[design.message * design.beta**0.5, design.noise * (1 - design.beta) ** 0.5]
    return streams.repeat(design.analog.shape[1], 0) * design.analog.reshape(-1, 1)


def worst_db(streams):
    powers = np.abs(streams) ** 2
    return 10 * np.log10((powers[..., 0] / powers[..., 1:].sum(-1)).max(-1))


def outside_deg(antennas=64, count=4001):
    edges = np.cos(np.radians([50, 50.3]))
    reach = 2 / antennas + edges[0] - edges[1]
    cosines = np.r_[np.linspace(-1, 1, count), edges[0] - reach, edges[0] + reach]
    keep = (np.abs(cosines - edges[0]) >= reach - 1e-12) & (np.abs(cosines) <= 1)
    return np.degrees(np.arccos(cosines[keep]))


@cache
def sealed(array=LINE, **room):
    design = hadtrx.design(array, BOB, method="sealed", **room)
    return network(design), hadtrx.expected_rates(design, array, BOB, **room)


def test_listeners_in_the_near_field():
    weights, report = sealed(nearest_wavelengths=200)
    ranges = 200 / np.linspace(1e-6, 1, 13)
    found_db = max(worst_db(toward(PLACES, outside_deg(), r) @ weights) for r in ranges)
    assert -0.02 < report.worst_listener_db - found_db < 0.4 and report.guaranteed_rate > 7.7
    assert "200 wavelengths" in report.assumptions
    assert worst_db(toward(PLACES, outside_deg(), 200) @ sealed()[0]) > found_db + 6


@pytest.mark.parametrize("distance", [1e8, 300])
def test_a_reflection_at_any_phase(distance):
    weights, report = sealed(reflection_db=-20, nearest_wavelengths=distance)
    direct, beam = (toward(PLACES, *at) @ weights for at in [(outside_deg(), distance), (50,)])
    found_db = max(worst_db(direct + 0.1 * 1j**turn * beam) for turn in np.arange(0, 4, 0.125))
    assert -0.02 < report.worst_listener_db - found_db < 0.7 and report.guaranteed_rate > 6.5


def test_a_listener_with_two_antennas():
    weights, report = sealed(listeners=2)
    streams, found = toward(PLACES, outside_deg(count=901)) @ weights, 0
    for apart in range(1, len(streams)):
        pairs = np.stack([streams[apart:], streams[:-apart]], 1)
        message, rest = pairs[..., :1], pairs[..., 1:]
        covariances = rest @ rest.conj().swapaxes(1, 2) + 1e-9 * np.eye(2)
        found = max(
            found, (message.conj() * np.linalg.solve(covariances, message)).sum(1).real.max()
        )
    assert -0.02 < report.worst_listener_db - 10 * np.log10(found) < 2  # peaks are narrow
    assert report.guaranteed_rate > 4.5


def test_the_options_work_on_a_circle():
    places, array = circle(16, 1.2), Array.circle(8, 2, radius=1.2)
    weights, report = sealed(array, nearest_wavelengths=10, reflection_db=-25)
    # The guard ends at the first zero of J0, which is 18.4° away, and Bob's 3σ.
    direct, beam = (
        toward(places, np.arange(70, 390, 0.2), 10) @ weights,
        toward(places, 50) @ weights,
    )
    found_db = max(worst_db(direct + 10**-1.25 * 1j**turn * beam) for turn in np.arange(0, 4, 0.25))
    assert found_db < report.worst_listener_db < min(found_db + 2, 3)


@pytest.mark.parametrize(
    ("shape", "allowed_for"), [((16, 4), True), ((4, 1), True), ((4, 16), False)]
)
@pytest.mark.parametrize("each", ["antenna", "chain"])
def test_the_bound_holds_on_99_of_100_arrays_with_the_declared_errors(
    rng, shape, allowed_for, each
):
    array, size = Array(*shape), shape[1] if each == "chain" else 1
    declared = {"gain_error_db": 0.5, "phase_error_deg": 5}
    design = hadtrx.design(array, BOB, method="sealed", **declared if allowed_for else {})
    weights, report = network(design), hadtrx.expected_rates(design, array, BOB, **declared)
    fronts = toward(PLACES[: array.antennas], outside_deg(array.antennas, 16 * array.antennas))
    errors = errors_of(rng, (1000, array.antennas // size), 0.5, 5).repeat(size, 1)
    found_db = np.array([worst_db((fronts * one) @ weights) for one in errors])
    assert np.mean(found_db > report.worst_listener_db) <= 0.01
    assert not allowed_for or np.median(found_db) > report.worst_listener_db - 7  # no empty bound


def test_a_calibration_at_several_angles_is_used_at_each(rng):
    known_deg, array = np.arange(0, 181.0, 5), Array(4, 4)
    slopes_rad = rng.normal(0, 0.4, 16)

    def responses(angles_deg):
        return np.exp(1j * np.outer(np.cos(np.radians(angles_deg)), slopes_rad))

    table = responses(known_deg)
    calibration = Calibration(table[18], "transmit", angles_deg=known_deg, responses=table)
    weights, report = sealed(array, calibration=calibration)
    angles_deg = outside_deg(16)
    found_db = worst_db(toward(PLACES[:16], angles_deg) * responses(angles_deg) @ weights)
    assert report.worst_listener_db == pytest.approx(found_db, abs=0.3)


def sent(array, shifter_bits=0, payload=SECRET, **options):
    """The source, the precoder, and the antennas' samples."""
    top, out = gr.top_block(), blocks.vector_sink_c(array.antennas)
    source = hadtrx.dm_source(array, vector_out=True, **{"bob": BOB, "seed": 1} | SEALED | options)
    shifters = hadtrx.analog_precoder(array, phase_bits=shifter_bits, vector_in=True)
    top.connect(blocks.vector_source_b(list(payload)), source, shifters, out)
    run(top)
    return source, shifters, np.reshape(out.data(), (-1, array.antennas))


@pytest.mark.parametrize("symbol_rate_hz", [None, 5e7])
def test_the_best_linear_filter_with_true_delays(symbol_rate_hz):
    source, _, x = sent(IN_METRES, symbol_rate_hz=symbol_rate_hz, frame_bytes=2048)
    spectra, pulse = np.fft.fft(x, axis=0), root_raised_cosine(4)
    scale = 1 + 4 * (symbol_rate_hz or 4.8e6) / 2.4e9 * np.fft.fftfreq(len(x))
    clean = np.convolve(x @ np.linalg.pinv(network(source.design()))[0], pulse, "same")
    at = np.arange(400, len(x) - 400, 4)
    at += np.argmax([np.var(clean[at + phase]) for phase in range(4)])
    found_db = []
    for angle_deg in outside_deg()[-2:]:
        phases = 2 * np.pi * np.outer(scale, PLACES[:, 0]) * np.cos(np.radians(angle_deg))
        y = np.fft.ifft((spectra * np.exp(1j * phases)).sum(1))
        taps, wanted, half = y[at[:, None] + np.arange(-40, 41)], clean[at], len(at) // 2
        guess = taps[half:] @ np.linalg.lstsq(taps[:half], wanted[:half], rcond=1e-9)[0]
        alike = abs(np.corrcoef(guess, wanted[half:])[0, 1]) ** 2
        found_db.append(10 * np.log10(alike / (1 - alike)))
    # 25,000 symbols measure a ratio of −17 dB to ±0.3 dB.
    assert -8 < max(found_db) - source.secrecy().worst_listener_db < 0.8


@pytest.mark.parametrize("sps", [3, 4, 5, 8, 13, 32])
def test_the_noise_covers_the_pulse_and_its_skirts_at_little_cost(sps):
    pulse = np.convolve(root_raised_cosine(sps), skirt_filter(sps))
    taps = noise_filter(pulse, sps)
    message, masking = (
        abs(scipy.signal.freqz(h, worN=1000 * sps, whole=True)[1]) for h in (pulse, taps)
    )
    assert (message**2 / masking**2).reshape(sps, -1).mean(0).max() < 1.002
    assert taps @ taps * sps < 1.35
    beyond = abs(np.fft.fftfreq(1000 * sps, 1 / sps)) > 0.92
    assert (message / masking)[beyond].max() ** 2 / sps < 1e-4


def test_a_forked_process_draws_noise_of_its_own():
    source, (read, write) = SecretNoise(), os.pipe()
    if not (child := os.fork()):
        os.write(write, source.draw_bytes(16))
        os._exit(0)
    os.waitpid(child, 0)
    assert os.read(read, 16) != source.draw_bytes(16)


@pytest.mark.parametrize(
    ("shape", "snr_db", "link", "least"),
    [
        ((16, 4), 10, {"modulation": "64qam", "frame_bytes": 2048}, 3.3),
        ((4, 1), 25, {}, 0.8),
        ((2, 4), 25, {}, 0.8),
        ((4, 4), 25, {}, 0.8),
    ],
)
def test_the_payload_with_every_overhead(shape, snr_db, link, least):
    top, read = gr.top_block(), blocks.vector_sink_b()
    source = hadtrx.dm_source(
        *shape, bob=BOB, snr_db=snr_db, seed=1, vector_out=True, **SEALED, **link
    )
    air = hadtrx.dm_channel(*shape, angles_deg=50.1, snr_db=snr_db, seed=1)
    top.connect(
        blocks.vector_source_b(list(SECRET)),
        source,
        hadtrx.analog_precoder(*shape, vector_in=True),
        air,
    )
    top.connect(air, hadtrx.dm_receiver(coding="wiretap", **link), read)
    top.connect(air, samples := blocks.vector_sink_c())
    run(top)
    assert bytes(read.data()) == SECRET and 8 * len(SECRET) / (len(samples.data()) / 4) >= least


@pytest.mark.parametrize("shape", [(4, 1), (2, 4), (4, 4)])
def test_more_power_never_lowers_it(shape):
    sources = (sent(Array(*shape), payload=b"x", snr_db=p)[0] for p in range(5, 41, 5))
    assert (np.diff([source.secrecy().secret_bits_a_symbol for source in sources]) >= 0).all()


def test_a_guard_over_everything_is_refused_and_any_other_is_reported():
    source, _, x = sent(Array(2), bob=(90, 0.1))
    assert not x.size and "covers 100% of all directions" in str(source.error)
    with pytest.raises(SettingError, match="nothing to protect"):
        hadtrx.design(LINE, Direction(50, 60), method="sealed")
    # At broadside, four antennas have their first nulls at 60° and 120°.
    words = "design", "--bob", 90, "--method", "sealed", *geometry(4, 1), "--reflection", -30
    report = json.loads(command(*words, "--format", "json").stdout)
    assert report["guard_share"] == pytest.approx(1 / 3, abs=0.002)
    assert "reflection at -30 dB" in report["assumptions"]


@pytest.mark.parametrize(
    ("room", "words"),
    [
        ({"listeners": 3}, "listeners"),
        ({"listeners": 2, "reflection_db": -20}, "assume one of the two"),
        ({"nearest_wavelengths": 5}, "among the antennas"),
        ({"reflection_db": 20}, "reflection_db"),
        ({"symbol_rate_hz": 1e9}, "tenth of the carrier"),
    ],
)
def test_a_room_that_cannot_be_sealed_says_why(room, words):
    with pytest.raises(SettingError, match=words):
        hadtrx.dm_source(IN_METRES, **room)


def test_a_digital_array_steers_with_no_precoder():
    top, out = gr.top_block(), blocks.vector_sink_c(4)
    source = hadtrx.dm_source(4, bob=BOB, snr_db=20, seed=1, vector_out=True, **SEALED)
    top.connect(blocks.vector_source_b(list(b"secret")), source, out)
    run(top)
    bob, eve = wavefront(PLACES[:4], np.array([50, 90])) @ np.reshape(out.data(), (-1, 4)).T
    assert [received(np.pad(y, 200), coding="wiretap") for y in (bob, eve)] == [b"secret", b""]


def test_shifters_that_the_design_does_not_know_of_hold_the_secret_back():
    _, shifters, x = sent(Array(4, 4), shifter_bits=3)
    assert not x.size and isinstance(shifters.error, DataError)
    assert "set phase_bits=3" in str(shifters.error)
    source, shifters, x = sent(Array(4, 4), shifter_bits=3, phase_bits=3, payload=b"x")
    found_db = worst_db(toward(PLACES[:16], outside_deg(16)) @ network(source.design()))
    assert x.any() and found_db < source.secrecy().worst_listener_db + 0.02


@pytest.mark.parametrize(
    ("array", "before", "after", "snr_db", "turns"),
    [
        (LINE, BOB, (50.8, 0.1), 10, False),  # still in the beam, which reaches outside his guard
        (Array(2, 4), (50, 1), (52, 1), 25, False),  # no more exposed, but at the noise's edge
        (Array(2, 4), (50, 1), (52, 1), 25, True),
    ],
)
def test_a_secret_waits_while_a_change_has_exposed_the_old_design(
    monkeypatch, array, before, after, snr_db, turns
):
    solve, release = designer.solve, threading.Event()

    def slow(scenario, *rest):
        release.wait() if scenario.bob.angle_deg != 50 else None
        return solve(scenario, *rest)

    monkeypatch.setattr(designer, "solve", slow)
    monkeypatch.setattr(designer.Designer, "_turn", lambda _: False)  # which would end the wait
    monkeypatch.setattr(designer.Designer, "can_turn", lambda *_: turns)
    monkeypatch.setattr(beamformer, "_SILENT_WAIT_S", 0.2)
    top = gr.top_block()
    source = hadtrx.dm_source(array, bob=before, snr_db=snr_db, vector_out=True, **SEALED)
    top.connect(
        blocks.vector_source_b([0] * 256, True), source, blocks.null_sink(8 * array.subarrays)
    )
    designs = Listener(top, source, "design")
    with running(top):
        try:
            until(lambda: source.counts().get("frames"))
            warnings = source.counts().get("waiting", 0)
            source.set_bob(after)
            until(lambda: source.counts().get("waiting", 0) > warnings)
            frames = source.counts()["frames"]
        finally:
            release.set()
        until(lambda: source.counts()["frames"] > frames and len(designs) > 1)
    assert [message["bob_deg"][0] for message in designs] == [50, after[0]]


@pytest.mark.parametrize(
    ("options", "secret"),
    [({"method": "sealed", "beta": "auto"}, True), ({"method": "secrecy", "beta": 0.9}, False)],
)
def test_auto_is_secret_for_the_defaults_of_companion_and_says_when_it_is_not(
    options, secret, caplog
):
    source, _, x = sent(Array(4, 4), payload=SECRET[:600], coding="auto", **options)
    assert bool(source.secrecy()) == secret and caplog.text.count("is not secret") == (not secret)
    bob = x @ toward(PLACES[:16], 50)[0]
    for coding in ("auto", "wiretap" if secret else "none"):
        assert received(bob, coding=coding) == SECRET[:600]


def test_the_channel_has_ranges_reflections_and_true_delays(rng):
    spectra = np.fft.fft(noise(rng, 4096, 64), axis=0) * (abs(np.fft.fftfreq(4096)) < 0.2)[:, None]
    top, out = gr.top_block(), blocks.vector_sink_c(2)
    air = hadtrx.dm_channel(
        IN_METRES, angles_deg=[50, 120], ranges_wavelengths=[0, 40], reflections_db=[None, -10],
        reflection_phases_deg=90, sample_rate_hz=1e8, snr_db=100, vector_out=True, seed=0,
    )  # fmt: skip
    top.connect(vector_source(np.fft.ifft(spectra, axis=0)), air, out)
    run(top, 500)
    scale, expected = 1 + np.fft.fftfreq(4096)[:, None] / 24, []
    for angle_deg, distance in ((50, 1e7), (120, 40)):
        point = distance * np.array(
            [np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0]
        )
        ways = np.linalg.norm(point - PLACES, axis=1)
        paths = np.exp(-2j * np.pi * (ways - distance) * scale) * distance / ways
        # The convention refers phases to the first antenna.
        first = np.exp(-2j * np.pi * PLACES[0, 0] * np.cos(np.radians(angle_deg)))
        expected.append(1e5 * np.fft.ifft((spectra * paths).sum(1)) * first)
    expected[1] += 10**-0.5 * 1j * expected[0]
    got, latency = np.reshape(out.data(), (-1, 2)).T, 7
    np.testing.assert_allclose(
        got[:, 50:], np.array(expected)[:, 50 - latency : -latency], atol=1e3
    )
