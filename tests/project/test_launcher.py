"""The launcher's decisions, with the system's tools replaced by scripts that only keep a log."""

import shutil

import pytest
from helpers import ROOT, execute, python

TOOLS = {
    "dpkg-query": '[ "$4" = gnuradio ] || printf installed',
    "id": "echo 1000",
    "sudo": 'echo "sudo $*" >>"$LOG"',
    "cmake": """echo "cmake $1" >>"$LOG"
echo "[ 14%] Building CXX object a/beams.cc.o"
[ "$1" != "$BAD" ]""",
    "python3": """
case "$*" in
*gnuradio.gr*) echo "${FOUND:-$0}" ;;
"-m venv"*) mkdir -p "$4/bin" && cp "$0" "$4/bin/python" && echo venv >>"$LOG" ;;
*getsitepackages*) dirname "$LOG" ;;
*numpy.__version__*) echo 1.2.3 ;;
*) echo "python $*" >>"$LOG" ;;
esac""",
}


@pytest.fixture
def launch(tmp_path):
    checkout, tools = tmp_path / "a checkout", tmp_path / "tools"
    for name in ("cmake", "python"):
        shutil.copytree(ROOT / name, checkout / name)
    for name in ("gr-hadtrx", "CMakeLists.txt"):
        shutil.copy(ROOT / name, checkout)
    tools.mkdir()
    for name, body in TOOLS.items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)

    def launch(*words, status=0, **environment):
        (log := tmp_path / "log").write_text("")
        environment = {
            "PATH": f"{tools}:/usr/bin:/bin",
            "LOG": log,
            "HADTRX_PYTHON": None,
        } | environment
        said = execute(checkout / "gr-hadtrx", *words, env=environment, status=status).stderr
        return said, log.read_text().splitlines()

    launch.checkout = checkout
    return launch


def test_another_gnu_radio_is_used_and_only_changes_bring_work(launch):
    said, log = launch("doa", "a file")
    assert "using the GNU Radio of" in said and not any("sudo" in line for line in log)
    assert log[0] == "venv" and "pip install numpy==1.2.3 " in log[1]
    assert launch("doa", "a file") == ("", ["python -m gnuradio.hadtrx doa a file"])
    (launch.checkout / "python/hadtrx/kernel/simd.h").touch()
    assert launch("demo")[1] == ["cmake -S", "cmake --build", "python -m gnuradio.hadtrx demo"]


def test_the_build_shows_its_progress_and_a_failure_stops_the_command(launch):
    said, log = launch("demo", BAD="--build", status=1)
    assert "gr-hadtrx: [ 14%] compiling beams.cc\n" in said and "setup.log" in said
    assert log[-1] == "cmake --build"


def test_missing_packages_are_named_and_installed_through_sudo(launch):
    said, log = launch(
        "demo", FOUND="/usr/bin/false", status=1
    )  # Debian's own, and then a failing step
    assert (
        said.startswith("gr-hadtrx: installing Debian packages: gnuradio\n") and "setup.log" in said
    )
    assert log[0] == "sudo apt-get update" and log[1].endswith(
        "install -y --no-install-recommends gnuradio"
    )


def test_an_old_gnu_radio_gets_one_clear_message():
    code = """
        import sys
        from gnuradio import gr
        gr.api_version = lambda: "8"
        from gnuradio.hadtrx.cli.main import main
        sys.exit(main())
    """
    (line,) = python(code, "demo", status=1).stderr.splitlines()
    assert "needs 3.10" in line
