"""Runs a flowgraph for a subcommand."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any


def progress_bar(total: int, unit: str, done: int = 0) -> Any:
    from tqdm import tqdm

    period_s = 0.2 if sys.stderr.isatty() else 5
    return tqdm(
        total=total,
        unit=unit,
        unit_scale=total > 9999,
        initial=done,
        mininterval=period_s,
        leave=False,
    )


def run_flowgraph(top: Any, total: int = 0, done: Callable[[], int] = lambda: 0) -> None:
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
        if total and not sys.stdout.isatty() and not ended.wait(1.0):
            bar = stack.enter_context(progress_bar(total, " samples", done()))
            while not ended.wait(0.1):
                bar.update(done() - bar.n)
        while not ended.wait(0.1):
            pass
    if unseen_failures:
        unseen_failures.clear()
        sys.exit(1)
