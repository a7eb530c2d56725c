"""The last stage of a `dm_source` that sends the user's own symbols or samples."""

import time
from typing import Any

import numpy as np

from ...dm.gate import Verdict
from ...dm.noise import SecretNoise
from ...dm.status import Status
from ...dm.waveform import CLAIMS, LOUDEST, WaveformMixer
from .beamformer import Beamformer
from .pulse import root_raised_cosine

_MOST_ITEMS, _JUDGED_ITEMS = 4096, 1024  # at once; and the fewest whose power tells


class WaveformBeamformer(Beamformer):
    def __init__(self, payload: str, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options, item=np.complex64)
        sps, self._claims = self._format.samples_per_symbol, CLAIMS[payload]
        pulse = root_raised_cosine(sps) if payload == "symbols" else None
        self._mixer = WaveformMixer(pulse, sps, self._full_scale, SecretNoise(options["seed"]))

    def _next(self, bodies: np.ndarray, output_items: list[np.ndarray]) -> int:
        design, given = self.gate.design(), bodies[:_MOST_ITEMS, 0]
        if not (len(given) and design and self._may_use(design)):
            self._note_wait(self.designer.waiting_for() if len(given) else "", time.monotonic())
            return 0
        self.reporter.warn(
            "loud_waveform",
            "the waveform's power is over 1, so listeners get more than is reported; scale it down",
            len(given) >= _JUDGED_ITEMS and bool(np.mean(np.abs(given) ** 2) > LOUDEST),
        )
        self._unsent, self._waiting_for, self._sent_s = (
            self._mixer.send(given),
            "",
            time.monotonic(),
        )
        self.consumed(len(given))
        return 0

    def _use(self, verdict: Verdict) -> None:
        self.reporter.count("designs", self.modulator.use(verdict.design))
        self._mixer.use(verdict.design)
        self._tag(verdict.design.analog, self._mixer.power, {}, verdict.scenario.array)

    def _described(self, verdict: Verdict) -> dict[str, Any]:
        return super()._described(verdict) | {"claims": self._claims}

    def _status(self, now_s: float) -> Status:
        status = super()._status(now_s)
        is_sending = status.sending != "nothing"
        return (
            status._replace(sending=f"your own waveform: {self._claims}") if is_sending else status
        )
