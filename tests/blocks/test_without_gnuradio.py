"""The logic below the blocks: the stream's context, the finder on it, the session and the gate."""

from dataclasses import dataclass

import numpy as np
import pytest
from gnuradio.hadtrx import Array, Direction, SettingError, design
from gnuradio.hadtrx.calibration.session import CalibrationSession, Outlets, SessionOptions
from gnuradio.hadtrx.dm.designer import DesignInputs
from gnuradio.hadtrx.dm.gate import Gate, GateOptions
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.doa.stream import FinderStream
from gnuradio.hadtrx.link.framing import FrameFormat
from gnuradio.hadtrx.log import Reporter
from gnuradio.hadtrx.model import context as tags
from gnuradio.hadtrx.model.agreement import ArrayClaim, MismatchError
from gnuradio.hadtrx.model.scans import scan_plan
from gnuradio.hadtrx.options import Options, described, option, takes_only
from helpers import python, until
from reference import waves


def test_they_import_no_gnu_radio():
    python("""
        import sys
        import gnuradio.hadtrx.calibration.session, gnuradio.hadtrx.dm.gate
        import gnuradio.hadtrx.doa.stream
        assert "gnuradio.gr" not in sys.modules and "pmt" not in sys.modules
    """)


def test_a_tag_applies_at_its_own_sample_and_a_jump_in_time_is_a_gap():
    gaps, reporter = [], Reporter(quiet=True)
    context = tags.StreamContext(reporter, {tags.GAP: gaps.append}, 1000.0)
    context.note(130, tags.TIME, (5, 0.2))
    context.note(0, tags.TIME, (5, 0.0))
    context.note(150, tags.BLANK, {"samples": 20})
    context.note(160, tags.GAP, {"samples": "many"})
    assert [*context.spans(100)] == [(0, 100)] and not gaps
    seen = [(start, stop, context.blanked(stop - start)) for start, stop in context.spans(100)]
    assert seen == [(0, 30, 0), (30, 50, 0), (50, 60, 10), (60, 100, 10)]
    assert gaps == [200 - 130] and reporter.counts == {"refused_tags": 1}


@pytest.mark.parametrize(
    ("spacing", "counts"), [(0.5, {}), (0.505, {"other_array": 1}), (0.4, None)]
)
def test_another_array_is_a_warning_or_an_error_by_how_far_it_differs(spacing, counts):
    context = tags.StreamContext(reporter := Reporter(quiet=True), {})
    context.restart(ArrayClaim.of("sink", Array(4, 2), True))
    context.note(0, tags.ARRAY, ArrayClaim.of("channel", Array(4, 2, spacing), False).to_fields())
    if counts is None:
        with pytest.raises(MismatchError, match=r"25\.0% from those of channel"):
            [*context.spans(1)]
    else:
        assert [*context.spans(1)] and reporter.counts == counts


def test_the_finder_keeps_to_the_scan_across_a_tagged_gap():
    array = Array(4, 2)
    plan = scan_plan(array)
    weights = np.tile(np.repeat(plan.weights, 64, axis=0), (20, 1, 1))
    antennas = waves(8, [70], [15], len(weights)).reshape(-1, 4, 2)
    chains = np.delete((weights.conj() * antennas).sum(2), slice(1000, 1064), axis=0)
    stream = FinderStream(Settings(array), None, Reporter(quiet=True))
    stream.restart()
    stream.context.note(1000, tags.GAP, {"samples": 64})
    rows = stream.push(np.ascontiguousarray(chains.T, np.complex64))
    assert len(rows["sample"]) >= 18 and np.abs(rows["angle_deg"] - 70).max() < 0.5
    assert rows["fit"].min() > 0.95


