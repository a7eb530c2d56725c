"""What Bob sends: the pilot for Alice's latest nonce, with his latest acknowledgement in it."""

import numpy as np

from .calls import signed_reply
from .keys import PILOT_SAMPLES, Key, period_with, pilot_and_spreading

_SILENT_AFTER_S = 30.0  # with no call for so long, Alice has surely chosen another nonce


class Responder:
    def __init__(self, key: Key) -> None:
        self._key, self._number = key, 0
        self._nonce = self._ack = b""
        self._until_s = -np.inf

    def hear(self, nonce: bytes, ack: bytes, now_s: float) -> None:
        if nonce != self._nonce:
            self._nonce, self._chips = nonce, pilot_and_spreading(self._key, nonce)
        self._ack, self._until_s = ack, now_s + _SILENT_AFTER_S

    def period(self, now_s: float) -> np.ndarray:
        """Silence is a whole period too, so that Alice keeps her lock."""
        if now_s > self._until_s:
            return np.zeros(PILOT_SAMPLES, np.complex64)
        self._number += 1
        reply = signed_reply(self._key, self._nonce, self._number, self._ack)
        return period_with(reply, *self._chips).astype(np.complex64)
