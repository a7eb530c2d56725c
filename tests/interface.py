"""Describes what users can rely on, as plain data. test_releases.py holds each release to its own.

To release, run `./gr-hadtrx python tests/interface.py tests/data/releases/VERSION` and commit the
new folder. An earlier one may only be added to, and only by running that release's own code.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pmt
import released_scenes
import yaml
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.cli.main import COMMANDS
from gnuradio.hadtrx.doa.settings import Settings
from gnuradio.hadtrx.link.coded import Secrecy

PACKAGE = Path(hadtrx.__file__).parent
# Besides setters. The blocks' other methods serve GNU Radio's scheduler.
BLOCK_METHODS = {"calibration", "counts", "design", "error", "estimate", "qwidget", "report"}
BLOCK_METHODS |= {"secrecy", "settings", "statistics", "uhd_block"}
SCAN_SHAPES = [(2, 1), (2, 2), (2, 4), (3, 3), (4, 2), (5, 7), (16, 4), (8, 8), (4, 16)]
# Shifters that run on a timer depend on these tables too.
OTHER_SCANS = {
    "4x4 spread": (hadtrx.Array(4, 4), "spread"),
    "2x2 spread": (hadtrx.Array(2, 2), "spread"),
    "16x4 spread": (hadtrx.Array(16, 4), "spread"),
    "one chain": (hadtrx.Array(1, 8),),
    "circle": (hadtrx.Array.circle(4, 4, radius=1.2),),
    "circle on one chain": (hadtrx.Array.circle(1, 8, radius=0.6),),
    "panel": (hadtrx.Array.panel(4, 4, (2, 2)),),
}
CODINGS = ("fec", "wiretap")
MODULATIONS = ("bpsk", "qpsk", "8psk", "16qam")
PAYLOAD = b"Sent by a release."


def _arguments(function):
    return {
        name: {"place": place if p.kind == p.POSITIONAL_OR_KEYWORD else None}
        | ({"required": True} if p.default is p.empty else {"default": repr(p.default)})
        for place, (name, p) in enumerate(inspect.signature(function).parameters.items())
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def _members(kind, wanted=lambda name: True):
    members = {name: {} for name in getattr(kind, "__dataclass_fields__", ())}
    for base in reversed(kind.__mro__):
        for name in vars(base) if "hadtrx" in base.__module__ else ():
            if not name.startswith("_") and wanted(name):
                member = getattr(kind, name)
                members[name] = {"arguments": _arguments(member)} if callable(member) else {}
    return members


def python_names():
    names = {}
    for name in hadtrx.__all__:
        item = getattr(hadtrx, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            names[name] = {"bases": {base.__name__: {} for base in item.__mro__}}
            continue
        names[name] = {"arguments": _arguments(item)}
        if inspect.isclass(item) and name.islower():
            names[name]["members"] = _members(item, lambda n: n[:4] == "set_" or n in BLOCK_METHODS)
        elif inspect.isclass(item):
            names[name]["members"] = _members(item)
    options = [field for field in dataclasses.fields(Settings) if field.name != "array"]
    names["estimate"]["options"] = {field.name: {} for field in options}
    names["estimate"]["option defaults"] = {field.name: repr(field.default) for field in options}
    return names


def python_results():
    array, bob, learner = hadtrx.Array(4, 2), hadtrx.Direction(50), hadtrx.Learner()
    rows = hadtrx.estimate(hadtrx.simulate(array, [hadtrx.Emitter(50, 9)], 6400, seed=1), array)
    learner.update(rows)
    design = hadtrx.design(array, bob, method="paper")
    figures = hadtrx.expected_rates(design, array, bob)
    panel = hadtrx.Array.panel(2, 2)
    options = {"elevation_deg": (0, 60), "bands": [(0, 1)], "sample_rate_hz": 2, "heading_deg": 0}
    more = hadtrx.estimate(hadtrx.simulate(panel, [hadtrx.Emitter(50, 9)], 64), panel, **options)
    tried = {"array": array, "trials": 2, "executor": 1}
    tables = hadtrx.sweep("likelihood", **tried), hadtrx.sweep("paper", kind="precoders", **tried)
    return {
        "sweep": {
            "members": _members(type(tables[0])),
            "columns": {k: {} for t in tables for k in t},
        },
        "estimate": {key: str(column.dtype) for key, column in rows.items()},
        "estimate, with every option": {key: str(column.dtype) for key, column in more.items()},
        "dm_source.secrecy": {key: i for i, key in enumerate(Secrecy._fields)},
        "vars(Array)": ",".join(vars(array)),
        "Learner.estimate": _members(type(learner.estimate())),
        "Learner.model": _members(type(learner.model())),
        "design": _members(type(design)),
        "expected_rates": _members(type(figures)) | {"unpacks into": len(figures)},
        "dm_receiver.statistics": _members(type(hadtrx.dm_receiver().statistics())),
    }


def descriptors():
    found = {}
    for path in sorted((PACKAGE / "grc").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = entry = {"parameters": {}}
        for parameter in block["parameters"]:
            entry["parameters"][parameter["id"]] = {
                "default": str(parameter.get("default", "")),
                "options": {str(option): {} for option in parameter.get("options", ())},
            }
        for side in ("inputs", "outputs"):
            streams = [port for port in block.get(side, ()) if port["domain"] == "stream"]
            entry[side] = {str(number): port["dtype"] for number, port in enumerate(streams)}
            entry[side] |= {p["id"]: "message" for p in block.get(side, ()) if p not in streams}
        callbacks = block["templates"].get("callbacks", ())
        entry["callbacks"] = {callback.split("(")[0]: {} for callback in callbacks}
    return found


def _parser(command):
    parser = argparse.ArgumentParser()
    module = importlib.import_module(f"gnuradio.hadtrx.cli.{command}")
    module.add_arguments(parser)
    return parser, module


def flags():
    return {
        command: {
            "arguments": {
                (action.option_strings or [action.dest])[-1]: {
                    "values": str(action.nargs),
                    "choices": {str(choice): {} for choice in action.choices or ()},
                }
                | ({} if action.default is None else {"default": repr(action.default)})
                | ({"required": True} if action.required else {})
                for action in _parser(command)[0]._actions
            }
        }
        for command in COMMANDS
    }


def printed_keys():
    """Of the subcommands' JSON, and the places of `doa`'s columns."""

    def printed(command, *words):
        (parser, module), text = _parser(command), io.StringIO()
        with contextlib.redirect_stdout(text):
            module.run(parser.parse_args([*map(str, words)]))
        return text.getvalue()

    with tempfile.TemporaryDirectory() as folder:
        samples, rows, array = Path(folder, "x.npy"), Path(folder, "x.csv"), ("--subarrays", 4)
        np.save(samples, hadtrx.simulate(hadtrx.Array(4), [hadtrx.Emitter(50, 20)], 4096, seed=1))
        rows.write_text(printed("doa", samples, *array, "--format", "csv"))
        calls = {
            "demo": (),
            "learn": (rows,),
            "design": (*array, "--bob", 50),
            "calibrate": (samples, *array, "--angle", 50),
        }
        keys = {
            command: {key: {} for key in json.loads(printed(command, *words, "--format", "json"))}
            for command, words in calls.items()
        }
        for style, separator in (("csv", ","), ("table", None)):
            header = printed("doa", samples, *array, "--format", style).splitlines()[0]
            keys[f"doa {style}"] = {key: i for i, key in enumerate(header.split(separator))}
    return keys


def _keys(message):
    items = pmt.dict_items(message)
    pairs = [pmt.nth(i, items) for i in range(pmt.length(items))]
    vectors = ("u8", "s32", "f32", "f64", "c32", "c64")
    return {
        str(pmt.car(pair)): next(
            (kind for kind in vectors if getattr(pmt, f"is_{kind}vector")(pmt.cdr(pair))), "single"
        )
        for pair in pairs
    }


def messages():
    """The keys of all messages and tags, from one flowgraph with every sender in it."""
    top, shape = gr.top_block(), (4, 2)
    channel = hadtrx.array_channel(*shape, snr_db=20, samples=16_000, seed=1)
    combiner = hadtrx.analog_combiner(*shape, vector_out=True)
    sink, learner = hadtrx.doa_sink(*shape, mode="track", vector_in=True), hadtrx.ml_learner()
    options = {"on_start": "calibrate", "frequency_hz": 1e9, "gain_db": 0, "antennas": False}
    calibrator = hadtrx.calibrator(*shape, angle_deg=50, samples=128, vector_in=True, **options)
    source = hadtrx.dm_source(*shape, method="paper", seed=1, vector_out=True)
    air, bob = hadtrx.dm_channel(*shape, angles_deg=50, snr_db=20, seed=1), hadtrx.dm_receiver()
    tagged = {"hadtrx_plan": blocks.vector_sink_c(4), "hadtrx_weights": blocks.vector_sink_c(4)}
    top.connect(channel, combiner, sink)
    top.connect(combiner, calibrator)
    top.connect(combiner, tagged["hadtrx_plan"])
    top.connect(blocks.vector_source_b(list(PAYLOAD)), source, tagged["hadtrx_weights"])
    top.connect(source, hadtrx.analog_precoder(*shape, vector_in=True), air, bob)
    top.msg_connect(sink, "plan", combiner, "plan")
    top.msg_connect(sink, "measurements", learner, "measurements")
    top.msg_connect(learner, "estimate", source, "bob")
    senders = {"measurements": sink, "spectrum": sink, "plan": sink, "estimate": learner}
    senders |= {"calibration": calibrator, "report": calibrator}
    senders |= {"design": source, "statistics": bob}
    stores = {port: blocks.message_debug() for port in senders}
    for port, block in senders.items():
        top.msg_connect(block, port, stores[port], "store")
    top.run()
    sent = {port: _stored(store) for port, store in stores.items()} | _optional_messages()
    sent |= {key: [t.value for t in s.tags() if str(t.key) == key] for key, s in tagged.items()}
    return {name: dict(p for m in found for p in _keys(m).items()) for name, found in sent.items()}


def _stored(store):
    return [store.get_message(i) for i in range(store.num_messages())]


def _optional_messages():
    """With the keys that elevations, a heading and the wiretap code add."""
    top, panel, learner = gr.top_block(), hadtrx.Array.panel(2, 2), hadtrx.ml_learner()
    sink = hadtrx.doa_sink(panel, elevation_deg=(0, 60), heading_deg=0, vector_in=True)
    top.connect(hadtrx.array_channel(panel, snr_db=20, samples=2000, seed=1), sink)
    top.msg_connect(sink, "measurements", learner, "measurements")
    source = hadtrx.dm_source(8, bob=90, method="sealed", coding="wiretap", vector_out=True)
    top.connect(blocks.vector_source_b([0]), source, blocks.null_sink(64))
    stores = {}
    for block, port in ((sink, "spectrum"), (learner, "estimate"), (source, "design")):
        stores[port] = blocks.message_debug()
        top.msg_connect(block, port, stores[port], "store")
    top.run()
    return {f"{port}, with every option": _stored(store) for port, store in stores.items()}


PARTS = {
    part.__name__: part
    for part in (python_names, python_results, descriptors, flags, printed_keys, messages)
}


def sent_frames(modulation):
    """What Bob gets of two frames, with no noise of any kind."""
    top, out = gr.top_block(), blocks.vector_sink_c()
    source = hadtrx.dm_source(
        2, bob=90, beta=1, method="nonrobust", modulation=modulation, frame_bytes=16
    )
    top.connect(blocks.vector_source_b(list(PAYLOAD)), source, out)
    top.connect((source, 1), blocks.null_sink(8))
    top.run()
    return np.array(out.data(), np.complex64)


def coded_frames(coding):
    """What Bob gets of one frame. The noise and the code's random bits are free to change."""
    top, out = gr.top_block(), blocks.vector_sink_c()
    link = {"coding": coding, "modulation": "16qam", "frame_bytes": 32}
    source = hadtrx.dm_source(8, bob=90, method="sealed", seed=1, vector_out=True, **link)
    air = hadtrx.dm_channel(8, angles_deg=90, snr_db=30, seed=1)
    shifters = hadtrx.analog_precoder(8, vector_in=True)
    top.connect(blocks.vector_source_b(list(PAYLOAD)), source, shifters, air, out)
    top.run()
    return np.array(out.data(), np.complex64)


