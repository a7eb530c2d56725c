"""The descriptors and examples, through Companion's own code and in real windows."""

import ast
import inspect
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, hadtrx
from helpers import DATA, RELEASES, ROOT, doa, execute, python, run, until

from grc import generate

EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").rglob("*.grc"))}
DESCRIPTORS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in (ROOT / "grc").glob("*.yml")
}
BLOCKS = [name for name in DESCRIPTORS if name.startswith("hadtrx_")]
PYTHON_ONLY = {
    "hadtrx_analog_precoder": {"analog"},
    "hadtrx_array_channel": {"response"},
    "hadtrx_calibrator": {"gain_db"},
    "hadtrx_dm_channel": {"response"},
}


def versions(*names):
    """Today's folder of examples, and each release's where it saved these examples otherwise."""
    folders = {}
    for folder in (ROOT / "examples", *(release / "examples" for release in RELEASES)):
        paths = [path for name in names for path in folder.rglob(f"{name}.grc")]
        if len(paths) == len(names):
            text = "".join(path.read_text() for path in paths)
            folders.setdefault(re.sub(r"(coordinate|rotation): .*", "", text), folder)
    return list(folders.values())


def version_name(value):
    return value if isinstance(value, str) else value.parent.name.replace(ROOT.name, "today")


@pytest.fixture
def compile_into(platform, tmp_path):
    def compile_examples(folder, *names):
        for name in names:
            path = str(next(folder.rglob(f"{name}.grc")))
            assert platform.load_and_generate_flow_graph(path, str(tmp_path))[1], name
        return tmp_path

    return compile_examples


def place(platform, key, **values):
    graph = platform.make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    block = graph.new_block(key)
    for name, value in {"id": "block", **values}.items():
        block.params[name].set_value(str(value))
    graph.rewrite()
    block.validate()
    return block, [text for _, text in block.iter_error_messages() if "not connected" not in text]


@pytest.mark.parametrize(
    ("saved", "secret"),
    [({}, True), ({"method": "secrecy", "beta": 0.9}, False), ({"coding": "none"}, False)],
    ids=["newly dragged", "saved by 1.0.0", "saved by 1.1.0"],
)
def test_a_new_source_is_secret_and_a_saved_one_is_as_it_was(platform, saved, secret):
    source, receiver = (
        eval(place(platform, key, **values)[0].templates.render("make"))
        for key, values in [("hadtrx_dm_source", saved | {"bob": 50}), ("hadtrx_dm_receiver", {})]
    )
    top, read = gr.top_block(), blocks.vector_sink_b()
    air = hadtrx.analog_precoder(16, 4, vector_in=True), hadtrx.dm_channel(16, 4, angles_deg=50)
    top.connect(blocks.vector_source_b([7] * 256), source, *air, receiver, read)
    run(top)
    assert list(read.data()) == [7] * 256 and bool(source.secrecy()) == secret


@pytest.mark.parametrize(("payload", "dtype"), [("bytes", "byte"), ("samples", "complex")])
def test_the_sources_input_follows_its_payload(platform, payload, dtype):
    inlet = place(platform, "hadtrx_dm_source", payload=payload)[0].active_sinks[0]
    assert (inlet.key, inlet.dtype) == ("0", dtype)


def test_every_block_has_a_descriptor_help_and_an_example():
    assert sorted(BLOCKS) == sorted(
        f"hadtrx_{n}" for n in hadtrx.__all__ if n.islower() and inspect.isclass(getattr(hadtrx, n))
    )
    used = "".join(path.read_text() for path in EXAMPLES.values())
    for name, descriptor in DESCRIPTORS.items():
        assert f"id: {name}\n" in used and descriptor["asserts"]
        groups = "/(Receive|Transmit|Hardware|Displays|Simulation)" if name in BLOCKS else ""
        assert re.fullmatch(rf"\[Hybrid Array\]{groups}", descriptor["category"])
        assert re.search("Input:.*Output:.*Parameters:", descriptor["documentation"], re.DOTALL)
        for callback in descriptor["templates"].get("callbacks", []) if name in BLOCKS else ():
            assert callable(
                getattr(getattr(hadtrx, name.removeprefix("hadtrx_")), callback.split("(")[0])
            )


