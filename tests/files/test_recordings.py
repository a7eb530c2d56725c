"""Every kind of recording, written by its own tools, and our recorder."""

import json
import pickle
import signal
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io
import sigmf
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.files.recordings import open_recording
from helpers import (
    Listener,
    assert_same_rows,
    command,
    doa,
    geometry,
    python,
    receiver,
    run,
    rx_time,
    scanned,
    tag,
    vector_source,
)
from reference import waves

X = np.round(waves(4, [60], [20], 256) * 3).astype(np.complex64)  # whole numbers that fit 8 bits
PARTS = X.view(np.float32)


def write_sigmf(stem, data, datatype="cf32_le", channels=4, capture=None, **fields):
    data.tofile(f"{stem}.sigmf-data")
    info = {"core:datatype": datatype, "core:num_channels": channels} | fields
    recording = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=info)
    recording.add_capture(0, metadata=capture)
    with open(f"{stem}.sigmf-meta", "w") as file:
        recording.dump(file)
    return recording


def assert_reads(paths, scale=1, offset=0, **options):
    recording = open_recording(paths, [4], **options)
    read = np.vstack([recording.read(0, 100), recording.read(100, 999)])
    np.testing.assert_allclose(read * scale, X, atol=1e-3 + offset)


@pytest.mark.parametrize("kind", ["f32", "f64", "i8", "i16", "i32", "u8", "u16"])
@pytest.mark.parametrize("order", ["le", "be"])
def test_sigmf_datatypes(tmp_path, kind, order):
    bits = int(kind[1:])
    data = (PARTS + (kind[0] == "u") * 2 ** (bits - 1)).astype(
        f"{'<' if order == 'le' else '>'}{kind[0]}{bits // 8}"
    )
    write_sigmf(tmp_path / "x", data, f"c{kind}" + f"_{order}" * (bits > 8))
    for name in ("x.sigmf-meta", "x.sigmf-data", "x"):
        assert_reads(
            tmp_path / name, 1 if kind[0] == "f" else 2 ** (bits - 1), 0.71 * (kind[0] == "u")
        )


def test_sigmf_archives_and_collections(tmp_path):
    write_sigmf(tmp_path / "x", X).archive(str(tmp_path / "packed.sigmf"))
    assert_reads(tmp_path / "packed.sigmf")
    for channel, name in enumerate("dcba"):
        write_sigmf(tmp_path / name, X[:, channel], channels=1)
    sigmf.SigMFCollection([f"{name}.sigmf-meta" for name in "dcba"], base_path=tmp_path).tofile(
        tmp_path / "all"
    )
    assert_reads(tmp_path / "all.sigmf-collection")
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for path in tmp_path.glob("[a-d]*.sigmf-*"):
            archive.add(path, f"inside/{path.name}")
    assert_reads(tmp_path / "all.sigmf")


def test_geometry_in_the_metadata_is_used_and_checked(tmp_path):
    def write(places_m):
        capture = {
            "core:frequency": 1e9,
            "spatial:element_geometry": [{"point": [0, -y, 0]} for y in places_m],
        }
        write_sigmf(tmp_path / "x", waves(4, [40], [30], 64, spacing=0.1 / 0.2998), capture=capture)

    write([0, 0.1, 0.2, 0.3])
    assert doa(tmp_path / "x")[0]["angle_deg"] == pytest.approx(40, abs=0.3)
    assert doa(tmp_path / "x", "--spacing", 0.5)[0]["angle_deg"] == pytest.approx(59.3, abs=0.3)
    write([0, 0.1, 0.2, 0.2])
    assert "in one place" in command("doa", tmp_path / "x", status=1).stderr


