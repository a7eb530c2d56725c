"""Files as other programs write them, and bearings as mapping tools read them."""

import csv
import json
import struct
import wave
import xml.etree.ElementTree as tree
import zipfile
from contextlib import nullcontext

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx import DataError
from gnuradio.hadtrx.files.recordings import open_recording
from helpers import command, doa, geometry, post, run, rx_time, tag, vector_source
from reference import circle, frames_of, wavefront, waves

X = waves(4, [60], [20], 384) / 64
PAIRS = X.view(np.float32).reshape(-1, 4, 2)
PACKETS = X.reshape(3, 128, 4)


def reads(path, expected=X, atol=1e-4, **options):
    recording = open_recording(path, [4], **options)
    pieces = [recording.read(first, first + 100) for first in range(0, recording.length, 100)]
    np.testing.assert_allclose(np.vstack(pieces), expected, atol=atol)
    return recording


def table(rows, separator, number="{:.6f}"):
    return "\r\n".join(separator.join(map(number.format, row)) for row in rows)


TEXTS = {
    "numpy": lambda: table(X, " ", " ({:.6e})"),
    "matlab": lambda: table(X, ",").replace("j", "i"),
    "channels in rows": lambda: table(X.T, "\t"),
    "in turn": lambda: table([X.ravel()], " ").replace(".", ",").replace("j", "i"),
    "pairs": lambda: "Run 3\n# gain 20\n" + table(PAIRS.reshape(-1, 8), ";").replace(".", ","),
    "timed": lambda: table(np.c_[np.arange(384) / 1e3, PAIRS.reshape(-1, 8)], ","),
    "named": lambda: (
        "t,I0,I1,I2,I3,Q0,Q1,Q2,Q3\n" + table(np.c_[np.zeros(384), X.real, X.imag], ",")
    ),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("form", TEXTS)
def test_text_whatever_its_name_and_datatype(tmp_path, form, encoding):
    (tmp_path / "x.cf32").write_bytes(TEXTS[form]().encode(encoding))
    reads(tmp_path / "x.cf32", datatype="ci16_le")


def test_numpy_archives_and_hdf5(tmp_path):
    for save in (np.savez, np.savez_compressed):
        save(tmp_path / "x.npz", rate=1e6, places=np.ones((4, 2)), iq=X)
        reads(tmp_path / "x.npz")
    np.savez(tmp_path / "x.npz", a=2 * X, b=X.T)
    reads(tmp_path / "x.npz", variable="b")
    with h5py.File(tmp_path / "x.bin", "w") as file:
        file["run/pairs"], file["run/iq"] = (PAIRS * 2**15).astype("i2"), X
    reads(tmp_path / "x.bin", variable="iq", datatype="cf32_le")
    reads(tmp_path / "x.bin", variable="/run/pairs")
    with pytest.raises(DataError, match=r"run/iq \(384, 4\), run/pairs.*--variable"):
        reads(tmp_path / "x.bin")


def test_matlab_structs_and_cells(tmp_path):
    cell = np.empty(3, object)
    cell[:] = list(PACKETS)
    for content, packet in (({"rx": {"fs": 1.0, "data": {"iq": X}}}, 0), (cell, 128), (PAIRS, 0)):
        scipy.io.savemat(tmp_path / "x.mat", {"run": content})
        assert reads(tmp_path / "x.mat").packet_samples == packet
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        for number, packet in enumerate(PACKETS):
            file[f"#refs#/{number}"] = np.rec.fromarrays(
                [packet.real.T, packet.imag.T], names="real,imag"
            )
        file["run/cell"] = np.array([[file[f"#refs#/{n}"].ref] for n in range(3)], h5py.ref_dtype)
    with open(tmp_path / "x.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert reads(tmp_path / "x.mat").packet_samples == 128


def test_wav(tmp_path):
    for audio in (PAIRS, (PAIRS * 2**15).astype("i2")):
        scipy.io.wavfile.write(tmp_path / "x.wav", 48000, audio.reshape(-1, 8))
        assert reads(tmp_path / "x.wav", datatype="ci16_le").sample_rate_hz == 48000
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((8, 3, 48000, 0, "NONE", ""))
        file.writeframes((PAIRS * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes())
    reads(tmp_path / "x.wav")


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)])
def test_packets_along_any_axis(tmp_path, order):
    np.save(tmp_path / "x.npy", PACKETS.transpose(order))
    assert reads(tmp_path / "x.npy").packet_samples == 128


