"""SigMF captures that change the heading, the antennas, the place or the time."""

import csv
import json
import re

import numpy as np
import pytest
from gnuradio.hadtrx import DataError
from gnuradio.hadtrx.files.recordings import open_recording
from helpers import RELEASES, ROOT, command, doa
from reference import circle, frames_of, off_deg, wavefront

RING, EACH, BEARING_DEG, HEADINGS_DEG = circle(5, 0.4), 640, 70, (20, 60, 100)


def drive(folder, places, captures, annotations=(), **info):
    """The array turns through `HEADINGS_DEG`, and has `places` in each. A wavelength is 1 m."""
    fronts = [wavefront(own, deg - BEARING_DEG) for own, deg in zip(places, HEADINGS_DEG)]
    samples = frames_of(np.array(fronts), EACH, 25, np.random.default_rng(0))
    samples.tofile(folder / "x.sigmf-data")
    info = {f"core:{key}": value for key, value in info.items()}
    info |= {"core:datatype": "cf32_le", "core:num_channels": len(places[0])}
    captures = [
        {"core:sample_start": number * EACH, "core:frequency": 299_792_458}
        | {"spatial:element_geometry": [{"point": list(point)} for point in own]}
        | capture
        for number, (own, capture) in enumerate(zip(places, captures))
    ]
    document = {"global": info, "captures": captures, "annotations": list(annotations)}
    (folder / "x.sigmf-meta").write_text(json.dumps(document))
    return folder / "x.sigmf-meta"


TURNS = [{"spatial:aperture_azimuth": heading_deg} for heading_deg in HEADINGS_DEG]
NOTES = [
    {"core:sample_start": number * EACH, "antenna:azimuth_angle": heading_deg}
    for number, heading_deg in enumerate(HEADINGS_DEG)
]


def line(*along):
    return np.outer(np.arange(4) * 0.45, along)


@pytest.mark.parametrize(
    ("places", "captures", "annotations"),
    [
        ([RING] * 3, TURNS, ()),
        ([RING] * 3, [{}] * 3, NOTES),
        ([line(0, 1, 0)] * 3, TURNS, ()),
        ([line(0, -1, 0), line(0.28, 0.96, 0), line(0, 0.6, 0)], TURNS, ()),
        ([RING, 0.7 * RING, RING[::-1]], TURNS, ()),
    ],
    ids=["captures", "annotations", "along +y", "other lines", "other circles"],
)
def test_every_capture_has_the_right_bearing(tmp_path, places, captures, annotations):
    rows = doa(drive(tmp_path, places, captures, annotations))
    assert [row["bearing_deg"] for row in rows] == pytest.approx([BEARING_DEG] * 30, abs=1)


def test_a_summary_of_an_array_that_turns_says_so(tmp_path):
    result = command("doa", drive(tmp_path, [RING] * 3, TURNS), "--summary", "--format", "jsonl")
    row = json.loads(result.stdout)
    assert abs(off_deg(row["bearing_deg"], BEARING_DEG)) < row["interval_deg"]
    assert "the array turned" in result.stderr


@pytest.mark.parametrize(
    ("captures", "words"),
    [
        ([{}, *TURNS[1:]], "first samples have no heading"),
        ([TURNS[0], {"spatial:aperture_bearing": {"azimuth": 60, "elevation": 40}}, {}], "tilted"),
    ],
)
def test_no_bearing_is_made_up(tmp_path, captures, words, caplog):
    assert not open_recording(drive(tmp_path, [RING] * 3, captures)).poses.headings
    assert words in caplog.text


def test_the_map_gets_each_captures_time_place_and_heading(tmp_path):
    def point(*coordinates):
        return {"type": "Point", "coordinates": coordinates}

    captures = [
        TURNS[0] | {"core:datetime": "2026-01-01T00:00:00.25Z"},
        TURNS[1] | {"core:geolocation": point(5, 53, 12)},
        TURNS[2] | {"core:datetime": "2026-01-01T00:01:00.123456789Z"},
    ]
    path = drive(tmp_path, [line(0, 1, 0)] * 3, captures, sample_rate=64, geolocation=point(4, 52))
    text = command("doa", path, "--format", "kraken", "--station", "van").stdout
    lines = list(csv.reader(text.splitlines()))[::10]
    assert [int(own[0]) - 1_767_225_600_000 for own in lines] == [250, 10_250, 60_123]
    assert [(float(own[8]), float(own[9])) for own in lines] == [(52, 4), (53, 5), (53, 5)]
    bearings_deg = [float(own[10]) + float(own[1]) for own in lines]
    assert off_deg(bearings_deg, BEARING_DEG) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("extensions", "is_read"),
    [
        ([{"name": "scrambled", "version": "1.0.0", "optional": False}], False),
        ({"scrambled": "v1.0.0"}, False),
        ([{"name": "scrambled", "version": "1.0.0", "optional": True}], True),
        ([{"name": "spatial", "version": "1.1.0", "optional": False}], True),
    ],
)
def test_an_unknown_extension_that_is_needed_is_refused(tmp_path, extensions, is_read):
    path = drive(tmp_path, [RING] * 3, TURNS, extensions=extensions)
    if is_read:
        assert open_recording(path).length == 3 * EACH
    else:
        with pytest.raises(DataError, match="needs the extension 'scrambled'"):
            open_recording(path)


def test_our_extensions_page_has_every_key_that_is_written():
    page = (ROOT / "docs" / "hadtrx.sigmf-ext.md").read_text()
    texts = [path.read_text() for path in RELEASES[-1].parents[1].rglob("*.sigmf-meta")]
    keys = set(re.findall(r'"hadtrx:(\w+)"', "".join(texts)))
    assert len(keys) >= 9 and [key for key in keys if f"| `{key}` |" not in page] == []
