"""The shifters' test names each fault, and the setting that it advises undoes it."""

import json
import re

import numpy as np
import pytest
from gnuradio import gr, hadtrx
from gnuradio.hadtrx import Array, SettingError
from gnuradio.hadtrx.blocks.runtime.callback import Callback
from helpers import command, geometry, run
from reference import errors_of, waves

ANGLE_DEG, SNAPSHOTS, BITS = 55, 128, 4


def chains_of(shape, scan, misbehave, cycles=2, errors_deg=10, seed=0, angle_deg=ANGLE_DEG):
    """Made here, with no part of the simulator. `misbehave` changes each sample's codes (T, N)."""
    rng, count = np.random.default_rng(seed), np.prod(shape)
    told = hadtrx.scan_weights(Array(*shape), scan).conj().reshape(-1, count)
    codes = np.tile(np.angle(told) / (2 * np.pi) * 2**BITS, (cycles, 1)).repeat(SNAPSHOTS, 0)
    factors = np.exp(2j * np.pi * misbehave(codes) / 2**BITS)
    antennas = waves(count, [angle_deg], [10], len(codes), seed) * errors_of(
        rng, count, 1, errors_deg
    )
    chains = (antennas * factors).reshape(-1, *shape).sum(2) * errors_of(rng, shape[0], 2, 999)
    return chains.astype(np.complex64)


def hold(columns):
    def held(codes):
        codes[:, columns] = 3
        return codes

    return held


def report_of(*words):
    ended = command("shifters", "--angle", ANGLE_DEG, "--format", "json", *words, status=None)
    report = json.loads(ended.stdout)
    assert ended.returncode == (not report["ok"])
    return report


@pytest.mark.parametrize(
    ("misbehave", "fault"),
    [
        (lambda codes: codes, ""),
        (np.negative, "reversed_sign"),
        (hold(5), "stuck_shifter 5"),
        (hold(slice(4, 8)), "stuck_chain 1"),
        (lambda codes: 0 * codes, "all_stuck"),
        (lambda codes: codes[:, [0, 6, 2, 3, 4, 5, 1, *range(7, 12)]], "swapped_shifters 1 6"),
        (lambda codes: np.roll(codes, 128 + 30, 0), "late 158"),
        (lambda codes: np.roll(codes, -20, 0), "early 20"),
    ],
)
def test_a_recording_of_the_probing_scan(tmp_path, misbehave, fault):
    np.save(tmp_path / "x.npy", chains_of((3, 4), "probing", misbehave))
    report = report_of(tmp_path / "x.npy", *geometry(3, 4), "--snapshots", SNAPSHOTS)
    assert (report["faults"], report["ok"]) == (fault, not fault)
    if fault in ("", "reversed_sign"):
        told, seen = np.radians([report["commanded_deg"], report["measured_deg"]])
        assert np.cos(seen + told if fault else seen - told).mean(1).min() > 0.95


@pytest.mark.parametrize(
    ("shape", "fault"),
    [
        ((4, 4), "reversed_sign"),
        ((1, 8), "reversed_sign"),
        ((2, 4), "reversed_bits"),
        ((4, 4), "swapped_antennas 5 6"),
        ((2, 4), "swapped_shifters 1 6"),
        ((3, 2), "swapped_chains 0 2"),
        ((4, 2), "reversed_chains"),
        ((2, 4), "conjugated"),
        ((2, 4), "late 40"),
        ((2, 4), "slow 30"),
    ],
)
def test_the_advised_setting_undoes_the_fault(shape, fault):
    words = *geometry(*shape), "--phase-bits", BITS, "--simulate", *fault.split()
    report = report_of(*words)
    assert report["faults"].split(",")[0].split()[0] == fault.split()[0]
    advice = re.search(
        r"(negate_phases|reverse_bits|shifter_map|channel map|conjugate|settle(?= to))"
        r"(?: switch| to)?((?: \d+)*)(?:,|$)",
        report["text"],
    )
    flag = "--" + re.sub("[_ ]", "-", advice[1])
    assert report_of(*words, flag, *advice[2].split())["ok"]


@pytest.mark.parametrize("fault", ["stuck_bit 6 1", "dead_antenna 3", "reversed_antennas"])
def test_faults_that_no_setting_undoes_are_named_and_drawn(fault, tmp_path):
    words = *geometry(2, 4), "--phase-bits", 5, "--plot", tmp_path / "x.png"
    assert report_of(*words, "--simulate", *fault.split())["faults"] == fault
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def in_a_flowgraph(shape, order, fault="", errors_deg=10, seed=1):
    array, top = Array(*shape), gr.top_block()
    air = hadtrx.array_channel(
        array, angles_deg=ANGLE_DEG, snr_db=10, phase_error_deg=errors_deg, samples=2**20, seed=seed
    )
    combiner = hadtrx.analog_combiner(array, phase_bits=BITS, fault=fault, vector_out=True)
    block = hadtrx.calibrator(array, angle_deg=ANGLE_DEG, on_start=order, vector_in=True)
    top.connect(air, combiner, block)
    top.msg_connect(block, "plan", combiner, "plan")
    top.msg_connect(block, "report", Callback(lambda _: top.stop()), "in")
    run(top)
    return block


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("reversed_sign", "negate_phases"),
        ("stuck_shifter 2", "shifter 2 is stuck"),
        ("swapped_antennas 1 2", "antennas 1 and 2"),
        ("late 64", "64 samples late"),
    ],
)
@pytest.mark.parametrize("order", ["shifters", "calibrate"])
def test_the_calibrator_names_it_and_absorbs_nothing(order, fault, words):
    block = in_a_flowgraph((4, 4), order, fault)
    assert not block.report()["ok"] and words in block.report()["text"]
    assert block.calibration() is None


@pytest.mark.parametrize("shape", [(1, 4), (2, 2), (4, 2)])
@pytest.mark.parametrize("errors_deg", [10, 180])
def test_a_sound_array_passes_however_its_paths_differ(shape, errors_deg):
    assert in_a_flowgraph(shape, "shifters", errors_deg=errors_deg).report()["ok"]


def test_a_digital_array_has_none_to_test():
    assert "no shifters" in in_a_flowgraph((4, 1), "shifters").report()["text"]


@pytest.mark.parametrize(
    ("misbehave", "angle_deg", "words"),
    [
        (np.negative, 75, "negate_phases"),
        (np.negative, 50, "negate_phases"),
        (lambda codes: np.roll(codes, SNAPSHOTS, 0), 75, "samples late"),
        (hold(slice(12, 16)), 75, "chain 3 are stuck"),
    ],
)
def test_a_plain_scan_shows_the_grossest(tmp_path, misbehave, angle_deg, words):
    np.save(tmp_path / "x.npy", chains_of((4, 4), "beams", misbehave, 20, 3, angle_deg=angle_deg))
    given = "calibrate", tmp_path / "x.npy", *geometry(4, 4), "--angle", angle_deg
    assert words in command(*given, "--snapshots", SNAPSHOTS, status=1).stderr
    assert words in command(*given, "--snapshots", SNAPSHOTS, "--check", status=1).stdout


@pytest.mark.parametrize(
    "options",
    [
        {"fault": "broken"},
        {"fault": "stuck_shifter"},
        {"fault": "stuck_shifter 8"},
        {"fault": "reversed_bits"},
        {"reverse_bits": True},
        {"shifter_map": [0, 1]},
    ],
    ids=str,
)
def test_an_impossible_fault_or_wiring_is_refused(options):
    with pytest.raises(SettingError):
        hadtrx.analog_combiner(2, 4, **options)
