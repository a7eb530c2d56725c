"""Breaks each guard of a secret, a payload or an angle on purpose, and sees a test fail.

    ./gr-hadtrx python tests/mutations.py [WORD...]

It takes some minutes, and works on copies. mutations.yml lists the guards by function, so that they
survive a refactoring. The words pick some by their file or function.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import yaml
from gnuradio import hadtrx

TESTS = Path(__file__).parent
PACKAGE = Path(hadtrx.__file__).parent
VIRTUAL_USRP = TESTS.parent / ".launcher/uhd/libvirtual_usrp.so"  # `./gr-hadtrx test` builds it
GUARDS = [
    (file, *guard)
    for file, guards in yaml.safe_load((TESTS / "mutations.yml").read_text()).items()
    for guard in guards
]


class Mutation(ast.NodeTransformer):
    def __init__(self, name, becomes):
        self.name, self.becomes, self.changes = name, becomes, 0

    def is_it(self, node):
        node = node.func if isinstance(node, ast.Call) else node
        is_named = isinstance(node, ast.Name | ast.Attribute)
        return is_named and f".{ast.unparse(node)}".endswith(f".{self.name}")

    def is_hit(self, node):
        if self.becomes == "pass":
            parts = {ast.Assign: "targets", ast.AugAssign: "target", ast.Expr: "value"}
            found = getattr(node, parts.get(type(node), ""), [])
            found = found if isinstance(found, list) else [found]
            return any(self.is_it(one) for part in found for one in getattr(part, "elts", [part]))
        if isinstance(self.becomes, bool) and isinstance(node, ast.Compare):
            return any(map(self.is_it, ast.walk(node)))
        return self.is_it(node) and not isinstance(getattr(node, "ctx", None), ast.Store)

    def visit(self, node):
        if not self.is_hit(node):
            return self.generic_visit(node)
        self.changes += 1
        if self.becomes == "pass":
            return ast.Pass()
        # These keep the shape of an array.
        text = {True: "_ | True", False: "_ & False"}.get(self.becomes, self.becomes)
        return ast.parse(
            re.sub(r"\b_\b", lambda _: f"({ast.unparse(node)})", text), mode="eval"
        ).body


def mutated(file, function, name, becomes):
    """The file's broken source, or None if it has no such function, or that no such name."""
    node = tree = ast.parse((PACKAGE / file).read_text())
    for part in function.split("."):
        if not (node := next((it for it in node.body if getattr(it, "name", "") == part), None)):
            return None
    (mutation := Mutation(name, becomes)).visit(node)
    return ast.unparse(tree) if mutation.changes else None


def failure(guard):
    """What the first test to notice says; nothing if none does."""
    file, _, words = guard[-1].partition(" ")
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(
            PACKAGE, Path(folder, "gnuradio", "hadtrx"), ignore_dangling_symlinks=True
        )
        (copy / guard[0]).write_text(mutated(*guard[:-1]))
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-x",
            "--timeout",
            "40",
            "--tb=line",
            "-k",
            words,
        ]
        result = subprocess.run(
            [*command, "-p", "no:cacheprovider", TESTS / file],
            env={"HADTRX_VIRTUAL_USRP": str(VIRTUAL_USRP), **os.environ, "PYTHONPATH": folder},
            capture_output=True,
            text=True,
        )
    said = result.stdout.partition("= FAILURES =")[2].split("\n")[1:2]
    return (said or ["an error"])[0].split(": ", 1)[-1][:60] if result.returncode == 1 else ""


def main(*words):
    """Read what each test says: a NameError would show only that the mutation is a bad one."""
    chosen = [it for it in GUARDS if any(word in ":".join(it[:2]) for word in words or [""])]
    missed = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for guard, said in zip(chosen, pool.map(failure, chosen)):
            print("noticed" if said else "MISSED ", *guard[:3], said, flush=True)
            missed += not said
    return missed


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])))
