"""The link's frames: bytes to symbols and back.

A frame is a preamble, a scrambled body, and a silent guard that lets the pulses die away before
the weights may change. The body is a header, `frame_bytes` of payload and a CRC-32.
"""

import hashlib
import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..options import Option, Options, option

PREAMBLE_SYMBOLS = 127
GUARD_SYMBOLS = 20
PULSE_SYMBOLS = 11
ROLL_OFF = 0.35
SAMPLES_PER_SYMBOL = 3, 32  # the least and the most
MAX_PDU_BYTES = 2**28  # also the most that may wait to be sent

# The payload's offset in the byte stream; its length, with the three flags; a check of those.
_HEADER = struct.Struct(">IHH")
_FIRST, _LAST, _METADATA = 1 << 15, 1 << 14, 1 << 13


def _gray_psk(count: int, first_rad: float) -> np.ndarray:
    """The points exp(j·(first + 2π·i/count)), where point i stands for the Gray code i ⊕ (i >> 1).

    Neighbours then differ in one bit.
    """
    index = np.arange(count)
    return np.exp(1j * (first_rad + 2 * np.pi * index / count))[np.argsort(index ^ (index >> 1))]


def _gray_qam(side: int) -> np.ndarray:
    """A square of side² points with a mean power of 1, Gray-coded along each axis."""
    index = np.arange(side)
    levels = (2 * index - side + 1)[np.argsort(index ^ (index >> 1))]
    return (levels[:, None] + 1j * levels).ravel() / np.sqrt(2 * np.mean(levels**2))


# Gray-coded, with a mean power of 1.
CONSTELLATIONS = {
    "bpsk": _gray_psk(2, 0),
    "qpsk": _gray_psk(4, np.pi / 4),
    "8psk": _gray_psk(8, np.pi / 8),
    "16qam": _gray_qam(4),
    "64qam": _gray_qam(8),
    "256qam": _gray_qam(16),
}
# A modulation needs (half the distance between its points)² to be this many times the noise.
_NEEDED_MARGIN = 4.0
# Of 256QAM's eight bits only two are that weak, and the code repairs those from the others.
_DENSE_MARGIN, _DENSE_POINTS = 2.4, 256


def needed_sinr(points: np.ndarray) -> float:
    """For nearly all coded frames to arrive. Uncoded ones need more."""
    margin = _DENSE_MARGIN if len(points) >= _DENSE_POINTS else _NEEDED_MARGIN
    return margin / float(np.abs(points[1:] - points[0]).min() / 2) ** 2


def _fixed_bytes(name: bytes, count: int) -> np.ndarray:
    return np.frombuffer(hashlib.shake_128(name).digest(count), np.uint8)


PREAMBLE = 1.0 - 2.0 * (_fixed_bytes(b"preamble", PREAMBLE_SYMBOLS) & 1)