def test_a_session_measures_the_chains_and_then_finds_them_in_order():
    array, results, reports = Array(4), [], []
    response = np.exp(1j * np.array([0, 1.0, -2, 0.5]))
    outlets = Outlets(pytest.fail, results.append, reports.append)
    options = SessionOptions(angle_deg=60, samples=4096)
    session = CalibrationSession(array, scan_plan(array), None, options, outlets, Reporter())
    session.restart()
    chains = np.ascontiguousarray((waves(4, [60], [20], 4096) * response).T, np.complex64)
    for command in ("check", "calibrate", "check"):
        session.command({"command": command})
        session.push(chains)
    assert [report["ok"] for report in reports] == [False, True, True]
    (result,) = results
    np.testing.assert_allclose(result.response / result.response[0], response, atol=0.02)


def gate_for(method, fixed=None):
    inputs = DesignInputs(Array(16, 4), None, (), None, 10, "auto", method, 0, None)
    reporter = Reporter(quiet=True)
    options = GateOptions(stale_s=0)  # on a slow host, Bob would go stale during the design
    return Gate(inputs, fixed, FrameFormat(), "wiretap", options, reporter, lambda _: None)


def test_the_gate_opens_for_a_known_bob_and_shuts_when_he_is_lost():
    gate = gate_for("sealed")
    gate.designer.start()
    try:
        assert gate.design() is None
        gate.hear_bob({"angle_deg": 50.0, "mean_variance_deg2": 1e-4})
        until(gate.design)
        assert gate.judge(gate.design()).usable and gate.secrecy.secret_bits_a_symbol > 0
        assert gate.judge(gate.design()) is None  # the verdict holds
        complaint = gate.hear_bob({"angle_deg": 50.0, "lost": True, "final": True})
        assert gate.design() is None and "while Bob was lost" in complaint
    finally:
        gate.designer.stop()


def test_the_gate_is_shut_while_a_turn_is_due_and_opens_if_bob_steps_back(monkeypatch):
    gate = gate_for("sealed")
    gate.designer.start()
    gate.designer.change(bob=Direction(50, 0.1))
    until(gate.design)
    gate.designer.stop()  # so the turned design never comes
    old = gate.design()
    assert gate.judge(old).usable
    monkeypatch.setattr("gnuradio.hadtrx.dm.gate.exposure_of", None)  # no search is needed
    for angle_deg in 50 + np.arange(1, 200) / 200:
        gate.designer.change(bob=Direction(angle_deg, 0.1))
        if verdict := gate.judge(old):
            break
    assert not verdict.usable and not verdict.final and gate.judge(old) is None
    gate.designer.change(bob=Direction(50.01, 0.1))  # near both of his former places
    assert gate.judge(old).usable


def test_a_new_eve_outdates_a_design():
    designer = gate_for("sealed").designer
    before = designer.inputs
    designer.set_eves((Direction(100),))
    assert designer.has_left(before) and not designer.has_left(designer.inputs)


def test_the_gate_refuses_a_secret_under_a_design_with_no_noise():
    gate = gate_for("paper", design(Array(16, 4), Direction(50), beta=1, method="paper"))
    verdict = gate.judge(gate.design())
    assert verdict.final and not verdict.usable and gate.secrecy is None
    assert "no secret rate is left" in gate.refusal(verdict)


def test_one_declaration_gives_the_signature_the_check_and_the_docstring():
    @dataclass(frozen=True, kw_only=True)
    class Span(Options):
        span_s: float = option(10.0, "Span", "How much is shown.", unit="s", limits=(0, 60))

    @described
    @takes_only(Span)
    def show(options):
        """Shows."""
        return options.span_s

    assert (show(), show(span_s=5)) == (10, 5)
    assert "Args:\n    span_s: How much is shown." in show.__doc__
    assert show.__annotations__ == {"span_s": float}
    with pytest.raises(SettingError, match=r"span_s is 61.*60"):
        show(span_s=61)
    with pytest.raises(TypeError, match=r"show\(\) got an unexpected keyword argument 'span'"):
        show(span=1)
