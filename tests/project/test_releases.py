"""What worked with a release works today. tests/interface.py says how a release is added."""

import json
import shutil
from pathlib import Path

import interface
import numpy as np
import pytest
import released_scenes
from gnuradio import hadtrx
from gnuradio.hadtrx.cli import bench
from helpers import RELEASES, doa, received

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
since_1_1 = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
since_1_2 = pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)
# A default may be written anew if it means the same, or if the old one gave a wrong result.
SAME_MEANING = {
    "sector_deg/default": {("(0.0, 180.0)", "None"), ("[0, 180]", "[]")},
    "hadtrx_dm_source/parameters/beta/default": {("0.9", "'auto'")},
    # These two gave the message away in directions that the design was not told of.
    "hadtrx_dm_source/parameters/method/default": {("secrecy", "sealed")},
    "demo/arguments/--method/default": {("'secrecy'", "'sealed'")},
    # It reached the files of 1.0.0, and took their emitter at 0 Hz. Companion saves what it shows.
    "parameters/dc/default": {("remove", "keep")},
    # A source from before there was a code still sends none, and a receiver reads either kind.
    "parameters/coding/default": {("none", "auto")},
    "--only/default": {  # all parts
        (repr(tuple(old.split())), repr(bench.PARTS))
        for old in (
            "sink hybrid blocks response memory growth",
            "sink two hybrid arrays link blocks response memory growth",
        )
    },
    # The same line as before, unless the flowgraph has an Array block, which it used to ignore.
    "parameters/array/default": {
        (
            f"dict(subarrays={chains}, subarray_size={size}, spacing={spacing})",
            f"hadtrx.flowgraph_array({given})",
        )
        for chains, size, spacing, given in [
            (16, 4, 0.5, ""),
            (2, 2, 0.5, "2, 2"),
            (2, 4, 0.479, "2, 4, 0.479"),
        ]
    },
    # Still bytes for both of the payloads that there were.
    "hadtrx_dm_source/inputs/0": {
        ("byte", "${ 'byte' if payload in ('bytes', 'pdu') else 'complex' }")
    },
    "--sector/default": {("(0, 180)", None)},
}


def means_the_same(old, new, where):
    return any(where.endswith(key) and (old, new) in pairs for key, pairs in SAME_MEANING.items())


def breaks(old, new, where=""):
    """What is gone or different, and new arguments that an old call would lack."""
    if not isinstance(old, dict):
        same = old == new or means_the_same(old, new, where)
        return [] if same else [f"{where} was {old} and is {new}"]
    found = []
    for key, value in old.items():
        if key in new:
            found += breaks(value, new[key], f"{where}/{key}")
        elif key != "required" and not means_the_same(value, None, f"{where}/{key}"):
            found.append(f"{where}/{key} is gone")
    if where.endswith("/arguments"):
        needed = [key for key in new if "required" in new[key]]
        found += [
            f"{where}/{key} is required" for key in needed if "required" not in old.get(key, {})
        ]
    return found


def test_a_break_is_noticed_and_an_addition_is_not():
    old = {"f": {"arguments": {"a": {"place": 0, "required": True}, "b": {"default": "1"}}}}

    def changed(**arguments):
        return breaks(old, {"f": {"arguments": old["f"]["arguments"] | arguments}, "g": {}})

    assert changed(a={"place": 0, "default": "0"}, c={"default": "2"}) == []
    assert changed(a={"place": 1}) == ["/f/arguments/a/place was 0 and is 1"]
    assert changed(c={"required": True}) == ["/f/arguments/c is required"]
    assert breaks(old, {}) == ["/f is gone"]


@each_release
@pytest.mark.parametrize("part", interface.PARTS)
def test_the_interface_stands(release, part):
    released = json.loads((release / "interface.json").read_text())[part]
    assert released and breaks(released, interface.PARTS[part]()) == []


@each_release
def test_the_scan_tables_stand(release):
    for shape, table in np.load(release / "scans.npz").items():
        today = hadtrx.scan_weights(hadtrx.Array(*map(int, shape.split("x"))))
        np.testing.assert_allclose(today, table, atol=1e-6, err_msg=shape)