def test_raw_files(tmp_path, caplog):
    X.tofile(tmp_path / "x.cf32")
    PARTS.astype("<i2").tofile(tmp_path / "x.sc16")
    PARTS.astype(">i2").tofile(tmp_path / "x.bin")
    assert_reads(tmp_path / "x.cf32")
    assert_reads(tmp_path / "x.sc16", 2**15)
    assert_reads(tmp_path / "x.bin", 2**15, datatype="ci16_be")
    open_recording(tmp_path / "x.cf32", [4, 2])
    assert "--channels 2" in caplog.text


def test_a_file_for_each_channel_as_file_sinks_write_them(tmp_path, caplog):
    top, paths = gr.top_block(), [tmp_path / f"channel{k}.dat" for k in range(4)]
    sinks = [blocks.file_sink(8, str(path)) for path in paths]
    for k, sink in enumerate(sinks):
        top.connect(blocks.vector_source_c([*X[:, k].tolist(), *[0] * k]), sink)
    run(top)
    for sink in sinks:
        sink.close()
    assert_reads(paths)
    assert "differ in length" in caplog.text
    with pytest.raises(hadtrx.SettingError, match="ch10 comes before ch2"):
        open_recording(sorted(f"ch{k}" for k in range(11)))


@pytest.mark.parametrize("dtype", ["<c8", ">c16"])
@pytest.mark.parametrize("flip", [False, True])
def test_matrices(tmp_path, dtype, flip):
    matrix = (X.T if flip else X).astype(dtype)
    for order in "CF":
        np.save(tmp_path / "x.npy", np.asarray(matrix, order=order))
        assert_reads(tmp_path / "x.npy")
    scipy.io.savemat(
        tmp_path / "x.mat", {"fs": 1e6, "note": "text", "iq": matrix}, do_compression=flip
    )
    assert_reads(tmp_path / "x.mat")
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([matrix.real.T, matrix.imag.T], names="real,imag")
    with open(tmp_path / "x.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_reads(tmp_path / "x.mat")


def cut_npy(path):
    np.save(path, X)
    path.write_bytes(path.read_bytes()[:-100])


def newer(path):
    write_sigmf(path.with_suffix(""), X, **{"hadtrx:version": 3})


BAD_FILES = [
    ("missing.npy", lambda path: None, "No such file"),
    ("empty.npy", lambda path: path.touch(), "is empty"),
    ("folder.npy", lambda path: path.mkdir(), "not a regular file"),
    ("cut.npy", cut_npy, "cut short"),
    ("short.npy", lambda path: np.save(path, X[:20]), "--snapshots 10"),
    ("objects.npy", lambda path: np.save(path, np.array([{}])), "pickled"),
    ("pickle.npy", lambda path: path.write_bytes(pickle.dumps(X)), "pickles are never opened"),
    ("real.npy", lambda path: np.save(path, X.real), "complex64"),
    ("cube.npy", lambda path: np.save(path, X.reshape(2, 2, -1, 4)), "(samples, channels)"),
    ("three.npy", lambda path: np.save(path, X[:, :3]), "--subarrays"),
    ("square.mat", lambda path: scipy.io.savemat(path, {"a": X[:4]}), "--layout"),
    ("two.mat", lambda path: scipy.io.savemat(path, {"a": X, "b": X}), "--variable"),
    ("text.mat", lambda path: path.write_text("hello " * 50), "text with no table"),
    ("odd.cf32", lambda path: X.ravel()[:-1].tofile(path), "--channels"),
    ("unknown.dat", X.tofile, "--datatype"),
    ("alone.sigmf-data", X.tofile, "alone.sigmf-meta"),
    ("cut.sigmf-meta", lambda path: path.write_text('{"global": {'), "damaged"),
    (
        "real.sigmf-meta",
        lambda path: write_sigmf(path.with_suffix(""), PARTS, "rf32_le"),
        "is real",
    ),
    ("newer.sigmf-meta", newer, "hadtrx-recording version 3"),
]


@pytest.mark.parametrize(("name", "make", "words"), BAD_FILES, ids=[name for name, *_ in BAD_FILES])
def test_a_bad_file_gets_one_line_with_the_cause_and_the_remedy(tmp_path, name, make, words):
    make(tmp_path / name)
    result = command("doa", tmp_path / name, *geometry(2, 2), status=1)
    (line,) = result.stderr.splitlines()
    assert words in line and "; " in line and not result.stdout


@pytest.mark.parametrize(
    "options", [{}, {"mode": "track"}, {"mode": "paper"}, {"mode": "track", "sources": 2}]
)
def test_a_replay_gives_the_live_measurements(tmp_path, options):
    top, sources = gr.top_block(), options.get("sources", 1)
    x = waves(16, [80 + 0.002 * np.arange(8000), 40][:sources], [10, 10], 8000)
    tags = [tag(0, "rx_rate", 1e3), tag(0, "rx_freq", 2.4e9), rx_time(0, 5), rx_time(5000, 10.137)]
    source = vector_source(
        x, tags[1:2] if options else tags
    )  # a live source would never wait for feedback
    combiner, _, live = receiver(top, source, (4, 4), {"phase_bits": 5, "settle": 3}, **options)
    top.connect(
        combiner, hadtrx.recorder(4, 4, path=tmp_path / "run", sample_rate_hz=1e3, vector_in=True)
    )
    run(top)
    stored = sigmf.fromfile(str(tmp_path / "run.sigmf-meta"))
    stored.validate()
    assert (
        stored.read_samples().shape == (8000, 4)
        and stored.get_captures()[0]["core:frequency"] == 2.4e9
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.sigmf-data", "run.sigmf-meta"]

    top, sink = gr.top_block(), hadtrx.doa_sink(4, 4, sources=sources, vector_in=True)
    top.connect(hadtrx.file_source(tmp_path / "run", vector_out=True), sink)
    replay = Listener(top, sink)
    run(top, 1000)
    assert_same_rows(replay.rows(), live.rows())
    printed = [row["angle_deg"] for row in doa(tmp_path / "run", "--sources", sources)]
    np.testing.assert_allclose(printed, live.rows()["angle_deg"], atol=1e-6)


def test_a_repeated_recording_keeps_its_plan_aligned(tmp_path):
    np.save(tmp_path / "x.npy", scanned(waves(16, [70], [10], 600), hadtrx.Array(4, 4)))
    top, sink = gr.top_block(), hadtrx.doa_sink(4, 4, vector_in=True)
    top.connect(
        hadtrx.file_source(tmp_path / "x.npy", repeat=True, vector_out=True),
        blocks.head(32, 1800),
        sink,
    )
    heard = Listener(top, sink)
    run(top)
    assert heard.rows()["sample"].tolist() == [0, 256, 600, 856, 1200, 1456]
    np.testing.assert_allclose(heard.rows()["angle_deg"], 70, atol=0.2)


def test_a_recording_cut_off_by_a_kill_opens_up_to_the_cut(tmp_path):
    code = """
        import os, sys
        from helpers import gr, hadtrx, receiver, until
        top, recorder = gr.top_block(), hadtrx.recorder(4, 4, path=sys.argv[1], vector_in=True)
        channel = hadtrx.array_channel(4, 4, snr_db=10, rate_deg_per_sample=1e-3, seed=1)
        combiner, *_ = receiver(top, channel, (4, 4), mode="track")
        top.connect(combiner, recorder)
        top.start()
        until(lambda: recorder.read > 12_800)
        os.kill(os.getpid(), 9)
    """
    python(code, tmp_path / "run", status=-signal.SIGKILL)
    for name, tail in (("run.sigmf-data", b"abc"), ("run.sigmf-journal", b'["annota')):
        with open(tmp_path / name, "ab") as file:
            file.write(tail)
    json.loads((tmp_path / "run.sigmf-meta").read_text())
    rows = doa(tmp_path / "run.sigmf-meta")
    assert (
        len(rows) > 150
        and max(abs(row["angle_deg"] - 50 - 1e-3 * row["centre_sample"]) for row in rows) < 0.3
    )
