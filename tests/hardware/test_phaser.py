"""The Phaser block, against a stand-in."""

import argparse
import pickle

import numpy as np
import pytest
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.cli import shifters
from gnuradio.hadtrx.files.phaser_pickles import import_phaser
from helpers import run, running, sink_of, until
from standins import phaser


def phaser_flowgraph(board, mode="scan", **options):
    top = gr.top_block()
    options = {
        "address": phaser.ADDRESS,
        "sdr_address": phaser.SDR_ADDRESS,
        "snapshots": 256,
    } | options
    source = hadtrx.phaser_source(**options, vector_out=True)
    return top, source, *sink_of(top, source, (2, 4), board.array.spacing, mode=mode)


@pytest.mark.parametrize("mode", ["scan", "track", "paper"])
def test_the_phaser_reads_the_right_angle(monkeypatch, mode):
    board = phaser.Board().install(monkeypatch.setattr)
    top, _, _, heard = phaser_flowgraph(board, mode)
    with running(top):
        for angle_deg in (75, 135):
            board.point(angle_deg)
            heard.settles_at(angle_deg, 0.5, count=30)
    assert (np.diff(heard.rows()["sample"]).min() == 256) == (mode == "track")


@pytest.mark.parametrize("options", [{"channel_map": [0, 1]}, {"conjugate": False}])
def test_the_phasers_wiring_matters(monkeypatch, options):
    top, _, _, heard = phaser_flowgraph(phaser.Board(80).install(monkeypatch.setattr), **options)
    with running(top):
        assert np.abs(heard.fresh(5)["angle_deg"] - 80).min() > 3


def test_an_imported_calibration_sets_the_phases_that_the_vendors_scripts_would(
    monkeypatch, tmp_path
):
    corrections_deg = 2.8125 * np.array([0, 4, 1, 3, 42, 43, 46, 51])
    (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps(list(corrections_deg)))
    board = phaser.Board(50, np.exp(-1j * np.radians(corrections_deg))).install(monkeypatch.setattr)
    top, _, _, heard = phaser_flowgraph(board, calibration=import_phaser(tmp_path))
    with running(top):
        heard.settles_at(50, 0.3)


def test_an_absent_or_stalled_phaser_gives_one_error(monkeypatch, caplog):
    board = phaser.Board().install(monkeypatch.setattr)
    for address in ("", "ip:"):
        with pytest.raises(hadtrx.SettingError, match="both addresses"):
            phaser_flowgraph(board, address=address)
    with pytest.raises(hadtrx.DeviceError, match=r"'xml:absent'.*check their power"):
        phaser_flowgraph(board, address="xml:absent")
    board.answering.clear()
    top, source, _, _ = phaser_flowgraph(board, timeout_s=2)
    run(top)
    assert (
        isinstance(source.error, hadtrx.DeviceError) and caplog.text.count("no answer in 2 s") == 1
    )
    top, source, _, _ = phaser_flowgraph(board, timeout_s=3600)
    with running(top):  # and stop() returns while the device hangs
        until(lambda: source._capture)
    board.answering.set()


def test_the_phasers_attenuators_are_switched_off(monkeypatch):
    board = phaser.Board().install(monkeypatch.setattr)
    phaser_flowgraph(board)
    np.testing.assert_allclose(np.abs(board.factors), 1)


@pytest.mark.parametrize(("rate_hz", "offset_hz"), [(3e6, 1e6), (30e6, 1e6), (600e3, 200e3)])
def test_the_emitter_is_kept_off_dc_and_within_the_band(monkeypatch, rate_hz, offset_hz):
    board = phaser.Board().install(monkeypatch.setattr)
    top, source, _, heard = phaser_flowgraph(board, sample_rate_hz=rate_hz)
    top.connect(source, out := blocks.vector_sink_c(2))
    with running(top):
        heard.settles_at(65, 0.5)
        until(lambda: len(out.data()) >= 2048)
    spectrum = np.abs(np.fft.fft(np.reshape(out.data()[:2048], (4, 256, 2)), axis=1)).sum((0, 2))
    assert np.fft.fftfreq(256)[spectrum.argmax()] == pytest.approx(offset_hz / rate_hz, abs=1 / 256)
    with pytest.raises(hadtrx.SettingError, match="521000"):
        phaser_flowgraph(board, sample_rate_hz=520.5e3)


def test_the_shifters_test_passes_the_board_and_sees_a_wrong_sign(monkeypatch, capsys):
    phaser.Board(55).install(monkeypatch.setattr)
    words = ["--angle", "55", "--snapshots", "128", "--spacing", "0.479"]
    words += ["--phaser", phaser.ADDRESS, phaser.SDR_ADDRESS]
    for more, said in ([], "do as they are told"), (["--negate-phases"], "negate_phases"):
        shifters.add_arguments(parser := argparse.ArgumentParser())
        assert shifters.run(parser.parse_args(words + more)) == len(more)
        assert said in capsys.readouterr().out
