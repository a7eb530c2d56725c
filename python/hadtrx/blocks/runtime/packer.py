"""The first stage of `dm_source`: payload to frames' bodies."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from ...errors import DataError
from ...link.framing import MAX_PDU_BYTES, FrameFormat, Piece
from .buffered import Buffered
from .messages import from_pmt
from .metadata import serialised

_FLUSH_S = 0.1
_FRAMES_AT_ONCE = 32


class Packer(Buffered):
    def __init__(self, frame_format: FrameFormat, from_stream: bool, spare_bytes: int) -> None:
        """`spare_bytes` of each frame are left free, for the tag of a keyed link."""
        super().__init__(
            "dm_source",
            [np.uint8] if from_stream else [],
            [np.uint8],
            input_items=2**16 if from_stream else 0,
        )
        self._format, self._from_stream = frame_format, from_stream
        self._pieces: deque[Piece] = deque()
        self._spare_bytes, self._offset = spare_bytes, 0
        self._short: tuple[int, float] | None = None
        self.take_messages("pdus", self._on_pdu, raw=True)

    @property
    def taken_bytes(self) -> int:
        return self._offset

    def reset(self) -> None:
        """Receivers count from 0 again, so what still waits is numbered from there."""
        first = self._pieces[0].offset if self._pieces else self._offset
        self._pieces = deque(piece._replace(offset=piece.offset - first) for piece in self._pieces)
        self._offset -= first

    def begin(self) -> None:
        super().begin()
        self._short = None

    def _on_pdu(self, message: Any) -> None:
        if self._from_stream:
            raise DataError("the payload is set to bytes; set it to pdu")
        metadata = b""
        if pmt.is_symbol(message):  # from a Message Edit Box, which starts by sending no text
            if not (data := pmt.symbol_to_string(message).encode()):
                return
        elif pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
            data = from_pmt(pmt.cdr(message)).tobytes()
            # Bob acknowledges bytes, so on a keyed link even an empty PDU needs some.
            if not pmt.is_null(pmt.car(message)) or (self._spare_bytes and not data):
                metadata = serialised(pmt.car(message))
        else:
            raise DataError("it is not a PDU of bytes; send (metadata . u8vector), or text")
        if len(self._pieces) * self._format.frame_bytes + len(data) > MAX_PDU_BYTES:
            raise DataError("256 MiB are already waiting to be sent; send more slowly")
        self._queue(data, metadata)

    def _queue(self, data: bytes, metadata: bytes = b"") -> None:
        whole = not self._from_stream
        self._pieces += self._format.split(data, self._offset, whole, metadata, self._spare_bytes)
        self._offset += len(metadata) + len(data)

    def refill(self, input_items: list[np.ndarray]) -> None:
        if self._from_stream and (count := self._ready(len(input_items[0]))):
            self._queue(input_items[0][:count].tobytes())
            self.consumed(count)
        if pieces := [
            self._pieces.popleft() for _ in range(min(len(self._pieces), _FRAMES_AT_ONCE))
        ]:
            self.emit(0, np.frombuffer(b"".join(map(self._format.pack, pieces)), np.uint8))

    def _ready(self, available: int) -> int:
        """Whole frames, or a short one once no more has come for a moment.

        A block is not told that its input has ended, but lives on while it leaves some unread.
        """
        size = self._format.frame_bytes - self._spare_bytes
        if available >= size:
            self._short = None
            return min(available // size, _FRAMES_AT_ONCE) * size
        if self._short is None or self._short[0] != available:
            self._short = available, time.monotonic() + _FLUSH_S
        if time.monotonic() < self._short[1]:
            return self.pause(0.02)
        self._short = None
        return available
