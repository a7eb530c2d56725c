"""The calibrator in running flowgraphs."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import gr, hadtrx
from helpers import Listener, post, receiver, run, running, scanned, tag, until, vector_source
from reference import noise, waves


def calibrating(source, shape, phase_bits=0, mode="scan", **options):
    top, calibrator = gr.top_block(), hadtrx.calibrator(*shape, vector_in=True, **options)
    combiner, sink, heard = receiver(top, source, shape, {"phase_bits": phase_bits}, mode=mode)
    top.connect(combiner, calibrator)
    top.msg_connect(calibrator, "plan", combiner, "plan")
    for block in (combiner, sink):
        top.msg_connect(calibrator, "calibration", block, "calibration")
    return top, calibrator, heard


def assert_calibrates(shape, response, mode="scan", **options):
    channel = hadtrx.array_channel(*shape, angles_deg=70, snr_db=20, response=response, seed=1)
    top, calibrator, heard = calibrating(channel, shape, 7, mode, angle_deg=70, **options)
    with running(top):
        assert not heard.fresh(1)["calibrated"].any()
        post(calibrator, "command", pmt.intern("calibrate"))
        until(calibrator.report)
        assert calibrator.report()["ok"], calibrator.report()
        for angle_deg in (30, 95, 140):
            channel.set_angles_deg(angle_deg)
            heard.settles_at(angle_deg, 0.5, count=30)
        assert heard.rows()["calibrated"][-30:].all()
    ratio = calibrator.calibration().response / np.ravel(response)
    np.testing.assert_allclose(ratio / ratio.mean(), 1, atol=0.02)


@pytest.mark.parametrize(("shape", "mode"), [((4, 1), "scan"), ((2, 4), "scan"), ((8, 4), "track")])
def test_any_gains_and_phases_are_measured_without_a_restart(shape, mode):
    rng = np.random.default_rng(1)
    assert_calibrates(
        shape, rng.uniform(0.5, 1.5, shape) * np.exp(2j * np.pi * rng.random(shape)), mode
    )


def test_the_chains_alone():
    assert_calibrates((4, 4), np.repeat([1, 0.5j, -2, 1 - 1j], 4), antennas=False)


@pytest.mark.parametrize("board", ["board_a", "board_a_recalibrated", "board_b"])
def test_the_errors_of_real_phasers(recordings, board):
    values = json.loads((recordings / "phaser_calibrations.json").read_text())[board]
    chains = 10 ** (-np.array(values["channel_cal"]) / 20) * np.exp(
        2j * np.pi * np.random.default_rng(2).random(2)
    )
    assert_calibrates(
        (2, 4),
        np.exp(-1j * np.radians(values["phase_cal"])) / values["gain_cal"] * np.repeat(chains, 4),
    )


ERRORS = np.exp(1j * np.array([0, 2.0, -1.0, 0.7, 2.9]))


def outcome(x, command, shape=(5, 1), **options):
    top, calibrator, _ = calibrating(
        vector_source(x), shape, angle_deg=65, on_start=command, **options
    )
    run(top)
    return calibrator


def with_noise_on_chain_2(x, size):
    own = size * noise(np.random.default_rng(5), *x[:, :1].shape)
    return np.concatenate([x[:, :2], own, x[:, 3:]], 1)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda x: x, "all chains are in order"),
        (lambda x: x * np.array([1, 1, 0, 1, 1])[:, None], "chain 2 is dead (no signal)"),
        (lambda x: with_noise_on_chain_2(x, 1), "chain 2 is dead (only noise)"),
        (lambda x: with_noise_on_chain_2(x, 10), "or only noise"),  # as loud as a skewed one
        (lambda x: x * np.array([1, 1, 1, 1j, 1])[:, None], "chain 3 has drifted by +90°"),
        (lambda x: x * np.array([-1j, 1, 1, 1, 1])[:, None], "chain 0 has drifted by -90°"),
        (
            lambda x: x[:, [0, 3, 2, 1, 4]],
            "chains 1 and 3 are swapped; use the channel map 0 3 2 1 4",
        ),
        (np.conj, "all chains are conjugated"),
        (lambda x: np.concatenate([x[:, :4], x[:, 4:].conj()], 1), "chain 4 is conjugated"),
    ],
)
def test_the_check_names_the_fault(size, spoil, named):
    array, response = hadtrx.Array(5, size), np.repeat(ERRORS, size)
    chains = scanned(waves(5 * size, [65], [20], 4096) * response, array)
    top = gr.top_block()
    calibrator = hadtrx.calibrator(
        5,
        size,
        angle_deg=65,
        calibration=hadtrx.Calibration(response),
        on_start="check",
        vector_in=True,
    )
    top.connect(vector_source(spoil(chains[..., None])[..., 0]), calibrator)
    run(top)
    assert named in calibrator.report()["text"] and calibrator.report()["text"].count(";") <= 1
    assert calibrator.report()["ok"] == ("in order" in named)


@pytest.mark.parametrize(
    ("shape", "gains", "named"),
    [
        ((4, 1), [1, 1, 0, 1], "chain 2 is dead"),
        ((2, 2), [1, 1, 1, 0], "antenna 3 (chain 1, place 1) is dead"),
    ],
)
def test_a_failed_calibration_keeps_the_old_file(tmp_path, shape, gains, named):
    (path := tmp_path / "calibration.json").write_text("old")
    calibrator = outcome(waves(4, [65], [20], 4096) * gains, "calibrate", shape, path=path)
    assert named in calibrator.report()["text"] and calibrator.calibration() is None
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 1


def test_noise_alone_is_no_calibration():
    assert "share no signal" in outcome(waves(5, [], [], 4096), "calibrate").report()["text"]


def test_sample_skew_is_reported_and_does_not_spoil_the_phases():
    x = waves(5, [65], [20], 8192) * ERRORS
    x[:, 3] = np.roll(x[:, 3], 2)
    x[:, 1] = np.fft.ifft(np.fft.fft(x[:, 1]) * np.exp(2j * np.pi * 0.4 * np.fft.fftfreq(len(x))))
    calibrator = outcome(x, "calibrate")
    np.testing.assert_allclose(calibrator.calibration().skew_samples, [0, -0.4, 0, 2, 0], atol=0.06)
    np.testing.assert_allclose(np.angle(calibrator.calibration().response / ERRORS), 0, atol=0.03)
    assert "chain 3 by +2" in calibrator.report()["text"]


@pytest.mark.parametrize(("first_hz", "flags"), [(2.4e9, [1] * 5 + [0] * 10), (9e8, [0] * 15)])
def test_a_retune_marks_the_results_as_uncalibrated(first_hz, flags, caplog):
    top = gr.top_block()
    sink = hadtrx.doa_sink(
        5, calibration=hadtrx.Calibration(ERRORS, frequency_hz=2.4e9), vector_in=True
    )
    tags = [tag(0, "rx_freq", first_hz), tag(320, "rx_freq", 2.5e9), tag(640, "rx_freq", 2.4e9)]
    top.connect(vector_source(waves(5, [65], [20], 960) * ERRORS, tags), sink)
    heard = Listener(top, sink)
    run(top)
    assert heard.rows()["calibrated"].tolist() == flags and "0.0 h old" in caplog.text


def test_a_combiner_alone_passes_its_calibration_on_in_the_tags():
    top, response = gr.top_block(), np.exp(1j * np.arange(8.0) ** 2)
    source = vector_source(waves(8, [65], [20], 2560) * response)
    *_, heard = receiver(
        top, source, (2, 4), {"calibration": hadtrx.Calibration(response), "phase_bits": 4}
    )
    run(top)
    np.testing.assert_allclose(heard.rows()["angle_deg"], [65] * 10, atol=0.3)
