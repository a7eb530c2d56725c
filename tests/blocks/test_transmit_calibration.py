"""Transmit calibration over the air, with a probe that has its own oscillator and clock."""

import json

import numpy as np
import pmt
import pytest
import scipy.signal
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.blocks.runtime.pulse import root_raised_cosine
from gnuradio.hadtrx.calibration.sounding import Sounding, sounding_weights, transmit_response
from helpers import DATA, Listener, post, running, until
from reference import noise

PROBE_DEG = 70


def errors(rng, antennas):
    return 10 ** (rng.normal(0, 1.5, antennas) / 20) * np.exp(2j * np.pi * rng.random(antennas))


def left_over(truth, response):
    """Each antenna's error in degrees and in dB, beside what all have in common."""
    ratio = truth / np.ravel(response)
    logs = np.log(ratio / np.sum(ratio / abs(ratio)))
    return np.degrees(logs.imag), 8.686 * (logs.real - logs.real.mean())


def measured(rng, shape, truth, bits=0, offset=0.07, walk_rad=0.005, miss_rad=0, spoil=None):
    """At 20 dB in a symbol of one antenna, with pauses, a clock 100 ppm off and phase noise."""
    weights = sounding_weights(hadtrx.Array(*shape), bits)
    sounding = Sounding(weights, root_raised_cosine(4), 4)
    steering = np.exp(1j * np.pi * np.arange(truth.size) * np.cos(np.radians(PROBE_DEG)))
    parts = []
    for setting, factors in enumerate(weights):
        factors = factors * np.exp(1j * rng.normal(0, miss_rad, shape))
        paths = (factors * (truth * steering).reshape(shape)).sum(1)
        parts += [np.zeros(rng.integers(3000)), paths @ sounding.segment(setting)]
    sent = np.concatenate([*parts, np.zeros(200)])
    heard = scipy.signal.resample(sent, round(len(sent) * 1.0001))
    turns = 2 * np.pi * offset + rng.normal(0, walk_rad, len(heard))
    heard = 10 * heard * np.exp(1j * np.cumsum(turns)) + noise(rng, len(heard))
    heard = spoil(heard) if spoil else heard
    pieces = np.array_split(heard.astype(np.complex64), len(heard) // 5000)
    found = dict(item for piece in pieces for item in sounding.hear(piece))
    return transmit_response(found, weights, steering.reshape(shape))


@pytest.mark.parametrize(
    ("shape", "bits", "offset"),
    [((4, 1), 0, 0.3), ((2, 1), 0, 0), ((2, 3), 2, -0.07), ((4, 3), 1, 0.01), ((1, 4), 3, 0.07)],
)
def test_each_antenna_is_left_within_3_degrees_and_0_3_db(rng, shape, bits, offset):
    truth = errors(rng, shape[0] * shape[1])
    response, variance = measured(rng, shape, truth, bits, offset)
    phases_deg, gains_db = left_over(truth, response)
    assert np.abs(phases_deg).max() < 3 and np.abs(gains_db).max() < 0.3
    assert np.radians(phases_deg.std()) < variance**0.5 < np.radians(4)


def test_shifters_that_miss_their_phases_show_in_the_error(rng):
    """The fit leaves (K − 1)·S − N + 1 = 81 values, so the variance is known to ±11%."""
    variance = measured(rng, (4, 4), errors(rng, 16), miss_rad=0.1, walk_rad=0)[1]
    assert variance == pytest.approx(0.1**2, rel=0.35)


def test_a_beacon_beside_the_band_does_no_harm(rng):
    truth = errors(rng, 4)
    response, _ = measured(rng, (4, 1), truth, spoil=lambda x: x + 5 * 1j ** np.arange(len(x)))
    assert np.abs(left_over(truth, response)[0]).max() < 3


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ("mirrored", "heard 0 of.*I and Q"),
        ("cut short", "heard [1-9]"),
        ("dead", "antenna 3 .* is dead"),
        ("stuck shifters", "does not fit the shifters' settings"),
    ],
)
def test_a_fault_is_named_and_gives_no_calibration(rng, fault, named):
    truth = errors(rng, 6) * (np.arange(6) != 3 if fault == "dead" else 1)
    spoil = {"mirrored": np.conj, "cut short": lambda x: x[: len(x) // 2]}.get(fault)
    with pytest.raises(hadtrx.DataError, match=named):
        measured(rng, (3, 2), truth, miss_rad=2 * (fault == "stuck shifters"), spoil=spoil)


def test_in_a_flowgraph_the_secret_waits_for_it_and_is_sealed_for_its_errors(rng, tmp_path):
    shape, truth, top = (4, 2), errors(rng, 8), gr.top_block()
    link = {"coding": "wiretap", "frame_bytes": 32}
    source = hadtrx.dm_source(
        *shape, bob=50, method="sealed", beta=None, snr_db=20, phase_bits=2, payload="pdu",
        phase_error_deg=2, wait_for_calibration=True, vector_out=True, **link,
    )  # fmt: skip
    air = hadtrx.dm_channel(*shape, angles_deg=[PROBE_DEG, 50], snr_db=20, response=truth, seed=1)
    probe = hadtrx.transmit_calibrator(
        *shape, angle_deg=PROBE_DEG, phase_bits=2, drift_deg=1.5, path=tmp_path / "tx.json"
    )
    bob, read = hadtrx.dm_receiver(**link), blocks.vector_sink_b()
    top.connect(source, hadtrx.analog_precoder(*shape, phase_bits=2, vector_in=True), air, probe)
    top.connect((air, 1), bob, read)
    for port in ("sounding", "calibration"):
        top.msg_connect(probe, port, source, port)
    designs = Listener(top, source, "design")
    with running(top):
        post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(6, list(b"secret"))))
        until(lambda: source.counts().get("waiting") or source.counts().get("frames"))
        assert not air.read
        post(probe, "command", pmt.intern("calibrate"))
        until(lambda: bytes(read.data()) == b"secret" and designs)
        post(probe, "command", pmt.intern("calibrate"))  # again, between two messages
        first = probe.calibration()
        until(lambda: probe.calibration() is not first)
        post(source, "pdus", pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(1, [33])))
        until(lambda: bytes(read.data()) == b"secret!")
    saved = hadtrx.load_calibration(tmp_path / "tx.json")
    assert np.abs(left_over(truth, saved.response)[0]).max() < 3
    assert 1.5 < saved.phase_error_deg < 2.5 and bob.statistics().frames_found == 2
    assert designs[0]["phase_error_deg"] == pytest.approx(np.hypot(2, first.phase_error_deg))


