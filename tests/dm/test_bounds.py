"""No listener whom a room allows gets over 1 dB more than is reported."""

import os
import resource
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Direction, SettingError
from helpers import command, geometry
from listener_search import Case, found_db, line, random_case

BOB = Direction(50, 0.1)


def excess_db(case, design=None):
    design = design or case.design()
    return found_db(case, design, 0.5) - case.reported_db(design)


# benchmarks/bounds.py tries hundreds more.
@pytest.mark.parametrize("seed", range(4))
def test_random_arrays_bobs_and_rooms(seed):
    case = random_case(seed)
    try:
        assert excess_db(case) < 1
    except SettingError as error:
        assert "two antennas" in str(error) or "nothing to protect" in str(error)


@pytest.mark.parametrize(
    ("shape", "room"),
    [
        ((2, 4), {"reflection_db": -10}),
        ((3, 2), {"reflection_db": -15, "nearest_wavelengths": 4}),
        ((16, 1), {"image_db": -20}),
        ((4, 4), {"coupling_db": -15}),
        ((8, 2), {"listeners": 2, "nearest_wavelengths": 40}),
        ((4, 16), {"listeners": 2}),
    ],
)
def test_each_assumption_is_covered_and_leaves_a_use(shape, room):
    case = Case(line(np.prod(shape)), shape[1], Direction(70, 0.1), room)
    design = case.design()
    assert -5 < excess_db(case, design) < 1
    report = hadtrx.expected_rates(design, case.array, case.bob, snr_db=20, **room)
    assert report.guaranteed_rate > 3


@pytest.mark.parametrize(("bob_deg", "nearest"), [(110, 20), (35, 15)])
def test_a_near_pair_that_cancels_the_noise_of_four_chains(bob_deg, nearest):
    case = Case(line(16), 4, Direction(bob_deg, 0.5), {})
    near = case._replace(room={"listeners": 2, "nearest_wavelengths": nearest})
    assert excess_db(near, case.design()) < 1
    with pytest.raises(SettingError, match="too well for a bound"):
        near.design()


def test_the_report_names_the_image_and_the_coupling():
    words = "design", "--bob", 50, "--method", "sealed", *geometry(4, 2)
    assert "no IQ image, no mutual coupling" in command(*words).stdout
    said = command(*words, "--image-db", -30, "--coupling-db", -25).stdout
    assert "an IQ image at -30 dB, mutual coupling of -25 dB" in said


@pytest.mark.parametrize(
    ("shape", "room"),
    [
        ((1024, 4), {}),
        ((512, 1), {}),
        ((128, 8), {"nearest_wavelengths": 5000}),
        ((64, 4), {"nearest_wavelengths": 1000, "listeners": 2}),
    ],
)
def test_a_size_beyond_the_limit_is_refused(shape, room):
    with pytest.raises(SettingError, match="limit"):
        hadtrx.design(Array(*shape), BOB, method="sealed", **room)
    with pytest.raises(SettingError, match="limit"):
        hadtrx.dm_source(Array(*shape), method="sealed", **room)


def test_a_full_disk_is_one_line_and_keeps_the_old_design(tmp_path):
    (path := tmp_path / "design.npz").write_text("old")
    words = "design", "--bob", "50", *map(str, geometry(4, 2)), "--output", str(path)
    run = subprocess.run(
        [sys.executable, "-m", "gnuradio.hadtrx", *words],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512)),
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1 and len(run.stderr.splitlines()) == 1
    assert os.listdir(tmp_path) == [path.name] and path.read_text() == "old"
