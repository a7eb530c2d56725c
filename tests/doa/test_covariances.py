"""Covariances in place of samples."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, DataError, Emitter, SettingError, estimate, locate, simulate
from helpers import command, doa, geometry, scanned

GIVEN = {"covariances": True, "snapshots": 64}


def scene(array, frames=6):
    """The chains' samples, and their covariances (frames, slots, K, K)."""
    size = array.subarray_size
    chains = scanned(simulate(array, [Emitter(50, 10)], 64 * size * frames, seed=1), array)
    slots = chains.reshape(frames, size, 64, -1).astype(complex)
    return chains, np.einsum("fslk,fslj->fskj", slots, slots.conj()) / 64


@pytest.mark.parametrize("function", [estimate, locate])
@pytest.mark.parametrize("array", [Array(8), Array(4, 4)], ids=str)
@pytest.mark.parametrize("unit", [1, 1e-30])
def test_they_give_the_rows_of_their_samples(function, array, unit):
    chains, covariances = scene(array)
    rows, expected = function(unit * covariances, array, **GIVEN), function(chains, array)
    assert len(expected["angle_deg"]) == (6 if function is estimate else 1)
    for key in ("angle_deg", "sigma_deg", "snr_db"):
        assert rows[key] == pytest.approx(expected[key], rel=1e-3), key


def test_an_exact_covariance_gives_its_angle_and_the_bound_as_its_error():
    front = np.exp(1j * np.pi * np.arange(8) * np.cos(np.radians(70)))
    covariance = 10 * np.outer(front, front.conj()) + np.eye(8)
    rows = estimate(covariance, Array(8), covariances=True, snapshots=1000)
    variance_rad2 = 6 * (1 + 1 / 80) / (1000 * 10 * 8 * 63) / (np.pi * np.sin(np.radians(70))) ** 2
    assert rows["angle_deg"] == pytest.approx([70], abs=1e-3)
    assert rows["sigma_deg"] == pytest.approx([np.degrees(variance_rad2**0.5)], rel=0.02)
    axis_deg, power_db = hadtrx.spectrum(covariance, Array(8), **GIVEN)
    assert axis_deg[power_db.argmax()] == pytest.approx(70, abs=0.5)


def test_a_frame_with_nan_is_skipped():
    covariances = scene(Array(8))[1][:, 0]
    covariances[2, 1, 1] = np.nan
    assert estimate(covariances, Array(8), **GIVEN)["angle_deg"] == pytest.approx([50] * 5, abs=0.3)


def test_a_guessed_count_of_snapshots_is_said(caplog):
    estimate(scene(Array(8))[1], Array(8), covariances=True)
    assert "give snapshots" in caplog.text


@pytest.mark.parametrize(
    ("covariances", "options", "error", "words"),
    [
        (np.eye(4), {}, DataError, r"give \(8, 8\) or \(frames, 8, 8\)"),
        (np.triu(np.ones((8, 8))), {}, DataError, "not Hermitian"),
        (-np.eye(8), {}, DataError, "negative power"),
        (np.eye(8), {"dc": "remove"}, SettingError, "need samples"),
        (np.eye(8), {"powers": True}, SettingError, "choose one"),
    ],
)
def test_bad_ones_are_refused(covariances, options, error, words):
    with pytest.raises(error, match=words):
        estimate(covariances, Array(8), **GIVEN, **options)


def save_hdf5(path, covariances):
    with h5py.File(path, "w") as file:
        file["r"] = covariances


SAVERS = {
    "r.npy": np.save,
    "r.npz": np.savez,
    "r.mat": lambda path, r: scipy.io.savemat(path, {"r": r.transpose(2, 3, 1, 0)}),
    "r.h5": save_hdf5,
    "r.txt": lambda path, r: np.savetxt(path, r.reshape(-1, 4)),
}


@pytest.mark.parametrize("name", SAVERS)
def test_from_a_file(tmp_path, name):
    """A transposed matrix would give the mirror image, 130°."""
    SAVERS[name](tmp_path / name, scene(Array(4, 2))[1])
    rows = doa(tmp_path / name, *geometry(4, 2), "--covariances", "--snapshots", 64)
    assert [row["angle_deg"] for row in rows] == pytest.approx([50] * 6, abs=0.4)


def test_a_file_of_samples_is_refused(tmp_path):
    np.save(path := tmp_path / "samples.npy", scene(Array(8))[0])
    result = command("doa", path, "--subarrays", 8, "--covariances", status=1)
    assert "give (8, 8) or (frames, 8, 8)" in result.stderr


@pytest.mark.parametrize("more", [[], ["--summary"]])
def test_a_radio_telescopes_covariance_opens_as_saved(recordings, more):
    rows = doa(
        recordings / "lofar48_covariance.npy", "--covariances", "--snapshots", 195_312,
        "--positions", recordings / "lofar48_positions.csv", "--frequency", 68.359375e6,
        "--elevation", 0, 90, "--sources", 3, *more,
    )  # fmt: skip
    found_deg = sorted((row["angle_deg"], row["elevation_deg"]) for row in rows)
    ephemeris_deg = (150.0, 68.94), (154.0, 32.65), (352.36, 35.17)
    np.testing.assert_allclose(found_deg, ephemeris_deg, atol=1.4)
