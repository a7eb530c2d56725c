"""A pass-through block beside a radio, which notices when the radio stalls."""

import threading
import time
from collections.abc import Sequence

from .. import checks
from ..blocks.runtime.base import Block
from ..blocks.runtime.ports import Ports
from ..errors import DeviceError
from ..model.wiring import Wiring
from .usrp import Usrp


class Watched(Block):
    """The scheduler keeps asking a block what it needs while it lacks input, but not while it lacks
    room for output. So the first tells of a stalled source, and the second of a stalled sink.
    """

    usrp: Usrp

    def __init__(
        self,
        name: str,
        address: str,
        ports: tuple[Ports, Ports],
        channel_map: Sequence[int] | None,
        conjugate: bool,
        timeout_s: float,
        **buffers: int,
    ) -> None:
        self._in, self._out = ports
        self._wiring = Wiring(self._in.channels, channel_map, conjugate)
        checks.integer(
            "the length of the channel map", len(self._wiring.order), *[self._in.channels] * 2
        )
        self._timeout_s = timeout_s
        self._receives, self._address = name == "usrp_source", address
        super().__init__(name, self._in.signature, self._out.signature, **buffers)

    def begin(self) -> None:
        self._asked_at_s = time.monotonic()
        self._ended = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        self.usrp.begin()

    def end(self) -> None:
        self._ended.set()
        self._watcher.join()
        self.usrp.end()

    def needed(self) -> int:
        self._asked_at_s = time.monotonic()
        return 1

    def revive(self, stalled_s: float) -> bool:
        """May try to end a stall that has gone on for so long, and says whether it did."""
        return False

    def _watch(self) -> None:
        read, stalled_s, tried_s = self.read, 0.0, 0.0
        while not self._ended.wait(0.1):
            starved = time.monotonic() - self._asked_at_s < 0.4
            stalled_s = stalled_s + 0.1 if self.read == read and starved == self._receives else 0.0
            read, tried_s = self.read, min(tried_s, stalled_s)
            try:
                tried_s = stalled_s if self.revive(stalled_s - tried_s) else tried_s
            except DeviceError as error:
                return self.fail(error)
            if stalled_s > self._timeout_s:
                verb = "sent" if self._receives else "taken"
                return self.fail(
                    DeviceError(
                        f"the USRP at {self._address!r} has {verb} no samples for "
                        f"{self._timeout_s:g} s; "
                        "check its cable and clock, and that the link can carry this sample rate"
                    )
                )