def to_numbers(bits: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """Along the last axis, with the first bit highest."""
    numbers = bits[..., ::bits_per_symbol].copy()
    for bit in range(1, bits_per_symbol):
        numbers += numbers + bits[..., bit::bits_per_symbol]
    return numbers


class Piece(NamedTuple):
    """One frame's payload. `first` and `last` mark a PDU's ends, and its `metadata` leads."""

    offset: int
    data: bytes
    first: bool = True
    last: bool = True
    metadata: bool = False


class Received(NamedTuple):
    """`header` is None if its own check failed; `payload` is all `frame_bytes`, right or not."""

    header: Piece | None
    payload: bytes
    valid: bool


MODULATION = Option(
    "qpsk",
    "Modulation",
    '"bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; the same at both ends.',
    choices={name: name.upper() for name in CONSTELLATIONS},
    drawn=True,
)
SYMBOL_SAMPLES = Option(
    4, "Samples per symbol", "The same at both ends.", limits=SAMPLES_PER_SYMBOL, tab="Link"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class FrameOptions(Options):
    modulation: str = MODULATION(
        help='"bpsk", "qpsk", "8psk", "16qam", "64qam" or "256qam"; the same at both ends. With a '
        'key, "auto" follows the SNR that Bob reports.',
        choices={**(MODULATION.choices or {}), "auto": "Auto"},
    )
    frame_bytes: int = option(
        256,
        "Frame payload",
        "The payload of a frame, 16 to 2048; the same at both ends.",
        unit="bytes",
        limits=(16, 2048),
        tab="Link",
    )
    samples_per_symbol: int = SYMBOL_SAMPLES()


class FrameFormat:
    def __init__(
        self, modulation: str = "qpsk", frame_bytes: int = 256, samples_per_symbol: int = 4
    ) -> None:
        self.modulation = "qpsk" if modulation == "auto" else modulation  # until Bob has reported
        self.points = CONSTELLATIONS[self.modulation]
        self.frame_bytes, self.samples_per_symbol = frame_bytes, samples_per_symbol
        self.bits_per_symbol = len(self.points).bit_length() - 1
        self.body_bytes = _HEADER.size + self.frame_bytes + 4
        self._mask = _fixed_bytes(b"scrambler", self.body_bytes)
        self.body_symbols = -(-8 * len(self._mask) // self.bits_per_symbol)
        self.live_symbols = PREAMBLE_SYMBOLS + self.body_symbols
        self.frame_symbols = self.live_symbols + GUARD_SYMBOLS
        self.frame_samples = self.frame_symbols * self.samples_per_symbol

    def split(
        self, data: bytes, offset: int, whole: bool, metadata: bytes = b"", spare_bytes: int = 0
    ) -> list[Piece]:
        """If `data` is a `whole` PDU, only its ends are marked; otherwise each piece is a PDU."""
        size = self.frame_bytes - spare_bytes
        starts = range(0, max(len(data), 1), size)
        ahead = [
            Piece(offset + i, metadata[i : i + size], i == 0, False, True)
            for i in range(0, len(metadata), size)
        ]
        if ahead and not data:  # an empty piece would share its offset with the next
            return [*ahead[:-1], ahead[-1]._replace(last=True)]
        offset += len(metadata)
        return ahead + [
            Piece(
                offset + i,
                data[i : i + size],
                not (whole and (i or ahead)),
                i == starts[-1] or not whole,
            )
            for i in starts
        ]

    def encode(self, bodies: np.ndarray) -> np.ndarray:
        """The symbols (frames, frame_symbols) of bodies (frames, body_bytes), with no code."""
        count = self.body_symbols * self.bits_per_symbol
        numbers = to_numbers(
            np.unpackbits(bodies ^ self._mask, axis=1, count=count), self.bits_per_symbol
        )
        symbols = np.zeros((len(bodies), self.frame_symbols), np.complex64)
        symbols[:, :PREAMBLE_SYMBOLS] = PREAMBLE
        symbols[:, PREAMBLE_SYMBOLS : self.live_symbols] = self.points[numbers]
        return symbols

    def pack(self, piece: Piece, tag: bytes = b"") -> bytes:
        """The `tag` ends the padding."""
        flags = _FIRST * piece.first | _LAST * piece.last | _METADATA * piece.metadata
        fields = piece.offset % 2**32, len(piece.data) | flags
        check = zlib.crc32(_HEADER.pack(*fields, 0)) & 0xFFFF
        body = (
            _HEADER.pack(*fields, check)
            + piece.data.ljust(self.frame_bytes - len(tag), b"\0")
            + tag
        )
        return body + zlib.crc32(body).to_bytes(4, "little")

    def read_body(self, numbers: np.ndarray) -> bytes:
        """From the `body_symbols` decisions of one frame with no code."""
        bits = np.empty((len(numbers), self.bits_per_symbol), np.uint8)
        for bit in range(self.bits_per_symbol):
            bits[:, bit] = numbers & (1 << (self.bits_per_symbol - 1 - bit))
        return (np.packbits(bits)[: self.body_bytes] ^ self._mask).tobytes()

    def unpack(self, body: bytes) -> Received:
        offset, word, check = _HEADER.unpack_from(body)
        payload, length = body[_HEADER.size : -4], word % _METADATA
        if check != zlib.crc32(_HEADER.pack(offset, word, 0)) & 0xFFFF or length > len(payload):
            return Received(None, payload, False)
        header = Piece(
            offset, payload[:length], *(bool(word & flag) for flag in (_FIRST, _LAST, _METADATA))
        )
        return Received(header, payload, zlib.crc32(body[:-4]).to_bytes(4, "little") == body[-4:])

    def decide(self, symbols: np.ndarray) -> np.ndarray:
        """The number of the point x nearest to each symbol y: the highest Re(y·x*) − |x|²/2.

        That is the maximum-likelihood decision in Gaussian noise.
        """
        x, y = symbols.real[:, None], symbols.imag[:, None]
        score = x * self.points.real + y * self.points.imag - np.abs(self.points) ** 2 / 2
        return score.argmax(1).astype(np.uint8)


def bit_errors(received: bytes, sent: bytes) -> int:
    return (int.from_bytes(received, "big") ^ int.from_bytes(sent, "big")).bit_count()