def beam_scan(covariances, steering, sources, step_deg=1.0):
    beams = steering(grid_deg := np.arange(0, 180, step_deg))
    power = np.einsum("gsk,fskj,gsj->fg", beams.conj(), covariances, beams).real
    return grid_deg[power.argmax(1), None]


# What a release's checkpoint holds: ours, two settings of one function, a pair, and a precoder.
_SWEPT = {"array": hadtrx.Array(8), "trials": 50, "executor": 1, "progress": False}
_SCANS = {f"{step}°": partial(beam_scan, step_deg=step) for step in (0.5, 7.0)}
SWEEPS = [
    (["likelihood"], _SWEPT),
    (_SCANS, _SWEPT),
    (["likelihood"], _SWEPT | {"angle_deg": (60, 100)}),
    (["paper"], _SWEPT | {"kind": "precoders"}),
]


def save_second_versions(folder):
    """Files that need version 2 of their format."""
    top, ring = gr.top_block(), hadtrx.Array.circle(2, 2, radius=0.3)
    channel = hadtrx.array_channel(ring, angles_deg=250, snr_db=30, samples=640, seed=1)
    recorder = hadtrx.recorder(ring, path=folder / "ring", vector_in=True)
    top.connect(channel, hadtrx.analog_combiner(ring, vector_out=True), recorder)
    top.run()
    learner, scatter = hadtrx.Learner(), np.resize([-0.1, 0.1], 100)
    learner.update({"angle_deg": 250 + scatter, "elevation_deg": 20 + scatter})
    hadtrx.save_model(folder / "ring_model.json", learner.model())
    by_angle = {"angles_deg": [10, 250], "responses": [[1, 1, 1, 1j], [1, 1, 1, -1j]]}
    calibration = hadtrx.Calibration([1] * 4, skew_samples=(0, 2), noise=np.eye(2), **by_angle)
    hadtrx.save_calibration(folder / "ring_calibration.json", calibration)


