"""The command, as users call it."""

import csv
import json
import re
import signal
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from forked import run_forked
from gnuradio import hadtrx
from gnuradio.hadtrx.cli import bench, bench_link
from helpers import command, doa, geometry, python, scanned
from reference import secrecy_rate, waves

PNG = b"\x89PNG"


@pytest.fixture
def recording(tmp_path):
    np.save(tmp_path / "x.npy", waves(16, [50], [10], 256 * 40 + 7))
    return tmp_path / "x.npy", *geometry(4, 4)


@pytest.mark.parametrize(
    ("bob_deg", "eve_deg", "text"),
    [(50, 70, "Grüße, 世界 \x1b[2J$(ls)\n" * 30), (120, 60, ""), (25, 155, "x")],
    ids=["paper", "empty", "far"],
)
def test_the_demo(bob_deg, eve_deg, text):
    words = "demo", "--bob", bob_deg, "--eve", eve_deg, "--message", text, "--seed", 7
    printed = (ended := command(*words, "--format", "json")).stdout
    result = json.loads(printed)
    assert not ended.stderr
    assert (result["bob_angle_deg"], result["eve_angle_deg"]) == pytest.approx(
        (bob_deg, eve_deg), abs=0.2
    )
    assert (result["bob_text"], result["bob_ber"], result["eve_frames"]) == (text, 0, 0) and result[
        "eve_ber"
    ] > 0.3
    # Sealing all other directions costs under a bit of what the whole power would give Bob.
    assert 0 < np.log2(1 + 10 * 64) - result["secrecy_rate"] < 1 and result["worst_listener_db"] < 0
    if bob_deg == 50:
        named = json.loads(command(*words, "--method", "secrecy", "--format", "json").stdout)
        assert named["secrecy_rate"] == pytest.approx(np.log2(1 + 0.9 * 10 * 64), abs=0.05)
        assert command(*words, "--format", "json").stdout == printed
        assert "\x1b" not in command(*words).stdout


def test_the_demo_admits_that_eve_reads_in_bobs_direction():
    result = command("demo", "--eve", 50, "--format", "json")
    assert json.loads(result.stdout)["eve_ber"] < 0.3 and "Bob's beam" in result.stderr


def test_doas_formats_agree_and_learn_reads_each(recording, tmp_path):
    rows = doa(*recording, "--plot", tmp_path / "doa.png")
    assert [row["sample"] for row in rows] == list(range(0, 256 * 40, 256))
    assert (tmp_path / "doa.png").read_bytes().startswith(PNG)
    texts = {
        style: command("doa", *recording, "--format", style).stdout
        for style in ("table", "jsonl", "csv")
    }
    assert [
        {k: float(v) for k, v in row.items()} for row in csv.DictReader(texts["csv"].splitlines())
    ] == rows
    (tmp_path / "sheet.csv").write_text(
        "Run 7\n\n" + texts["csv"].replace(",", ";").replace(".", ","), "utf-16", newline="\r\n"
    )
    results = [command("learn", "--format", "json", input=text) for text in texts.values()]
    results.append(
        command(
            "learn",
            tmp_path / "sheet.csv",
            "--format",
            "json",
            "--output",
            tmp_path / "m.json",
            "--plot",
            tmp_path / "m.png",
        )
    )
    for result in results:
        assert json.loads(result.stdout)["angle_deg"] == pytest.approx(
            np.mean([row["angle_deg"] for row in rows]), abs=1e-3
        )
    assert hadtrx.load_model(tmp_path / "m.json").summary.size == 40 and (
        tmp_path / "m.png"
    ).read_bytes().startswith(PNG)


@pytest.mark.parametrize("mode", ["track", "paper"])
def test_doa_steers_as_the_library_does(recording, mode):
    expected = hadtrx.estimate(np.load(recording[0]), hadtrx.Array(4, 4), mode=mode)
    np.testing.assert_allclose(
        [row["angle_deg"] for row in doa(*recording, "--mode", mode)],
        expected["angle_deg"],
        atol=1e-6,
    )


