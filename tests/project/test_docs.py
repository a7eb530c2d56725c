"""The manual's commands and snippets run, and its links lead somewhere."""

import inspect
import re
import sys

import pytest
from gnuradio import hadtrx
from helpers import ROOT, execute, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path):
    """`sh` and `python` blocks run in order in one folder; `console` blocks are only shown."""
    (tmp_path / "gr-hadtrx").write_text(
        f'#!/bin/sh\n[ "$1" = test ] || exec "{sys.executable}" -m gnuradio.hadtrx "$@"\n'
    )
    (tmp_path / "gr-hadtrx").chmod(0o755)
    text = page.read_text()
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        if language == "sh":
            execute("bash", "-eo", "pipefail", "-c", code, cwd=tmp_path)
        else:
            python(code, cwd=tmp_path)
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


def test_the_manual_names_all_that_is_public():
    manual = "".join(page.read_text() for page in PAGES)
    for name in hadtrx.__all__:
        item = getattr(hadtrx, name)
        is_block = name.islower() and inspect.isclass(item)
        for word in (name, *(inspect.signature(item).parameters if is_block else ())):
            assert re.search(rf"\b{word}\b", manual), (name, word)
