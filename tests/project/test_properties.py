"""Properties that hold for any input. The examples are seeded in conftest.py."""

import io
import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
from gnuradio import hadtrx
from gnuradio.hadtrx import Array, Direction
from gnuradio.hadtrx.doa.finder import Finder
from gnuradio.hadtrx.doa.rows import join
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.files.recordings import open_recording
from gnuradio.hadtrx.files.tables import read_measurements
from gnuradio.hadtrx.link.framing import CONSTELLATIONS, FrameFormat
from gnuradio.hadtrx.model.plan import Frame, Plan
from gnuradio.hadtrx.model.plan_fields import plan_from_fields, plan_to_fields
from gnuradio.hadtrx.model.scans import aimed_frame, scan_frame
from gnuradio.hadtrx.model.schedule import Schedule
from gnuradio.hadtrx.model.shifters import Shifters
from helpers import DATA, assert_same_rows, decisions
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import noise, waves

arrays = st.builds(Array, st.integers(2, 9), st.integers(1, 8), st.floats(0.2, 0.5))
angles = st.floats(15, 165)


@given(arrays, angles, st.sampled_from([0, 3, 6]))
def test_any_geometry_finds_a_strong_emitter(array, angle_deg, phase_bits):
    x = waves(array.antennas, [angle_deg], [50], 64 * array.subarray_size, spacing=array.spacing)
    # With its squint rounded away, a pair has a sum and a difference beam, of powers 1 ± cos ψ.
    # Where those are close the lobes are twins; test_scan.py covers that.
    contrast = abs(np.cos(2 * np.pi * array.spacing * np.cos(np.radians(angle_deg))))
    rounded = phase_bits == 3 or (phase_bits and array.subarrays == 2)
    assume(array.subarray_size != 2 or not rounded or contrast > 0.35)
    rows = hadtrx.estimate(x, array, phase_bits=phase_bits)
    assert rows["angle_deg"] == pytest.approx([angle_deg], abs=0.5)


@st.composite
def plans(draw, array=Array(3, 2)):  # noqa: B008
    rng, sizes = np.random.default_rng(0), draw(st.lists(st.integers(1, 4), min_size=1, max_size=3))
    frames = tuple(Frame("scan", noise(rng, size, *array.shape)) for size in sizes)
    order = draw(st.lists(st.integers(0, len(frames) - 1), min_size=1, max_size=6))
    return Plan(frames, draw(st.integers(1, 9)), draw(st.integers(0, 3)), tuple(order))


@given(plans(), st.integers(-50, 50), st.integers(1, 7))
def test_plans_survive_their_fields_and_schedules_tile_the_stream(plan, origin, phase_bits):
    applied = plan.as_applied(phase_bits, None)
    again = plan_from_fields(plan_to_fields(applied), Array(3, 2))
    np.testing.assert_array_equal(again.weights, applied.weights)
    np.testing.assert_allclose((again.weights * 2**0.5) ** 2**phase_bits, 1, atol=1e-3)
    schedule, start = Schedule(again, origin), origin
    for number, index in enumerate(plan.order * 2):
        end = start + plan.frames[index].slots * plan.slot_samples
        assert (
            schedule.frame_start(number),
            schedule.frame_at(end - 1),
            schedule.next_boundary(start + 1),
        ) == (start, number, end)
        start = end


@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 1499), max_size=12),
    st.integers(0, 5),
    st.booleans(),
    st.sampled_from([1, 2]),
)
def test_cutting_the_stream_changes_nothing(cuts, settle, as_list, sources):
    array, x = Array(4, 3), waves(12, [70, 120], [15, 5], 1500)
    plan = Plan(
        (scan_frame(array), aimed_frame(array, "hold", [70, 120][:sources])),
        20,
        settle,
        (0, 1, 1, 1),
    )

    def measure(edges):
        shifters, finder, tables = (
            Shifters(array, plan),
            Finder(Settings(array, sources=sources)),
            [],
        )
        finder.apply_plan(shifters.switch())
        for part in np.split(x, edges):
            chains = np.empty((4, len(part)), np.complex64)
            shifters.combine(part.T, chains)
            tables.append(finder.push(list(chains) if as_list else chains))
        return join(tables)

    assert_same_rows(measure(sorted(set(cuts))), measure([]))


