"""Alice's end of a keyed link: she calls Bob, takes his replies, and repeats what he has missed.

It is told the time, so it can be tested without waiting.
"""

import math
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..learning.density import Direction
from ..link.calls import WRAP, Call, frame_tag, read_reply, unwrapped
from ..link.framing import FrameFormat
from ..link.keys import NONCE_BYTES, Key
from ..link.outbox import Outbox
from ..model.beam import beam_widths
from ..model.geometry import Array

_FRAMES_PER_CALL = 16  # a loss shows after this many at most, and calls take under 5% of the air
_IDLE_CALL_S = 0.05
_REMEMBERED_CALLS, _REPORTS = 4096, 5
_NEWS_S = 2.0  # for which a stranger or a recording stays in the status


class Sighting(NamedTuple):
    direction: Direction
    at_s: float


class Caller:
    """`proof` is Bob's last fresh reply."""

    def __init__(self, key: Key, frames: FrameFormat, stale_s: float) -> None:
        self._key, self._frames, self._stale_s = key, frames, stale_s or math.inf
        self.outbox, self._session, self._nonce = Outbox(), time.time_ns(), b""
        self.calls = self._frames_since = 0
        self._called_s = -math.inf
        self._gains: deque[float] = deque(maxlen=_REMEMBERED_CALLS)  # toward Bob; 0 is unknown
        self._powers_db: deque[float] = deque(maxlen=_REPORTS)
        self._last_reply, self._reported_call = (b"", 0), 0
        self.proof: Sighting | None = None
        self._stranger: Sighting | None = None
        self._recording: Sighting | None = None

    def hear(self, fields: dict[str, Any], now_s: float) -> None:
        """A `link` message, with bytes for its vectors. The reply is checked again here."""
        if len(fields["nonce"]) != NONCE_BYTES:
            raise DataError("it has no nonce; connect the `link` of a doa_sink that has the key")
        self._nonce = fields["nonce"]
        for angle_deg in np.ravel(fields.get("strangers_deg", ())):
            self._stranger = Sighting(Direction(angle_deg), now_s)
        if "recording_deg" in fields:
            self._recording = Sighting(Direction(fields["recording_deg"]), now_s)
        if not fields["reply"]:
            return
        if not (reply := read_reply(self._key, fields["answered"], fields["reply"])):
            raise DataError("its reply fails the check; give doa_sink and dm_source one key_file")
        (number, ack), (last_nonce, last_number) = reply, self._last_reply
        call, is_old = unwrapped(ack.call, self.calls), number <= last_number
        if ack.session != self._session % WRAP or (is_old and fields["answered"] == last_nonce):
            return
        direction = Direction(fields.get("angle_deg", math.nan), 0, fields.get("elevation_deg", 0))
        if not self.bob(now_s):  # until his pilot was locked, he looked like one
            self._stranger = None
        self.proof, self._last_reply = Sighting(direction, now_s), (fields["answered"], number)
        self.outbox.acknowledge(ack, call)
        if call > self._reported_call and 0 <= (age := self.calls - call) < len(self._gains):
            self._reported_call = call
            if gain := self._gains[-1 - age]:
                self._powers_db.append(ack.snr_db - 10 * math.log10(gain))

    def bob(self, now_s: float) -> Direction | None:
        """From where he has lately proved himself."""
        is_fresh = self.proof and now_s - self.proof.at_s <= self._stale_s
        return self.proof.direction if self.proof and is_fresh else None

    @property
    def power_db(self) -> float | None:
        """The transmit power over Bob's noise, as his last reports show it."""
        return float(np.median([*self._powers_db])) if len(self._powers_db) == _REPORTS else None

    def is_call_due(self, is_sending: bool, now_s: float) -> bool:
        if is_sending:
            return self._frames_since >= _FRAMES_PER_CALL
        return bool(self._nonce) and now_s - self._called_s >= _IDLE_CALL_S

    def call(self, gain: float, now_s: float) -> bytes:
        """The next call's payload. `gain` is that of its beam toward Bob, or 0."""
        self.calls, self._frames_since, self._called_s = self.calls + 1, 0, now_s
        self._gains.append(gain)
        call = Call(self._session, self.calls, self.outbox.floor, self.outbox.end, self._nonce)
        return call.signed(self._key)

    def bodies(self, count: int) -> list[bytes]:
        """Of up to so many frames that are due before the next call."""
        pieces = self.outbox.take(min(count, _FRAMES_PER_CALL - self._frames_since), self.calls)
        self._frames_since += len(pieces)
        return [self._frames.pack(p, frame_tag(self._key, self._session, p)) for p in pieces]

    def heard(self, array: Array, now_s: float) -> str:
        """Who is on the air, in plain words."""
        bob, parts = self.bob(now_s), []
        if bob:
            parts.append(f"Bob at {bob.angle_deg:.1f}°, who has proved that he holds the key")
        others = {
            "a recording of Bob at {:.1f}°, whose replies are old": self._recording,
            "a stranger at {:.1f}°, who does not send the keyed pilot": self._stranger,
        }
        for words, seen in others.items():
            if seen and now_s - seen.at_s < _NEWS_S:
                place_deg = seen.direction.centre_deg
                if not bob or beam_widths(array, place_deg, bob.centre_deg) > 1:
                    parts.append(words.format(place_deg[0]))
        return "; ".join(parts) or "nobody"

    def waiting_for(self, now_s: float) -> str:
        """Nothing, if Bob has proved himself."""
        if not self._nonce:
            return "a nonce; connect the `link` of a doa_sink that has the key"
        if self.bob(now_s):
            return ""
        if self.proof:
            return "Bob, who has not answered for longer than stale_s"
        return "Bob, as nobody has answered with the key; check that he runs, with the same key"