@pytest.mark.parametrize(("shape", "snapshots"), [((4, 1), 64), ((2, 2), 32)])
def test_no_slot_spans_two_packets(tmp_path, shape, snapshots):
    angles_deg = [40, 100, 140]
    np.save(tmp_path / "x.npy", np.stack([waves(4, [a], [25], 100) for a in angles_deg]))
    rows = doa(tmp_path / "x.npy", *geometry(*shape), "--snapshots", snapshots)
    assert [row["sample"] for row in rows] == [0, 100, 200]
    assert [row["angle_deg"] for row in rows] == pytest.approx(angles_deg, abs=1)


def test_axes_in_doubt_are_named(tmp_path):
    np.save(tmp_path / "x.npy", X[:380].reshape(20, 19, 4))
    with pytest.raises(
        DataError, match="--layout samples-packets-channels or packets-samples-channels"
    ):
        reads(tmp_path / "x.npy")
    reads(tmp_path / "x.npy", X[:380], layout="packets-samples-channels")


@pytest.mark.parametrize("detached", [False, True])
def test_gnu_radios_file_meta_sink(tmp_path, detached):
    path, top = tmp_path / "x.dat", gr.top_block()
    tags = [rx_time(0, 7.5), tag(0, "rx_freq", 2e9), rx_time(200, 7.75)]
    sink = blocks.file_meta_sink(
        32, str(path), 1000, 1, blocks.GR_FILE_FLOAT, True, 150, detached_header=detached
    )
    top.connect(vector_source(X, tags), sink)
    run(top)
    sink.close()
    recording = reads(path, datatype="ci16_le")
    assert (recording.sample_rate_hz, recording.poses.clock) == (1000, [(0, (0, 7.5))])
    assert recording.events == [(0, "frequency", 2e9), (200, "gap", 50)]


def kraken_frame(samples, number, kind=0, in_sync=1):
    """As Heimdall packs its header: in the machine's own alignment."""
    start = 0x2BF7B95A, kind, b"kraken", 0, samples.shape[1], 0, 433_920_000, 2_400_000, 1000
    rest = len(samples), 1_790_000_000_000 + 128 * number, number, number, 0, 3, 32, 0, *[0] * 32
    ends = 1, in_sync, 6, int(kind == 3), *[0] * 192, 7
    header = struct.pack("II16sIIIQQQIQIIQIII" + "I" * 229, *start, *rest, *ends)
    return header + samples.T.astype("<c8").tobytes()


def test_kraken_frames(tmp_path, caplog):
    first, second, third = PACKETS
    frames = [
        (first, 0, 3),
        (first, 1),
        (first, 2, 0, 0),
        (second, 3),
        (first[:0], 4, 1),
        (third, 7),
    ]
    data = [kraken_frame(*frame) for frame in frames]
    (tmp_path / "x.iq").write_bytes(b"".join(data) + data[1][:2000])
    recording = reads(tmp_path / "x.iq")
    assert recording.events == [(0, "frequency", 433.92e6), (128, "gap", 128), (256, "gap", 384)]
    assert (
        recording.poses.clock[0][1] == pytest.approx((0, 1.79e9), abs=1e-3)
        and "cut off" in caplog.text
    )
    for number, frame in enumerate(data):
        (tmp_path / f"{number}.iq").write_bytes(frame)
    assert reads([tmp_path / f"{number}.iq" for number in range(6)]).events == recording.events


def write_streams(folder, samples, points, captures):
    """A recording for each channel, listed in reverse."""
    for channel, point in enumerate(points):
        own, notes = captures(channel, samples[:, channel])
        own.astype("<c8").tofile(folder / f"{channel}.sigmf-data")
        notes[0] |= {"core:frequency": 299792458, "spatial:element_geometry": [point]}
        head = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "spatial:channel_index": channel,
        }
        (folder / f"{channel}.sigmf-meta").write_text(
            json.dumps({"global": head, "captures": notes})
        )
    streams = [{"name": str(channel)} for channel in reversed(range(len(points)))]
    (folder / "x.sigmf-collection").write_text(
        json.dumps({"collection": {"core:streams": streams}})
    )
    return folder / "x.sigmf-collection"


