"""Stream tags: ours, and a radio's `rx_time`, `rx_rate` and `rx_freq`.

`unlock()` throws away the samples and tags in every buffer, so a block that tags sends its state
again afterwards.
"""

from bisect import insort
from collections.abc import Callable, Iterator
from typing import Any

import pmt

from ... import checks
from ...errors import DataError, HadtrxError
from ...model.geometry import Array
from ...model.plan import Plan
from ...model.plan_fields import plan_from_fields, plan_to_fields
from ...model.schedule import Schedule
from .base import Block
from .messages import fields_of, from_pmt, to_pmt

PLAN, WEIGHTS, GAP = "hadtrx_plan", "hadtrx_weights", "hadtrx_gap"
PACKET, BLANK, GEOMETRY = "hadtrx_packet", "hadtrx_blank", "hadtrx_geometry"
FREQUENCY, RATE, TIME = "rx_freq", "rx_rate", "rx_time"
# On one sample they apply in this order: a new plan starts after the gap.
_ORDER = (RATE, TIME, GAP, PACKET, FREQUENCY, GEOMETRY, PLAN, WEIGHTS, BLANK)
_DICTIONARIES = (PLAN, WEIGHTS, GAP, BLANK, GEOMETRY)


def plan_in(fields: dict[str, Any], array: Array, scan: Plan) -> tuple[Plan, int]:
    """A plan tag's plan, and the samples that it has run for. With no weights it is the `scan`."""
    elapsed = checks.integer("elapsed", fields.get("elapsed", 0), -(2**53))
    if "elapsed" in fields and "weights" not in fields:
        return scan, elapsed
    return plan_from_fields(fields, array, scan.snapshots), elapsed


class TagWriter:
    def __init__(self, block: Block, ports: int) -> None:
        self._block, self._ports = block, ports

    def write(self, index: int, key: str, fields: dict[str, Any]) -> None:
        """Tag item `index` of this call's output, on every port."""
        self.write_plain(index, key, to_pmt(fields))

    def write_plan(self, index: int, schedule: Schedule, position: int) -> None:
        """`position` is that item's number in the schedule; requests count in `sample`."""
        place = {"elapsed": position - schedule.origin, "sample": self._block.written + index}
        self.write(index, PLAN, plan_to_fields(schedule.plan) | place)

    def write_plain(self, index: int, key: str, value: Any) -> None:
        gateway = self._block.gateway
        for port in range(self._ports):
            gateway.add_item_tag(port, gateway.nitems_written(0) + index, pmt.intern(key), value)


class TagReader:
    """Reads input 0. `handlers` get a tag's value; those for `GAP` and `BLANK` get its samples.

    `forward` is given the tags that the block does not replace, for a block that passes samples
    through one for one.
    """

    def __init__(
        self,
        block: Block,
        handlers: dict[str, Callable[[Any], None]],
        sample_rate_hz: float = 0.0,
        forward: TagWriter | None = None,
    ) -> None:
        self._block, self._forward = block, forward
        self._pass_rate = handlers.get(RATE)
        self._handlers = handlers | (
            {RATE: self._on_rate, TIME: self._on_time} if GAP in handlers else {}
        )
        self._given_rate_hz = checks.number("sample_rate_hz", sample_rate_hz, 0, 1e12)
        self._reset()

    def _reset(self) -> None:
        self._scanned = self._position = 0
        self.time: tuple[int, int, float] | None = None  # a sample, and its seconds and fraction
        self._rate_hz = self._given_rate_hz
        self._due: list[tuple[int, int, str, Any]] = []

    def set_rate(self, rate_hz: float) -> None:
        """From a user; 0 leaves it to the tags."""
        self._given_rate_hz = rate_hz
        if rate_hz and rate_hz != self._rate_hz:
            self._rate_hz, self.time = rate_hz, None

    def begin(self) -> None:
        self._scanned = 0
        self._due.clear()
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
            if key in self._handlers:
                due = block.read + index, _ORDER.index(key), key, tag.value
                insort(self._due, due, key=lambda item: item[:2])

    def _apply(self, key: str, value: Any) -> None:
        try:
            value = fields_of(value) if key in _DICTIONARIES else from_pmt(value)
            if key == GAP:
                value = checks.integer("its samples", value.get("samples"), -(2**53))
            elif key == BLANK:
                value = checks.integer("its samples", value.get("samples"), 0)
            elif key in (FREQUENCY, RATE):
                value = checks.number("its value", value, 0, 1e13)
            self._handlers[key](value)
        except (HadtrxError, TypeError, ValueError) as error:
            self._block.reporter.warn("refused_tags", f"refused a `{key}` tag: {error}")

    def _on_rate(self, rate_hz: float) -> None:
        if self._rate_hz and rate_hz != self._rate_hz:
            self.time = None
        self._rate_hz = rate_hz
        if self._pass_rate:
            self._pass_rate(rate_hz)

    def _on_time(self, time: Any) -> None:
        if not isinstance(time, tuple) or len(time) != 2:
            raise DataError("it must be a tuple of whole and fractional seconds")
        now = (
            self._position,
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
                self._handlers[GAP](lost)
