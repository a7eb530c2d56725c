"""A calibration: the complex gain of each antenna's path."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError
from ..model.carrier import SAME_CARRIER
from ..model.geometry import Array

DIRECTIONS = ("receive", "transmit")


@dataclass(frozen=True, eq=False)
class Calibration:
    """Antenna n's path multiplies its signal by `response[n]`; a common factor does not matter.

    `frequency_hz` and `gain_db` are the radio's settings at the time, if known. `skew_samples` is
    each chain's delay after chain 0, if the signal was wide enough to show it.
    """

    response: np.ndarray
    direction: str = "receive"
    frequency_hz: float | None = None
    gain_db: float | None = None
    skew_samples: tuple[float, ...] | None = None
    time_unix_s: float = field(default_factory=time.time)

    def __post_init__(self) -> None:
        response = np.ravel(self.response)
        if response.dtype.kind not in "iufc" or len(response) < 2:
            raise DataError("a calibration's response must be a complex number for each antenna")
        if not ((np.abs(response) > 1e-6) & (np.abs(response) < 1e6)).all():
            raise DataError("a calibration's gains must be finite, and within 120 dB of 1")
        object.__setattr__(self, "response", response.astype(complex))
        checks.choice("direction", self.direction, DIRECTIONS)
        checks.number("the calibration's time", self.time_unix_s, 0, 1e11)
        if self.frequency_hz is not None:
            checks.number("frequency_hz", self.frequency_hz, 0, 1e13)
        if self.gain_db is not None:
            checks.number("gain_db", self.gain_db)
        if self.skew_samples is not None:
            skews = tuple(checks.number("skew_samples", skew) for skew in self.skew_samples)
            object.__setattr__(self, "skew_samples", skews)

    @property
    def age_s(self) -> float:
        return time.time() - self.time_unix_s

    def holds_at(self, frequency_hz: float) -> bool:
        return not self.frequency_hz or abs(frequency_hz / self.frequency_hz - 1) < SAME_CARRIER

    def for_array(self, array: Array, direction: str) -> np.ndarray:
        """The response as (K, M)."""
        if direction != self.direction:
            raise DataError(
                f"this is a {self.direction} calibration and a {direction} one is needed; "
                "the two paths differ, so calibrate each"
            )
        if len(self.response) != array.antennas:
            raise DataError(
                f"the calibration has {len(self.response)} antennas and the {array} array has "
                f"{array.antennas}; calibrate this array"
            )
        return self.response.reshape(array.shape)

    def to_fields(self) -> dict[str, Any]:
        """The calibration as it stands in messages."""
        fields = dict(vars(self), skew_samples=self.skew_samples and np.array(self.skew_samples))
        return {key: value for key, value in fields.items() if value is not None}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Calibration":
        if "response" not in fields:
            raise DataError("a calibration needs the key 'response'")
        return cls(**{key: fields[key] for key in cls.__dataclass_fields__ if key in fields})


def receive_response(calibration: Calibration | None, array: Array) -> np.ndarray | None:
    return calibration.for_array(array, "receive") if calibration else None