@pytest.mark.parametrize(
    ("places", "true_deg", "angle_deg", "bearing_deg"),
    [(circle(5, 0.3), 250, 250, 120), (np.outer([0, 0.3, 0.6, 1.1], [0, -1, 0]), -30, 60, 40)],
    ids=["circle", "line"],
)
def test_sigmf_spatial(tmp_path, places, true_deg, angle_deg, bearing_deg):
    def captures(channel, samples):
        turned = samples * np.exp(1j * np.radians(np.repeat([40, -70], 512) * channel))
        late = 3 * channel  # and the second stream loses ten samples
        kept = np.r_[late:512, 512 + 10 * (channel == 1) : 1024]
        notes = [(0, late, 40), (512 - late, int(kept[512 - late]), -70)]
        return turned[kept], [
            {
                "core:sample_start": start,
                "core:global_index": index,
                "spatial:phase_offset": offset * channel,
                "spatial:aperture_azimuth": 10,
            }
            for start, index, offset in notes
        ]

    samples = frames_of(wavefront(places, [true_deg]), 1024, 25, np.random.default_rng(0))
    rows = doa(write_streams(tmp_path, samples, [{"point": list(p)} for p in places], captures))
    assert len(rows) >= 13
    found = [(row["angle_deg"], row["bearing_deg"]) for row in rows]
    np.testing.assert_allclose(found, [(angle_deg, bearing_deg)] * len(rows), atol=0.7)


def test_a_calibration_segment_is_no_emitter_and_calibrates(tmp_path):
    places, errors = circle(5, 0.3), np.exp(1j * np.arange(5) ** 2)
    samples = frames_of(wavefront(places, [330, 100]) * errors, 1024, 25, np.random.default_rng(0))
    note = {
        "core:sample_start": 0,
        "spatial:calibration": {"caltype": "tone", "bearing": {"azimuth": 30}},
    }
    points = [{"point": list(place)} for place in places]
    path = write_streams(
        tmp_path, samples, points, lambda _, x: (x, [dict(note), {"core:sample_start": 1024}])
    )
    command("calibrate", path, "--output", tmp_path / "c.json")
    rows = doa(path, "--calibration", tmp_path / "c.json")
    assert [row["angle_deg"] for row in rows] == pytest.approx([100] * 16, abs=0.7)


def test_unknown_points_leave_the_array_to_the_options(tmp_path):
    path = write_streams(
        tmp_path, X, [{"unknown": True}] * 4, lambda _, x: (x, [{"core:sample_start": 0}])
    )
    assert doa(path, "--subarrays", 4)[0]["angle_deg"] == pytest.approx(60, abs=0.5)


def zipped(path, name):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, "x" * 5000)


NO_SAMPLES = {
    "real numbers; we need": lambda path: path.write_text(table(np.ones((99, 7)), ",")),
    "such as phase": lambda path: path.write_text(
        "phase," * 8 + "\n" + table(-np.ones((99, 8)), ",")
    ),
    "never negative": lambda path: path.write_text(table(np.abs(PAIRS).reshape(-1, 8), ",")),
    "text with no table": lambda path: path.write_text('{"name": "value"}\n' * 300),
    "1 track": lambda path: scipy.io.wavfile.write(path, 8000, np.ones(4000, "i2")),
    "zip archive": lambda path: zipped(path, "x.cf32"),
    "spreadsheet": lambda path: zipped(path, "[Content_Types].xml"),
    "gzip": lambda path: path.write_bytes(b"\x1f\x8b\x08" + bytes(4093)),
    r"only power \(9, 4\)": lambda path: scipy.io.savemat(path, {"power": np.ones((9, 4))}),
    "data frame in sync": lambda path: path.write_bytes(kraken_frame(X, 0, 3)),
}


@pytest.mark.parametrize("words", NO_SAMPLES)
def test_what_holds_no_samples_is_never_read_as_raw(tmp_path, words):
    NO_SAMPLES[words](tmp_path / "x.sc16")
    with pytest.raises(DataError, match=words):
        open_recording(tmp_path / "x.sc16", [4], datatype="ci16_le")


@pytest.mark.parametrize("datatype", ["cu8", "ci8", "ci16_le", "cf32_le"])
@pytest.mark.parametrize("level", [0, 1, 30])
def test_quiet_raw_samples_are_not_taken_for_text(tmp_path, datatype, level):
    values = level * np.random.default_rng(0).standard_normal(8000) + 127.5 * (datatype == "cu8")
    values.astype({"cu8": "u1", "ci8": "i1", "ci16_le": "<i2", "cf32_le": "<f4"}[datatype]).tofile(
        tmp_path / "x"
    )
    assert open_recording(tmp_path / "x", [4], datatype=datatype).length == 1000


