"""Runs the command in a process forked from one that has loaded NumPy, SciPy and GNU Radio.

That saves half a second on each of some hundred calls. The manual's pages and the install tests
start the command afresh, as a user does.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

SERVER = multiprocessing.get_context("forkserver")
SERVER.set_forkserver_preload(["forked", "gnuradio.gr", "scipy.fft", "scipy.optimize", "scipy.io"])


def _run(words, streams, environment):
    os.environ.update(environment)
    multiprocessing.current_process().daemon = False  # a sweep starts workers
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR), number)
    sys.stdin, sys.argv[1:] = open(0), words  # noqa: SIM115
    runpy.run_module("gnuradio.hadtrx", run_name="__main__")


def run_command(words, text, timeout_s):
    """As `subprocess.run`, with `text` on standard input."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        for path, content in zip(streams, (text, "", "")):
            path.write_text(content)
        process = SERVER.Process(target=_run, args=(words, streams, dict(os.environ)))
        process.start()
        process.join(timeout_s)
        process.kill()
        printed = (path.read_text() for path in streams[1:])
        return subprocess.CompletedProcess(words, process.exitcode, *printed)