@pytest.mark.parametrize("name", DESCRIPTORS)
def test_a_parameter_follows_its_slider_or_is_shown_as_fixed(name):
    """Companion underlines a parameter if its id occurs anywhere in a callback's text."""
    descriptor = DESCRIPTORS[name]
    callbacks = " ".join(descriptor["templates"].get("callbacks", []))
    callbacks = callbacks.replace(generate.ARRAY_CODE, "${array}")
    listed = " ".join(descriptor["documentation"].partition("Fixed while running")[2].split())
    fixed = listed.partition(": ")[2].removesuffix(".").split("; ")
    for parameter in descriptor["parameters"]:
        key = parameter["id"]
        if name not in BLOCKS:  # the Array block sets every other block's `array`
            assert (parameter["label"] in fixed) == (key in ("subarrays", "subarray_size"))
        elif key != "gui_hint":
            live = f"${{{key}}}" in callbacks
            assert live == (key in callbacks) == (parameter["label"] not in fixed), key
            assert live or key != "frequency_hz"
    shape_alone = (
        "analog_combiner",
        "analog_precoder",
        "usrp_source",
        "usrp_sink",
        "usrp_transceiver",
        "phaser_source",
    )
    assert ("Array" in fixed) == (name.removeprefix("hadtrx_") in shape_alone)


