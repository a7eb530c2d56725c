"""What the shared key makes: a pilot, and the checks of calls and replies.

Everything is HMAC-SHA-256 of the key with a label of its own use, stretched by SHAKE-256 where more
is needed. The key encrypts nothing.

Bob sends √(3/4)·p + √(1/4)·q·d in each period. The pilot p and the spreading q are keyed QPSK
chips, and d holds his reply: chip t carries its symbol t mod `REPLY_SYMBOLS`, so that each symbol
meets all of a scan's beams.
"""

import hashlib
import hmac

import numpy as np

from .. import checks
from ..errors import SettingError
from .framing import CONSTELLATIONS, to_numbers

KEY_BYTES, NONCE_BYTES, CHECK_BYTES, REPLY_BYTES = 32, 12, 12, 80
PILOT_SAMPLES = 4096
REPLY_SYMBOLS = 4 * REPLY_BYTES + 1  # odd, as frames are powers of two long
_SHORTEST_KEY_BYTES, _REPLY_SHARE = 16, 0.25
_CHIPS = CONSTELLATIONS["qpsk"].astype(np.complex64)


class Key:
    """Keeps its bytes out of logs and tracebacks."""

    def __init__(self, secret: bytes) -> None:
        if not isinstance(secret, bytes | bytearray) or len(secret) < _SHORTEST_KEY_BYTES:
            raise SettingError(
                f"a key must be {_SHORTEST_KEY_BYTES} random bytes or more; make one with "
                "`gr-hadtrx keygen`, or secrets.token_bytes(32)"
            )
        self._secret = bytes(secret)

    def _digest(self, use: bytes, data: bytes) -> bytes:
        return hmac.digest(self._secret, b"hadtrx " + use + b"\0" + data, "sha256")

    def chips(self, use: bytes, nonce: bytes, count: int) -> np.ndarray:
        stream = hashlib.shake_256(self._digest(use, nonce)).digest(count)
        return _CHIPS[np.frombuffer(stream, np.uint8) & 3]

    def signed(self, use: bytes, body: bytes, context: bytes = b"") -> bytes:
        """The body and its check. The `context` counts too, but is not sent."""
        return body + self._digest(use, context + body)[:CHECK_BYTES]

    def verified(self, use: bytes, data: bytes, context: bytes = b"") -> bytes | None:
        body = data[:-CHECK_BYTES]
        return body if hmac.compare_digest(self.signed(use, body, context), data) else None


def keyed_pilot(key: bytes, nonce: bytes | int, samples: int) -> np.ndarray:
    """Makes a pilot that only the key's holders can make or foresee, for `pilot=`.

    With a fresh nonce each time, a recording of it is of no use later. The blocks see to all that,
    given a `key_file`.

    Args:
        key: At least 16 random bytes.
        nonce: Any bytes, or a whole number. It may be public.
        samples: The pilot's length.

    Returns:
        That many QPSK chips of power 1, as complex64.
    """
    if not isinstance(nonce, bytes | bytearray):
        nonce = checks.integer("nonce, unless it is bytes,", nonce, 0, 2**256 - 1).to_bytes(
            32, "big"
        )
    return Key(key).chips(b"pilot", bytes(nonce), checks.integer("samples", samples, 1, 2**26))


def pilot_and_spreading(key: Key, nonce: bytes) -> tuple[np.ndarray, np.ndarray]:
    return key.chips(b"pilot", nonce, PILOT_SAMPLES), key.chips(b"spreading", nonce, PILOT_SAMPLES)


def period_with(reply: bytes, pilot: np.ndarray, spreading: np.ndarray) -> np.ndarray:
    """One period of what Bob sends, with a power of 1."""
    bits = np.unpackbits(np.frombuffer(reply, np.uint8), count=2 * REPLY_SYMBOLS)
    symbols = np.resize(_CHIPS[to_numbers(bits, 2)], len(pilot))
    return (1 - _REPLY_SHARE) ** 0.5 * pilot + _REPLY_SHARE**0.5 * spreading * symbols


def reply_bytes(symbols: np.ndarray) -> bytes:
    """From the despread symbols, in any scale."""
    numbers = (symbols[:, None] * _CHIPS.conj()).real.argmax(1)
    return np.packbits(np.column_stack([numbers >> 1, numbers & 1]))[:REPLY_BYTES].tobytes()