def test_real_files(recordings):
    saved = recordings / "as_saved"
    for name, angle_deg, margin_deg in (
        ("wifi4_splitter.txt", 52.7, 0.3),
        ("wifi4_packets.mat", 63, 1.5),
    ):
        rows = doa(saved / name, "--subarrays", 4)
        assert len(rows) >= 15
        assert np.median([row["angle_deg"] for row in rows]) == pytest.approx(
            angle_deg, abs=margin_deg
        )
    words = saved / "ring8_phase_log.csv", "--subarrays", 8, "--datatype", "ci16_le"
    assert len(command("doa", *words, status=1).stderr.splitlines()) == 1


def test_messages_about_channels_and_units(tmp_path):
    np.save(tmp_path / "x.npy", X)
    assert (
        "needs 16 channels"
        in command("doa", tmp_path / "x.npy", "--subarrays", 16, status=1).stderr
    )
    words = "--subarrays", 4, "--spacing-m", 0.06, "--frequency", 2400
    assert (
        "0.06 m is 4.8e-07 wavelengths at 2400 Hz"
        in command("doa", tmp_path / "x.npy", *words, status=2).stderr
    )


NAME = '=Roof, "A" <&>\n2'


def test_both_formats_put_the_bearing_where_the_tools_do(tmp_path):
    samples = frames_of(
        wavefront(circle(5, 0.2 * 433.92e6 / 299792458), [290]), 128, 25, np.random.default_rng(0)
    )
    (tmp_path / "x.iq").write_bytes(kraken_frame(samples, 1))
    words = (
        "doa",
        tmp_path / "x.iq",
        "--circle",
        0.2,
        "--heading",
        30,
        "--station",
        NAME,
        "--position",
        52,
        -4,
    )
    lines = list(
        csv.reader(command(*words, "--format", "kraken").stdout.splitlines(), skipinitialspace=True)
    )
    assert [len(line) for line in lines] == [377] * 2
    assert [line[0] for line in lines] == ["1790000000000", "1790000000064"]
    line = lines[0]
    assert float(line[10]) + float(line[1]) == pytest.approx(100, abs=0.7)
    assert (line[4], line[7], float(line[9])) == ("433920000", "'=Roof; 'A' <&> 2", -4)
    assert abs(np.argmax([*map(float, line[17:])]) - 290) <= 1 and min(map(float, line[17:])) == 0
    assert not command(*words, "--format", "xml", "--output", tmp_path / "doa.xml").stdout
    data = tree.parse(tmp_path / "doa.xml")
    bearing_deg = float(data.findtext("LOCATION/HEADING")) + 360 - float(data.findtext("DOA"))
    assert bearing_deg == pytest.approx(100, abs=0.7) and int(data.findtext("CONF")) > 50
    assert (data.findtext("STATION_ID"), data.findtext("FREQUENCY")) == (
        NAME.replace("\n", " "),
        "433.92",
    )


def test_the_block_replaces_its_file_and_needs_a_heading(tmp_path, caplog):
    path, top = tmp_path / "doa.csv", gr.top_block()
    path.write_text("old")
    sink = hadtrx.doa_sink(4, heading_deg=350, vector_in=True)
    writer = hadtrx.bearing_writer(path=path, format="kraken", station="A")
    post(writer, "measurements", {"angle_deg": np.ones(1)})
    top.connect(vector_source(X), sink)
    top.msg_connect(sink, "measurements", writer, "measurements")
    with open(path) as reader:
        run(top)
        assert reader.read() == "old"
    fields = path.read_text().split(", ")
    assert (float(fields[1]), float(fields[10])) == pytest.approx((300, 350), abs=0.5)
    assert "heading_deg" in caplog.text and [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize("names", [("I", "Q"), ("rx_re", "rx_im"), ("dataReal", "dataImag")])
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed, "mat", "hdf5"])
def test_i_and_q_as_two_variables(tmp_path, names, save):
    path, variables = tmp_path / "x.npz", dict(zip(names, (X.real, X.imag)), rate=1e6)
    if save == "mat":
        scipy.io.savemat(path, variables, appendmat=False)
    elif save == "hdf5":
        with h5py.File(path, "w") as file:
            file.update(variables)
    else:
        save(path, **variables)
    reads(path)


def test_i_of_two_channels_is_not_taken_for_pairs(tmp_path):
    np.savez(tmp_path / "x.npz", i=X[:, :2].real, q=X[:, :2].imag)
    np.testing.assert_allclose(open_recording(tmp_path / "x.npz", [2]).read(0, 384), X[:, :2])


@pytest.mark.parametrize("place", [1, 4, 8])
@pytest.mark.parametrize("text", ["ok", "2026-01-02 03:04:05", '"roof, north"'])
def test_a_column_of_text_beside_the_numbers(tmp_path, place, text):
    rows = [[*map(str, row[:place]), text, *map(str, row[place:])] for row in PAIRS.reshape(-1, 8)]
    (tmp_path / "x.csv").write_text(table(rows, ",", "{}"))
    reads(tmp_path / "x.csv")