directions = st.builds(Direction, st.floats(0, 180), st.sampled_from([0, 0.01, 1, 20]))


@settings(max_examples=60)
@given(
    arrays,
    directions,
    st.lists(directions, max_size=3),
    st.floats(-40, 60),
    st.sampled_from([None, 0.01, 0.9, 1]),
    st.integers(0, 4),
    st.sampled_from(["secrecy", "paper", "nonrobust"]),
)
def test_every_design_meets_its_constraints(array, bob, eves, snr_db, beta, phase_bits, method):
    design = hadtrx.design(
        array, bob, eves, snr_db=snr_db, beta=beta, phase_bits=phase_bits, method=method
    )
    np.testing.assert_allclose(
        np.abs(design.analog), np.full(array.shape, array.subarray_size**-0.5)
    )
    np.testing.assert_allclose([np.linalg.norm(design.message), np.linalg.norm(design.noise)], 1)
    assert design.beta == beta or (beta is None and 0 < design.beta <= 1)
    if phase_bits:
        np.testing.assert_allclose(
            np.exp(1j * 2**phase_bits * np.angle(design.analog)), 1, atol=1e-9
        )


@given(
    st.sampled_from(list(CONSTELLATIONS)),
    st.binary(max_size=100),
    st.integers(16, 40),
    st.integers(0, 10**4),
)
def test_frames_carry_any_bytes_and_notice_a_wrong_symbol(modulation, data, frame_bytes, place):
    frames = FrameFormat(modulation, frame_bytes)
    bodies = decisions(frames, data)
    assert b"".join(frames.unpack(frames.read_body(body)).header.data for body in bodies) == data
    bodies[0, place % (frames.body_symbols - 1)] ^= 1
    assert not frames.unpack(frames.read_body(bodies[0])).valid


def read_all(path):
    recording = open_recording(path, [2])
    assert recording.read(0, 999).shape == (recording.length, recording.channels)


READERS = {
    "calibration_v1.json": hadtrx.load_calibration,
    "model_v1.json": hadtrx.load_model,
    "design_v1.npz": hadtrx.load_design,
    "recording_v1.sigmf-meta": read_all,
    "samples.npy": read_all,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(DATA, tmp_path_factory.mktemp("files") / "data")
    np.save(folder / "samples.npy", np.ones((3, 2), np.complex64))
    shutil.copy(folder / "recording_v1.sigmf-data", folder / "damaged.sigmf-data")
    return folder


def assert_opens_or_is_refused(folder, name, content):
    path = (folder / name).with_stem("damaged")
    path.write_bytes(content)
    try:
        READERS[name](path)
    except hadtrx.DataError as error:
        assert "\n" not in str(error) and "; " in str(error) and str(folder) in str(error)


@settings(max_examples=400)
@given(st.sampled_from(list(READERS)), st.integers(0, 3000), st.binary(max_size=3), st.booleans())
def test_damaged_bytes_open_or_get_a_plain_error(folder, name, place, patch, cut):
    content = (folder / name).read_bytes()
    place %= len(content)
    assert_opens_or_is_refused(
        folder, name, content[:place] + patch + content[place + len(patch) :] * (not cut)
    )


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    st.lists,
    max_leaves=4,
)


@settings(max_examples=300)
@given(
    st.sampled_from([name for name in READERS if "json" in name or "meta" in name]),
    st.data(),
    values,
)
def test_any_value_in_a_field_opens_or_gets_a_plain_error(folder, name, data, value):
    document = json.loads((folder / name).read_text())
    section = (
        data.draw(st.sampled_from([document, document["global"], *document["captures"]]))
        if "meta" in name
        else document
    )
    section[data.draw(st.sampled_from(sorted(section)))] = value
    assert_opens_or_is_refused(folder, name, json.dumps(document).encode())


@given(
    st.sampled_from(["sample,angle_deg\n", '{"angle_deg": 1}\n', " angle_deg snr_db\n"]),
    st.text('0123456789.,;e-" \n{}x', max_size=40),
)
def test_any_table_gives_finite_numbers_or_a_plain_error(head, body):
    with suppress(hadtrx.DataError):
        for rows in read_measurements(io.BufferedReader(io.BytesIO((head + body).encode()))):
            assert np.isfinite(list(rows.values())).all()
