"""Only the emitter that sends the pilot is measured."""

import hashlib
import hmac

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Emitter, keyed_pilot
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.rows import join
from gnuradio.hadtrx.doa.settings import Settings
from helpers import command, scanned

PILOT, FRAME = keyed_pilot(bytes(32), 7, 1024), 256


def heard(array, frames, bob_db, others=(), seed=0, delay=300.4, offset=7e-4, pilot=PILOT):
    """The chains, with Bob at 50° and late by a fraction of a sample."""
    late = np.fft.ifft(np.fft.fft(pilot) * np.exp(-2j * np.pi * delay * np.fft.fftfreq(len(pilot))))
    times = np.arange(frames * FRAME)
    wave = np.resize(late, len(times)) * np.exp(2j * np.pi * offset * times) * 10 ** (bob_db / 20)
    rest = hadtrx.simulate(array, list(others), len(times), seed=seed)
    return scanned(rest + np.outer(wave, array.steering(50.0)), array)


@pytest.mark.parametrize("array", [Array(16, 4), Array(4, 4)], ids=str)
def test_a_stranger_40_db_stronger_does_not_move_the_angle(array):
    chains = heard(array, 40, 0, [Emitter(110, snr_db=40)])
    assert np.median(hadtrx.estimate(chains, array)["angle_deg"]) == pytest.approx(110, abs=0.1)
    rows = hadtrx.estimate(chains, array, pilot=PILOT)
    assert len(rows["sample"]) >= 38
    errors_deg = np.abs(rows["angle_deg"] - 50)
    assert errors_deg.max() < 1
    assert np.mean(errors_deg < rows["interval_deg"]) > 0.8  # 95%, less four sigmas


@pytest.mark.parametrize(("array", "snr_db"), [(Array(16, 4), -20), (Array(4, 4), -14)], ids=str)
def test_bob_is_found_where_he_was_too_weak(array, snr_db):
    chains = heard(array, 60, snr_db)
    plain, known = (hadtrx.estimate(chains, array, pilot=pilot) for pilot in (None, PILOT))
    assert len(plain["sample"]) < 30
    assert np.sum(np.abs(known["angle_deg"] - 50) < 200 / array.antennas) >= 52


def test_a_stranger_almost_in_line_with_bob_gives_no_tight_wrong_row():
    rows = hadtrx.estimate(
        heard(Array(4, 4), 100, 0, [Emitter(51, snr_db=25)]), Array(4, 4), pilot=PILOT
    )
    assert len(rows["sample"]) > 50
    assert np.mean(np.abs(rows["angle_deg"] - 50) < rows["interval_deg"]) > 0.9


@pytest.mark.parametrize("who", ["noise", "stranger", "another key"])
def test_nobody_else_gives_rows(who):
    array, other = Array(4, 4), keyed_pilot(bytes(range(32)), 7, 1024)
    strangers = [Emitter(80, snr_db=30)] * (who == "stranger")
    rest = heard(array, 1000, 20 if who == "another key" else -200, strangers, 1, pilot=other)
    # Bob is there at first, so that the receiver has a lock to be fooled with.
    rows = hadtrx.estimate(
        np.vstack([heard(array, 8, 0), rest]), array, pilot=PILOT, false_alarm=2e-3
    )
    assert np.sum(rows["sample"] < 8 * FRAME) == 8
    assert np.sum(rows["sample"] >= 8 * FRAME) <= 10


def test_the_rows_do_not_depend_on_how_the_stream_is_cut():
    array = Array(4, 4)
    chains = heard(array, 80, -8).T.astype(np.complex64)

    def rows(step):
        finder = Finder(Settings(array, pilot=PILOT))
        return join([finder.push(chains[:, i : i + step]) for i in range(0, 80 * FRAME, step)])

    whole, cut = rows(80 * FRAME), rows(777)
    assert len(whole["sample"]) > 70
    np.testing.assert_allclose(cut["angle_deg"], whole["angle_deg"], atol=1e-3)


@pytest.mark.parametrize(("ppm", "before", "least"), [(-80, 1, 1000), (50, 1, 1000), (50, 0, 600)])
def test_a_clock_is_followed_that_drifts_after_a_steady_or_a_silent_time(ppm, before, least):
    """A sudden drift may cost a block of 128 frames and two of 32; a silence, a search's pause."""
    array, times = Array(4, 4), np.arange(1200 * FRAME)
    fine = np.fft.ifft(np.insert(np.fft.fft(PILOT), 512, np.zeros(15 * 1024))) * 16
    since = np.maximum(times - 500 * FRAME, 0)
    places = np.rint(16 * (times - 1e-6 * ppm * since)).astype(int) % len(fine)
    wave = fine[places] * np.where(since, 1, before)
    rest = hadtrx.simulate(array, [], len(times), seed=0)
    chains = scanned(rest + np.outer(wave, array.steering(50.0)), array)
    rows = hadtrx.estimate(chains, array, pilot=PILOT)
    assert len(rows["fit"]) > least and np.median(rows["snr_db"][-200:]) > -1


def test_the_command_reads_a_pilot_from_a_file(tmp_path):
    np.save(tmp_path / "chains.npy", heard(Array(4, 4), 4, 0, [Emitter(110, snr_db=20)]))
    PILOT.tofile(tmp_path / "pilot.cf32")
    array = "--subarrays", 4, "--subarray-size", 4
    text = command(
        "doa",
        tmp_path / "chains.npy",
        *array,
        "--pilot",
        tmp_path / "pilot.cf32",
        "--format",
        "csv",
    ).stdout
    angles_deg = np.genfromtxt(text.splitlines(), delimiter=",", names=True)["angle_deg"]
    assert angles_deg == pytest.approx([50] * 4, abs=1)


def test_a_keyed_pilot_is_the_hmac_stretched_by_shake():
    seed = hmac.new(bytes(32), b"hadtrx pilot\0abc", "sha256").digest()
    numbers = np.frombuffer(hashlib.shake_256(seed).digest(64), np.uint8) & 3
    expected = np.exp(1j * np.pi / 4 * np.array([1, 3, 7, 5]))[numbers]
    np.testing.assert_allclose(keyed_pilot(bytes(32), b"abc", 64), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pilot": np.zeros(64)}, "all zeros"),
        ({"pilot": [1, np.nan, 1, 1]}, "finite"),
        ({"pilot": PILOT, "sources": 2}, "one emitter"),
        ({"pilot": PILOT, "snapshots": 4}, "snapshots"),
    ],
)
def test_a_pilot_that_cannot_serve_is_refused(options, words):
    with pytest.raises(hadtrx.SettingError, match=words):
        hadtrx.estimate(np.ones((1024, 4), complex), Array(4, 4), **options)