def test_a_column_with_units_is_not_dropped_as_text(tmp_path):
    (tmp_path / "p.csv").write_text("0,0,1m\n0.1,0,2m\n0.2,0.1,3m\n")
    with pytest.raises(DataError, match="'1m' is not a number"):
        hadtrx.load_array(positions=tmp_path / "p.csv", frequency_hz=1e9)


@pytest.mark.parametrize("expected", [[4], [4, 2], [2]])
def test_a_wav_of_real_tracks_is_named(tmp_path, expected, caplog):
    scipy.io.wavfile.write(tmp_path / "x.wav", 48000, waves(4, [80], [20], 999).real / 64)
    with pytest.raises(DataError, match="real signals") if 4 in expected else nullcontext():
        open_recording(tmp_path / "x.wav", expected)
    assert 4 in expected or "may hold real tracks" in caplog.text


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("wrap", [lambda log: log, lambda log: [log]])
def test_a_json_log_is_named(tmp_path, indent, wrap):
    log = {"time": 1, "iq": PAIRS[:9].ravel().tolist()}
    (tmp_path / "x.log").write_text(json.dumps(wrap(log), indent=indent))
    with pytest.raises(DataError, match="it is JSON"):
        open_recording(tmp_path / "x.log", [4])


@pytest.mark.parametrize(
    ("name", "datatype"), [("01-Jan,IQ_433.920MHz,DOA_75.0.iq", "cf32_le"), ("capture.iq", None)]
)
def test_the_kraken_apps_file_of_one_channel_is_named(tmp_path, name, datatype):
    X[:, 0].astype(complex).tofile(tmp_path / name)
    with pytest.raises(DataError, match=r"hold one channel.*\.iqf"):
        open_recording(tmp_path / name, [4], datatype=datatype)


def test_the_zeros_after_heimdalls_frame_are_no_damage(tmp_path, caplog):
    (tmp_path / "x.iqf").write_bytes(kraken_frame(X, 1) + bytes(2**18))
    reads(tmp_path / "x.iqf")
    assert not caplog.text


@pytest.mark.parametrize("latitude_deg", [0, 52])
def test_the_map_gets_the_strongest_band_at_its_frequency(tmp_path, latitude_deg, caplog):
    turns = np.exp(2j * np.pi * np.outer(np.arange(2048), [-0.24, 0.25]))
    x = turns * [2, 10] @ wavefront(circle(5, 0.35), [40, 200]) + waves(5, [], [], 2048)
    radio = {"bands": [(-12e3, 8e3), (12e3, 8e3)], "sample_rate_hz": 48e3, "frequency_hz": 433e6}
    sink = hadtrx.doa_sink(
        hadtrx.Array.circle(5, radius=0.35), heading_deg=0, vector_in=True, **radio
    )
    top, writer = (
        gr.top_block(),
        hadtrx.bearing_writer(path=tmp_path / "x", latitude_deg=latitude_deg),
    )
    top.connect(vector_source(x), sink)
    top.msg_connect(sink, "measurements", writer, "measurements")
    run(top)
    data = tree.parse(tmp_path / "x")
    assert float(data.findtext("DOA")) == pytest.approx(200, abs=2)
    assert float(data.findtext("FREQUENCY")) == 433.012
    assert data.findtext("LOCATION/LATITUDE") == ("52.0000000" if latitude_deg else "")
    assert ("position is 0, 0" in caplog.text) == (not latitude_deg)


@pytest.mark.parametrize("name", ["x.csv", "x.cf32"])
def test_one_channel_is_not_dealt_out_in_silence(tmp_path, name, caplog):
    def save(samples):
        pairs = np.asarray(samples, np.complex64).reshape(-1, 1).view(np.float32)
        pairs.tofile(path) if name == "x.cf32" else np.savetxt(path, pairs, header="I Q")

    path, tone = tmp_path / name, 5 * np.exp(0.3j * np.arange(4096))[:, None]
    save(tone + waves(1, [], [], 4096))
    open_recording(path, channels=4)
    assert not caplog.text
    open_recording(path, [4])
    assert caplog.text.count("dealt out") == 1
    save(tone * wavefront(np.outer(range(4), [0.5, 0, 0]), 60) + waves(4, [], [], 4096))
    open_recording(path, [4])
    assert caplog.text.count("dealt out") == 1 + (name == "x.csv")  # text has columns to say it