@pytest.mark.parametrize("layout", ["line", "circle"])
def test_a_carrier_slider_reaches_every_block(platform, tmp_path, layout):
    """The simulated channel and the sink must move alike, and the recording must say so."""
    document = yaml.safe_load(EXAMPLES["record"].read_text())
    blocks = {block["name"]: block for block in document["blocks"]}
    sizes = {"layout": layout, "spacing": "0.16", "radius": "0.3", "frequency_hz": "carrier"}
    blocks["array"]["parameters"] |= sizes | {"subarrays": "8", "subarray_size": "1"}
    blocks["channel"]["parameters"] |= {"snr_db": "[30]", "rate_deg_per_sample": "[0]"}
    slider = {"name": "carrier", "id": "variable", "parameters": {"value": "868e6"}}
    document["blocks"].append(slider | {"states": blocks["array"]["states"]})
    (tmp_path / "record.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "record.grc"), str(tmp_path))
    code = "import record; top = record.record(); top.set_carrier(500e6); top.run()"
    printed = python(code, cwd=tmp_path).stdout
    assert float(re.search(r"\(angle_deg \. ([\d.]+)", printed)[1]) == pytest.approx(50, abs=0.3)
    (path,) = tmp_path.glob("*.sigmf-meta")
    assert doa(path)[-1]["angle_deg"] == pytest.approx(50, abs=1)
    first, second = np.fromfile(path.with_suffix(".sigmf-data"), np.complex64).reshape(-1, 8).T[:2]
    apart_m = 0.16 if layout == "line" else 0.3 * (np.exp(0.25j * np.pi) - 1)
    phase_rad = 2 * np.pi * 500e6 / 299792458 * (apart_m * np.exp(-1j * np.radians(50))).real
    assert np.angle(np.vdot(first, second)) == pytest.approx(phase_rad, abs=0.01)


def test_an_own_estimator_comes_from_a_python_module_block(platform, tmp_path):
    document = yaml.safe_load(EXAMPLES["record"].read_text())
    sink = next(block for block in document["blocks"] if block["id"] == "hadtrx_doa_sink")
    sink["parameters"] |= {"function": "mine.guess", "mode": "scan"}
    code = "def guess(covariances, steering, sources): return [[51.25]] * len(covariances)"
    module = {"name": "mine", "id": "epy_module", "parameters": {"source_code": code}}
    document["blocks"].append(module | {"states": sink["states"]})
    (tmp_path / "record.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "record.grc"), str(tmp_path))
    printed = python("import record; record.record().run()", cwd=tmp_path).stdout
    assert float(re.search(r"\(angle_deg \. ([\d.]+)", printed)[1]) == pytest.approx(51.25)


@pytest.mark.parametrize("name", BLOCKS)
def test_a_descriptor_passes_each_argument_of_its_block(platform, name):
    """`array` stands in for the three numbers, and the rest are for Python alone."""
    call = ast.parse(place(platform, name)[0].templates.render("make")).body[0].value
    arguments = list(inspect.signature(getattr(hadtrx, name.removeprefix("hadtrx_"))).parameters)
    passed = {*arguments[: len(call.args)], *(keyword.arg for keyword in call.keywords)} - {None}
    assert passed <= set(arguments)
    left = set(arguments) - passed - {"subarrays", "subarray_size", "spacing", "array"}
    assert left == PYTHON_ONLY.get(name, set())


@pytest.mark.virtual_usrp
def test_every_block_is_made_from_its_defaults(platform, screen, tmp_path):
    """Only files and the devices' addresses have no default."""
    needed = {
        "hadtrx_file_source": {"path": DATA / "recording_v1.sigmf-meta", "channels": 2},
        "hadtrx_pilot_source": {"key_file": DATA / "key_v1.json"},
        **{key: {"address": "type=hadtrx_virtual"} for key in BLOCKS if "usrp" in key},
        "hadtrx_phaser_source": {
            "address": f"xml:{ROOT}/tests/standins/phaser.xml",
            "sdr_address": "stand-in:pluto",
        },
    }
    lines = [
        "from gui_driver import app",
        "from gnuradio import hadtrx",
        "from standins import phaser",
    ]
    lines += ["phaser.Board().install(setattr)"]
    for key in BLOCKS:
        assert place(platform, key)[1] == []
        block, _ = place(platform, key, **needed.get(key, {}))
        lines.append(ast.unparse(ast.parse(block.templates.render("make")).body[0]))
    python("\n".join(lines), env=screen, cwd=tmp_path)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("variable_hadtrx_array", {"subarrays": 1, "subarray_size": 1}),
        ("variable_hadtrx_array", {"spacing": 14, "frequency_hz": 1e10}),
        ("variable_hadtrx_array", {"layout": "circle", "radius": -1}),
        ("hadtrx_array_channel", {"angles_deg": [-20]}),
        ("hadtrx_doa_sink", {"sources": 16}),
        ("hadtrx_doa_sink", {"sources": 2, "mode": "paper"}),
        ("hadtrx_dm_source", {"beta": 1.5}),
        ("hadtrx_ml_learner", {"sector_deg": [90, 10]}),
        ("hadtrx_channel_map", {"channel_map": [0, 4]}),
    ],
)
def test_asserts_catch_a_bad_setting(platform, key, values):
    assert any("failed" in text for text in place(platform, key, **values)[1])


