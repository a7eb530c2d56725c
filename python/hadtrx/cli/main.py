"""Picks the subcommand, and turns errors into one line and an exit status."""

import argparse
import logging
import os
import sys
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..errors import HadtrxError

COMMANDS = {
    "demo": "find Bob, and send him a message that is hidden from other directions",
    "doa": "measure directions in a recording",
    "learn": "learn a direction from the output of doa",
    "design": "design the transmit weights",
    "keygen": "make the key with which Bob proves who he is",
    "send": "send a file to Bob, from an array on USRPs",
    "receive": "receive a file as Bob, on a USRP",
    "link": "rehearse both ends of a file's delivery, with a stranger on the air",
    "calibrate": "calibrate or check an array from a recording",
    "shifters": "test that each phase shifter does as it is told",
    "sweep": "compare estimators or precoders by Monte Carlo trials",
    "figures": "draw the paper's figures",
    "bench": "measure speed and memory",
    "doctor": "say what is wrong with the installation",
    "register": "make Companion find this installation",
}
_LAUNCHER_COMMANDS = {
    "test": "run the checks and the tests",
    "docs": "build the manual and the API reference as a site",
    "rehearse": "run the whole transceiver on a virtual USRP, under the real driver",
    "virtual": "run another command where the virtual USRP can be opened",
    "python": "run Python with the module importable",
    "grc": "open GNU Radio Companion with the blocks in it",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see `{self.prog} --help`\n")


def _parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="gr-hadtrx", description="Direction finding and directional modulation.")
    parser.add_argument("--version", action="version", version=f"gr-hadtrx {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: a later option must not break a script that used one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:  # the others stay unloaded, so `doctor` runs when they cannot
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if "HADTRX_LAUNCHER" in os.environ:
        for name, summary in _LAUNCHER_COMMANDS.items():
            commands.add_parser(name, help=summary)
    if not words:
        parser.exit(2, parser.format_help())
    return parser.parse_args(words)


def main() -> int:
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")  # GNU Radio would log among the results
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # small matrices: more threads only spin
    logging.basicConfig(format="gr-hadtrx: %(message)s")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        arguments = _parse(sys.argv[1:])
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except HadtrxError as error:
        problem, status = str(error), error.exit_status
    except BrokenPipeError:
        problem, status = "", 0
    except OSError as error:
        problem, status = f"{error}; check the path and the free space", 1
    except ImportError as error:
        problem, status = f"{error}; `gr-hadtrx doctor` names the remedy", 1
    except MemoryError:
        problem, status = "out of memory; use a smaller array or fewer snapshots", 1
    except KeyboardInterrupt:
        problem, status = "", 130
    if problem:
        print("gr-hadtrx:", " ".join(problem.splitlines()), file=sys.stderr)
    try:
        sys.stdout.flush()
    except OSError:  # or Python would try again at exit, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
