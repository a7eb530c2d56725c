import os
import subprocess
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

with suppress(ImportError):  # ctest's flowgraph tests run without it
    from hypothesis import HealthCheck, settings

    settings.register_profile(
        "seeded",
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    settings.load_profile("seeded")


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
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1400x1000x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        [*command, "-noreset"], pass_fds=[write], stderr=subprocess.DEVNULL
    ) as server:
        os.close(write)
        with os.fdopen(read) as pipe:
            number = pipe.readline().strip()
        home = str(tmp_path_factory.mktemp("home"))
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
