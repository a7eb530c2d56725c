"""A calibration at several angles knows its own error, and every row's interval takes that in."""

import json

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Calibration, estimate
from helpers import DATA, command, doa, geometry
from reference import errors_of, frames_of, rms, waves

RING = Array.circle(8, radius=0.5)


def test_calibration_version_4(tmp_path):
    stored = hadtrx.load_calibration(DATA / "calibration_v4.json")
    rows = estimate(waves(4, [90], [60], 640), Array(4), calibration=stored)
    assert rows["interval_deg"] == pytest.approx([1.5] * 10, rel=1e-3)
    hadtrx.save_calibration(tmp_path / "c.json", stored)
    assert json.loads((tmp_path / "c.json").read_text()) == json.loads(
        (DATA / "calibration_v4.json").read_text()
    )


@pytest.mark.parametrize("tilt_deg", [0, 8])
def test_a_room_that_turns_each_wave_by_its_own_angle(rng, tilt_deg):
    """Such a wave is still plane, so no frame shows its error. 30 rooms hold to ±2%."""
    known_deg, held, widths_deg, errors_deg = np.arange(0, 360, 30.0), [], [], []
    for _ in range(30):
        paths, true_deg = errors_of(rng, 8, 1, 40), np.r_[known_deg, rng.uniform(0, 360, 20)]
        fronts = RING.steering(rng.normal(true_deg, tilt_deg)) * paths
        seen = fronts[:12] / RING.steering(known_deg) * errors_of(rng, (12, 8), 0.1, 1)
        mean = (seen / seen[:, :1]).mean(0)
        calibration = Calibration(mean, angles_deg=known_deg, responses=seen)
        rows = estimate(frames_of(fronts[12:], 64, 20, rng), RING, calibration=calibration)
        off_deg = abs((rows["angle_deg"] - true_deg[12 + rows["sample"] // 64] + 180) % 360 - 180)
        held += [*(off_deg < rows["interval_deg"])]
        widths_deg += [*rows["interval_deg"]]
        errors_deg += [*off_deg]
    assert len(held) > 570 and np.mean(held) >= 0.92 and np.median(widths_deg) < 4 * rms(errors_deg)


def test_one_chain_is_calibrated_from_its_powers(rng, tmp_path):
    array, weights = Array(1, 12), np.exp(0.5j * np.pi * rng.integers(4, size=(32, 1, 12)))
    paths = errors_of(rng, 12, 1, 12) * np.exp(0.08j * np.arange(12))  # tilted by 1.5°
    true_deg = rng.uniform(50, 130, 120)
    outputs = (array.steering(rng.normal(true_deg, 0.3)) * paths) @ weights[:, 0].conj().T
    powers_db = 10 * np.log10(abs(outputs) ** 2 + 0.05) + rng.normal(-60, 0.2, outputs.shape)
    np.save(tmp_path / "w.npy", weights)
    for name, values in ("a", true_deg[:20]), ("p", powers_db[:20]), ("q", powers_db[20:]):
        np.savetxt(tmp_path / f"{name}.csv", values, delimiter=",")
    scan = "--powers", *geometry(1, 12), "--weights", tmp_path / "w.npy"
    words = "calibrate", tmp_path / "p.csv", *scan, "--output", tmp_path / "c.json"
    assert "hold to" in command(*words, "--angles", tmp_path / "a.csv").stdout
    rows = doa(tmp_path / "q.csv", *scan, "--calibration", tmp_path / "c.json")
    off_deg = np.array([row["angle_deg"] - true_deg[20 + row["sample"]] for row in rows])
    assert len(rows) == 100 and rms(off_deg) < 0.45
    assert np.mean(abs(off_deg) < [row["interval_deg"] for row in rows]) >= 0.88
    assert "one for each row" in command(*words, "--angle", 60, 70, status=1).stderr