def test_doa_on_chains_noise_and_other_wiring(tmp_path):
    path = tmp_path / "x.npy"
    np.save(
        path, scanned(waves(8, [130], [20], 512, spacing=0.4), hadtrx.Array(2, 4))[:, ::-1].conj()
    )
    wiring = (
        "--channel-map",
        1,
        0,
        "--conjugate",
        "--spacing-m",
        0.12,
        "--frequency",
        299792458 / 0.3,
    )
    assert [round(row["angle_deg"]) for row in doa(path, *geometry(2, 4), *wiring)] == [130, 130]
    assert (
        "only the chains"
        in command("doa", path, *geometry(2, 4), "--mode", "track", status=2).stderr
    )
    np.save(path, waves(8, [], [], 512))
    result = command("doa", path, *geometry(2, 4), "--format", "jsonl")
    assert not result.stdout and "no signal found in 2 frames" in result.stderr


def test_learn_needs_to_be_told_which_of_two_emitters(tmp_path):
    np.save(tmp_path / "x.npy", waves(16, [50, 100], [10, 5], 2560))
    text = command("doa", tmp_path / "x.npy", *geometry(8, 2), "--sources", "auto").stdout
    assert "--emitter or --sector" in command("learn", input=text, status=1).stderr
    for choice in (("--emitter", 1), ("--sector", 90, 110)):
        assert json.loads(command("learn", *choice, "--format", "json", input=text).stdout)[
            "angle_deg"
        ] == pytest.approx(100, abs=0.1)


def test_design(tmp_path):
    scene = "--bob", 50, "--bob-sigma", 1, "--eve", 70, "--eve-sigma", 1, "--snr-db", 10
    files = "--output", tmp_path / "d.npz", "--plot", tmp_path / "d.png"
    printed = json.loads(
        command("design", *geometry(16, 4), *scene, *files, "--format", "json").stdout
    )
    stored = np.load(tmp_path / "d.npz")
    rate = secrecy_rate(
        stored["analog"], stored["message"], stored["noise"], stored["beta"], 10, (50, 1), (70, 1)
    )
    assert printed["secrecy_rate"] == pytest.approx(rate, abs=0.01) and rate > 8.34
    assert (tmp_path / "d.png").read_bytes().startswith(PNG)


def test_calibrate_check_and_use(tmp_path):
    errors, shape, stored = (
        np.exp(1j * np.arange(8.0) ** 2) * np.linspace(0.6, 1.2, 8),
        geometry(4, 2),
        tmp_path / "c.json",
    )
    for name, angle_deg, more in (
        ("splitter", 90, 1),
        ("known", 65, 1),
        ("test", 130, 1),
        ("drifted", 65, np.repeat([1, 1, 1j, 1], 2)),
    ):
        np.save(tmp_path / f"{name}.npy", waves(8, [angle_deg], [20], 4096) * errors * more)
    command(
        "calibrate",
        tmp_path / "splitter.npy",
        *shape,
        "--splitter",
        "--frequency",
        1e9,
        "--output",
        stored,
    )
    rows = doa(tmp_path / "test.npy", *shape, "--calibration", stored)
    assert len(rows) == 32 and all(
        abs(row["angle_deg"] - 130) < 0.5 and row["calibrated"] for row in rows
    )
    assert not doa(tmp_path / "test.npy", *shape, "--calibration", stored, "--frequency", 2e9)[0][
        "calibrated"
    ]
    check = *shape, "--angle", 65, "--check", "--calibration", stored
    assert "in order" in command("calibrate", tmp_path / "known.npy", *check).stdout
    assert (
        "chain 2 has drifted by +90°"
        in command("calibrate", tmp_path / "drifted.npy", *check, status=1).stdout
    )
    command(
        "calibrate",
        tmp_path / "drifted.npy",
        *shape,
        "--angle",
        65,
        "--direction",
        "transmit",
        "--calibration",
        stored,
        "--output",
        tmp_path / "t.json",
    )
    np.testing.assert_allclose(
        hadtrx.load_calibration(tmp_path / "t.json").response,
        np.repeat([1, 1, 1j, 1], 2),
        atol=0.03,
    )
    before = stored.read_bytes()
    np.save(tmp_path / "dead.npy", waves(8, [90], [20], 4096) * np.repeat([1, 0, 1, 1], 2))
    assert (
        "chain 1 is dead"
        in command(
            "calibrate", tmp_path / "dead.npy", *shape, "--splitter", "--output", stored, status=1
        ).stderr
    )
    assert stored.read_bytes() == before


