"""Breaks each guard of a secret, a payload or an angle on purpose, and sees a test fail.

    ./gr-hadtrx python tests/mutations.py [WORD]

It takes some minutes, and works on a copy. mutations.yml lists the guards; WORD picks by file.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from gnuradio import hadtrx

TESTS = Path(__file__).parent
PACKAGE = Path(hadtrx.__file__).parent
GUARDS = [
    (name, *guard)
    for name, guards in yaml.safe_load((TESTS / "mutations.yml").read_text()).items()
    for guard in guards
]


def is_noticed(folder, name, guard, broken, tests):
    path = folder / "gnuradio" / "hadtrx" / name
    source, (file, _, words) = path.read_text(), tests.partition(" ")
    path.write_text(source.replace(guard, broken))
    command = [sys.executable, "-B", "-m", "pytest", "-x", "--timeout", "40", TESTS / file]
    result = subprocess.run(
        [*command, "-k", words, "-p", "no:cacheprovider"],
        env=os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
    )
    path.write_text(source)
    return result.returncode == 1


def main(word=""):
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(PACKAGE, Path(folder, "gnuradio", "hadtrx"), ignore=ignored)
        for name, guard, *rest in GUARDS:
            if word in name:
                noticed = is_noticed(Path(folder), name, guard, *rest)
                print("noticed" if noticed else "MISSED ", name, guard, flush=True)
                missed += not noticed
    return missed


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))
