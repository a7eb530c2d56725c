"""Reads and writes GNU Radio's stream tags.

`unlock()` throws away the samples and tags in every buffer, so a block that tags sends its state
again afterwards.
"""

from collections.abc import Iterator
from typing import Any

import pmt

from ...model.context import DICTIONARIES, PLAN, WEIGHTS, StreamContext
from ...model.plan_fields import plan_to_fields
from ...model.schedule import Schedule
from .base import Block
from .messages import fields_of, from_pmt, to_pmt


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
    """Hands the tags of input 0 to a `StreamContext`.

    `forward` is given the tags that the block does not replace, for a block that passes samples
    through one for one.
    """

    def __init__(
        self, block: Block, context: StreamContext, forward: TagWriter | None = None
    ) -> None:
        self._block, self.context, self._forward, self._scanned = block, context, forward, 0

    def begin(self) -> None:
        self._scanned = 0
        if self._block.resumed:
            self.context.resume()
        else:
            self.context.restart(self._block.stated_array())

    def spans(self, count: int) -> Iterator[tuple[int, int]]:
        self.read(count)
        return self.context.spans(count)

    def read(self, count: int) -> None:
        """The tags of the next `count` items."""
        block, context, first = self._block, self.context, self._block.gateway.nitems_read(0)
        context.position = block.read
        if first + count <= self._scanned:
            return
        tags = block.gateway.get_tags_in_range(0, max(first, self._scanned), first + count)
        self._scanned = first + count
        for tag in tags:
            key, index = pmt.write_string(tag.key), tag.offset - first
            if self._forward and not (key in (PLAN, WEIGHTS) and context.wants(key)):
                self._forward.write_plain(index, key, tag.value)
            if context.wants(key):
                try:
                    value = (fields_of if key in DICTIONARIES else from_pmt)(tag.value)
                    context.note(block.read + index, key, value)
                except (TypeError, ValueError) as error:
                    context.refuse(key, error)
