"""Time-division duplex: the schedule that the sources and sinks on one device share."""

import threading
from collections import deque
from dataclasses import dataclass

from ..errors import SettingError

_REMEMBERED_BURSTS = 256  # a source reads its samples long before so many more have been sent


@dataclass(eq=False)
class Use:
    """What one source ("rx") or sink ("tx") does with the device. Times are the device's."""

    side: str
    frequency_hz: float
    sample_rate_hz: float
    has_lines: bool
    takes_turns: bool = True
    in_burst: bool = False  # a sink's: it has the device until a time that is not yet known
    scanned_s: float | None = None  # a scanning source's: its whole frames are queued until then

    def clashes(self, other: "Use") -> bool:
        """The source would hear the sink, or both need the one queue of timed commands."""
        apart_hz = abs(self.frequency_hz - other.frequency_hz)
        overlap = apart_hz < (self.sample_rate_hz + other.sample_rate_hz) / 2
        audible = overlap and self.takes_turns and other.takes_turns
        return self.side != other.side and (audible or (self.has_lines and other.has_lines))


class Turns:
    """A sink takes the device for a burst, and the sources keep off it for that time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.running: list[Use] = []
        self._bursts: deque[tuple[float, float, Use]] = deque(maxlen=_REMEMBERED_BURSTS)

    def join(self, use: Use) -> None:
        with self._lock:
            if any(o.side == use.side and o.has_lines and use.has_lines for o in self.running):
                name = "usrp_source" if use.side == "rx" else "usrp_sink"
                raise SettingError(
                    f"another {name} already sets shifters on this device, which has one queue of "
                    "timed commands; use one block for the whole array"
                )
            if not self.running:
                self._bursts.clear()  # the clock may have been set since
            self.running = [*self.running, use]

    def leave(self, use: Use) -> None:
        with self._lock:
            self.running = [other for other in self.running if other is not use]

    def rivals(self, use: Use) -> list[Use]:
        return [other for other in self.running if use.clashes(other)]

    def occupy(self, use: Use, start_s: float, stop_s: float) -> None:
        with self._lock:
            if self._bursts and self._bursts[-1][2] is use and start_s <= self._bursts[-1][1]:
                start_s = self._bursts.pop()[0]
            self._bursts.append((start_s, stop_s, use))

    def occupied(self, use: Use, since_s: float) -> list[tuple[float, float]]:
        """The spans that the source `use` must not measure, of those that end after `since_s`."""
        with self._lock:
            return [b[:2] for b in self._bursts if b[1] > since_s and use.clashes(b[2])]
