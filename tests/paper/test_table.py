"""The manual's table from equations to functions and tests is true, and leaves no step out."""

import inspect
import pkgutil
import re
from importlib import import_module

import pytest
import test_equations
from gnuradio.hadtrx import paper
from helpers import ROOT

ROW = re.compile(r"^\| ([\w -]+) \| (\(.*\)) \| .* \| `(\w+)\.(\w+)` \| `(\w+)` \|$", re.M)
ROWS = ROW.findall((ROOT / "docs" / "paper.md").read_text())
MODULES = {
    module.name: import_module(f"{paper.__name__}.{module.name}")
    for module in pkgutil.iter_modules(paper.__path__)
}


@pytest.mark.parametrize(("section", "equations", "module", "function", "test"), ROWS)
def test_a_row_names_its_functions_equations_and_a_test_that_calls_it(
    section, equations, module, function, test
):
    heading = inspect.getdoc(getattr(MODULES[module], function)).partition(":")[0]
    assert f"{section}," in heading and heading.endswith(equations)
    assert f"{module}.{function}(" in inspect.getsource(getattr(test_equations, test))


def test_every_step_has_a_row_and_is_what_the_product_runs():
    steps = {
        (name, function)
        for name, module in MODULES.items()
        for function, code in inspect.getmembers(module, inspect.isfunction)
        if "equation" in (code.__doc__ or "")
    }
    assert steps and steps == {row[2:4] for row in ROWS}
    source = "".join(path.read_text() for path in (ROOT / "python").rglob("*.py"))
    assert [name for _, name in steps if not re.search(rf"(?<!def )\b{name}[(,}}]", source)] == []
