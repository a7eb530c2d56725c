"""Chains that are late against each other, by a fraction of a sample or by very many."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Calibration, estimate
from helpers import Listener, command, doa, post, run, scanned, tag, vector_source
from reference import errors_of, noise, rms, steering, waves


def late(channels, lags, rng):
    """Each channel by its whole samples, with noise where it had not yet begun or had ended."""
    out = noise(rng, *channels.shape)
    for column, lag in enumerate(lags):
        count = len(channels) - abs(lag)
        out[max(lag, 0) :][:count, column] = channels[max(-lag, 0) :][:count, column]
    return out


@pytest.mark.parametrize("shape", [(2, 1), (2, 4)])
@pytest.mark.parametrize("turns", [0.02, 0.2, -0.41])
@pytest.mark.parametrize("skew", [0.4, 5, -2.7, 15])
def test_with_a_known_skew_a_tone_reads_as_with_none(shape, turns, skew):
    array, count = Array(*shape), 64 * shape[1] * 100
    quiet, delays = waves(array.antennas, [], [], count), np.repeat([0, skew], shape[1])
    plain, skewed = (
        estimate(
            quiet + 3 * np.exp(2j * np.pi * turns * (np.arange(count)[:, None] - delays * size))
            * steering(array.antennas, 65),
            array,
            calibration=Calibration(np.ones(array.antennas), skew_samples=(0, skew * size)),
        )
        for size in (0, 1)
    )  # fmt: skip
    assert len(skewed["fit"]) == len(plain["fit"]) == 100
    assert rms(skewed["angle_deg"] - 65) < 1.35 * rms(plain["angle_deg"] - 65)  # each is ±7%
    assert np.median(skewed["snr_db"]) == pytest.approx(np.median(plain["snr_db"]), abs=0.3)


@pytest.mark.parametrize(
    ("shape", "emulated", "lags"),
    [
        ((4, 1), False, [0, 0, 300, 300]),
        ((3, 1), False, [0, -100_000, 0]),
        ((3, 2), False, [0, 5000, -777]),
        ((2, 2), True, [0, 0, 30_000, 30_000]),
    ],
)
def test_the_command_measures_long_lags_and_undoes_them(tmp_path, shape, emulated, lags):
    rng, array, count = np.random.default_rng(0), Array(*shape), 20_000 + 3 * np.ptp(lags) // 2
    errors = np.repeat(errors_of(rng, shape[0], 1, 90), shape[1])
    for angle_deg in (90, 50):
        antennas = waves(array.antennas, [angle_deg], [15], count, angle_deg) * errors
        channels = antennas if emulated else scanned(antennas, array)
        np.save(tmp_path / f"{angle_deg}.npy", late(channels, lags, rng))
    words, path = ("--subarrays", shape[0], "--subarray-size", shape[1]), tmp_path / "c.json"
    command("calibrate", tmp_path / "90.npy", *words, "--angle", 90, "--output", path)
    assert json.loads(path.read_text())["skew_samples"] == pytest.approx(lags, abs=0.06)
    whole = (count - np.ptp(lags)) // (64 * shape[1])
    for angles_deg in (
        [row["angle_deg"] for row in doa(tmp_path / "50.npy", *words, "--calibration", path)],
        estimate(np.load(tmp_path / "50.npy"), array, calibration=hadtrx.load_calibration(path))[
            "angle_deg"
        ],
    ):
        assert abs(len(angles_deg) - whole) <= 2 and np.abs(np.subtract(angles_deg, 50)).max() < 3


@pytest.mark.parametrize("size", [1, 2])
def test_the_calibrator_listens_longer_for_a_lag_beyond_its_samples(size):
    array, top = Array(2, size), gr.top_block()
    chains = scanned(waves(array.antennas, [70], [10], 200_000), array)
    options = {"angle_deg": 70, "antennas": False, "on_start": "calibrate", "vector_in": True}
    calibrator = hadtrx.calibrator(array, **options)
    top.connect(vector_source(late(chains, [0, 100_000], np.random.default_rng(0))), calibrator)
    run(top)
    assert calibrator.calibration().skew_samples == pytest.approx([0, 100_000], abs=0.06)
    np.testing.assert_allclose(calibrator.calibration().response, 1, atol=0.02)


@pytest.mark.parametrize("waveform", [np.ones(1), noise(np.random.default_rng(0), 80)])
def test_a_tone_or_a_repeated_signal_shows_no_long_lag(waveform):
    signal = 5 * np.resize(waveform, 20_000) * np.exp(0.3j * np.arange(20_000))
    top, calibrator = gr.top_block(), hadtrx.calibrator(3, on_start="calibrate", vector_in=True)
    top.connect(vector_source(signal[:, None] + waves(3, [], [], 20_000)), calibrator)
    run(top)
    assert np.abs(calibrator.calibration().skew_samples or 0).max() < 0.1


def test_plan_tags_and_gaps_keep_their_samples_behind_a_late_chain():
    rng, array, lags = np.random.default_rng(0), Array(3, 2), [0, 1000, -300]
    signal = 10 * noise(rng, 25_600, 1)
    antennas = signal * steering(6, 70) + noise(rng, 25_600, 6)
    chains = np.vstack(
        [scanned(antennas[:12_800], array), scanned(antennas[12_800:], array, scan="spread")]
    )
    chains = np.delete(late(chains, lags, rng), np.s_[6000:6100], axis=0)
    spread = {"weights": hadtrx.scan_weights(array, "spread").ravel()}
    tags = [tag(6000, "hadtrx_gap", {"samples": 100}), tag(12_700, "hadtrx_plan", spread)]
    options = {"calibration": Calibration(np.ones(6), skew_samples=lags), "vector_in": True}
    top, source, sink = (
        gr.top_block(),
        vector_source(chains, tags),
        hadtrx.doa_sink(array, **options),
    )
    receiver, out = hadtrx.beam_receiver(array, **options), blocks.vector_sink_c()
    post(receiver, "measurements", estimate(antennas[:128], array))
    top.connect(source, sink)
    top.connect(source, receiver, out)
    heard = Listener(top, sink)
    run(top)
    assert heard.rows()["angle_deg"] == pytest.approx([70] * len(heard.rows()["fit"]), abs=0.5)
    assert len(heard.rows()["fit"]) >= 200 - 2 * 1300 // 128 - 3
    got, sent = np.array(out.data())[13_200:], signal[12_300 : 25_600 - 1000, 0]
    assert abs(np.vdot(got, sent)) > 0.98 * np.linalg.norm(got) * np.linalg.norm(sent)


@pytest.mark.parametrize(
    ("skew", "words"), [(120_000, "skew of +120000"), (300_000, "skew of over")]
)
def test_a_skew_past_the_limit_is_not_called_a_dead_chain(tmp_path, skew, words, caplog):
    samples = waves(3, [60], [15], 2**18 + skew)
    samples = np.column_stack([samples[skew:, :2], samples[:-skew, 2]])
    np.save(tmp_path / "x.npy", samples)
    said = command(
        "calibrate", tmp_path / "x.npy", "--subarrays", 3, "--angle", 60, status=1
    ).stderr
    assert "chain 2" in said and words in said and "dead" not in said
    estimate(samples[:6400], Array(3))
    assert "calibrate its skew" in caplog.text and "dead" not in caplog.text
