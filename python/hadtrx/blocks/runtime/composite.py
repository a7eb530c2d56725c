"""The base of our hierarchical blocks."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr

from . import lifetime
from .base import Block


class Composite(gr.hier_block2):
    """A hierarchical block around our own; `routes` says which of them has each message port."""

    keeps_blocks = True

    def __init__(self, name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        signatures = (
            gr.py_io_signature(len(types), len(types), types).gr_io_signature()
            for types in (inputs, outputs)
        )
        gr.hier_block2.__init__(self, name, *signatures)
        self.owner: Any = None
        self.port_types = list(inputs), list(outputs)
        self.routes: dict[str, Block] = {}

    def __del__(self) -> None:
        # A message port makes the C++ block own itself, and so keep its radio open for ever.
        if "_impl" in vars(self):
            self._impl.disconnect_all()

    def route_in(self, block: "Block | Composite", *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
            self.routes[port] = block.routes[port] if isinstance(block, Composite) else block

    def route_out(self, block: Block, *ports: str) -> None:
        for port in ports:
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)
            self.routes[port] = block

    def _own_blocks(self) -> list[Block]:
        return list(vars(self).get("_hadtrx_blocks", ()))

    @property
    def error(self) -> BaseException | None:
        """The `error` of whichever inner block has one."""
        return next(filter(None, [block.error for block in self._own_blocks()]), None)

    def counts(self) -> dict[str, int]:
        """The `counts` of the inner blocks."""
        return {kind: n for block in self._own_blocks() for kind, n in block.counts().items()}

    def to_basic_block(self) -> Any:
        call = lifetime.adopt(self)
        if call.get("src") is self and (block := self.routes.get(str(call["srcport"]))):
            block.note_consumer(call["srcport"], call["dst"], call["dstport"])
        return self._impl.to_basic_block()