@each_release
@pytest.mark.parametrize("modulation", interface.MODULATIONS)
def test_its_frames_are_read_and_are_still_what_is_sent(release, modulation):
    samples = np.load(release / "frames.npz")[modulation]
    assert received(samples, modulation=modulation, frame_bytes=16) == interface.PAYLOAD
    np.testing.assert_allclose(interface.sent_frames(modulation), samples, atol=1e-5)


@each_release
def test_its_files_open_whole(release):
    rows = doa(release / "recording.sigmf-meta")
    np.testing.assert_allclose([row["angle_deg"] for row in rows], [70] * 10, atol=0.2)
    model = hadtrx.load_model(release / "model.json")
    assert model.summary[:3] == pytest.approx((100, 70, 0.01 * 100 / 99))
    response = hadtrx.load_calibration(release / "calibration.json").response
    np.testing.assert_allclose(response, 1j ** np.arange(8), atol=1e-12)
    message, noise = hadtrx.load_design(release / "design.npz").patterns(hadtrx.Array(4, 2), 70)
    assert (message, noise) == (pytest.approx(8 * 0.75), pytest.approx(0))


@since_1_1
def test_its_other_scans_and_its_coded_frames_stand(release):
    for name, table in np.load(release / "other_scans.npz").items():
        today = hadtrx.scan_weights(*interface.OTHER_SCANS[name])
        np.testing.assert_allclose(today, table, atol=1e-6, err_msg=name)
    for coding, samples in np.load(release / "coded_frames.npz").items():
        link = {"coding": coding, "modulation": "16qam", "frame_bytes": 32}
        assert received(samples, **link) == interface.PAYLOAD


@since_1_1
def test_its_files_of_version_2_open_whole(release):
    rows = doa(release / "ring.sigmf-meta")
    np.testing.assert_allclose([row["angle_deg"] for row in rows], [250] * 5, atol=1)
    model = hadtrx.load_model(release / "ring_model.json")
    assert (model.summary.mean_deg, model.elevation.summary.mean_deg) == pytest.approx((250, 20))
    calibration = hadtrx.load_calibration(release / "ring_calibration.json")
    np.testing.assert_allclose(calibration.responses[:, 3], [1j, -1j], atol=1e-12)
    assert calibration.skew_samples == (0, 2) and calibration.noise.shape == (1, 2, 2)


@since_1_2
def test_its_calibration_of_version_3_opens_whole(release):
    path = release / "transmit_calibration.json"
    calibration = hadtrx.load_calibration(path)
    assert json.loads(path.read_text())["version"] == 3 and calibration.direction == "transmit"
    assert (calibration.gain_error_db, calibration.phase_error_deg) == (0.25, 2.5)
    np.testing.assert_allclose(calibration.response, 1j ** np.arange(4), atol=1e-12)


@since_1_2
@pytest.mark.parametrize(
    ("number", "rerun", "said"),
    [(0, 0, ""), (1, 4, "methods of one name"), (2, 2, "scored otherwise"), (3, 0, "")],
)
def test_its_checkpoint_resumes(release, number, rerun, said, tmp_path, caplog):
    methods, settings = interface.SWEEPS[number]
    path = Path(shutil.copy(release / "sweep.checkpoint", tmp_path))
    lines = path.read_text().count("\n")
    resumed, fresh = (hadtrx.sweep(methods, checkpoint=own, **settings) for own in (path, None))
    assert path.read_text().count("\n") - lines == rerun
    assert said in caplog.text and bool(said) == bool(caplog.text)
    for key in fresh.keys() - {"method"}:
        np.testing.assert_allclose(resumed[key], fresh[key], rtol=1e-3, err_msg=key)


@since_1_2
def test_its_checkpoint_lends_no_method_the_results_of_another(release, tmp_path, caplog):
    methods, settings = interface.SWEEPS[1]
    path, last = shutil.copy(release / "sweep.checkpoint", tmp_path), [*methods.values()][-1:]
    hadtrx.sweep(last, checkpoint=path, **settings)
    assert "methods of one name" in caplog.text


RESULTS = [json.loads((release / "results.json").read_text()) for release in RELEASES]
# Frames near a threshold fall either way. Over 288 frames, that moves a share by up to 0.03.
CLEARLY_FEWER = 0.06


@pytest.mark.parametrize("scene", released_scenes.SCENES)
def test_a_scene_keeps_the_right_rows_of_every_release(scene):
    best = max(shares.get(scene, 0) for shares in RESULTS)
    assert released_scenes.share(scene) > best - CLEARLY_FEWER
