"""Runs a flowgraph for a subcommand."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ..progress import Progress


def run_flowgraph(
    top: Any, total: int = 0, done: Callable[[], int] = lambda: 0, rows_on_screen: bool = False
) -> None:
    """To its end or Ctrl-C. If a block failed, it has said why, and the command exits."""
    from ..blocks.runtime.lifetime import unseen_failures

    ended = threading.Event()

    def wait() -> None:
        top.wait()
        ended.set()

    top.start()
    threading.Thread(target=wait, daemon=True).start()
    with ExitStack() as stack:
        stack.callback(ended.wait)
        stack.callback(lambda: ended.is_set() or top.stop())
        # Rows on a terminal show the progress themselves, and a bar would garble them.
        progress = stack.enter_context(Progress(total, " samples"))
        while not ended.wait(0.1):
            if total and not rows_on_screen:
                progress.reach(done())
    if unseen_failures:
        unseen_failures.clear()
        sys.exit(1)
