"""What its tags say of a stream: ours, and a radio's `rx_time`, `rx_rate` and `rx_freq`."""

from bisect import insort
from collections.abc import Callable, Iterator
from typing import Any

from .. import checks
from ..errors import DataError, HadtrxError
from ..log import Reporter
from .agreement import ArrayClaim, MismatchError, compare

PLAN, WEIGHTS, GAP, ARRAY = "hadtrx_plan", "hadtrx_weights", "hadtrx_gap", "hadtrx_array"
PACKET, BLANK, GEOMETRY = "hadtrx_packet", "hadtrx_blank", "hadtrx_geometry"
FREQUENCY, RATE, TIME = "rx_freq", "rx_rate", "rx_time"
# On one sample they apply in this order: a new plan starts after the gap.
KEYS = (ARRAY, RATE, TIME, GAP, PACKET, FREQUENCY, GEOMETRY, PLAN, WEIGHTS, BLANK)
DICTIONARIES = (ARRAY, PLAN, WEIGHTS, GAP, BLANK, GEOMETRY)


class StreamContext:
    """Checks each tag, keeps what it says, and tells its reader at the tag's own sample.

    The reader's `handlers` get a tag's value, while the attributes still hold the one before. Those
    for `GAP` and `BLANK` get a number of samples. A jump in `rx_time` comes as a `GAP`.

    Attributes:
        position: The number of the next sample.
        time: The last `rx_time`: its sample, seconds and fraction.
        frequency_hz: The last `rx_freq`.
    """

    def __init__(
        self,
        reporter: Reporter,
        handlers: dict[str, Callable[[Any], None]],
        sample_rate_hz: float = 0.0,
    ) -> None:
        self.handlers, self._reporter, self._given_rate_hz = handlers, reporter, sample_rate_hz
        self.restart()

    def restart(self, claim: ArrayClaim | None = None) -> None:
        """A new stream begins, for a reader that assumes this array."""
        self.position, self._claim, self._rate_hz = 0, claim, self._given_rate_hz
        self.time: tuple[int, int, float] | None = None
        self.frequency_hz: float | None = None
        self.resume()

    def resume(self) -> None:
        """The samples under way are gone, and their tags with them."""
        self._due: list[tuple[int, int, str, Any]] = []
        self._blank_until = 0

    def set_rate(self, rate_hz: float) -> None:
        """From a user; 0 leaves it to the tags."""
        self._given_rate_hz = rate_hz
        if rate_hz and rate_hz != self._rate_hz:
            self._rate_hz, self.time = rate_hz, None

    def wants(self, key: str) -> bool:
        if key in (RATE, TIME) and GAP in self.handlers:
            return True
        return key in self.handlers or (key == ARRAY and self._claim is not None)

    def note(self, sample: int, key: str, value: Any) -> None:
        """A tag that is still to come. The value of one of the `DICTIONARIES` is a dict."""
        insort(self._due, (sample, KEYS.index(key), key, value), key=lambda item: item[:2])

    def spans(self, count: int) -> Iterator[tuple[int, int]]:
        """Runs of the next `count` samples between tags. Each run's tags are applied before it."""
        first = self.position
        while (start := self.position - first) < count:
            while self._due and self._due[0][0] <= self.position:
                self._apply(*self._due.pop(0)[2:])
            stop = min(count, self._due[0][0] - first) if self._due else count
            yield start, stop
            self.position = first + stop

    def blanked(self, count: int) -> int:
        """How many of the next `count` samples are of no use."""
        return min(max(self._blank_until - self.position, 0), count)

    def refuse(self, key: str, error: Exception) -> None:
        self._reporter.warn("refused_tags", f"refused a `{key}` tag: {error}")

    def _apply(self, key: str, value: Any) -> None:
        tell = self.handlers.get(key, lambda _: None)
        try:
            if key == ARRAY:
                self._compare(ArrayClaim.from_fields(value))
            elif key == TIME:
                self._take_time(value)
            elif key == GAP:
                tell(checks.integer("its samples", value.get("samples"), -(2**53)))
            elif key == BLANK:
                samples = checks.integer("its samples", value.get("samples"), 0)
                self._blank_until = self.position + samples
                tell(samples)
            elif key == FREQUENCY:
                tell(frequency_hz := checks.number("its value", value, 0, 1e13))
                self.frequency_hz = frequency_hz
            elif key == RATE:
                rate_hz = checks.number("its value", value, 0, 1e13)
                self.time = self.time if self._rate_hz in (0, rate_hz) else None
                self._rate_hz = rate_hz
                tell(rate_hz)
            else:
                tell(value)
        except MismatchError:
            raise
        except (HadtrxError, TypeError, ValueError) as error:
            self.refuse(key, error)

    def _compare(self, sender: ArrayClaim) -> None:
        if self._claim and (warning := compare(sender, self._claim)):
            self._reporter.warn_once("other_array", warning)

    def _take_time(self, time: Any) -> None:
        """Samples were lost if more time has passed than the samples between two tags take."""
        if not isinstance(time, tuple) or len(time) != 2:
            raise DataError("it must be a tuple of whole and fractional seconds")
        now = (
            self.position,
            checks.integer("seconds", time[0], 0),
            checks.number("the fraction", time[1], -1, 2),
        )
        before, self.time = self.time, now
        if before and not self._rate_hz:
            raise DataError(
                "lost samples cannot be counted with no `rx_rate` tag; set sample_rate_hz"
            )
        if before:
            elapsed_s = (now[1] - before[1]) + (now[2] - before[2])
            if lost := round(elapsed_s * self._rate_hz) - (now[0] - before[0]):
                self.handlers[GAP](lost)
