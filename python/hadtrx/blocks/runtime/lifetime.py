"""Keeps Python blocks alive for as long as C++ may call them, and ends flowgraphs that fail.

GNU Radio holds no reference to a Python block, and tells a block neither its flowgraph nor who
takes its messages. All of that is at hand in `connect` and `msg_connect`, though, at the moment
when they ask the block for its C++ side.
"""

import atexit
import ctypes
import gc
import re
import sys
import threading
import time
from functools import cache
from typing import Any
from weakref import WeakSet

from gnuradio import gr

_kept: set[Any] = set()
running: set[Any] = set()
failed: WeakSet[Any] = WeakSet()
unseen_failures: set[Any] = set()


def adopt(block: Any) -> dict[str, Any]:
    """Ties `block` to the flowgraph that is connecting it. Returns that call's arguments."""
    frame: Any = sys._getframe(2)
    for _ in range(4):
        if frame.f_code.co_name == "wrapped":
            arguments = frame.f_locals
            owner = arguments.get("self")
            if isinstance(owner, gr.top_block) or hasattr(type(owner), "keeps_blocks"):
                if owner is not block:
                    vars(owner).setdefault("_hadtrx_blocks", set()).add(block)
                    block.owner = owner
                    return arguments
                return {}
            _kept.add(block)  # someone's hierarchical block, which may itself be a temporary
            return arguments
        if not (frame := frame.f_back):
            break
    return {}


def _flowgraphs_of(block: Any) -> list[Any]:
    owner = block.owner
    while owner is not None:
        if isinstance(owner, gr.top_block):
            return [owner]
        owner = owner.owner
    named = re.compile(f"(^|->){re.escape(block.alias())}:", re.MULTILINE).search
    tops = (item for item in gc.get_objects() if issubclass(type(item), gr.top_block))
    return [
        top for top in tops if "_impl" in vars(top) and named(top.edge_list() + top.msg_edge_list())
    ]


def failed_beside(block: Any) -> bool:
    """Whether a block of the same flowgraph has failed, and so explains what follows."""
    tops = _flowgraphs_of(block)
    return any(top in tops for other in list(failed) for top in _flowgraphs_of(other))


def end_flowgraph(block: Any) -> None:
    """From a thread of its own, as the caller may be one that `stop` has to interrupt."""

    def stop() -> None:
        for top in _flowgraphs_of(block):
            top.stop()

    threading.Thread(target=stop, daemon=True).start()


@cache
def watch_exit() -> None:
    """Once there is a block. Importing the package must change nothing in the process."""
    atexit.register(_at_exit)


def _at_exit() -> None:
    # A block thread that enters Python while it shuts down aborts the process.
    for top in {top for block in list(running) for top in _flowgraphs_of(block)}:
        top.stop()
    deadline_s = time.monotonic() + 3
    while running and time.monotonic() < deadline_s:
        time.sleep(0.01)
    # A script made by Companion has no other way to tell its caller.
    if unseen_failures and not hasattr(sys, "ps1"):
        _exit_with_failure()


def _exit_with_failure() -> None:
    """From C's own exit handlers, so that Python first runs the user's and closes their files."""
    libc = ctypes.CDLL(None)
    for function, argument in ((libc._exit, 1), (libc.fflush, None)):  # they run in reverse
        libc.__cxa_atexit(function, ctypes.c_void_p(argument), None)
