"""From decoded frames back to the payload, with a count of what went wrong."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..log import Reporter
from .calls import NO_KEY, WRAP, Call, Span, in_words
from .framing import MAX_PDU_BYTES, Piece, Received, bit_errors
from .inbox import Inbox
from .keys import Key

_REMEMBERED_HOLES = 2**16
_OTHER_KEY = "as its key is not this one; give both ends the same key_file"


@dataclass
class Statistics:
    """Bits are counted only against a reference, and only in frames that were found."""

    frames_found: int = 0
    frames_valid: int = 0
    bytes_received: int = 0
    bytes_missed: int = 0
    bits: int = 0
    bit_errors: int = 0

    @property
    def bit_error_rate(self) -> float | None:
        return self.bit_errors / self.bits if self.bits else None


class Delivery(NamedTuple):
    """The next bytes of the stream, and the PDU that they complete; or a `hole` in their place."""

    data: bytes = b""
    pdu: bytes | None = None
    metadata: bytes = b""
    hole: Span | None = None


class Reassembly:
    """`reference` is the payload that the transmitter sends, once or over and over."""

    def __init__(self, reference: bytes, reporter: Reporter, key: Key | None = None) -> None:
        self.statistics, self.inbox = Statistics(), Inbox(key) if key else None
        self._reference, self._reporter, self._key = reference, reporter, key
        self._corrupted = False
        self._expected = self._delivered = self._metadata_bytes = 0
        self._holes: deque[Span] = deque(maxlen=_REMEMBERED_HOLES)
        self._pdu: bytearray | None = None
        self._pdu_metadata_bytes = 0

    def take(self, frame: Received, trouble: str = "") -> list[Delivery]:
        statistics, piece = self.statistics, frame.header
        statistics.frames_found += 1
        self._count_errors(frame)
        if not (frame.valid and piece):
            if self.inbox:  # it will come again
                self._reporter.count("lost_frames")
            else:
                self._reporter.warn("lost_frames", f"lost a frame: {trouble}")
            self._corrupted = True
            return []
        if self.inbox and not self.inbox.take(piece, frame.payload):
            self._reporter.warn("other_key", f"ignored a frame, {_OTHER_KEY}")
            return []
        deliveries = [*self._in_order(self.inbox)] if self.inbox else [*self._deliver(piece)]
        statistics.frames_valid += 1
        self._corrupted = False
        return deliveries

    def take_call(self, data: bytes, snr_db: float) -> list[Delivery]:
        """With no key, a call only marks how far the stream has come."""
        if not (call := Call.read(self._key or NO_KEY, data)):
            self._reporter.warn("other_key", f"ignored a call, {_OTHER_KEY}")
            return []
        if not (inbox := self.inbox):
            return [*self._skip_to(call.end)]
        before, unfinished = inbox.call, self._undelivered()
        if not inbox.hear(call, snr_db):
            self._reporter.warn(
                "old_call",
                "ignored an old call: it is a recording, or Alice's clock was set back; in that "
                "case start this receiver again",
            )
            return []
        if before and before.session != call.session:
            self._delivered, self._pdu = 0, None
            return [*map(self._note_hole, unfinished), *self._in_order(inbox)]
        return [*self._in_order(inbox)]

    def missing(self) -> list[Span]:
        """The holes, and what Alice is known to have that has not been handed on."""
        return [*self._holes, *self._undelivered()]

    def report_end(self) -> None:
        if missing := self.missing():
            self._reporter.warn("undelivered", f"these bytes are missing: {in_words(missing)}")
        elif self._pdu is not None:
            self._reporter.warn(
                "undelivered",
                f"a PDU is unfinished; its bytes from {self._delivered} on are missing",
            )

    def _undelivered(self) -> list[Span]:
        inbox = self.inbox
        return [(inbox.base, inbox.end)] if inbox and inbox.end > inbox.base else []

    def _in_order(self, inbox: Inbox) -> Iterator[Delivery]:
        for piece in inbox.in_order():
            yield from self._deliver(piece)
        yield from self._skip_to(inbox.base)

    def _note_hole(self, hole: Span) -> Delivery:
        self.statistics.bytes_missed += hole[1] - hole[0]
        joins = self._holes and self._holes[-1][1] == hole[0]
        self._holes.append((self._holes.pop()[0], hole[1]) if joins else hole)
        return Delivery(hole=hole)

    def _skip_to(self, offset: int) -> Iterator[Delivery]:
        if not (
            missed := offset - self._delivered if self.inbox else (offset - self._delivered) % WRAP
        ):
            return
        start, self._pdu = self._delivered, None
        if missed >= WRAP // 2 and not self.inbox:  # the transmitter has started again
            self._delivered = offset
            return
        self._delivered += missed
        if self.statistics.frames_valid and not self._corrupted:
            self._reporter.warn(
                "missed_frames",
                "lost frames that were never found; the signal may have faded or left the beam, "
                "or the radio dropped samples",
            )
        yield self._note_hole((start, self._delivered))

    def _deliver(self, piece: Piece) -> Iterator[Delivery]:
        yield from self._skip_to(piece.offset)
        self._delivered += len(piece.data)
        data = b"" if piece.metadata else piece.data
        self.statistics.bytes_received += len(data)
        if piece.first:
            self._pdu, self._pdu_metadata_bytes = bytearray(), 0
        self._pdu_metadata_bytes += len(piece.data) - len(data)
        if self._pdu is not None:
            self._pdu += piece.data
            if len(self._pdu) - self._pdu_metadata_bytes > MAX_PDU_BYTES or (
                self._pdu_metadata_bytes > MAX_PDU_BYTES
            ):
                self._pdu = None
                self._reporter.warn(
                    "dropped_pdus",
                    "dropped a PDU that passed 256 MiB with no end; check the sender",
                )
        if self._pdu is None or not piece.last:
            yield Delivery(data)
            return
        whole, self._pdu, split = bytes(self._pdu), None, self._pdu_metadata_bytes
        yield Delivery(data, whole[split:], whole[:split])

    def _count_errors(self, frame: Received) -> None:
        offset, data = frame.header[:2] if frame.header else (self._expected, frame.payload)
        self._expected = offset + len(data)
        if frame.header and frame.header.metadata:  # which the reference does not have
            self._metadata_bytes += len(data)
            return
        if not self._reference:
            return
        start = (offset - self._metadata_bytes) % len(self._reference)
        sent = self._reference[start : start + len(data)]
        while frame.header and len(sent) < len(data):
            sent += self._reference[: len(data) - len(sent)]
        self.statistics.bits += 8 * len(sent)
        self.statistics.bit_errors += bit_errors(data[: len(sent)], sent)
