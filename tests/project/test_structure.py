"""The package's shape: imports run one way, names mean one thing, and importing does no harm."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from helpers import ROOT, python

PACKAGE = ROOT / "python" / "hadtrx"
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
}
# A module imports only from its own layer and from earlier ones. The longest name that fits counts.
LAYERS = """
    __init__ errors log checks options plugins progress paper model calibration link compat
    doa.rows doa.records doa.pool doa.manifold doa.frontend doa.intervals doa.estimators
    doa.inference doa.pilot doa.settings doa.tracking doa learning dm files blocks hardware gui
    companion studies cli __main__
""".split()  # noqa: SIM905


def layer(module):
    fitting = [name for name in LAYERS if f"{module}.".startswith(f"{name}.")]
    return LAYERS.index(max(fitting, key=len))


def imported(module):
    """Our modules, wherever in this one the import stands."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*module.split(".")[: -node.level], *filter(None, [node.module])]
            names = [".".join(base), *(".".join([*base, alias.name]) for alias in node.names)]
            yield from (name for name in names if name in TREES)


def test_imports_run_one_way():
    graph = {module: set(imported(module)) for module in TREES}
    assert "doa.finder" in graph["doa.offline"]
    assert [(m, other) for m in graph for other in graph[m] if layer(other) > layer(m)] == []
    TopologicalSorter(graph).prepare()  # raises on a cycle


def test_the_layers_under_the_blocks_load_without_gnu_radio():
    code = """
        import importlib, sys
        sys.modules["pmt"] = sys.modules["gnuradio.gr"] = None
        for name in sys.argv[1:]:
            importlib.import_module("gnuradio.hadtrx." + name)
    """
    below = [name for name in TREES if layer(name) < layer("blocks") and "__" not in name]
    python(code, *below)


def test_no_two_classes_share_a_name():
    classes = (node for tree in TREES.values() for node in tree.body)
    counts = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_importing_changes_nothing_in_the_process():
    """Other packages' own effects, such as those of SciPy, come before the first look."""
    code = """
        import atexit, gc, importlib, logging, os, signal, sys, threading, warnings
        import matplotlib.figure, numpy, scipy.io, scipy.optimize, scipy.signal, sigmf, tqdm
        import concurrent.futures.process, PyQt5.QtWidgets, pyqtgraph
        from gnuradio import blocks, fec, filter, gr

        def state():
            return {
                "hooks": (sys.excepthook, threading.excepthook, sys.unraisablehook),
                "at exit": atexit._ncallbacks(),
                "signals": [signal.getsignal(number) for number in signal.valid_signals()],
                "environment": (dict(os.environ), os.getcwd(), sys.path[:], sys.meta_path[:]),
                "threads": (threading.active_count(), sys.getswitchinterval(), gc.get_threshold()),
                "logging": (logging.root.handlers[:], logging.root.level, warnings.filters[:]),
                "NumPy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[2]),
                "plots": (repr(dict.items(matplotlib.rcParams)), dict(pyqtgraph.CONFIG_OPTIONS)),
            }

        before = state()
        for name in sys.argv[1:]:
            importlib.import_module("gnuradio.hadtrx." + name)
            changed = [key for key, value in state().items() if value != before[key]]
            assert not changed, (name, changed)
    """
    python(code, *(name for name in TREES if "__" not in name))
