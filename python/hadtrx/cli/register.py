"""gr-hadtrx register"""

import os
import site
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import HadtrxError
from ..files.storage import replacing
from .installation import PACKAGE, ask, companion_folders, companion_python


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="undo it")


def run(arguments: Namespace) -> None:
    os.environ.pop("HADTRX_LAUNCHER", None)  # this is for the Companion that users start themselves
    python = companion_python()
    if not (python and (folders := companion_folders(python))):
        raise HadtrxError("GNU Radio Companion is not on the PATH; install GNU Radio 3.10")
    _, user_site = ask(python, "import site; print(site.getusersitepackages())", clean=True)
    path_file = Path(user_site, "gr-hadtrx.pth")
    # Links to each file: Companion does not follow a link to a folder.
    for link in folders[0].glob("*hadtrx*.yml"):
        if link.is_symlink():
            link.unlink()
    if arguments.remove:
        path_file.unlink(missing_ok=True)
        print(f"Removed the links in {folders[0]}, and {path_file}")
        return
    for folder in (folders[0], path_file.parent):
        folder.mkdir(parents=True, exist_ok=True)
    for descriptor in (PACKAGE / "grc").glob("*.yml"):
        if not (link := folders[0] / descriptor.name).exists():
            link.symlink_to(descriptor)
    roots = [str(PACKAGE.parents[1])] + (
        site.getsitepackages()[:1] if sys.prefix != sys.base_prefix else []
    )
    with replacing(path_file) as file:
        file.write(os.fsencode("\n".join(dict.fromkeys(roots)) + "\n"))
    print(f"Linked the blocks into {folders[0]}, and the module through {path_file}")
    print("Restart Companion. `gr-hadtrx register --remove` undoes this.")
