"""Stream tags: ours, and a radio's `rx_time`, `rx_rate` and `rx_freq`.

`unlock()` drops the tags in a buffer, and later ones arrive early by the samples left in it. So
each of our tags carries its sample number as a `stamp`, and recent ones are sent again.
"""

from bisect import insort
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import pmt

from .. import checks
from ..errors import DataError, HadtrxError
from .base import Block
from .messages import fields_of, from_pmt, to_pmt

PLAN, WEIGHTS, GAP = "hadtrx_plan", "hadtrx_weights", "hadtrx_gap"
FREQUENCY, RATE, TIME = "rx_freq", "rx_rate", "rx_time"
# On one sample they apply in this order: a new plan starts after the gap.
_ORDER = (RATE, TIME, GAP, FREQUENCY, PLAN, WEIGHTS)
_STAMPED = (PLAN, WEIGHTS, GAP)


class TagWriter:
    def __init__(self, block: Block, ports: int) -> None:
        self._block, self._ports = block, ports
        self._recent: deque[tuple[str, Any]] = deque(maxlen=64)

    def begin(self) -> None:
        if not self._block.resumed:
            self._recent.clear()
        for key, value in self._recent:
            self.write_plain(0, key, value)

    def write(self, index: int, key: str, fields: dict[str, Any]) -> None:
        """Tag item `index` of this call's output, on every port."""
        value = to_pmt(fields | {"stamp": self._block.written + index})
        self._recent.append((key, value))
        self.write_plain(index, key, value)

    def write_plain(self, index: int, key: str, value: Any) -> None:
        gateway = self._block.gateway
        for port in range(self._ports):
            gateway.add_item_tag(port, gateway.nitems_written(0) + index, pmt.intern(key), value)


class TagReader:
    """Reads input 0. `handlers` get a tag's value; the one for `GAP` gets the samples lost.

    `forward` is given the tags that the block does not replace, for a block that passes samples
    through one for one. `shift` is our sample number less that of the block that stamps the tags.
    """

    def __init__(
        self,
        block: Block,
        handlers: dict[str, Callable[[Any], None]],
        sample_rate_hz: float = 0.0,
        forward: TagWriter | None = None,
    ) -> None:
        self._block, self._forward = block, forward
        self._handlers = ({RATE: self._on_rate, TIME: self._on_time} if GAP in handlers else {}) | handlers
        self._given_rate_hz = checks.number("sample_rate_hz", sample_rate_hz, 0, 1e12)
        self._reset()

    def _reset(self) -> None:
        self.shift = self._scanned = self._position = 0
        self.time: tuple[int, int, float] | None = None  # a sample, and its seconds and fraction
        self._rate_hz = self._given_rate_hz
        self._due: list[tuple[int, int, str, Any]] = []
        self._stamps: dict[str, int] = {}

    def begin(self) -> None:
        self._scanned = 0
        if not self._block.resumed:
            self._reset()

    def spans(self, count: int) -> Iterator[tuple[int, int]]:
        """Runs of the next `count` items between tags. Each run's tags are applied before it."""
        self._scan(count)
        start, read = 0, self._block.read
        while start < count:
            self._position = read + start
            while self._due and self._due[0][0] <= self._position:
                _, _, key, value = self._due.pop(0)
                self._apply(key, value)
            stop = min(count, self._due[0][0] - read) if self._due else count
            yield start, stop
            start = stop

    def _scan(self, count: int) -> None:
        block, first = self._block, self._block.gateway.nitems_read(0)
        if first + count <= self._scanned:
            return
        tags = block.gateway.get_tags_in_range(0, max(first, self._scanned), first + count)
        self._scanned = first + count
        for tag in tags:
            key, index = pmt.write_string(tag.key), tag.offset - first
            if self._forward and (key not in (PLAN, WEIGHTS) or key not in self._handlers):
                self._forward.write_plain(index, key, tag.value)
            if key in self._handlers and (position := self._place(key, tag.value, block.read + index)) is not None:
                insort(self._due, (position, _ORDER.index(key), key, tag.value), key=lambda t: t[:2])

    def _place(self, key: str, value: Any, position: int) -> int | None:
        try:
            stamp = pmt.to_long(pmt.dict_ref(value, pmt.intern("stamp"), pmt.PMT_NIL))
        except (ValueError, TypeError, RuntimeError):
            return position
        if not self._block.resumed:
            self.shift = position - stamp
        elif stamp <= self._stamps.get(key, -1):
            return None
        self._stamps[key] = stamp
        return stamp + self.shift

    def _apply(self, key: str, value: Any) -> None:
        try:
            value = fields_of(value) if key in _STAMPED else from_pmt(value)
            if key == GAP:
                value = checks.integer("its samples", value.get("samples"), -(2**53))
            elif key in (FREQUENCY, RATE):
                value = checks.number("its value", value, 0, 1e13)
            self._handlers[key](value)
        except (HadtrxError, TypeError, ValueError) as error:
            self._block.reporter.warn("refused_tags", f"refused a `{key}` tag: {error}")

    def _on_rate(self, rate_hz: float) -> None:
        if self._rate_hz and rate_hz != self._rate_hz:
            self.time = None
        self._rate_hz = rate_hz

    def _on_time(self, time: Any) -> None:
        if not isinstance(time, tuple) or len(time) != 2:
            raise DataError("it must be a tuple of whole and fractional seconds")
        now = self._position, checks.integer("seconds", time[0], 0), checks.number("the fraction", time[1], -1, 2)
        before, self.time = self.time, now
        if before and not self._rate_hz:
            raise DataError("lost samples cannot be counted with no `rx_rate` tag; set sample_rate_hz")
        if before:
            elapsed_s = (now[1] - before[1]) + (now[2] - before[2])
            if lost := round(elapsed_s * self._rate_hz) - (now[0] - before[0]):
                self._handlers[GAP](lost)
