"""Runs a flowgraph for a subcommand."""

import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any


def progress_bar(total: int, unit: str, delay_s: float) -> Any:
    from tqdm import tqdm

    period_s = 0.2 if sys.stderr.isatty() else 5
    return tqdm(
        total=total,
        unit=unit,
        unit_scale=total > 9999,
        delay=delay_s,
        mininterval=period_s,
        leave=False,
    )


def run_flowgraph(top: Any, total: int = 0, done: Callable[[], int] = lambda: 0) -> None:
    """To its end or Ctrl-C. If a block failed, it has said why, and the command exits."""
    from ..blocks.lifetime import unseen_failures

    ended = threading.Event()

    def wait() -> None:
        top.wait()
        ended.set()

    top.start()
    threading.Thread(target=wait, daemon=True).start()
    with ExitStack() as stack:
        stack.callback(ended.wait)
        stack.callback(lambda: ended.is_set() or top.stop())
        if not ended.wait(1.0) and total:
            bar = stack.enter_context(progress_bar(total, " samples", 0))
            while not ended.wait(0.1):
                bar.update(done() - bar.n)
        while not ended.wait(0.1):
            pass
    if unseen_failures:
        unseen_failures.clear()
        sys.exit(1)
