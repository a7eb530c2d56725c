"""Small tools for running flowgraphs and the command."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pmt
from forked import run_forked
from gnuradio import blocks, gr, hadtrx
from gnuradio.hadtrx.blocks.runtime.callback import Callback
from gnuradio.hadtrx.blocks.runtime.messages import to_pmt
from gnuradio.hadtrx.doa.rows import join, no_measurements

# For tests in another interpreter or build, which must not load GNU Radio or write a cache.
PLAIN_PYTEST = "-m", "pytest", "-q", "--noconftest", "-p", "no:cacheprovider"
ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "tests" / "data"
RELEASES = sorted((DATA / "releases").iterdir())
PATIENCE_S = 120  # only ever reached by a hang


def run(top, *arguments):
    top.start(*arguments)
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE_S)
    if waiter.is_alive():
        top.stop()
        raise AssertionError("the flowgraph did not end")


@contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def until(condition, period_s=0.01):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(period_s)


class Listener(list):
    """The messages of one port."""

    def __init__(self, top, block, port="measurements"):
        top.msg_connect(block, port, Callback(self.append), "in")

    def rows(self):
        return join(self[:] or [no_measurements()])

    def fresh(self, count):
        """`count` measurements from batches that are still to come."""
        self.clear()
        until(lambda: len(self.rows()["sample"]) >= count)
        return self.rows()

    def settles_at(self, angle_deg, tolerance_deg, count=5):
        def settled():
            angles_deg = self.rows()["angle_deg"][-count:]
            return len(angles_deg) == count and np.abs(angles_deg - angle_deg).max() < tolerance_deg

        self.clear()
        until(settled)


def post(block, port, message):
    block = getattr(block, "routes", {}).get(port, block)
    message = message if isinstance(message, pmt.pmt_base) else to_pmt(message)
    block.to_basic_block()._post(pmt.intern(port), message)


def tag(offset, key, value):
    value = value if isinstance(value, pmt.pmt_base) else to_pmt(value)
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def rx_time(offset, time_s):
    return tag(
        offset, "rx_time", pmt.make_tuple(pmt.from_uint64(int(time_s)), pmt.from_double(time_s % 1))
    )


def vector_source(samples, tags=(), repeat=False):
    return blocks.vector_source_c(samples.ravel().tolist(), repeat, samples.shape[1], list(tags))


def receiver(top, source, shape, combiner=None, **options):
    """source -> analog_combiner -> doa_sink, with the feedback. Returns those two and the rows."""
    combiner = hadtrx.analog_combiner(*shape, vector_out=True, **combiner or {})
    sink = hadtrx.doa_sink(*shape, vector_in=True, **options)
    top.connect(source, combiner, sink)
    top.msg_connect(sink, "plan", combiner, "plan")
    return combiner, sink, Listener(top, sink)


def received(samples, **link):
    """The payload that a dm_receiver reads in these samples."""
    top, bob, read = gr.top_block(), hadtrx.dm_receiver(**link), blocks.vector_sink_b()
    top.connect(blocks.vector_source_c(samples.tolist()), bob, read)
    run(top)
    return bytes(read.data())


def decisions(frames, pdu):
    """The symbol numbers (frames, body_symbols) that a perfect receiver would decide on."""
    bodies = [np.frombuffer(frames.pack(piece), np.uint8) for piece in frames.split(pdu, 0, True)]
    return np.array([frames.decide(row[127:-20]) for row in frames.encode(np.array(bodies))])


def scanned(samples, array, snapshots=64, scan="beams"):
    """The chains of the fixed scan, straight from the convention."""
    table = hadtrx.scan_weights(array, scan)
    weights = table[np.arange(len(samples)) // snapshots % len(table)]
    return (weights.conj() * samples.reshape(-1, *array.shape)).sum(2).astype(np.complex64)


def assert_same_rows(first, second):
    assert len(first["sample"])
    for key in second:
        np.testing.assert_allclose(first[key], second[key], rtol=1e-9, atol=1e-9, err_msg=key)


def execute(*words, status=0, env=None, **options):
    environment = {k: str(v) for k, v in (os.environ | (env or {})).items() if v is not None}
    result = subprocess.run(
        [*map(str, words)], capture_output=True, text=True, timeout=280, env=environment, **options
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def command(*words, status=0, input="", **options):
    if options.keys() - {"cwd"}:
        call = sys.executable, "-m", "gnuradio.hadtrx", *words
        result = execute(*call, status=status, input=input, **options)
    else:
        result = run_forked([*map(str, words)], input, **options)
    assert status in (None, result.returncode), result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def new_home(folder):
    """With Companion's cache of the stock blocks, which takes it ten seconds to make."""
    folder.mkdir(exist_ok=True)
    if (cache := Path.home() / ".cache" / "grc_gnuradio").exists():
        shutil.copytree(cache, folder / ".cache" / "grc_gnuradio")
    return folder


def python(code, *arguments, **options):
    paths = os.pathsep.join([str(ROOT / "tests"), str(ROOT), os.environ.get("PYTHONPATH", "")])
    options["env"] = {"PYTHONPATH": paths} | options.get("env", {})
    return execute(sys.executable, "-c", textwrap.dedent(code), *arguments, **options)


def doa(*words):
    return [
        json.loads(line) for line in command("doa", *words, "--format", "jsonl").stdout.splitlines()
    ]


def geometry(subarrays, subarray_size):
    return "--subarrays", subarrays, "--subarray-size", subarray_size


def sink_of(top, source, shape, spacing=0.5, **options):
    sink = hadtrx.doa_sink(*shape, spacing, vector_in=True, **options)
    top.connect(source, sink)
    top.msg_connect(sink, "plan", source, "plan")
    return sink, Listener(top, sink)


def recipes():
    """The options in the hardware guide's table, by the last word of the device's name."""
    text = (ROOT / "docs" / "hardware.md").read_text()
    rows = re.findall(r"^\| ([^|]+) \| `(subarrays=[^`]+)` \|", text, re.MULTILINE)
    return {name.split()[-1].lower(): eval(f"dict({options})") for name, options in rows}
