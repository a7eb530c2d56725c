"""gr-hadtrx doctor"""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from .installation import ask, companion_folders, companion_python

_OPTIONAL = {
    "sigmf": "SigMF recordings",
    "matplotlib": "plots",
    "pyqtgraph": "live displays",
    "adi": "the Phaser",
}
_PACKAGES = {"adi": "--no-deps pyadi-iio"}


def add_arguments(parser: ArgumentParser) -> None:
    pass


def run(arguments: Namespace) -> int:
    problems = 0
    for verdict, text in _findings():
        print(f"{verdict:8}{text}", flush=True)
        if verdict == "PROBLEM":
            problems += 1
    return int(problems > 0)


def _findings() -> Iterator[tuple[str, str]]:
    python = sys.executable
    yield "ok", f"Python {sys.version.split()[0]} at {python}"
    if not ask(python, "import importlib.util as u; assert u.find_spec('gnuradio.gr')")[0]:
        yield "PROBLEM", _another_python()
        return
    ok, text = ask(
        python, "from gnuradio import gr, blocks, digital; blocks.null_sink(8); print(gr.version())"
    )
    _, numpy = ask(python, "import numpy; print(numpy.__version__, 'in', numpy.__path__[0])")
    if not ok:
        yield (
            "PROBLEM",
            f"GNU Radio does not load ({text}). Most often it was built for another NumPy than "
            f"this one, {numpy}. Remove that with `{python} -m pip uninstall numpy`, so that GNU "
            "Radio's is used",
        )
        return
    if tuple(int(part) for part in text.lstrip("v").split(".")[:2]) < (3, 10):
        yield "PROBLEM", f"GNU Radio is {text}; upgrade it to 3.10"
        return
    yield "ok", f"GNU Radio {text}, with NumPy {numpy}"
    ok, text = ask(
        python, "from gnuradio.hadtrx import _kernel as k; print(32 * k.widest_vector())"
    )
    yield (
        ("ok", f"the kernel, with {text}-bit vectors")
        if ok
        else (
            "PROBLEM",
            f"the kernel does not load ({text}); build and install again with this Python",
        )
    )
    for module in ("scipy", "tqdm"):
        if not ask(python, f"import {module}")[0]:
            yield "PROBLEM", f"{module} is missing; install python3-{module}, or with pip"
    for module, use in _OPTIONAL.items():
        if not ask(python, f"import importlib.util as u; assert u.find_spec({module!r})")[0]:
            yield "note", f"for {use}, run: {python} -m pip install {_PACKAGES.get(module, module)}"
    yield from _companion()


def _another_python() -> str:
    for folder in [*os.get_exec_path(), "/usr/bin"]:
        if ask(other := str(Path(folder, "python3")), "import gnuradio.gr", clean=True)[0]:
            return (
                f"this Python has no GNU Radio, but another Python has: {other}. Install gr-hadtrx "
                f"with that one, or into a venv made by `{other} -m venv --system-site-packages`"
            )
    return "no Python on the PATH has GNU Radio; install 3.10, as with `apt install gnuradio`"


def _companion() -> Iterator[tuple[str, str]]:
    if not (python := companion_python()):
        yield "PROBLEM", "GNU Radio Companion is not on the PATH; install it"
        return
    name = "hadtrx_doa_sink.block.yml"
    if found := [folder for folder in companion_folders(python) if (folder / name).exists()]:
        yield "ok", f"Companion finds the descriptors in {found[0]}"
    else:
        yield "PROBLEM", "the descriptors are not found by Companion; run `gr-hadtrx register`"
    if ask(python, "import gnuradio.hadtrx._kernel", clean=True)[0]:
        yield "ok", f"Companion's Python, {python}, imports the module"
    else:
        yield (
            "PROBLEM",
            f"Companion's Python, {python}, cannot import the module; run `gr-hadtrx register`",
        )
