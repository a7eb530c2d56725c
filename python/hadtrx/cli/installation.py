"""Where this installation is, and where Companion looks. Imports neither NumPy nor GNU Radio."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).absolute().parents[1]  # not resolved: a build tree is made of links


def ask(python: str, code: str, clean: bool = False) -> tuple[bool, str]:
    """Whether `code` ran, and what it printed or else its error. In a process, as it may crash."""
    environment = dict(os.environ)
    if not clean:
        environment["PYTHONPATH"] = os.pathsep.join(
            [str(PACKAGE.parents[1]), environment.get("PYTHONPATH", "")]
        )
    try:
        result = subprocess.run(
            [python, "-c", code],
            capture_output=True,
            text=True,
            timeout=120,
            env=environment,
            cwd="/",
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    text = result.stderr if result.returncode else result.stdout
    return not result.returncode, text.strip().rpartition("\n")[2]


def companion_python() -> str | None:
    """The Python that Companion runs in, and runs its flowgraphs with."""
    if "HADTRX_LAUNCHER" in os.environ:
        return sys.executable
    if not (companion := shutil.which("gnuradio-companion") or shutil.which("grcc")):
        return None
    with open(companion, "rb") as script:
        words = script.readline(500).decode(errors="replace").removeprefix("#!").split()
    return shutil.which(words[-1]) if words else None


def companion_folders(python: str) -> list[Path]:
    """Where Companion looks for descriptors; first, the user's own folder."""
    ok, text = ask(
        python,
        "from gnuradio import gr; from gnuradio.grc.core.Config import Config; import os;"
        # Newer releases need `install_prefix`, which earlier ones refuse.
        "more = {'install_prefix'} & {*Config.__init__.__code__.co_varnames};"
        "c = Config(version=gr.version(), prefs=gr.prefs(), **dict.fromkeys(more, gr.prefix()));"
        "print(os.pathsep.join([c.hier_block_lib_dir, *c.block_paths]))",
        clean=True,
    )
    return [Path(folder) for folder in text.split(os.pathsep)] if ok else []
