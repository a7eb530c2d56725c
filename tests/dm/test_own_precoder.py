"""A user's function as the precoder."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import Array, Direction, SettingError
from helpers import ROOT, command, geometry, run
from own_methods import matched

ARRAY, BOB = Array(8, 2), Direction(50, 0.001)


@pytest.mark.parametrize(("beta", "share"), [(None, 0.5), (0.9, 0.9)])
def test_its_weights_are_sent_with_unit_power(beta, share):
    design = hadtrx.design(ARRAY, BOB, method=matched, beta=beta, snr_db=10)
    rates = hadtrx.expected_rates(design, ARRAY, BOB, snr_db=10)
    assert rates.bob_rate == pytest.approx(np.log2(1 + share * 10 * 16), abs=1e-3)


def test_its_phases_are_rounded_to_the_shifters():
    design = hadtrx.design(ARRAY, BOB, method=matched, phase_bits=2)
    np.testing.assert_allclose((design.analog * 2**0.5) ** 4, 1, atol=1e-6)


def link(method):
    top, read = gr.top_block(), blocks.vector_sink_b()
    source = hadtrx.dm_source(
        ARRAY, bob=BOB, method=method, beta="auto", coding="auto", seed=0, vector_out=True
    )
    air = hadtrx.analog_precoder(ARRAY, vector_in=True), hadtrx.dm_channel(ARRAY, angles_deg=50)
    receiver = hadtrx.dm_receiver(coding="wiretap")
    top.connect(blocks.vector_source_b(list(range(256))), source, *air, receiver, read)
    run(top)
    return source, list(read.data())


def test_it_gets_the_same_wiretap_sizing_as_ours():
    def ours(steering, bob, eves, snr_db, phase_bits):
        return hadtrx.design(ARRAY, bob, method="sealed", snr_db=snr_db, modulation="qpsk")

    (source, read), expected = link(ours), link("sealed")[0].secrecy()
    assert read == list(range(256)) and expected
    assert source.secrecy() == pytest.approx(expected, rel=1e-6)


def test_one_that_leaks_sends_no_secret():
    """Its like subarrays have a grating lobe at arccos(cos 50° − 1), with no noise in it."""
    source, read = link(matched)
    assert not read and "no secret rate is left: a listener at 110.9" in str(source.error)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a, m, n: 1 / 0, "mine raised ZeroDivisionError"),
        (lambda a, m, n: (a.T, m, n), r"mine returned the shapes .* analog \(8, 2\)"),
        (lambda a, m, n: None, "mine returned None"),
        (lambda a, m, n: (a, m * np.nan, n), "NaN"),
        (lambda a, m, n: (a * [1, 0.5], m, n), "phase shifters cannot set"),
    ],
)
def test_a_mistake_gives_one_error_that_names_it(change, words):
    def mine(*arguments):
        return change(*matched(*arguments))

    with pytest.raises(SettingError, match=words):
        hadtrx.design(ARRAY, BOB, method=mine)


def test_from_the_command_line():
    method = f"{ROOT / 'tests' / 'own_methods.py'}:matched"
    words = "--bob", 50, "--bob-sigma", 0.001, "--method", method, "--format", "json"
    figures = json.loads(command("design", *geometry(8, 2), *words).stdout)
    assert figures["bob_rate"] == pytest.approx(np.log2(1 + 0.5 * 10 * 16), abs=1e-3)
