"""Runs a command or some code in a process forked from one that has loaded the libraries.

That saves half a second on each of some hundred calls. The install tests, the manual's shell
commands and the tests of how a process ends start Python afresh, as a user does.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

SERVER = multiprocessing.get_context("forkserver")
LOADED = """
    forked gnuradio.gr gnuradio.blocks scipy.fft scipy.optimize scipy.io scipy.signal sigmf
    matplotlib.figure gnuradio.hadtrx.blocks.doa_sink gnuradio.hadtrx.blocks.dm_source
    gnuradio.hadtrx.files.recordings
""".split()  # noqa: SIM905
SERVER.set_forkserver_preload(LOADED)


def _run(code, words, streams, environment, folder):
    os.environ.update(environment)
    os.chdir(folder)
    multiprocessing.current_process().daemon = False  # a sweep starts workers
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR), number)
    sys.stdin, sys.argv[1:] = open(0), words  # noqa: SIM115
    if code:
        exec(code, vars(sys.modules["__main__"]))
    else:
        runpy.run_module("gnuradio.hadtrx", run_name="__main__")


def run_forked(words, text="", code="", cwd=".", timeout_s=280):
    """As `subprocess.run`, for `code` or else our command, with `text` on standard input."""
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        for path, content in zip(streams, (text, "", "")):
            path.write_text(content)
        given = code, words, streams, dict(os.environ), os.path.abspath(cwd)
        process = SERVER.Process(target=_run, args=given)
        process.start()
        process.join(timeout_s)
        process.kill()
        printed = (path.read_text() for path in streams[1:])
        return subprocess.CompletedProcess(words, process.exitcode, *printed)