def test_a_probe_that_hears_nothing_gives_one_report():
    top, probe = gr.top_block(), hadtrx.transmit_calibrator(2, on_start=True, timeout_s=0.2)
    top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), probe)
    with running(top):
        until(probe.report)
    assert not probe.report()["ok"] and "`sounding` is connected" in probe.report()["text"]
    with pytest.raises(hadtrx.SettingError, match="one chain with 1-bit"):
        hadtrx.transmit_calibrator(1, 4, phase_bits=1)


def test_a_stored_calibration_brings_its_errors_to_the_design(tmp_path):
    stored = hadtrx.load_calibration(DATA / "calibration_v3.json")
    assert (stored.gain_error_db, stored.phase_error_deg) == (0.5, 5)
    hadtrx.save_calibration(tmp_path / "again.json", stored)
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 3
    array, bob = hadtrx.Array(4), hadtrx.Direction(60, 1)
    weights = hadtrx.design(array, bob, method="sealed", calibration=stored)
    plain = hadtrx.Calibration(stored.response, "transmit")
    brought, declared, none = (
        hadtrx.expected_rates(weights, array, bob, **options).worst_listener_db
        for options in (
            {"calibration": stored},
            {"calibration": plain, "gain_error_db": 0.5, "phase_error_deg": 5},
            {"calibration": plain},
        )
    )
    assert brought == pytest.approx(declared) and brought > none + 3