def save_third_calibration_and_checkpoint(folder):
    errors = {"gain_error_db": 0.25, "phase_error_deg": 2.5}
    calibration = hadtrx.Calibration(1j ** np.arange(4), "transmit", **errors)
    hadtrx.save_calibration(folder / "transmit_calibration.json", calibration)
    for methods, settings in SWEEPS:
        hadtrx.sweep(methods, checkpoint=folder / "sweep.checkpoint", **settings)


def save(folder):
    folder.mkdir()
    described = {name: part() for name, part in PARTS.items()}
    (folder / "interface.json").write_text(json.dumps(described, indent=1) + "\n")
    shutil.copytree(PACKAGE / "examples", folder / "examples")
    scans = {f"{k}x{m}": hadtrx.scan_weights(hadtrx.Array(k, m)) for k, m in SCAN_SHAPES}
    np.savez_compressed(folder / "scans.npz", **scans)
    np.savez_compressed(folder / "frames.npz", **{name: sent_frames(name) for name in MODULATIONS})
    others = {name: hadtrx.scan_weights(*given) for name, given in OTHER_SCANS.items()}
    np.savez_compressed(folder / "other_scans.npz", **others)
    np.savez_compressed(folder / "coded_frames.npz", **{c: coded_frames(c) for c in CODINGS})
    (folder / "results.json").write_text(json.dumps(released_scenes.shares(), indent=1) + "\n")
    save_second_versions(folder)
    save_third_calibration_and_checkpoint(folder)

    array, learner, top = hadtrx.Array(4, 2), hadtrx.Learner(), gr.top_block()
    channel = hadtrx.array_channel(4, 2, angles_deg=70, snr_db=20, samples=1280, seed=1)
    combiner = hadtrx.analog_combiner(4, 2, vector_out=True)
    top.connect(channel, combiner, hadtrx.recorder(4, 2, path=folder / "recording", vector_in=True))
    top.run()
    learner.update({"angle_deg": 70 + np.resize([-0.1, 0.1], 100)})
    hadtrx.save_model(folder / "model.json", learner.model())
    hadtrx.save_calibration(folder / "calibration.json", hadtrx.Calibration(1j ** np.arange(8)))
    design = hadtrx.design(array, hadtrx.Direction(70), method="nonrobust", beta=0.75)
    hadtrx.save_design(folder / "design.npz", design)


if __name__ == "__main__":
    save(Path(sys.argv[1]))
