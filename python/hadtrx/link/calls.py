"""What the two ends say to each other: Alice's calls, and Bob's acknowledgements.

Calls travel among the frames, in order. An acknowledgement names the last call that Bob has heard,
so a frame that went before that call and is still missing is lost for sure. No timer is needed.
Offsets count the link's bytes, modulo 2³² in frames and acknowledgements.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from .framing import Piece
from .keys import CHECK_BYTES, NONCE_BYTES, REPLY_BYTES, Key

Span = tuple[int, int]  # of bytes: the first, and the one after the last

WRAP = 2**32
TAG_BYTES = 8  # of a keyed frame's payload prove that Alice sent it
WINDOW_FRAMES = 512  # the most that Alice keeps for repeats, and Bob for putting in order
NO_KEY = Key(bytes(32))  # checks the marks of a link that has none

_CALL = struct.Struct(f">QIQQ{NONCE_BYTES}s")
_ACK = struct.Struct(">IIIhBB")
_NUMBER = struct.Struct(">I")
ACK_BYTES = REPLY_BYTES - CHECK_BYTES - _NUMBER.size
_STEPS_PER_DB = 16


def unwrapped(offset: int, near: int) -> int:
    return near + (offset - near + WRAP // 2) % WRAP - WRAP // 2


def in_words(spans: Iterable[Span], most: int = 8) -> str:
    named = [f"{start} to {stop - 1}" for start, stop in spans]
    return ", ".join(named[:most]) + (f" and {len(named) - most} more ranges" * (len(named) > most))


class Call(NamedTuple):
    """`session` is when Alice started, in ns. She has the bytes from `floor` to `end` in hand, and
    will not send any earlier one again."""

    session: int
    number: int
    floor: int
    end: int
    nonce: bytes = bytes(NONCE_BYTES)

    def signed(self, key: Key) -> bytes:
        return key.signed(b"call", _CALL.pack(*self._replace(number=self.number % WRAP)))

    @classmethod
    def read(cls, key: Key, data: bytes) -> "Call | None":
        body = key.verified(b"call", data)
        return cls(*_CALL.unpack(body)) if body and len(body) == _CALL.size else None


class Ack(NamedTuple):
    """Bob has all before `base`, and the spans in `held`. `snr_db` is that of his last `call`.

    If not all spans fitted, it is not `whole`, and says nothing of what follows them.
    """

    session: int
    call: int
    base: int
    snr_db: float
    held: tuple[Span, ...] = ()
    whole: bool = True

    def packed(self) -> bytes:
        """The spans follow the header as the lengths of a gap and a span, in turn."""
        lengths, count, reached = b"", 0, self.base
        for start, stop in self.held:
            more = _varint(start - reached) + _varint(stop - start)
            if _ACK.size + len(lengths) + len(more) > ACK_BYTES:
                break
            lengths, count, reached = lengths + more, count + 1, stop
        whole = self.whole and count == len(self.held)
        counts = self.session % WRAP, self.call % WRAP, self.base % WRAP
        head = _ACK.pack(*counts, round(self.snr_db * _STEPS_PER_DB), whole, count)
        return (head + lengths).ljust(ACK_BYTES, b"\0")

    @classmethod
    def unpacked(cls, body: bytes) -> "Ack | None":
        if len(body) != ACK_BYTES:
            return None
        session, call, base, steps, whole, count = _ACK.unpack_from(body)
        edges, length, shift = [base], 0, 0
        for byte in body[_ACK.size :]:
            length, shift = length | (byte & 127) << shift, shift + 7
            if byte < 128:
                edges.append(edges[-1] + length)
                length = shift = 0
        if len(edges) <= 2 * count or edges[2 * count] - base >= WRAP // 2 or whole > 1:
            return None
        held = tuple(zip(edges[1 : 2 * count : 2], edges[2::2]))
        return cls(session, call, base, steps / _STEPS_PER_DB, held, bool(whole))


def _varint(value: int) -> bytes:
    """Seven bits in each byte, lowest first; the eighth says that more follow."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)


def signed_reply(key: Key, nonce: bytes, number: int, ack: bytes) -> bytes:
    """The `number` rises with each period of the pilot, which shows up a recording."""
    return key.signed(b"reply", _NUMBER.pack(number % WRAP) + ack, nonce)


def read_reply(key: Key, nonce: bytes, data: bytes) -> tuple[int, Ack] | None:
    body = key.verified(b"reply", data, nonce) or b""
    ack = Ack.unpacked(body[_NUMBER.size :])
    return ack and (_NUMBER.unpack_from(body)[0], ack)


def frame_tag(key: Key, session: int, piece: Piece) -> bytes:
    """Goes in the frame's padding, where a receiver with no key overlooks it."""
    head = struct.pack(">QQ???", session, piece.offset, piece.first, piece.last, piece.metadata)
    return key.signed(b"frame", b"", head + piece.data)[:TAG_BYTES]
