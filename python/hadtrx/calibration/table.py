"""A calibration: the complex gain of each antenna's path."""

import time
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .. import checks
from ..errors import DataError
from ..model.alignment import MAX_SKEW_SAMPLES, has_skew
from ..model.carrier import SAME_CARRIER
from ..model.geometry import Array, with_errors
from ..options import Option
from .validation import validated

DIRECTIONS = ("receive", "transmit")
_FARTHEST = 10 * MAX_SKEW_SAMPLES  # bounds the memory that undoing it takes


CALIBRATION = Option(
    None,
    "Calibration file",
    "A receive `Calibration`, or the path of one, as `calibrator` or `gr-hadtrx calibrate` saves.",
    argparse={"metavar": "FILE"},
    field_type="file_open",
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What each antenna's path does to its signal. Estimators and precoders undo it.

    Args:
        response: Complex, (N). Antenna n's path multiplies its signal by `response[n]`. A common
            factor does not matter.
        direction: "receive" or "transmit".
        frequency_hz: The carrier at which it was measured, if known.
        gain_db: The radio's gain at that time, if known.
        skew_samples: Each chain's delay after chain 0, (K), if the signal was wide enough to show
            it. Ahead of emulated shifters, it may be each antenna's, (N).
        time_unix_s: When it was measured; by default, now.
        angles_deg: The rising azimuths at which it was measured, if there were several.
        responses: Complex, with a row of N for each of `angles_deg`. `response` is then their mean.
        noise: The chains' covariance in each slot of the scan with no emitter on, (slots, K, K).
        gain_error_db: The RMS gain error that remains on each antenna, if known. A design allows
            for it, beside the error that it is told of.
        phase_error_deg: The same for the phase.
        interval_deg: Half the 95% interval of the azimuths that it gives, if known. Every row's
            interval includes it. With `responses`, it is otherwise found by leaving each out in
            turn.
    """

    response: np.ndarray
    direction: str = "receive"
    frequency_hz: float | None = None
    gain_db: float | None = None
    skew_samples: tuple[float, ...] | None = None
    time_unix_s: float = field(default_factory=time.time)
    angles_deg: np.ndarray | None = None
    responses: np.ndarray | None = None
    noise: np.ndarray | None = None
    gain_error_db: float | None = None
    phase_error_deg: float | None = None
    interval_deg: float | None = None

    def __post_init__(self) -> None:
        response = np.ravel(self.response)
        if response.dtype.kind not in "iufc" or len(response) < 2:
            raise DataError("a calibration's response must be a complex number for each antenna")
        if not _plausible(response):
            raise DataError("a calibration's gains must be finite, and within 120 dB of 1")
        object.__setattr__(self, "response", response.astype(complex))
        checks.choice("direction", self.direction, DIRECTIONS)
        checks.number("the calibration's time", self.time_unix_s, 0, 1e11)
        if self.frequency_hz is not None:
            checks.number("frequency_hz", self.frequency_hz, 0, 1e13)
        if self.gain_db is not None:
            checks.number("gain_db", self.gain_db)
        checks.number("gain_error_db", self.gain_error_db or 0, 0, 6)
        checks.number("phase_error_deg", self.phase_error_deg or 0, 0, 45)
        checks.number("interval_deg", self.interval_deg or 0, 0, 180)
        if self.skew_samples is not None:
            skews = tuple(
                checks.number("skew_samples", skew, -_FARTHEST, _FARTHEST)
                for skew in self.skew_samples
            )
            object.__setattr__(self, "skew_samples", skews)

        if self.angles_deg is not None or self.responses is not None:
            self._check_directions()
        if self.noise is not None:
            self._check_noise()

    def _check_noise(self) -> None:
        noise = np.asarray(self.noise)
        noise = noise[None] if noise.ndim == 2 else noise
        square = noise.dtype.kind in "iufc" and noise.ndim == 3 and noise.shape[1] == noise.shape[2]
        if square and noise.size and np.isfinite(noise).all():
            noise = (noise + noise.conj().swapaxes(1, 2)) / 2
            values = np.linalg.eigvalsh(noise)
            if (values[:, 0] > 1e-9 * values[:, -1]).all():
                return object.__setattr__(self, "noise", noise.astype(complex) / values.mean())
        raise DataError("a calibration's noise must be covariances (slots, K, K) of full rank")

    def noise_for(self, array: Array, diagonal: bool) -> np.ndarray | None:
        if self.noise is None:
            return None
        if self.noise.shape[1] != array.subarrays:
            raise DataError(
                f"the calibration's noise is of {self.noise.shape[1]} chains and the array has "
                f"{array.subarrays}; record the noise again"
            )
        return np.einsum("skk->k", self.noise.real) if diagonal else self.noise

    def skews_for(self, array: Array) -> tuple[float, ...] | None:
        """Only if they were measured on these chains."""
        return self.skew_samples if len(self.skew_samples or ()) == array.subarrays else None

    def antenna_skews_for(self, array: Array) -> tuple[float, ...] | None:
        """Those that must be undone ahead of emulated shifters, if any."""
        own = len(self.skew_samples or ()) == array.antennas > array.subarrays
        return self.skew_samples if own and has_skew(self.skew_samples) else None

    def with_antenna_skews(self, array: Array) -> "Calibration":
        """With each chain's skew given to its antennas."""
        if not (skews := self.skews_for(array)):
            return self
        return replace(self, skew_samples=tuple(np.repeat(skews, array.subarray_size)))

    def _check_directions(self) -> None:
        angles = np.array([checks.azimuth("angles_deg", a) for a in np.ravel(self.angles_deg)])  # type: ignore[arg-type]
        rows, shape = np.ravel(self.responses), (len(angles), len(self.response))  # type: ignore[arg-type]
        if len(angles) < 2 or (np.diff(angles) <= 0).any() or np.ptp(angles) >= 360:
            raise DataError("a calibration's angles must rise within one turn; give two or more")
        if (
            rows.dtype.kind not in "iufc"
            or rows.size != shape[0] * shape[1]
            or not _plausible(rows)
        ):
            raise DataError(
                "a calibration's responses must be like its response; give one an angle"
            )
        object.__setattr__(self, "angles_deg", angles)
        object.__setattr__(self, "responses", rows.reshape(shape).astype(complex))

    def corrected(self, array: Array) -> Array:
        """The array with what depends on direction built in. `response` still applies on top."""
        if self.angles_deg is None or self.responses is None:
            return array
        self.for_array(array, self.direction)
        return _corrected(self, array)

    def interval_for(self, array: Array) -> float:
        """Half the 95% interval of its own error in the azimuth, in degrees."""
        if self.interval_deg is not None or self.responses is None:
            return self.interval_deg or 0.0
        self.for_array(array, self.direction)
        return _validated(self, array)[1]

    def with_directions_of(self, other: "Calibration | None") -> "Calibration":
        """This response, varying with direction as the other one does."""
        if other is None or other.responses is None:
            return self
        responses = other.responses * (self.response / other.response)
        return replace(self, angles_deg=other.angles_deg, responses=responses)

    @property
    def age_s(self) -> float:
        """The time since it was measured."""
        return time.time() - self.time_unix_s

    def holds_at(self, frequency_hz: float) -> bool:
        """Whether it is valid at this carrier. An unknown frequency counts as valid."""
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
        if self.noise is not None:
            fields["noise_slots"] = len(self.noise)
        return {key: value for key, value in fields.items() if value is not None}

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Calibration":
        if "response" not in fields:
            raise DataError("a calibration needs the key 'response'")
        if "noise_slots" in fields:
            slots = checks.integer("noise_slots", fields["noise_slots"], 1)
            chains = round((np.size(fields.get("noise", ())) / slots) ** 0.5)
            fields = fields | {
                "noise": np.reshape(fields.get("noise", ()), (slots, chains, chains))
            }
        return cls(**{key: fields[key] for key in cls.__dataclass_fields__ if key in fields})


def _plausible(gains: np.ndarray) -> bool:
    return bool(((np.abs(gains) > 1e-6) & (np.abs(gains) < 1e6)).all())


@lru_cache(maxsize=8)
def _corrected(calibration: Calibration, array: Array) -> Array:
    assert calibration.angles_deg is not None and calibration.responses is not None
    errors = calibration.responses / calibration.response
    if not _validated(calibration, array)[0]:
        return array
    return with_errors(
        array, calibration.angles_deg, errors * np.exp(-1j * np.angle(errors.sum(1)))[:, None]
    )


@lru_cache(maxsize=8)
def _validated(calibration: Calibration, array: Array) -> tuple[bool, float]:
    assert calibration.angles_deg is not None and calibration.responses is not None
    return validated(array, calibration.angles_deg, calibration.responses / calibration.response)


def receive_response(calibration: Calibration | None, array: Array) -> np.ndarray | None:
    if not calibration:
        return None
    calibration.noise_for(array, diagonal=False)
    return calibration.for_array(array, "receive")
