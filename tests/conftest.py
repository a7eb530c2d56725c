import fcntl
import gc
import inspect
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

UNSHARE = ["unshare", "--net", "--map-root-user"]
ISOLATED = "HADTRX_TEST_ISOLATED" in os.environ

# ctest's flowgraph tests run without it, and an isolated test starts faster.
if find_spec("hypothesis") and not ISOLATED:
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")

# The collector would else walk all modules and tests, thousands of times.
gc.set_threshold(50_000, 20, 20)

# The virtual USRP runs in real time, so its tests get the cores first. On Linux each thread has its
# own priority. This one's is raised, or else the others' is lowered, which a busy host punishes.
REAL_TIME = ThreadPoolExecutor(1)
if "PYTEST_XDIST_WORKER" in os.environ and not ISOLATED:
    try:
        REAL_TIME.submit(os.nice, -10).result()
    except PermissionError:
        os.nice(10)


# Most of the time goes to these: builds, windows, radios in real time, and long statistics.
SLOW = """
    project/test_install project/test_docs.py::test_a_page project/test_properties
    project/test_examples.py::test_in_a_real_window project/test_examples.py::test_demo_gui
    project/test_releases.py::test_a_scene kernel/test_sanitizers hardware/test_transceiver
    hardware/test_usrp.py hardware/test_restarts hardware/test_virtual_usrp cli/ studies/test_sweep
    dm/test_bounds dm/test_room dm/test_sealed doa/test_receivers doa/test_locate doa/test_stream
    blocks/qa_link doa/test_pilot studies/test_bench
    doa/test_assumptions doa/test_bands calibration/ hardware/test_shifters
    doa/test_decision doa/test_real_recordings doa/test_track model/test_arrays
    learning/test_learner.py::test_the_interval learning/test_target.py::TestBobAndEve
    learning/test_learner.py::test_one_weak learning/test_learner.py::test_wrong_lobes
    doa/test_scan.py::test_as_accurate link/test_link.py::test_an_echo
    link/test_link.py::test_the_code_gains blocks/qa_transmit.py::test_every_format
    project/test_examples.py::test_the_array_block_b project/test_examples.py::test_every_block_is
    project/test_examples.py::test_each_example project/test_examples.py::test_the_papers_chain
    doa/test_textbook.py::test_each_searches dm/test_precoder.py::test_the_table
    blocks/qa_robustness blocks/qa_transmit.py::test_a_megabyte
""".split()  # noqa: SIM905
SLOW_IDS = tuple(f"tests/{start}" for start in SLOW)
# These take up to a minute each, or wait for a clock. Started last, they would leave a core idle.
FIRST_IDS = "tests/project/test_install", "tests/kernel/test_sanitizers", "tests/hardware/"
WHOLE_LINKS = "past_a_stranger", "[usrp_link-today]"


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [item for item in items if not item.nodeid.startswith(SLOW_IDS)]
    items.sort(key=lambda it: not (it.nodeid.startswith(FIRST_IDS) or "real_window" in it.nodeid))


@cache
def why_no_virtual_usrp():
    if not Path(os.environ.get("HADTRX_VIRTUAL_USRP", "")).is_file():
        return "the virtual USRP is not built; run the tests with ./gr-hadtrx test"
    tried = subprocess.run(["env", *UNSHARE, "true"], capture_output=True, text=True)
    return tried.returncode and f"no empty network namespace can be made: {tried.stderr.strip()}"


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """UHD searches the network for any address, so such a test runs again where there is none."""
    if ISOLATED or not pyfuncitem.get_closest_marker("virtual_usrp"):
        return None
    if reason := why_no_virtual_usrp():
        pytest.skip(reason)
    environment = os.environ | {
        "HADTRX_TEST_ISOLATED": "1",
        "UHD_MODULE_PATH": str(Path(os.environ["HADTRX_VIRTUAL_USRP"]).parent),
        "UHD_LOG_CONSOLE_LEVEL": "warning",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",  # which saves most of the start-up
    }
    options = "-q", "--tb=short", "--show-capture=stderr", "-p", "no:cacheprovider", "--basetemp"
    with tempfile.TemporaryDirectory() as folder, open(__file__) as lock:
        # A whole link needs both cores to keep up, so no other radio runs beside it.
        fcntl.flock(lock, fcntl.LOCK_EX if pyfuncitem.name.endswith(WHOLE_LINKS) else fcntl.LOCK_SH)
        words = [*UNSHARE, sys.executable, "-m", "pytest", *options, folder, pyfuncitem.nodeid]
        where = {"env": environment, "cwd": pyfuncitem.config.rootpath}
        result = REAL_TIME.submit(
            subprocess.run, words, capture_output=True, text=True, timeout=280, **where
        ).result()
    if result.returncode:
        pytest.fail(f"exit status {result.returncode}\n{result.stdout}{result.stderr}", False)
    return True


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def recordings():
    """Real data, which is not ours to ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("HADTRX_RECORDINGS", default))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set HADTRX_RECORDINGS")
    return folder


@pytest.fixture(scope="session")
def screen(tmp_path_factory):
    """The environment of a process that draws on a virtual screen."""
    from helpers import new_home

    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1400x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        [*command, "-noreset"], pass_fds=[write], stderr=subprocess.DEVNULL
    ) as server:
        os.close(write)
        with os.fdopen(read) as pipe:
            number = pipe.readline().strip()
        home = str(new_home(tmp_path_factory.mktemp("home")))
        yield {
            "DISPLAY": f":{number}",
            "QT_QPA_PLATFORM": "xcb",
            "HOME": home,
            "XDG_RUNTIME_DIR": home,
        }
        server.terminate()


@pytest.fixture(autouse=True)
def no_unnoticed_block_failure():
    yield
    from gnuradio.hadtrx.blocks.runtime.lifetime import unseen_failures

    assert [block.error for block in list(unseen_failures)] == []


@pytest.fixture(scope="session")
def platform():
    """Companion without its windows."""
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config
    from gnuradio.grc.core.platform import Platform
    from helpers import ROOT

    more = {"install_prefix"} & set(inspect.signature(Config).parameters)  # newer releases need it
    options = dict.fromkeys(more, gr.prefix())
    platform = Platform(name="test", prefs=gr.prefs(), version=gr.version(), **options)
    platform.build_library([str(ROOT / "grc"), *platform.config.block_paths])
    return platform
