"""A progress bar on standard error, which appears only once the work has taken a while."""

import sys
import time
from typing import Any

_SILENT_S = 1.0


class Progress:
    def __init__(self, total: int, unit: str, silent_s: float = _SILENT_S) -> None:
        self._total, self._unit, self._due_s = total, unit, time.monotonic() + silent_s
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def reach(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._due_s:
            self._bar = progress_bar(self._total, self._unit, done)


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
