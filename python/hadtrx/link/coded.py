"""Frames with error correction, and perhaps the wiretap code.

After the preamble comes a public lead in QPSK at rate 1/2: the frame's level, a seed and a check.
The block follows at rate 3/4, under a mask from the seed. At level 0 it is a plain frame's body.
Each further level makes it 4.4% longer, with random bits for the wiretap code.

The lead's check also says what kind of frame follows, by what was hashed with it: nothing, for the
modulation that both ends were given; the name of another; or "call", for a frame of `calls`.
"""

import hashlib
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..options import Option
from . import wiretap
from .convolutional import HALF_RATE, THREE_QUARTER_RATE, Convolutional, sent_bits
from .framing import CONSTELLATIONS, GUARD_SYMBOLS, PREAMBLE, FrameFormat, to_numbers

CODING = Option(
    "none",
    "Coding",
    'As at the source. "auto" reads frames with and without a code.',
    choices={"auto": "Auto", "none": "None", "fec": "FEC", "wiretap": "Wiretap"},
    drawn=True,
    field_default="auto",
)
LEAD_POINTS = CONSTELLATIONS["qpsk"].astype(np.complex64)
_SEED_BYTES, _LEAD_BITS = 12, 8 * (1 + 12 + 2)
LEAD_SYMBOLS = sent_bits(_LEAD_BITS, HALF_RATE) // 2
_SMALLEST_QAM = 16
_LEVELS_PER_OCTAVE, _LONGEST_BLOCK_BITS = 16, 2**17


CALL, CALL_BYTES = "call", 52
_KINDS = ("", CALL, *CONSTELLATIONS)


class Lead(NamedTuple):
    level: int
    seed: bytes
    kind: str = ""


class Secrecy(NamedTuple):
    """Of the wiretap code: the payload's bits for each symbol sent, and `wiretap.leak_bound`."""

    level: int
    secret_bits_a_symbol: float
    leak_bound: float


def _bits(data: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8))


