"""GNU Radio's convolutional code (K = 7) and its Viterbi decoder, for frames of any length."""

import ctypes
from functools import lru_cache
from typing import Any

import numpy as np

_CONSTRAINT, _POLYNOMIALS = 7, [109, 79]
_TAIL = _CONSTRAINT - 1
# Of the code's two bits for each input bit, those that are sent: all, or 4 for 3 as in IEEE 802.11.
HALF_RATE, THREE_QUARTER_RATE = (1, 1), (1, 1, 1, 0, 0, 1)
# The decoder takes bytes. A clean bit that is as weak as any lies the first of these from 128, and
# none further than the second. The strong bits of a dense QAM would else leave no room for it.
_SOFT_SCALE, _SOFT_LIMIT = 48.0, 127
_SPARE = 64  # the decoder reads and writes whole vectors

_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def _work(codec: Any, given: np.ndarray, count: int) -> np.ndarray:
    result = np.zeros(count + _SPARE, np.uint8)
    codec.generic_work(*(_capsule(array.ctypes.data, None, None) for array in (given, result)))
    return result[:count]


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
        bits = np.ascontiguousarray(bits, np.uint8)
        return _work(self._encoder(len(bits)), bits, 2 * (len(bits) + _TAIL))[
            _places(len(bits), pattern)
        ]

    def decode(self, soft: np.ndarray, bits: int, pattern: tuple[int, ...]) -> np.ndarray:
        """`soft` is positive for a 1, and about 1 for a clean bit."""
        places, levels = _places(bits, pattern), np.full(2 * (bits + _TAIL) + _SPARE, 128, np.uint8)
        soft = np.nan_to_num(soft[: len(places)], posinf=0, neginf=0)
        levels[places] = 128.5 + np.clip(soft * _SOFT_SCALE, -_SOFT_LIMIT, _SOFT_LIMIT)
        return _work(self._decoder(bits), levels, bits)
