"""From decoded frames back to the payload, with a count of what went wrong."""

from dataclasses import dataclass

from ..log import Reporter
from .framing import MAX_PDU_BYTES, Received, bit_errors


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


class Reassembly:
    """`reference` is the payload that the transmitter sends, once or over and over."""

    def __init__(self, reference: bytes, reporter: Reporter) -> None:
        self.statistics = Statistics()
        self._reference, self._reporter = reference, reporter
        self._corrupted = False
        self._expected = self._delivered = 0
        self._pdu: bytearray | None = None

    def take(self, frame: Received, trouble: str = "") -> tuple[bytes, bytes | None]:
        """The frame's payload if it is intact, and the PDU that it completes, if any."""
        statistics, header = self.statistics, frame.header
        statistics.frames_found += 1
        self._count_errors(frame)
        if not (frame.valid and header):
            self._reporter.warn("lost_frames", f"lost a frame: {trouble}")
            self._corrupted = True
            return b"", None
        missed = (header.offset - self._delivered) % 2**32
        if missed < 2**31:  # or else the transmitter has started again
            statistics.bytes_missed += missed
            if missed and statistics.frames_valid and not self._corrupted:
                self._reporter.warn(
                    "missed_frames",
                    "lost frames that were never found; the signal may have faded or left the "
                    "beam, or the radio dropped samples",
                )
        self._corrupted = False
        self._delivered = header.offset + len(header.data)
        statistics.frames_valid += 1
        statistics.bytes_received += len(header.data)
        if header.first or missed:
            self._pdu = bytearray() if header.first else None
        if self._pdu is not None and len(self._pdu) + len(header.data) > MAX_PDU_BYTES:
            self._pdu = None
            self._reporter.warn(
                "dropped_pdus", "dropped a PDU that passed 256 MiB with no end; check the sender"
            )
        if self._pdu is None:
            return header.data, None
        self._pdu += header.data
        if not header.last:
            return header.data, None
        pdu, self._pdu = bytes(self._pdu), None
        return header.data, pdu

    def _count_errors(self, frame: Received) -> None:
        offset, data = frame.header[:2] if frame.header else (self._expected, frame.payload)
        self._expected = offset + len(data)
        if not self._reference:
            return
        start = offset % len(self._reference)
        sent = self._reference[start : start + len(data)]
        while frame.header and len(sent) < len(data):
            sent += self._reference[: len(data) - len(sent)]
        self.statistics.bits += 8 * len(sent)
        self.statistics.bit_errors += bit_errors(data[: len(sent)], sent)
