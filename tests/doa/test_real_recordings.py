"""Public measurements of real arrays; docs/results.md credits their authors."""

import numpy as np
import pytest
from gnuradio.hadtrx import Array, Calibration, Learner, estimate, load_array, load_calibration
from helpers import command, doa, geometry
from reference import circle, frames_of, off_deg, rms, wavefront

RING_LENGTHS = [256] * 5 + [16] + [256] * 7 + [204] + [256] * 10  # where the wavefront jumps


@pytest.mark.parametrize("shape", [(4, 2), (2, 4)])
def test_the_command_reads_the_radar(recordings, shape):
    errors_deg = []
    for angle_deg in (40, 60, 80, 100):
        for sweep in ("narrow", "wide"):
            path = recordings / f"radar8_{angle_deg:03}_{sweep}.npy"
            (row,) = doa(path, *geometry(*shape), "--snapshots", 16 // shape[1])
            errors_deg.append(row["angle_deg"] - angle_deg)
    assert rms(errors_deg) < 1.0


@pytest.mark.parametrize(("shape", "limit_deg"), [((4, 1), 5.0), ((2, 2), 6.5)])
def test_an_uncalibrated_sweep(recordings, shape, limit_deg):
    errors_deg = []
    for angle_deg in range(30, 151, 10):
        rows = estimate(np.load(recordings / f"rfsoc4_{angle_deg:03}.npy"), Array(*shape))
        errors_deg += list(rows["angle_deg"] - angle_deg)
    assert len(errors_deg) >= {1: 208, 2: 96}[shape[1]]  # of 208 and 104 frames
    assert rms(errors_deg) < limit_deg and np.abs(errors_deg).max() < 15


@pytest.mark.parametrize("shape", [(4, 1), (2, 2)])
def test_the_sweep_calibrated_at_every_second_angle(recordings, tmp_path, shape):
    known_deg, path = range(30, 151, 20), tmp_path / "calibration.json"
    files = [recordings / f"rfsoc4_{angle_deg:03}.npy" for angle_deg in known_deg]
    command("calibrate", *files, "--angle", *known_deg, *geometry(*shape), "--output", path)
    errors_deg = []
    for angle_deg in range(40, 141, 20):
        samples = np.load(recordings / f"rfsoc4_{angle_deg:03}.npy")
        rows = estimate(samples, Array(*shape), calibration=load_calibration(path))
        assert len(rows["fit"]) >= 12 // shape[1]
        errors_deg += list(rows["angle_deg"] - angle_deg)
    assert rms(errors_deg) < 3.5


@pytest.mark.parametrize("size", [1, 4])
def test_a_measured_response(recordings, size):
    table = np.genfromtxt(recordings / "talon32_response.csv", delimiter=",", skip_header=1)
    angles_deg, rows = table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]
    whole, third = np.isfinite(table).all(1), np.arange(len(table)) % 3 == 0
    array = Array.from_response(angles_deg[whole & third], rows[whole & third], size)
    tried = whole & ~third & (np.abs(angles_deg) <= 60)
    fronts = rows[tried] / np.sqrt(np.mean(np.abs(rows[tried]) ** 2, axis=1, keepdims=True))
    found = estimate(frames_of(fronts, 64 * size, 10, np.random.default_rng(0)), array)
    errors_deg = found["angle_deg"] - angles_deg[tried][found["sample"] // (64 * size)]
    assert (np.abs(errors_deg) < 3).sum() >= 0.95 * tried.sum()
    assert load_array(response=recordings / "talon32_response.csv").antennas == 32


def test_powers_behind_real_shifters(recordings):
    rows = doa(
        *(recordings / "analog36_powers.csv", "--powers", *geometry(1, 36), "--spacing", 0.568),
        *("--weights", recordings / "analog36_beams.csv", "--sector", 40, 140),
    )
    true_deg = np.loadtxt(recordings / "analog36_angles.csv", skiprows=1)
    near = sum(abs(row["angle_deg"] - true_deg[row["sample"]]) < 3 for row in rows)
    assert near >= 0.95 * len(true_deg)


@pytest.mark.parametrize(
    ("name", "azimuths_deg"), [("ahead", [93]), ("left", [111.5]), ("empty", [])]
)
def test_a_panel_behind_real_shifters(recordings, name, azimuths_deg):
    rows = doa(
        *(recordings / f"panel16_{name}.npy", *geometry(1, 16), "--snapshots", 256),
        *("--positions", recordings / "panel16_positions.csv", "--frequency", 25e9),
        *("--weights", recordings / f"panel16_{name}_weights.npy"),
        *("--sector", 50, 130, "--elevation", -40, 40),
    )
    assert [row["angle_deg"] for row in rows] == pytest.approx(azimuths_deg, abs=3)


def test_a_poor_circle_is_no_worse_than_by_plain_beamforming(recordings):
    array, grid_deg = Array.circle(8, radius=0.0596 * 2.44e9 / 299792458), np.arange(0, 360, 0.25)
    beams = wavefront(circle(8, 0.0596 * 2.44e9 / 299792458), grid_deg).conj()
    parts = np.split(np.load(recordings / "ring8.npy"), np.cumsum(RING_LENGTHS)[:-1])
    errors_deg = []
    for x, true_deg in zip(parts, np.loadtxt(recordings / "ring8_angles.csv", skiprows=1)):
        plain = grid_deg[(np.abs(x @ beams.T) ** 2).sum(0).argmax()]
        ours = [*estimate(x, array, snapshots=len(x))["angle_deg"], true_deg + 180][0]  # or a miss
        errors_deg.append(np.abs(off_deg([plain, ours], true_deg)))
    plain_deg, ours_deg = np.transpose(errors_deg)
    assert np.median(ours_deg) <= np.median(plain_deg) + 0.25
    assert (ours_deg < 30).sum() >= (plain_deg < 30).sum()


def test_two_coherent_targets(recordings):
    found = 0
    for low_deg in (20, 40, 60, 80):
        for sweep in ("narrow", "wide"):
            x = np.load(recordings / f"radar8_{low_deg:03}_{low_deg + 20:03}_{sweep}.npy")
            angles_deg = np.sort(
                estimate(x, Array(8), snapshots=16, sources=2, coherent=True)["angle_deg"]
            )
            found += (
                len(angles_deg) == 2 and np.abs(angles_deg - [low_deg, low_deg + 20]).max() < 3.5
            )
    assert found >= 5


def test_two_targets_from_one_snapshot(recordings):
    rows = doa(
        recordings / "cascade86_083_090.npy",
        *geometry(86, 1),
        "--snapshots",
        1,
        "--sources",
        2,
        "--coherent",
    )
    np.testing.assert_allclose(sorted(row["angle_deg"] for row in rows), [83, 90], atol=0.3)


def real_streams(recordings):
    """(samples, array, options) of every recording that holds many frames of one still emitter."""
    for path in sorted(recordings.glob("rfsoc4_*.npy")):
        yield from ((np.load(path), Array(*shape), {"snapshots": 16}) for shape in ((4, 1), (2, 2)))
    for path in sorted(recordings.glob("radar8_???_[nw]*.npy")):
        yield np.load(path), Array(8), {"snapshots": 2}
    for scene in np.load(recordings / "usrp4.npy"):
        reference = np.linalg.eigh(scene[50:950].T @ scene[50:950].conj())[1][:, -1]
        options = {"snapshots": 16, "calibration": Calibration(np.exp(1j * np.angle(reference)))}
        yield scene[1050:1950], Array(4, 1, 0.15 * 916e6 / 299792458), options
    ring = Array.circle(8, radius=0.0596 * 2.44e9 / 299792458)
    for part in np.split(np.load(recordings / "ring8.npy"), np.cumsum(RING_LENGTHS)[:-1]):
        yield from ((part, ring, {"snapshots": snapshots}) for snapshots in (4, 8))


def test_the_learner_keeps_every_still_emitter(recordings):
    """Row by row, as in a flowgraph. It may pass over a stray row, but not over most."""
    taken, given = [], []
    for samples, array, options in real_streams(recordings):
        rows, learner = estimate(samples, array, **options), Learner()
        if (count := len(rows["sample"])) < 3:
            continue
        for part in np.array_split(np.arange(count), min(count, 16)):
            learner.update({key: column[part] for key, column in rows.items()})
        learned = learner.estimate()
        assert not learned.lost
        latest_deg = off_deg(rows["angle_deg"][-15:], learned.angle_deg)  # ring8's rows wander
        assert max(latest_deg.min(), -latest_deg.max()) < learned.interval_deg
        taken.append(learner.measurements), given.append(count)
    assert len(taken) >= 100 and np.min(np.divide(taken, given)) > 0.5
