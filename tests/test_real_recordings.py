"""Public measurements of real arrays; docs/results.md credits their authors."""

import numpy as np
import pytest
from gnuradio.hadtrx import Array, estimate
from helpers import doa, geometry
from reference import rms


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
        assert len(rows["fit"]) == 16 // shape[1]
        errors_deg += list(rows["angle_deg"] - angle_deg)
    assert rms(errors_deg) < limit_deg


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
