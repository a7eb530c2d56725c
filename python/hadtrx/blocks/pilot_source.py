"""Bob's transmitter."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from ..files.keys import KEY_FILE, load_key
from ..files.storage import PathLike
from ..link.calls import ACK_BYTES
from ..link.keys import NONCE_BYTES, PILOT_SAMPLES
from ..link.responder import Responder
from ..options import REQUIRED, Options, described, option, takes
from .runtime.buffered import Buffered
from .runtime.messages import bytes_in

# More would delay the replies. With less, a busy host lets the radio run dry, and the lock goes.
_BUFFER_SAMPLES = 6 * PILOT_SAMPLES


@dataclass(frozen=True, kw_only=True, eq=False)
class PilotSourceOptions(Options):
    key_file: PathLike = KEY_FILE(default=REQUIRED, tab="", drawn=True, field_default="link.key")
    amplitude: float = option(
        1.0,
        "Amplitude",
        "The RMS. Peaks are 1.4 times as high, so give a radio 0.5.",
        limits=(0, 1e6),
        field_default="1.0",
    )


@described
class pilot_source(Buffered):
    """Sends Bob's keyed pilot, which carries his acknowledgements. It is silent until he is called.

    It never ends, and needs a radio or a Throttle. Its sample rate must be that of Alice's sink.

    Ports:
        reply: From the `dm_receiver` that has the same key.
        out: One antenna. The signal fills the whole band.
    """

    @takes(PilotSourceOptions)
    def __init__(self, options: PilotSourceOptions) -> None:
        self._responder = Responder(load_key(options.key_file))
        super().__init__("pilot_source", [], [np.complex64], output_items=_BUFFER_SAMPLES)
        self._amplitude = options.amplitude
        self.take_messages("reply", self._on_reply)

    def set_amplitude(self, amplitude: float) -> None:
        """Changes `amplitude` while the flowgraph runs."""
        self._amplitude = PilotSourceOptions.checked("amplitude", amplitude)

    def _on_reply(self, fields: dict[str, Any]) -> None:
        nonce, ack = bytes_in(fields, "nonce"), bytes_in(fields, "ack")
        if (len(nonce), len(ack)) != (NONCE_BYTES, ACK_BYTES):
            raise DataError("it is no reply; connect dm_receiver's `reply`")
        self._responder.hear(nonce, ack, time.monotonic())

    def refill(self, input_items: list[np.ndarray]) -> None:
        self.emit(0, self._responder.period(time.monotonic()) * np.float32(self._amplitude))