@pytest.mark.parametrize(
    "words",
    [
        "nonsense",
        "demo --bob 200",
        "demo --eve nan",
        "demo --seed -1",
        "doa FILE",
        "doa FILE --subarrays 1",
        "doa FILE --subarrays 99999999 --subarray-size 99999999",
        "doa FILE ARRAY --snapshots 0",
        "doa FILE ARRAY --snapshots 99999999999",
        "doa FILE ARRAY --sources 9",
        "doa FILE ARRAY --sector 90 10",
        "doa FILE ARRAY --spacing -1",
        "doa FILE ARRAY --spacing-m 0.1",
        "doa FILE ARRAY --plot x.doc",
        "design ARRAY --bob 50 --beta 2",
        "design ARRAY --bob 50 --bob-sigma -1",
        "design ARRAY --bob 50 --snr-db inf",
        "design ARRAY --bob 50 --eve 1 2 3 --eve-sigma 1 2",
        "calibrate FILE ARRAY --angle 10 20",
        "learn FILE --floor -1",
    ],
)
def test_an_impossible_call_gets_one_line_and_status_2(recording, words):
    result = command(
        *words.replace("ARRAY", "--subarrays 4 --subarray-size 4").replace("FILE", "x.npy").split(),
        status=2,
        cwd=recording[0].parent,
    )
    assert len(result.stderr.splitlines()) == 1 and "; " in result.stderr and not result.stdout


@pytest.mark.parametrize(("how", "status"), [("close", 0), ("interrupt", 130)])
def test_a_closed_pipe_and_ctrl_c_are_quiet(tmp_path, how, status):
    np.save(tmp_path / "x.npy", np.tile(waves(2, [50], [20], 4096), (200, 1)))
    words = [
        sys.executable,
        "-m",
        "gnuradio.hadtrx",
        "doa",
        tmp_path / "x.npy",
        "--subarrays",
        "2",
        "--snapshots",
        "8",
    ]
    with subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert b"angle_deg" in process.stdout.readline()
        if how == "close":
            process.stdout.close()
        else:
            process.send_signal(signal.SIGINT)
            process.stdout.read()
        complaints = process.stderr.read().replace(b"gr-hadtrx: doa_sink: two channels", b"")
        assert (
            process.wait() == status
            and b"Error" not in complaints
            and b"gr-hadtrx:" not in complaints
        )


def test_an_error_inside_a_block_makes_the_command_fail(recording):
    code = """
        import sys
        from gnuradio.hadtrx import DataError, doa_sink
        from gnuradio.hadtrx.cli.main import main
        def fail(*_): raise DataError("on purpose")
        doa_sink.general_work = fail
        sys.exit(main())
    """
    assert python(code, "doa", *recording, status=1).stderr == "gr-hadtrx: doa_sink: on purpose\n"


def test_a_long_file_shows_progress(recording):
    code = """
        import time
        from gnuradio.hadtrx import file_source
        from gnuradio.hadtrx.cli.main import main
        work = file_source.general_work
        file_source.general_work = lambda *a: time.sleep(1) or work(*a)
        main()
    """
    assert "%|" in python(code, "doa", *recording).stderr


def test_figures_writes_nine_pictures_with_their_numbers(tmp_path):
    """With fewer points on each curve."""
    code = """if True:
        from gnuradio.hadtrx.cli.main import main
        from gnuradio.hadtrx.studies import figures
        figures.SIZES, figures._ANGLES_DEG, figures._TRANSMIT_DB = (4,), (30, 90), (0, 20)
        raise SystemExit(main())
    """
    ended = run_forked(["figures", "--trials", "10", "--output", str(tmp_path)], code=code)
    assert not ended.returncode, ended.stderr
    assert [path.read_bytes()[:4] for path in tmp_path.glob("*.png")] == [PNG] * 9 and len(
        list(tmp_path.glob("*.csv"))
    ) == 9
    rows = {
        tuple(row[:3]): row[3]
        for row in csv.reader((tmp_path / "2_angle_error.csv").read_text().splitlines())
    }
    paper, scan, bound = (
        float(rows["M = 4", name, "0"])
        for name in ("I-HAD-ESPRIT", "scan (ours)", "fully digital bound")
    )
    assert (
        bound == pytest.approx(0.01435, rel=1e-3) and paper > 5 * scan and scan < 1.5 * bound
    )  # 30 frames: ±13%


