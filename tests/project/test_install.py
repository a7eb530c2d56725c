"""Each way to install, tried from outside the checkout and with a clean environment."""

import json
import os
import shutil
import site
import sys
from pathlib import Path

import pybind11
import pytest
from helpers import PLAIN_PYTEST, ROOT, execute, new_home

BASE_PYTHON = str(Path(sys.base_prefix, "bin", "python3"))
# Not optimised, which takes a fifth of the time. The launcher builds as users do.
QUICK_BUILD = "None"


@pytest.fixture
def user(tmp_path):
    """Runs commands as a user with a new home would."""
    unset = dict.fromkeys(["PYTHONPATH", "GRC_BLOCKS_PATH", "HADTRX_LAUNCHER", "XDG_CACHE_HOME"])
    new_home(tmp_path / "home")
    return lambda *words, env=None, **options: execute(
        *words, env=unset | {"HOME": tmp_path / "home"} | (env or {}), cwd=tmp_path, **options
    )


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """The files as they stand, committed afresh, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("clone") / "gr-hadtrx"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "build*", "dist", "__pycache__")
    )
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "test"],
    ):
        execute("git", *words, cwd=folder)
    return folder


def assert_works(user, command, python, needs_register):
    assert (
        json.loads(user(command, "demo", "--message", "hello", "--format", "json").stdout)[
            "bob_text"
        ]
        == "hello"
    )
    if needs_register:
        assert "descriptors are not found" in user(command, "doctor", status=1).stdout
        user(command, "register")
    assert "PROBLEM" not in user(command, "doctor").stdout
    user("grcc", "-o", ".", ROOT / "examples" / "simulated" / "paper_chain.grc")
    assert "Only one direction" in user(python, "paper_chain.py").stdout
    if needs_register:
        user(command, "register", "--remove")
        user(python, "-c", "import gnuradio.hadtrx", status=1)


def test_cmake_to_a_private_and_the_default_prefix(user, clone, tmp_path):
    options = f"-DPython_EXECUTABLE={BASE_PYTHON}", f"-DCMAKE_BUILD_TYPE={QUICK_BUILD}"
    execute("cmake", "-S", clone, "-B", tmp_path / "build", *options)
    user("make", "-C", "build")
    assert "100% tests passed" in user("ctest", "--test-dir", "build", "-R", "qa_calibrator").stdout
    user("cmake", "--install", "build", "--prefix", tmp_path / "my prefix")
    assert_works(
        user, tmp_path / "my prefix" / "bin" / "gr-hadtrx", BASE_PYTHON, needs_register=True
    )

    user("make", "-C", "build", "install", f"DESTDIR={tmp_path}/staged")
    installed = [
        Path(line)
        for line in (tmp_path / "build" / "install_manifest.txt").read_text().splitlines()
    ]
    assert Path("/usr/local/share/gnuradio/grc/blocks/hadtrx_doa_sink.block.yml") in installed
    if (
        "HADTRX_TEST_SYSTEM_INSTALL" not in os.environ
        or os.geteuid()
        or any(map(Path.exists, installed))
    ):
        pytest.skip(
            "only CI installs under /usr/local; the private prefix and a staged install passed"
        )
    new_folders = {folder for path in installed for folder in path.parents if not folder.exists()}
    try:
        user("cmake", "--install", "build")
        assert_works(user, "/usr/local/bin/gr-hadtrx", BASE_PYTHON, needs_register=False)
    finally:
        for path in installed:
            path.unlink(missing_ok=True)
        for folder in new_folders:
            shutil.rmtree(folder, ignore_errors=True)


def test_pip_from_git_by_way_of_a_wheel(user, clone, tmp_path):
    user(BASE_PYTHON, "-m", "venv", "--system-site-packages", "venv")
    python = tmp_path / "venv" / "bin" / "python"
    numpy = user(python, "-c", "import numpy; print(numpy.__file__)").stdout
    quick = {"PYTHONPATH": None, "SKBUILD_CMAKE_BUILD_TYPE": QUICK_BUILD}
    # With the same paths on every run, ccache knows the kernel.
    quick |= {
        "SKBUILD_BUILD_DIR": "build",
        "CMAKE_ARGS": f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
    }
    words = "--no-deps", "-w", tmp_path, f"git+file://{clone}"
    execute(python, "-m", "pip", "wheel", *words, env=quick)
    execute(python, "-m", "pip", "install", *tmp_path.glob("*.whl"), env=quick)
    assert user(python, "-c", "import numpy; print(numpy.__file__)").stdout == numpy
    assert_works(user, python.with_name("gr-hadtrx"), BASE_PYTHON, needs_register=True)


def test_the_core_runs_on_numpy_2_without_gnu_radio_and_doctor_says_what_is_wrong(user, tmp_path):
    user(BASE_PYTHON, "-m", "venv", "venv")
    python = tmp_path / "venv" / "bin" / "python"
    wheels = "numpy>=2", "scipy", "pytest"
    execute(python, "-m", "pip", "install", "--no-compile", *wheels, env={"PYTHONPATH": None})
    built = {"PYTHONPATH": str(Path(sys.modules["gnuradio.hadtrx"].__file__).parents[2])}
    tests = [
        next(ROOT.glob(f"tests/*/test_{name}.py"))
        for name in ("kernel", "model", "several", "track", "precoder")
    ]
    quick = "not table and not pairs and not bound_in_most and not jump and not papers_example"
    user(python, *PLAIN_PYTEST, "-k", quick, *tests, env=built)
    code = "from gnuradio import hadtrx; print(hadtrx.sweep('paper', trials=2, progress=False))"
    assert "rms_deg" in user(python, "-c", code, env=built).stdout
    assert (
        "another Python"
        in user(python, "-m", "gnuradio.hadtrx", "doctor", env=built, status=1).stdout
    )
    assert (
        "cannot import GNU Radio"
        in user(python, "-m", "gnuradio.hadtrx", "demo", env=built, status=1).stderr
    )

    if (
        int(sys.modules["numpy"].__version__[0]) == 1
    ):  # then this GNU Radio cannot work with that NumPy
        (packages,) = (tmp_path / "venv").glob("lib/*/site-packages")
        (packages / "system.pth").write_text("\n".join(site.getsitepackages([sys.base_prefix])))
        assert (
            "another NumPy"
            in user(python, "-m", "gnuradio.hadtrx", "doctor", env=built, status=1).stdout
        )
