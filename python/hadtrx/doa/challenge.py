"""Alice's side of the keyed pilot: she chooses the nonces, and checks who answers.

A reply counts only if its check is right and its number is higher than any before. So a recording
of what she has heard is worthless at once, and any other one after two nonces.
"""

import secrets
from collections.abc import Iterator
from typing import Any

from ..link.calls import read_reply
from ..link.keys import NONCE_BYTES, Key, pilot_and_spreading
from .finder import Finder
from .pilot.receiver import PilotReceiver
from .pilot.sequence import Pilot

# A nonce lasts far longer than a call takes to Bob and his answer back, in a slow simulation too.
NONCE_S, NONCE_SAMPLES = 10.0, 2**17
_NEWS_S = 0.25  # between looks for a stranger


class Challenge:
    def __init__(self, key: Key) -> None:
        self._key = key
        self._receiver: PilotReceiver | None = None
        self._nonces: dict[Pilot, bytes] = {}
        self._highest: dict[bytes, int] = {}
        self._renewal, self._news_s = (0.0, 0), 0.0

    def _renew(self, receiver: PilotReceiver) -> None:
        nonce, is_first = secrets.token_bytes(NONCE_BYTES), receiver is not self._receiver
        kept = [] if is_first else [*self._nonces.items()][-1:]
        pilot = Pilot(*pilot_and_spreading(self._key, nonce))
        self._nonces, self._receiver = dict([*kept, (pilot, nonce)]), receiver
        self._highest = {own: self._highest.get(own, 0) for own in self._nonces.values()}
        receiver.expect(pilot, alone=is_first)

    def news(self, finder: Finder, now_s: float) -> Iterator[dict[str, Any]]:
        """The fields of the `link` messages that are due. Call it before the first samples, too."""
        band = finder.state.bands[0]
        receiver = band.pilot
        assert receiver
        is_old = now_s >= self._renewal[0] and finder.position >= self._renewal[1]
        if is_old or receiver is not self._receiver:
            self._renewal = now_s + NONCE_S, finder.position + NONCE_SAMPLES
            self._renew(receiver)
            self._news_s = 0.0
        fields: dict[str, Any] = {}
        while receiver.replies:
            pilot, data, point = receiver.replies.popleft()
            nonce = self._nonces.get(pilot, b"")
            if not (nonce and (reply := read_reply(self._key, nonce, data))):
                finder.reporter.count("garbled_replies")
                continue
            directions_deg = band.space.directions_deg(band.space.folded(point[:, None]))[:, 0]
            if reply[0] <= self._highest[nonce]:
                fields["recording_deg"] = directions_deg[0]
                continue
            finder.reporter.count("replies")
            self._highest[nonce] = reply[0]
            fields |= {"reply": data, "answered": nonce}
            fields |= zip(("angle_deg", "elevation_deg"), directions_deg)
        if now_s >= self._news_s:
            self._news_s = now_s + _NEWS_S
            fields["strangers_deg"] = finder.pipeline(band).stranger_deg()
        if fields:
            yield fields | {"nonce": [*self._nonces.values()][-1]}
