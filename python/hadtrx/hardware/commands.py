"""A USRP's clock and command queue, as far as the host can know them without asking.

The device runs commands in order, and reading its clock is one of them. A call therefore waits
behind every timed command, as it does for a full queue, and gr-uhd keeps Python's lock meanwhile:
all blocks would freeze. So the clock is read only when the queue is empty, and carried on by the
host's own in between.
"""

import threading
import time
from collections import deque
from collections.abc import Callable

_REREAD_S = 4.0
_DRIFT = 1e-4  # between two crystals, at worst
_TRANSIT_S = 0.0005  # of a command, from the host to the device
_READS = 3  # another thread may run between a read and its time stamp; the quickest one counts


class Commands:
    """Times are the device's, in seconds. Hold `lock` around all that talks to the device."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # the command time is the whole device's
        self.forget()

    def forget(self) -> None:
        """The device's clock has been set."""
        self._queued: deque[float] = deque(maxlen=2048)
        self._offset_s, self._read_at_s = 0.0, -float("inf")

    def expire(self) -> None:
        """The clock may have jumped, as a B210's does when a stream of two channels opens."""
        self._read_at_s = -float("inf")

    @property
    def stale(self) -> bool:
        return time.monotonic() - self._read_at_s > _REREAD_S

    def read_clock(self, get_time_s: Callable[[], float]) -> None:
        reads = []
        for _ in range(_READS):
            asked_s, device_s = time.monotonic(), get_time_s()
            reads.append((time.monotonic() - asked_s, device_s - asked_s))
        self._offset_s, self._read_at_s = min(reads)[1], time.monotonic()

    def now_s(self) -> float:
        return time.monotonic() + self._offset_s

    def _uncertainty_s(self) -> float:
        return _TRANSIT_S + _DRIFT * min(time.monotonic() - self._read_at_s, 100)

    def soonest_s(self) -> float:
        """By when a command that is sent now will surely have run."""
        return max(self.now_s() + self._uncertainty_s(), self._queued[-1] if self._queued else 0)

    def note(self, time_s: float) -> float:
        """A command was just sent for `time_s`. Returns by when it will surely have run."""
        self._queued.append(max(time_s, self.soonest_s()))
        return self._queued[-1]

    def wait_s(self, most: int) -> float:
        """How long until at most that many commands are left in the queue."""
        if len(self._queued) <= most:
            return 0.0
        return max(self._queued[-1 - most] + self._uncertainty_s() - self.now_s(), 0.0)