def _expanded(seed: bytes, use: bytes, count: int) -> np.ndarray:
    return _bits(hashlib.shake_128(use + seed).digest(-(-count // 8)))[:count]


def soft_bits(symbols: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The soft value of each bit of the `symbols`, in order; positive stands for a 1.

    It is min ‖y − x₀‖² − min ‖y − x₁‖², over the `points` with a 0 there and those with a 1, in
    units of the nearest points' squared distance. In Gaussian noise that is the max-log likelihood
    ratio, up to a factor that Viterbi's decoder ignores. Square QAM is one such ladder on each
    axis.
    """
    scale = 2 / abs(points[1] - points[0]) ** 2  # in a Gray code, these two are neighbours
    symbols = np.ascontiguousarray(symbols, np.complex64)
    if len(points) < _SMALLEST_QAM:
        return _kernel.soft_bits(symbols, points.astype(np.complex64, copy=False), scale)
    ladder = points.imag[: round(len(points) ** 0.5)].astype(np.float32)
    return _kernel.soft_axis_bits(symbols.view(np.float32), ladder, scale)


class CodedFormat:
    def __init__(self, plain: FrameFormat, kind: str = "") -> None:
        self.plain, self._kind, self._others = plain, kind, {kind: self}
        self._secret_bits = 8 * plain.body_bytes
        self._levels = (
            int(_LEVELS_PER_OCTAVE * np.log2(_LONGEST_BLOCK_BITS / self._secret_bits)) + 1
        )

    def of_kind(self, kind: str) -> "CodedFormat":
        """The same frames in another modulation, or the calls' own."""
        if kind not in self._others:
            shape = ("qpsk", CALL_BYTES) if kind == CALL else (kind, self.plain.frame_bytes)
            self._others[kind] = CodedFormat(
                FrameFormat(*shape, self.plain.samples_per_symbol), kind
            )
        return self._others[kind]

    @cached_property
    def _codec(self) -> Convolutional:
        """Only sending and reading need GNU Radio; sizing a frame does not."""
        return Convolutional()

    def _block_bits(self, level: int) -> int:
        """The plain body's length times 2^(level/16), in whole bytes."""
        return 8 * round(self.plain.body_bytes * 2 ** (level / _LEVELS_PER_OCTAVE))

    def block_symbols(self, level: int) -> int:
        return -(
            -sent_bits(self._block_bits(level), THREE_QUARTER_RATE) // self.plain.bits_per_symbol
        )

    def frame_symbols(self, level: int) -> int:
        return len(PREAMBLE) + LEAD_SYMBOLS + self.block_symbols(level) + GUARD_SYMBOLS

    def secrecy(self, ratio: float) -> Secrecy | None:
        """The shortest frame that is secret from a listener with this ratio, if there is one."""
        for level in range(1, self._levels):
            random_bits = self._block_bits(level) - self._secret_bits
            leak = wiretap.leak_bound(
                ratio, self.plain.points, self.block_symbols(level), random_bits
            )
            if leak <= wiretap.WANTED_LEAK:
                return Secrecy(level, 8 * self.plain.frame_bytes / self.frame_symbols(level), leak)
        return None

    def encode(self, body: bytes, level: int, draw: Callable[[int], bytes]) -> np.ndarray:
        """A frame's symbols. `draw` gives bytes that nobody else can predict."""
        seed, block, plain = draw(_SEED_BYTES), _bits(body), self.plain
        if level:
            random = _bits(draw(self._block_bits(level) // 8 - len(body)))
            block = wiretap.hide(block, random, self._hash_seed(Lead(level, seed)))
        lead = bytes([level]) + seed
        lead_bits = self._codec.encode(_bits(lead + self._check(lead, self._kind)), HALF_RATE)
        coded = self._codec.encode(block, THREE_QUARTER_RATE)
        sent = _expanded(seed, b"mask", self.block_symbols(level) * plain.bits_per_symbol)
        sent[: len(coded)] ^= coded
        parts = (
            LEAD_POINTS[to_numbers(lead_bits, 2)],
            plain.points[to_numbers(sent, plain.bits_per_symbol)],
        )
        return np.concatenate([PREAMBLE, *parts, np.zeros(GUARD_SYMBOLS)]).astype(np.complex64)

    def read_lead(self, symbols: np.ndarray) -> Lead | None:
        soft = soft_bits(symbols[:LEAD_SYMBOLS], LEAD_POINTS)
        lead = np.packbits(self._codec.decode(soft, _LEAD_BITS, HALF_RATE)).tobytes()
        for kind in _KINDS:
            if self._check(lead[:-2], kind) == lead[-2:] and lead[0] < self.of_kind(kind)._levels:
                return Lead(lead[0], lead[1:-2], kind)
        return None

    def read_body(self, symbols: np.ndarray, lead: Lead) -> bytes:
        """From the symbols after the preamble."""
        soft = soft_bits(
            symbols[LEAD_SYMBOLS:][: self.block_symbols(lead.level)], self.plain.points
        )
        soft *= 1 - 2 * _expanded(lead.seed, b"mask", len(soft)).view(np.int8)
        block = self._codec.decode(soft, self._block_bits(lead.level), THREE_QUARTER_RATE)
        if lead.level:
            block = wiretap.reveal(block, self._secret_bits, self._hash_seed(lead))
        return np.packbits(block).tobytes()

    def _hash_seed(self, lead: Lead) -> np.ndarray:
        random_bits = self._block_bits(lead.level) - self._secret_bits
        return _expanded(lead.seed, b"hash", wiretap.seed_bits(self._secret_bits, random_bits))

    @staticmethod
    def _check(lead: bytes, kind: str) -> bytes:
        return zlib.crc32(lead + kind.encode()).to_bytes(4, "little")[:2]
