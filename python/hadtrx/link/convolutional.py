"""GNU Radio's convolutional code (K = 7) and its Viterbi decoder, for frames of any length."""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np

from .. import _kernel

_CONSTRAINT, _POLYNOMIALS = 7, [109, 79]
_TAIL = _CONSTRAINT - 1
# Of the code's two bits for each input bit, those that are sent: all, or 4 for 3 as in IEEE 802.11.
HALF_RATE, THREE_QUARTER_RATE = (1, 1), (1, 1, 1, 0, 0, 1)
# The decoder takes bytes. A clean bit that is as weak as any lies this far from 128. The strong
# bits of a dense QAM are clipped, as they would else leave no room for it.
_SOFT_SCALE = 48.0
_SPARE = 64  # the decoder reads and writes whole vectors

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def _pointer(array: np.ndarray) -> Any:
    return _capsule(ctypes.addressof(ctypes.c_char.from_buffer(array.data)), None, None)


def _work(codec: Any, given: np.ndarray, count: int) -> np.ndarray:
    result = np.zeros(count + _SPARE, np.uint8)
    codec.generic_work(_pointer(given), _pointer(result))
    return result[:count]


@lru_cache(maxsize=32)
def sent_bits(bits: int, pattern: tuple[int, ...]) -> int:
    whole, rest = divmod(2 * (bits + _TAIL), len(pattern))
    return whole * sum(pattern) + sum(pattern[:rest])


@lru_cache(maxsize=32)
def _places(bits: int, pattern: tuple[int, ...]) -> np.ndarray:
    """Which code bit goes where. Neighbours go far apart, so that no symbol holds two."""
    kept = np.flatnonzero(np.resize(pattern, 2 * (bits + _TAIL)))
    stride = int(len(kept) * 0.382)
    while np.gcd(stride, len(kept)) > 1:
        stride += 1
    return kept[np.arange(len(kept)) * stride % len(kept)]


class Convolutional:
    """For one thread, as GNU Radio's codecs keep state."""

    def __init__(self) -> None:
        from gnuradio import fec

        shape = _CONSTRAINT, 2, _POLYNOMIALS, 0
        self._encoder = lru_cache(8)(
            lambda bits: fec.cc_encoder_make(bits, *shape, fec.CC_TERMINATED)
        )
        self._decoder = lru_cache(8)(
            lambda bits: fec.cc_decoder.make(bits, *shape, -1, fec.CC_TERMINATED)
        )

    def encode(self, bits: np.ndarray, pattern: tuple[int, ...]) -> np.ndarray:
        bits = np.array(bits, np.uint8)
        return _work(self._encoder(len(bits)), bits, 2 * (len(bits) + _TAIL))[
            _places(len(bits), pattern)
        ]

    def decode(self, soft: np.ndarray, bits: int, pattern: tuple[int, ...]) -> np.ndarray:
        """`soft` is positive for a 1, and about 1 for a clean bit."""
        length = 2 * (bits + _TAIL) + _SPARE
        levels = _kernel.place_levels(soft, _places(bits, pattern), _SOFT_SCALE, length)
        return _work(self._decoder(bits), levels, bits)
