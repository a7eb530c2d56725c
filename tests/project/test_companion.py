"""What a user meets who drops blocks into Companion and opens their dialogs."""

import runpy

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, hadtrx
from helpers import ROOT, python, run

from grc import generate

KEYS = sorted(path.name.split(".")[0] for path in (ROOT / "grc").glob("*.yml"))
CHAIN = {
    "channel": ("hadtrx_array_channel", {"snr_db": "[10]", "samples": 25600, "seed": 1}),
    "combiner": ("hadtrx_analog_combiner", {}),
    "sink": ("hadtrx_doa_sink", {}),
}


def drop(platform, placed, wired=()):
    """A flowgraph of blocks {id: (kind, changed fields)}, with `wired` connected in a row."""
    graph = platform.make_flow_graph()
    for key, value in {"id": "scene", "generate_options": "no_gui", "run_options": "run"}.items():
        graph.options_block.params[key].set_value(value)
    for name, (kind, values) in placed.items():
        block = graph.new_block(kind)
        for key, value in (values | {"id": name}).items():
            block.params[key].set_value(value)
    graph.rewrite()
    for source, sink in zip(wired, wired[1:]):  # noqa: RUF007
        graph.connect(graph.get_block(source).sources[0], graph.get_block(sink).sinks[0])
    graph.rewrite(), graph.validate()
    return graph


def errors(graph, name):
    messages = graph.get_block(name).iter_error_messages()
    return " ".join(text for _, text in messages if "not connected" not in text)


def array_block(**values):
    return "variable_hadtrx_array", values


def test_the_descriptors_are_as_generated():
    """If not, run `./gr-hadtrx python -m grc.generate`."""
    files = generate.files()
    assert set(files) == set((ROOT / "grc").glob("hadtrx_*.yml"))
    assert [path.name for path, text in files.items() if path.read_text() != text] == []


@pytest.mark.parametrize("key", KEYS)
def test_a_first_tab_has_at_most_seven_fields_and_units_are_written_as_people_do(key):
    fields = yaml.safe_load((ROOT / "grc" / f"{key}.block.yml").read_text())["parameters"]
    assert len([field for field in fields if "category" not in field]) <= 7
    assert not [field["label"] for field in fields if "deg" in field["label"]]
    # Companion would draw 0.5 as "500m".
    drawn = [field for field in fields if field["dtype"] == "real" and "none" in field["hide"]]
    assert not [field["id"] for field in drawn if 0 < abs(float(field["default"])) < 1]


def test_what_a_newcomer_sets_is_on_the_first_tab_and_the_rest_hides_until_it_applies(platform):
    placed = {"source": ("hadtrx_dm_source", {}), "radio": ("hadtrx_usrp_source", {})}
    placed["wired"] = "hadtrx_usrp_source", {"shifters": "gpio"}
    placed["changed"] = "hadtrx_usrp_source", {"gpio_bank": "GPIO0"}
    graph = drop(platform, placed)
    source, *radios = (graph.get_block(name).params for name in placed)
    first = [source["bob"], *(radios[0][key] for key in ("gain_db", "antenna", "clock"))]
    assert {field.category for field in first} == {"General"}
    assert [radio["gpio_bank"].hide for radio in radios] == ["all", "part", "part"]


@pytest.mark.parametrize(
    ("name", "values"),
    [("array", {"spacing": 0.4}), ("ring", {"layout": "circle", "radius": "2 * 2.5"})],
)
def test_new_blocks_follow_the_array_block(platform, tmp_path, name, values):
    graph = drop(platform, {name: array_block(**values), **CHAIN}, [*CHAIN])
    assert graph.is_valid()
    platform.Generator(graph, str(tmp_path)).write()
    top, store = runpy.run_path(tmp_path / "scene.py")["scene"](), blocks.vector_sink_f()
    wanted = hadtrx.Array(16, 4, 0.4) if name == "array" else hadtrx.Array.circle(16, 4, radius=5)
    np.testing.assert_allclose(top.sink.settings.array.steering(20), wanted.steering(20))
    top.msg_connect(top.sink, "measurements", angles := hadtrx.angle_stream(), "measurements")
    top.connect(angles, store)
    run(top)
    assert len(store.data()) >= 50 and np.abs(np.array(store.data()) - 50).max() < 0.2


def test_a_new_block_shows_its_array_and_asks_which_of_several(platform):
    def shown(**arrays):
        graph = drop(platform, arrays | {"sink": CHAIN["sink"]})
        return errors(graph, "sink") or str(graph.get_block("sink").params["array"].get_evaluated())

    assert shown() == "16×4 line, 0.5 λ"
    assert shown(a=array_block(spacing=0.06, frequency_hz=2e9)) == "16×4 line, 0.06 m"
    assert shown(a=array_block(), array=array_block(subarrays=8)) == "8×4 line, 0.5 λ"
    assert "type one of a, b here" in shown(a=array_block(), b=array_block())


@pytest.mark.parametrize(
    ("between", "wrong"),
    [({}, True), ({"it": "blocks_copy"}, True), ({"it": "blocks_tag_gate"}, False)],
)
def test_a_sink_with_another_array_is_marked(platform, between, wrong):
    placed = CHAIN | {name: (kind, {"vlen": 16}) for name, kind in between.items()}
    placed["array"] = array_block(spacing=0.4)
    placed["sink"] = (
        "hadtrx_doa_sink",
        {"array": "dict(subarrays=16, subarray_size=4, spacing=0.5)"},
    )
    graph = drop(platform, placed, ["channel", "combiner", *between, "sink"])
    assert ("its angles would be wrong" in errors(graph, "sink")) == wrong
    assert graph.is_valid() != wrong


@pytest.mark.parametrize(
    ("sink", "said"),
    [((4, 2, 0.5), "positions differ by 25.0%"), ((4, 1, 0.4), "1 antennas for each chain")],
)
def test_a_sink_with_another_array_fails_in_python_too(sink, said):
    top, angles = gr.top_block(), blocks.message_debug()
    channel = hadtrx.array_channel(4, 2, 0.4, snr_db=10, samples=6400, seed=1)
    sink = hadtrx.doa_sink(*sink, vector_in=True)
    top.connect(channel, hadtrx.analog_combiner(4, 2, vector_out=True), sink)
    top.msg_connect(sink, "measurements", angles, "store")
    run(top)
    assert said in str(sink.error) and angles.num_messages() == 0


def test_importing_changes_nothing_in_the_process():
    code = """
        import atexit, logging, signal, sys, threading, warnings
        import numpy as np, scipy.optimize, scipy.signal, scipy.stats, sigmf
        from gnuradio import blocks, gr
        def state():
            hooks = sys.excepthook, threading.excepthook, signal.getsignal(signal.SIGINT)
            return *hooks, np.geterr(), logging.root.handlers[:], threading.active_count()
        before, registered = state(), []
        atexit.register = lambda function, *_: registered.append(function.__module__) or function
        from gnuradio import hadtrx
        [getattr(hadtrx, name) for name in hadtrx.__all__ if "display" not in name]
        assert state() == before and not [name for name in registered if "hadtrx" in name]
    """
    python(code)