@pytest.mark.parametrize(("chains", "vector"), [(2, False), (8, False), (8, True)])
def test_ports_follow_the_array_and_message_ports_keep_their_names(
    platform, tmp_path, chains, vector
):
    document = yaml.safe_load(EXAMPLES["record"].read_text())
    parameters = {block["name"]: block["parameters"] for block in document["blocks"]}
    parameters["array"]["subarrays"], parameters["channel"]["snr_db"] = str(chains), "[20]"
    for name, key in (("combiner", "vector_out"), ("sink", "vector_in"), ("recorder", "vector_in")):
        parameters[name][key] = str(vector)
    for port in range(1, 1 if vector else chains):
        document["connections"] += [
            ["combiner", str(port), name, str(port)] for name in ("sink", "recorder")
        ]
    (tmp_path / "record.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "record.grc"), str(tmp_path))
    printed = execute(sys.executable, "record.py", cwd=tmp_path).stdout
    assert float(re.search(r"\(angle_deg \. ([\d.]+)", printed)[1]) == pytest.approx(54, abs=0.3)


@pytest.mark.parametrize(
    "values",
    [
        {"layout": "circle", "radius": 0.1, "frequency_hz": 1e9},
        {"layout": "panel", "columns": 4, "subarray_columns": 1},
        {"layout": "positions", "table": "positions.csv", "frequency_hz": 1e9},
        {"layout": "response", "table": "response.csv"},
    ],
    ids=lambda values: values["layout"],
)
def test_the_array_block_builds_any_array(platform, tmp_path, values):
    turn = np.exp(2j * np.pi * np.arange(8) / 8)
    np.savetxt(tmp_path / "positions.csv", np.c_[turn.real, turn.imag] / 10, delimiter=",")
    angles_deg = np.arange(0, 360, 5)
    rows = np.exp(2j * np.cos(np.radians(angles_deg)[:, None] - np.angle(turn)))
    np.savetxt(tmp_path / "response.csv", np.c_[angles_deg, rows.view(float)], delimiter=",")
    document = yaml.safe_load(EXAMPLES["record"].read_text())
    parameters = {block["name"]: block["parameters"] for block in document["blocks"]}
    parameters["array"] |= {k: str(v) for k, v in values.items()}
    parameters["array"] |= {"subarrays": "4", "subarray_size": "2"}
    parameters["channel"]["snr_db"] = "[25]"
    (tmp_path / "record.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "record.grc"), str(tmp_path))
    printed = execute(sys.executable, "record.py", cwd=tmp_path).stdout
    assert float(re.search(r"\(angle_deg \. ([\d.]+)", printed)[1]) == pytest.approx(54, abs=0.5)
    (recording,) = tmp_path.glob("*.sigmf-meta")
    assert doa(recording)[-1]["angle_deg"] == pytest.approx(54, abs=2)


def test_the_array_blocks_carrier_reaches_the_transmitter(platform, tmp_path):
    document = yaml.safe_load(EXAMPLES["paper_chain"].read_text())
    (array,) = (block for block in document["blocks"] if block["name"] == "array")
    array["parameters"] |= {"spacing": "spacing", "frequency_hz": "frequency_hz"}
    for name, value in (("spacing", "0.06"), ("frequency_hz", "2.4e9")):
        variable = {"name": name, "id": "variable", "parameters": {"value": value}}
        document["blocks"].append(variable | {"states": array["states"]})
    (tmp_path / "paper_chain.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "paper_chain.grc"), str(tmp_path))
    code = """
        from paper_chain import paper_chain
        top = paper_chain()
        top.set_frequency_hz(2e9)
        print(top.source.routes["bob"].designer.inputs.array.spacing)
    """
    assert float(python(code, cwd=tmp_path).stdout) == pytest.approx(0.06 * 2e9 / 299792458)


def test_a_file_of_the_first_release_keeps_its_emitter_at_0_hz(platform, tmp_path):
    document = yaml.safe_load((RELEASES[0] / "examples" / "record.grc").read_text())
    (channel,) = (block for block in document["blocks"] if block["name"] == "channel")
    channel["parameters"] |= {"waveform": "tone", "frequency": "0"}
    (tmp_path / "record.grc").write_text(yaml.safe_dump(document))
    platform.load_and_generate_flow_graph(str(tmp_path / "record.grc"), str(tmp_path))
    printed = execute(sys.executable, "record.py", cwd=tmp_path).stdout
    assert float(re.search(r"\(angle_deg \. ([\d.]+)", printed)[1]) == pytest.approx(54, abs=0.3)
    for name in ("hadtrx_calibrator", "hadtrx_usrp_source"):
        assert place(platform, name)[0].params["dc"].value == "keep"


def test_each_example_fits_the_screen_and_has_a_note_no_overlap_and_no_error(screen):
    code = """
        import itertools, sys
        import gi
        gi.require_version("Gtk", "3.0"), gi.require_version("PangoCairo", "1.0")
        import cairo
        from gi.repository import Gtk
        from gnuradio import gr
        from gnuradio.grc.gui.Platform import Platform
        from gnuradio.grc.gui.Application import Application
        from gnuradio.grc.gui.canvas import flowgraph
        platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
        platform.build_library([sys.argv[1], *platform.config.block_paths])
        Gtk.Application.set_default(Application([], platform))
        flowgraph._ContextMenu = lambda _: None  # the only part that needs Companion's main window
        for path in sys.argv[2:]:
            graph = platform.make_flow_graph(path)
            graph.rewrite(), graph.validate()
            assert graph.is_valid() and graph.get_block("note").params["comment"].value, path
            boxes = {}
            for block in graph.blocks:
                for part in (block, *block.active_ports()):
                    part.create_labels(cairo.Context(cairo.ImageSurface(cairo.FORMAT_RGB24, 1, 1)))
                block.create_shapes()
                boxes[block.name] = box = list(block.get_extents())
                assert min(box) >= 0 and box[2] <= 1920 and box[3] <= 1080, (path, block.name)
            for (one, a), (other, b) in itertools.combinations(boxes.items(), 2):
                apart = a[2] <= b[0] or b[2] <= a[0] or a[3] <= b[1] or b[3] <= a[1]
                assert apart, (path, one, a, other, b)
    """
    python(code, ROOT / "grc", *EXAMPLES.values(), env=screen)


@pytest.mark.parametrize("folder", versions("paper_chain"), ids=version_name)
def test_the_papers_chain(compile_into, folder):
    compiled = compile_into(folder, "paper_chain")
    assert (
        execute(sys.executable, compiled / "paper_chain.py").stdout
        == "Only one direction can read this.\n"
    )


@pytest.mark.parametrize("folder", versions("record", "replay"), ids=version_name)
def test_replay_learns_what_record_did(compile_into, folder, tmp_path):
    compiled = compile_into(folder, "record", "replay")
    missing = execute(sys.executable, compiled / "replay.py", cwd=tmp_path, status=1).stderr
    assert len(missing.splitlines()) == 1 and "No such file" in missing
    recorded, replayed = (
        execute(sys.executable, compiled / f"{n}.py", cwd=tmp_path).stdout
        for n in ("record", "replay")
    )
    assert recorded == replayed and "(state . moving)" in recorded


CALIBRATE = """
wait_for(lambda: top.spectrum.shown)
press(top, "Calibrate")
wait_for(lambda: top.calibrator.calibration())
"""
TWIN = (
    CALIBRATE
    + 'angle = drag(top, "angle", 130); wait_for(lambda: points_at(top.spectrum.curve, angle))'
)
RADIO = CALIBRATE + "bench.point(130); wait_for(lambda: points_at(top.spectrum.curve, 130))"
USRP = """
from virtual_bench import Bench
bench = Bench(%s)
parameters = {"address": bench.address}
"""
# For each example: what to set up, and what to do and see.
WINDOWS = {
    "first_direction": """
wait_for(lambda: points_at(top.spectrum.curve, 50))
angle = drag(top, "angle", 115)
wait_for(lambda: points_at(top.spectrum.curve, angle))
top.channel.set_snr_db(-100)
wait_for(lambda: "no signal" in caption(top.spectrum))
""",
    "circle": """
wait_for(lambda: points_at(top.spectrum.curve, 230, 3))
angle = drag(top, "angle", 340)
wait_for(lambda: points_at(top.spectrum.curve, angle, 3) and abs(top.angles.shown[1, -1] - angle) <
2)
""",
    "panel": """
def marks(*wanted): return np.abs(np.ravel(top.spectrum.crosses.getData()) - wanted).max() < 1
def brightest():
    image = top.spectrum.image
    column, row = np.unravel_index(image.image.argmax(), image.image.shape)
    spot = image.mapToView(Qt.QPointF(column + 0.5, row + 0.5))
    return np.array([spot.x(), spot.y()])
wait_for(lambda: len(top.spectrum.crosses.data) and marks(70, 20))
wanted = drag(top, "azimuth", 120), drag(top, "elevation", -30)
wait_for(lambda: marks(*wanted) and np.abs(brightest() - wanted).max() < 3)
""",
    "tracking": """
wait_for(lambda: "moving" in caption(top.errors))
drag(top, "centre", 140)
wait_for(lambda: top.angles.shown[1, -1] > 105 and top.stream.nitems_written(0) > 5)
assert abs(top.errors.curve.getData()[1].max() / top.errors.bars.getData()[1].max() - 1) < 0.6
""",
    "two_emitters": """
angle = drag(top, "second", 120)
def drawn(): return [dots.getData()[1][-1] for dots in top.angles.dots if len(dots.data)]
wait_for(lambda: all(any(abs(y - wanted) < 0.2 for y in drawn()) for wanted in (50, angle)))
""",
    "secure_link": """
wait_for(lambda: points_at(top.patterns.message_curve, 50))
angle = drag(top, "bob", 120)
wait_for(lambda: points_at(top.patterns.message_curve, angle))
before = top.bob_receiver.statistics().frames_valid
wait_for(lambda: top.bob_receiver.statistics().frames_valid > before + 20)
assert top.eve_receiver.statistics().frames_valid == 0
if hasattr(top, "eve_text"):  # a release's window had no text
    wait_for(lambda: top.bob_text.label.text().startswith("Only one direction"))
    assert not top.eve_text.label.text() and "worst listener -" in caption(top.patterns)
    if hasattr(top, "eve_range"):
        assert "guard" in caption(top.patterns)
        found = top.eve_receiver.statistics().frames_found
        top.set_eve(angle + 3), top.set_eve_range(30)
        wait_for(lambda: top.eve_receiver.statistics().frames_found > found + 20)
        top.set_eve_range(2000)
    top.set_eve(angle)
    wait_for(lambda: top.eve_text.label.text().startswith("Only one direction"))
""",
    "keyed_link": """
wait_for(lambda: "stranger at 140" in top.status.label.text())
type_secret(top, "For Bob alone")
wait_for(lambda: top.text.label.text() == "For Bob alone")
assert "Bob at 50" in top.status.label.text() or "Bob at 49" in top.status.label.text()
assert not top.eve_text.label.text() and open("rows.csv").readline().startswith("time,sample")
""",
    "kraken_twin": """
import os, xml.etree.ElementTree as tree
def mapped():
    data = tree.parse("doa.xml") if os.path.exists("doa.xml") else None
    return data and (float(data.findtext("LOCATION/HEADING")) - float(data.findtext("DOA"))) % 360
wait_for(lambda: points_at(top.spectrum.curve, 90 - 75, 3) and abs((mapped() or 0) - 75) < 2)
drag(top, "heading", 200)
bearing = drag(top, "bearing", 300)
wait_for(lambda: points_at(top.spectrum.curve, 90 - bearing, 3) and abs(mapped() - bearing) < 2)
""",
    "hear_bob": """
wait_for(lambda: top.receiver.statistics().frames_valid > 10)
wait_for(lambda: top.text.label.text().startswith("Hello, this is Bob."))
""",
    "channel_filter": "wait_for(lambda: points_at(top.spectrum.curve, 50))",
    "usrp_transmit_twin": """
wait_for(lambda: top.bob_receiver.statistics().frames_valid > 20)
assert top.eve_receiver.statistics().frames_valid == 0
""",
    **dict.fromkeys(
        ("calibration", "usrp_receive_twin", "usrp_shifters_twin", "phaser_twin"), TWIN
    ),
    "usrp_receive": (USRP % "(4, 1), ideal=0, emitter=65", RADIO),
    "usrp_shifters": (USRP % "(2, 2), ideal=0, emitter=65, model='x310'", RADIO),
    "usrp_transmit": (
        USRP % "(4, 1)",
        """
wait_for(lambda: points_at(top.patterns.message_curve, 60, 10))
wait_for(lambda: np.count_nonzero(bench.sent()[1]) > 100_000)
top.stop(), top.wait()
from helpers import received, run
link = {"frame_bytes": 64, "coding": "auto"}
bob, eve = (received(bench.on_air(angle), **link) for angle in (60, top.eve))
assert b"Only one direction" in bob and not eve
""",
    ),
    "usrp_transceiver": (
        USRP % "(3, 2), ideal=0, model='x310', boards=2, phase_bits=2, probe=75, snr_db=20",
        """
from virtual_usrp.control import VirtualUsrp
station = VirtualUsrp("bob", angle=75, ppm=2)
bob = open_example(sys.argv[1], "usrp_bob", address=station.address)
top.raise_()
wait_for(lambda: top.spectrum.shown)
insist(lambda: press(top, "1. Calibrate the receiver"), top.calibrator.calibration)
insist(lambda: press(top, "2. Calibrate the transmitter"), top.tx_calibrator.calibration)
station.set(angle=55)
wait_for(lambda: points_at(top.spectrum.curve, 55, 2) and top.learner.estimate())
wait_for(lambda: abs(top.learner.estimate().angle_deg - 55) < 1)
text = "Only one direction can read this."
insist(lambda: type_secret(top, text), lambda: text in bob.text.label.text())
bob.stop(), bob.wait()
""",
    ),
    "usrp_link": (
        USRP % "(4, 1), ideal=0, history=0, model='x310', boards=2"
        + """
from virtual_usrp.control import VirtualUsrp
station, probe = (VirtualUsrp(name, angle=75, ppm=2, snr_db=25) for name in ("bob", "probe"))
parameters |= {"bob_address": station.address, "probe_address": probe.address}
""",
        """
wait_for(lambda: "Bob at" in top.status.label.text())
insist(lambda: press(top, "1. Calibrate the receiver"), top.calibrator.calibration)
insist(lambda: press(top, "2. Calibrate the transmitter"), top.tx_calibrator.calibration)
station.set(angle=60)
type_secret(top, "For Bob alone")
wait_for(lambda: top.source.status().acknowledged_bytes == 13)
assert top.receiver.statistics().bytes_received == 13
""",
    ),
    "phaser": (
        "from standins import phaser; bench = phaser.Board(response=np.exp(1j * np.arange(8) ** "
        "2)).install(setattr)\n"
        'parameters = {"address": phaser.ADDRESS, "sdr_address": phaser.SDR_ADDRESS}',
        RADIO,
    ),
}


def test_every_example_is_run():
    assert sorted([*WINDOWS, "paper_chain", "record", "replay", "usrp_bob"]) == sorted(EXAMPLES)
    first = {path.stem for path in (ROOT / "examples").glob("*.grc")}
    assert first == {"first_direction", "tracking", "secure_link"}
    assert {path.stem for path in DATA.glob("releases/*/examples/**/*.grc")} <= set(EXAMPLES)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        pytest.param(name, folder, marks=[pytest.mark.virtual_usrp] * ("Bench" in steps[0]))
        for name, steps in WINDOWS.items()
        for folder in versions(name)
    ],
    ids=version_name,
)
def test_in_a_real_window(compile_into, screen, name, folder):
    compiled = compile_into(folder, name, *["usrp_bob"] * (name == "usrp_transceiver"))
    before, during = (
        WINDOWS[name] if isinstance(WINDOWS[name], tuple) else ("parameters = {}", WINDOWS[name])
    )
    opening = f"top = open_example(sys.argv[1], {name!r}, **parameters)"
    code = "\n".join(["from gui_driver import *", before, opening, during, "close(top)"])
    assert python(code, compiled, env=screen, cwd=compiled).stdout.endswith("done\n")


def test_demo_gui_opens_the_secure_link(screen):
    def window():
        words = ["xdotool", "search", "--onlyvisible", "--name", "The secure link"]
        return subprocess.run(words, env=os.environ | screen, capture_output=True).stdout

    words = [sys.executable, "-m", "gnuradio.hadtrx", "demo", "--gui", "--bob", "33"]
    with subprocess.Popen(words, env=os.environ | screen) as process:
        try:
            until(lambda: window() or process.poll() is not None, 0.2)
            assert process.poll() is None
        finally:
            process.kill()


def test_a_display_may_be_imported_before_qt(screen, tmp_path):
    """Left to itself, pyqtgraph takes PyQt6 if that is installed, and two Qts abort the process."""
    (tmp_path / "PyQt6.py").write_text("raise SystemExit('pyqtgraph took PyQt6')")
    code = """
        from gnuradio.hadtrx import angle_display
        from PyQt5 import Qt
        app = Qt.QApplication([])
        angle_display().qwidget().show()
    """
    python(code, env=screen, cwd=tmp_path)