def test_bench_runs_every_part():
    """Only that it runs: speed is no matter for a test."""
    parts = [part for part in bench.PARTS if part != "closed"]  # whose large array starts slowly
    lines = command("bench", "--runs", 1, "--scale", 0.001, "--only", *parts).stdout.splitlines()
    for words, count in (
        ("of null sink", 13),
        ("panel", 2),
        ("of its matched filter", 2),
        ("of stock noise", 2),
        ("of M=1", 4),
        ("of one emitter", 2),
        ("of a clean one", 4),
        ("of stock blocks", 4),
        ("of estimate", 2),
        ("MUSIC", 4),
        ("redesign", 1),
        ("MiB at", 2),
        ("N=1024", 3),
        ("response", 1),
    ):
        assert sum(words in line for line in lines) == count, words


def test_the_bench_finds_the_cpu_time_of_each_end_of_the_link():
    """A thread that was not found would leave a rate of a sample in a nanosecond, or more."""
    assert all(0 < rate < 1e9 for rate in bench_link.sustained(hadtrx.Array(4), 0.1))


@pytest.mark.parametrize("revision", ["no-such-commit", "HEAD; true"])
def test_bench_refuses_what_is_no_revision(revision):
    assert "is no revision here" in command("bench", "--against", revision, status=2).stderr


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"JSON has no {word}"))


AWKWARD_ROWS = {
    "scattered ids": "sample,angle_deg,sigma_deg,emitter,interval_deg\n"
    "64,116.7,2.1,0,90\n320,43.0,3.3,1,9\n384,112.1,2.5,0,90\n",
    "two alike": "angle_deg\n180\n180\n",
    "round north": "angle_deg,elevation_deg,snr_db\n" + "359.9,89.9,-200\n0.1,90,200\n" * 9,
}


@pytest.mark.parametrize("rows", AWKWARD_ROWS)
def test_learns_formats_on_awkward_rows(rows, tmp_path):
    table = command("learn", "--plot", tmp_path / "x.svg", input=AWKWARD_ROWS[rows]).stdout
    result = strict_json(command("learn", "--format", "json", input=AWKWARD_ROWS[rows]).stdout)
    assert f"{result['angle_deg']:.4f}" in table and result["lost"] is False


@pytest.mark.parametrize("style", ["table", "csv", "jsonl", "kraken", "xml"])
def test_doas_formats_on_an_awkward_recording(style, tmp_path):
    """A huge wave without noise from the end of the axis, between zeros and NaN."""
    samples = np.full((256, 2), 1e15, np.complex64) * [1, 1j] * 1j ** np.arange(256)[:, None]
    samples[:64], samples[200] = 0, np.nan
    np.save(tmp_path / "x.npy", samples)
    array = "--subarrays", 2, "--spacing", 0.25, "--frequency", 1e9, "--heading", 0
    station = "--station", '="<é>,', "--position", -90, 180
    text = command("doa", tmp_path / "x.npy", *array, *station, "--format", style).stdout
    lines = text.splitlines()
    assert len(lines) == {"table": 3, "csv": 3, "xml": 1}.get(style, 2)
    assert not re.search(r"nan|inf|np\.", text, re.I)
    if style == "jsonl":
        assert strict_json(lines[0])["angle_deg"] == pytest.approx(0, abs=0.1)
    if style == "xml":
        assert ElementTree.fromstring(text).findtext("STATION_ID") == station[1]


@pytest.mark.parametrize(
    "words",
    [
        "design --subarrays 2 --bob 90 --bob-sigma 90",
        "design --subarrays 1 --subarray-size 2 --bob 0 --eve 0 --snr-db -100",
        "calibrate x.npy --subarrays 2 --splitter",
        "calibrate x.npy --subarrays 2 --angle 0 --check",
        "demo --bob 0 --eve 0 --snr-db -20 --method nonrobust",
    ],
)
def test_the_reports_formats_on_awkward_input(words, tmp_path):
    np.save(tmp_path / "x.npy", np.full((64, 2), 1e-15j, np.complex64))
    options = {"cwd": tmp_path, "status": int("--check" in words)}
    assert not re.search(r"\bnan\b|\binf\b|np\.", command(*words.split(), **options).stdout)
    assert strict_json(command(*words.split(), "--format", "json", **options).stdout)
