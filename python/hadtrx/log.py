"""Counted, rate-limited warnings, through Python's `hadtrx` logger."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import with_plain_numbers

logger = logging.getLogger("hadtrx")

_QUIET_S = 10.0
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)
logger.addFilter(lambda _: not _silenced.get())


@contextmanager
def silenced() -> Iterator[None]:
    """For this thread alone, in work whose result already says what the warnings would."""
    before = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(before)


class Reporter:
    """Counts events by kind. Unless `quiet`, it logs each kind at most once in ten seconds."""

    def __init__(self, name: str = "", quiet: bool = False) -> None:
        self.name, self.quiet = name, quiet
        self.counts: Counter[str] = Counter()
        self._logged_at_s: dict[str, float] = {}

    def count(self, kind: str, events: int = 1) -> None:
        if events:
            self.counts[kind] += int(events)

    def warn(self, kind: str, message: str, events: int = 1) -> None:
        if not events:
            return
        self.count(kind, events)
        now_s = time.monotonic()
        if not self.quiet and now_s - self._logged_at_s.get(kind, -_QUIET_S) >= _QUIET_S:
            self._logged_at_s[kind] = now_s
            total, message = self.counts[kind], with_plain_numbers(message)
            origin = f"{self.name}: " if self.name else ""
            logger.warning("%s%s%s", origin, message, f" ({total} so far)" if total > 1 else "")

    def warn_once(self, kind: str, message: str) -> None:
        """For what will not change while the block runs."""
        if not self.counts[kind]:
            self.warn(kind, message)
