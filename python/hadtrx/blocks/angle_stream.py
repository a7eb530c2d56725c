"""Angles as a stream, for GNU Radio's own sinks."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from ..options import UNLIMITED, Options, described, option, takes
from .runtime.buffered import Buffered


@dataclass(frozen=True, kw_only=True, eq=False)
class AngleStreamOptions(Options):
    key: str = option(
        "angle_deg", "Field", 'The field to send, such as "angle_deg" or "snr_db".', drawn=True
    )
    emitter: int | None = option(
        None, "Emitter id", "The id whose rows are sent; None sends all.", limits=(0, UNLIMITED)
    )


@described
class angle_stream(Buffered):
    """Turns messages into a stream, for a stock number or time sink.

    Ports:
        measurements: From `doa_sink`, or the estimates of `ml_learner`.
        out: One float for each row.
    """

    @takes(AngleStreamOptions)
    def __init__(self, options: AngleStreamOptions) -> None:
        super().__init__("angle_stream", (), [np.float32])
        self._key, self._emitter = options.key, options.emitter
        self._batches: deque[np.ndarray] = deque(maxlen=2**14)
        self.take_messages("measurements", self._on_measurements)

    def _on_measurements(self, fields: dict[str, Any]) -> None:
        if self._key not in fields:
            if fields.get("final"):
                return
            raise DataError(f"it has no key {self._key!r}; choose one of {', '.join(fields)}")
        values = np.ravel(fields[self._key]).astype(np.float32)
        if self._emitter is not None:
            values = np.compress(
                np.resize(fields.get("emitter", 0), len(values)) == self._emitter, values
            )
        if len(self._batches) == self._batches.maxlen:
            self.reporter.warn(
                "dropped_batches", "the output is not read fast enough; dropping angles"
            )
        self._batches.append(values)

    def refill(self, input_items: list[np.ndarray]) -> None:
        while self._batches:
            self.emit(0, self._batches.popleft())
