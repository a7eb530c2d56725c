"""The manual's commands and snippets run, and its links lead somewhere."""

import inspect
import re
import sys

import pytest
from forked import run_forked
from gnuradio import hadtrx
from helpers import ROOT, execute

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path):
    """`sh` and `python` blocks run in order in one folder; `console` blocks are only shown.

    Sweeps run with few trials.
    """
    (tmp_path / "gr-hadtrx").write_text(
        f'#!/bin/sh\n[ "$1" = test ] || exec "{sys.executable}" -m gnuradio.hadtrx "$@"\n'
    )
    (tmp_path / "gr-hadtrx").chmod(0o755)
    text = page.read_text()
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        code = re.sub(
            r"(trials[= ])\d+", r"\g<1>2" if page.stem == "own-methods" else r"\g<1>12", code
        )
        if language == "sh":
            execute("bash", "-eo", "pipefail", "-c", code, cwd=tmp_path)
        else:
            ended = run_forked([], code=code, cwd=tmp_path)
            assert not ended.returncode, ended.stderr
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page.stem in ("README", "index") or f"(docs/{page.name})" in PAGES[0].read_text()


@pytest.mark.parametrize("name", hadtrx.__all__)
def test_a_public_name_describes_just_its_arguments_and_is_in_the_reference(name):
    item = getattr(hadtrx, name)
    assert re.search(rf"^\.\. auto\w+:: {name}$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert item.__doc__
    if not name.endswith("Error"):
        section = inspect.getdoc(item).partition("\nArgs:\n")[2].partition("\n\n")[0]
        described = re.findall(r"^ {4}\**(\w+): \S", section, re.M)
        assert sorted(described) == sorted(inspect.signature(item).parameters)
        assert all(getattr(item, key).__doc__ for key in vars(item) if key.startswith("set_"))


def test_every_warning_has_a_remedy():
    source = "".join(path.read_text() for path in (ROOT / "python").rglob("*.py"))
    kinds = set(re.findall(r'\.warn(?:_once)?\(\s*f?"([a-z_]+)', source))
    page = (ROOT / "docs/warnings.md").read_text()
    assert len(kinds) > 25 and [kind for kind in kinds if f"`{kind}" not in page] == []
