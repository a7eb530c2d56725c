"""A strong neighbour does not move a band's angle, and the occupied channels are found."""

import numpy as np
import pytest
from gnuradio.hadtrx import Array, SettingError, estimate, locate
from helpers import doa
from reference import noise

RATE_HZ, WIDTH_HZ, LENGTH = 1e6, 12.5e3, 2**15
RING = Array.circle(5, radius=0.4)


def stations(array, *each, length=LENGTH):
    """Each (offset_hz, angle_deg, level_db) is 10 kHz wide, with nothing outside that."""
    rng = np.random.default_rng(1)
    samples = noise(rng, length, array.antennas)
    for offset_hz, angle_deg, level_db in each:
        inside = abs(np.fft.fftfreq(length, 1 / RATE_HZ) - offset_hz) < 5e3
        wave = np.fft.ifft(inside * noise(rng, length))
        samples += np.outer(wave / wave.std() * 10 ** (level_db / 20), array.steering(angle_deg))
    return samples


def in_channel(array, snapshots, over_db, side=1):
    samples = stations(array, (1e5, 70, 0), (1e5 + side * 2 * WIDTH_HZ, 130, over_db))
    return estimate(
        samples, array, bands=[(1e5, WIDTH_HZ)], sample_rate_hz=RATE_HZ, snapshots=snapshots
    )


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("array", "snapshots"),
    [(RING, 64), (RING, 100), (RING, 256), (RING, 2048), (Array(4, 2), 320), (Array(4, 2), 2048)],
    ids=str,
)
def test_a_neighbour_60_db_stronger_does_not_move_the_angle(array, snapshots, side, caplog):
    alone, beside = (in_channel(array, snapshots, over_db, side) for over_db in (-100, 60))
    frames = LENGTH // snapshots // array.subarray_size
    assert len(beside["fit"]) >= max(0.97 * len(alone["fit"]) - 4, 0.8 * frames)
    _, these, those = np.intersect1d(alone["sample"], beside["sample"], return_indices=True)
    moved_deg = abs(alone["angle_deg"][these] - beside["angle_deg"][those])
    assert np.median(moved_deg / alone["sigma_deg"][these]) < 0.5
    assert np.mean(abs(beside["angle_deg"] - 70) < beside["interval_deg"]) > 0.85
    assert "neighbour" not in caplog.text


@pytest.mark.parametrize(
    ("array", "snapshots", "over_db"),
    [(Array(4, 2), 64, 20), (Array(4, 2), 128, 60), (Array(4, 2), 200, 60), (RING, 64, 110)],
    ids=str,
)
def test_one_that_the_slot_cannot_reject_gives_a_warning_and_no_row_of_its_own(
    array, snapshots, over_db, caplog
):
    rows = in_channel(array, snapshots, over_db)
    assert (abs(rows["angle_deg"] - 70) > np.maximum(rows["interval_deg"], 5)).sum() <= 1
    assert "neighbour leaks" in caplog.text


@pytest.mark.parametrize(("array", "snapshots"), [(RING, 64), (Array(4, 2), 1024)], ids=str)
def test_auto_gives_a_bearing_for_each_occupied_channel(array, snapshots):
    truth = np.array([(-3e5, 40, -8), (1e5, 70, 0), (1.25e5, 130, 40), (4e5, 100, 10)])
    samples = stations(array, *truth, length=2**16)
    options = {"bands": "auto", "sample_rate_hz": RATE_HZ, "snapshots": snapshots}
    rows, frames = estimate(samples, array, **options), 2**16 // snapshots // array.subarray_size
    owner = abs(rows["offset_hz"][:, None] - truth[:, 0]).argmin(1)
    assert (np.bincount(owner) > 0.8 * frames).all() and len(owner) < 4.1 * frames
    assert np.mean(abs(rows["angle_deg"] - truth[owner, 1]) < rows["interval_deg"]) > 0.9
    whole = locate(samples, array, **options)
    assert whole["offset_hz"] == pytest.approx(truth[:, 0], abs=2e3)
    assert whole["angle_deg"] == pytest.approx(truth[:, 1], abs=0.5)


def test_auto_is_silent_in_noise_and_measures_a_signal_that_fills_the_band(rng, tmp_path):
    quiet, options = stations(RING), {"bands": "auto", "sample_rate_hz": RATE_HZ}
    assert len(estimate(quiet, RING, **options)["fit"]) <= 5
    np.save(
        tmp_path / "x.npy", noise(rng, LENGTH, 4) + noise(rng, LENGTH, 1) * Array(4).steering(60)
    )
    rows = doa(tmp_path / "x.npy", "--subarrays", 4, "--bands", "auto", "--sample-rate", 1e6)
    assert len(rows) > 450 and {round(row["angle_deg"] / 5) for row in rows} == {12}


@pytest.mark.parametrize("options", [{"bands": "all"}, {"bands": "auto", "mode": "track"}], ids=str)
def test_what_auto_cannot_do_is_refused(options):
    with pytest.raises(SettingError, match="auto"):
        estimate(np.ones((512, 8), complex), Array(4, 2), sample_rate_hz=RATE_HZ, **options)
