"""An earlier revision of this project, built beside the checkout, that runs the bench's jobs."""

import math
import os
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

from ..errors import HadtrxError, SettingError

_JOBS = Path(__file__).resolve().with_name("jobs.py")
_ROOT = _JOBS.parents[3]
_SERVER = """
import logging, os, pickle, runpy, sys
replies = os.fdopen(os.dup(1), "wb", 0)
os.dup2(2, 1)  # GNU Radio logs to standard output
logging.disable(logging.WARNING)
jobs = runpy.run_path(sys.argv[1])
while sys.stdin.buffer.peek():
    name, arguments, options = pickle.load(sys.stdin.buffer)
    try:
        pickle.dump(jobs[name](*arguments, **options), replies)
    except (TypeError, jobs["hadtrx"].HadtrxError):  # it lacks an option, or fails the job
        pickle.dump(float("nan"), replies)
"""


def _run(*words: object, given: bytes | None = None) -> bytes:
    result = subprocess.run([*map(str, words)], input=given, capture_output=True)
    if result.returncode:
        said = result.stderr.decode(errors="replace").strip()[-500:]
        raise HadtrxError(f"{words[0]} failed on an earlier revision ({said}); name another")
    return result.stdout


def _built(revision: str) -> Path:
    """The folder to import it from. A build is kept with the launcher's own."""
    git = "git", "-C", _ROOT
    try:
        commit = _run(*git, "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}")
    except (OSError, HadtrxError):
        raise SettingError(
            f"{revision!r} is no revision here; name a commit, and run this in a git checkout"
        ) from None
    folder = _ROOT / ".launcher" / "revisions" / commit.decode().strip()
    if not (folder / "done").exists():
        print(f"building {revision}, once", file=sys.stderr)
        folder.mkdir(parents=True, exist_ok=True)
        _run("tar", "-xC", folder, given=_run(*git, "archive", folder.name))
        _run("cmake", "-S", folder, "-B", folder / "build", f"-DPython_EXECUTABLE={sys.executable}")
        _run("cmake", "--build", folder / "build", "--parallel", os.cpu_count() or 1)
        (folder / "done").touch()
    return folder / "build" / "python"


class Release:
    """It runs in a process of its own, until `close`."""

    def __init__(self, revision: str) -> None:
        self.name = revision
        paths = os.pathsep.join([str(_built(revision)), os.environ.get("PYTHONPATH", "")])
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVER, _JOBS],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": paths},
        )

    def rate(self, job: partial[float]) -> float:
        """Of a function of `jobs`, with plain arguments. NaN if this release cannot do it."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((job.func.__name__, job.args, job.keywords), self._process.stdin)
            self._process.stdin.flush()
            return float(pickle.load(self._process.stdout))
        except (EOFError, BrokenPipeError):
            return math.nan

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
