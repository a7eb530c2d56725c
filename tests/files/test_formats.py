"""Stored files. tests/data keeps a sample of every version ever released: never change them."""

import json
import os
import pickle

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx.files.phaser_pickles import import_phaser
from gnuradio.hadtrx.files.storage import replacing
from helpers import DATA, doa


def test_calibration_version_1():
    calibration = hadtrx.load_calibration(DATA / "calibration_v1.json")
    np.testing.assert_allclose(
        calibration.response, [1, 10**-0.3 * 1j, -1, 10**0.15 * -1j], atol=1e-12
    )
    assert (calibration.direction, calibration.frequency_hz, calibration.gain_db) == (
        "receive",
        2.4e9,
        20,
    )
    assert (calibration.time_unix_s, calibration.skew_samples) == (1_767_225_600, (0, 0.25))


def test_model_version_1():
    model = hadtrx.load_model(DATA / "model_v1.json")
    assert model.summary == (100, 50.25, 0.04, 10) and model.steady
    assert (model.skewness, model.excess_kurtosis, model.histogram, model.histogram_span_deg) == (
        0.1,
        -0.2,
        (1, 15, 68, 15, 1),
        1,
    )


def test_design_version_1():
    design = hadtrx.load_design(DATA / "design_v1.npz")
    message, noise = design.patterns(hadtrx.Array(2, 2), 60)
    assert (design.beta, message, noise) == (0.75, pytest.approx(3), pytest.approx(0))


def test_recording_version_1():
    """2x2, 16 snapshots: two scans, a gap of 5 samples in the third, then a held beam at 70°."""
    rows = doa(DATA / "recording_v1.sigmf-meta")
    assert [row["sample"] for row in rows] == [0, 32, 91, 107, 123]
    np.testing.assert_allclose([row["angle_deg"] for row in rows], 70, atol=0.05)


FORMATS = [
    (hadtrx.load_calibration, hadtrx.save_calibration, "calibration_v1.json"),
    (hadtrx.load_model, hadtrx.save_model, "model_v1.json"),
]


@pytest.mark.parametrize(("load", "save", "name"), FORMATS)
def test_json_is_written_as_it_is_read(tmp_path, load, save, name):
    save(tmp_path / name, load(DATA / name))
    for key, value in json.loads((DATA / name).read_text()).items():
        assert json.loads((tmp_path / name).read_text())[key] == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(("load", "save", "name"), FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_json_as_editors_save_it(tmp_path, load, save, name, encoding):
    text = (DATA / name).read_text().replace("{", '{"note": "±2°",', 1).replace("\n", "\r\n")
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert repr(load(tmp_path / name)) == repr(load(DATA / name))


def test_newer_versions_and_other_formats_are_refused_by_name(tmp_path):
    for load, _, name in FORMATS:
        (tmp_path / name).write_text(
            (DATA / name).read_text().replace('"version": 1', '"version": 5')
        )
        with pytest.raises(hadtrx.DataError, match=r"hadtrx-\w+ version 5.*upgrade"):
            load(tmp_path / name)
    np.savez(tmp_path / "design.npz", **dict(np.load(DATA / "design_v1.npz"), version=2))
    with pytest.raises(hadtrx.DataError, match="hadtrx-design version 2"):
        hadtrx.load_design(tmp_path / "design.npz")
    with pytest.raises(hadtrx.DataError, match="'hadtrx-model' and not"):
        hadtrx.load_calibration(DATA / "model_v1.json")


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    (path := tmp_path / "file").write_text("old")
    with pytest.raises(hadtrx.DataError, match="No space"), replacing(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_transmit_calibration_never_replaces_a_receive_one(tmp_path):
    hadtrx.save_calibration(tmp_path / "c.json", hadtrx.Calibration(np.ones(2)))
    with pytest.raises(hadtrx.DataError, match="a file of its own"):
        hadtrx.save_calibration(tmp_path / "c.json", hadtrx.Calibration(np.ones(2), "transmit"))


@pytest.mark.parametrize("protocol", [0, 2, 4])
def test_phaser_pickles(tmp_path, protocol):
    stored = {
        "phase_cal_val": [0, *np.arange(1.0, 8) * 10],
        "gain_cal_val": np.array([1, 0.5, 1, 1, 1, 1, 1, 1]),
        "channel_cal_val": [np.float64(20), 0.0],
        "hb100_freq_val": np.float64(10.4e9),
    }
    for name, value in stored.items():
        (tmp_path / f"{name}.pkl").write_bytes(pickle.dumps(value, protocol))
    calibration = import_phaser(tmp_path)
    expected = np.array([1, 2, 1, 1, 0.1, 0.1, 0.1, 0.1]) * np.exp(
        -1j * np.radians(10 * np.arange(8))
    )
    np.testing.assert_allclose(calibration.response / calibration.response[0], expected)
    assert calibration.frequency_hz == 10.4e9


def test_code_in_a_pickle_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    for content in ([Trap()], np.array([Trap()])):
        (tmp_path / "phase_cal_val.pkl").write_bytes(pickle.dumps(content))
        with pytest.raises(hadtrx.DataError, match="numbers only"):
            import_phaser(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_the_samples_of_version_2():
    calibration = hadtrx.load_calibration(DATA / "calibration_v2.json")
    np.testing.assert_allclose(calibration.responses, [[1, 2j, -1], [1, 0.5j, -1j]], atol=1e-12)
    assert calibration.angles_deg.tolist() == [40, 200]
    model = hadtrx.load_model(DATA / "model_v2.json")
    assert (model.summary.mean_deg, model.elevation.summary.mean_deg) == pytest.approx((250, -11))
    rows = doa(DATA / "recording_v2.sigmf-meta")
    assert [row["angle_deg"] for row in rows] == pytest.approx([250] * 2, abs=1)
