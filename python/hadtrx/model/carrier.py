"""What a radio's reported frequency means for the array."""

from typing import Any

import numpy as np

from ..log import Reporter
from .geometry import Array, array_of

SAME_CARRIER = 1e-6  # relative; allows for a synthesiser's rounding
# A radio that starts further than this factor from the array's carrier sits behind a mixer.
_LARGEST_FIRST_RATIO = 2.0
_PROBES_DEG = np.arange(0, 360, 35)  # at which two arrays are compared


class Carrier:
    """`array` follows the radio if it was given in metres. Otherwise a retune gets a warning."""

    def __init__(self, array: Array, reporter: Reporter) -> None:
        self.array, self._reporter = array, reporter
        self._first_hz: float | None = None
        self._follows = False

    def relabel(self, old_hz: float, new_hz: float) -> None:
        """A user has moved the carrier that they gave beside the array."""
        own_hz = self.array.frequency_hz
        if not (old_hz and new_hz) or (own_hz and abs(new_hz / own_hz - 1) < SAME_CARRIER):
            return
        if own_hz and abs(old_hz / own_hz - 1) < SAME_CARRIER:
            self.array = self.array.at_carrier(new_hz)
        elif old_hz != new_hz:
            self._warn_of_retune(old_hz, new_hz)

    def tune(self, frequency_hz: float) -> bool:
        """Returns whether `array` has changed."""
        own_hz = self.array.frequency_hz
        if frequency_hz <= 0:
            return False
        if self._first_hz is None:
            self._first_hz = frequency_hz
            ratio = frequency_hz / own_hz if own_hz else 0.0
            self._follows = 1 / _LARGEST_FIRST_RATIO < ratio < _LARGEST_FIRST_RATIO
            if own_hz and not self._follows:
                self._reporter.warn(
                    "other_carrier",
                    f"the radio is at {frequency_hz / 1e6:g} MHz and the array's carrier is "
                    f"{own_hz / 1e6:g} MHz; taking a mixer to be between them. If there is none, "
                    "correct the array's carrier",
                )
        if own_hz and self._follows:
            if changed := abs(frequency_hz / own_hz - 1) > SAME_CARRIER:
                self.array = self.array.at_carrier(frequency_hz)
            return changed
        if abs(frequency_hz / self._first_hz - 1) > SAME_CARRIER:
            self._warn_of_retune(self._first_hz, frequency_hz)
        return False

    def move(self, old_m: Any, new_m: Any) -> None:
        """A recording's antennas have new places. An array that was not the recording's stays."""
        if carrier_hz := self.array.frequency_hz:
            old, new = (
                Array.from_positions(
                    np.reshape(places_m, (-1, 3)), self.array.subarray_size, frequency_hz=carrier_hz
                )
                for places_m in (old_m, new_m)
            )
            if old.shape == new.shape == self.array.shape and np.allclose(
                old.steering(_PROBES_DEG), self.array.steering(_PROBES_DEG)
            ):
                self.array = new

    def _warn_of_retune(self, old_hz: float, new_hz: float) -> None:
        in_metres = self.array.frequency_hz
        remedy = "correct its carrier" if in_metres else "give it in metres, with its carrier"
        self._reporter.warn(
            "retuned",
            f"retuned from {old_hz / 1e6:g} to {new_hz / 1e6:g} MHz, but the array keeps its size "
            f"in wavelengths, so angles are off; {remedy}",
        )


def moved_array(old: Array, given: Array | dict[str, Any], reporter: Reporter) -> Array:
    """What a block's `set_array` takes: an `Array`, or the value of Companion's Array block."""
    if isinstance(given, dict):
        defaults: dict[str, Any] = {
            "subarray_size": 1,
            "spacing": 0.5,
            "subarrays": None,
            "array": None,
        }
        given = array_of(**defaults | given)
    if (new := array_of(None, 1, 0.5, given)).shape != old.shape:
        reporter.warn(
            "fixed_shape",
            f"the chains and their antennas are fixed while running, so the array stays {old}; "
            f"start the flowgraph again for {new}",
        )
        return old
    same = np.array_equal(old.steering(_PROBES_DEG), new.steering(_PROBES_DEG))
    return old if same and old.frequency_hz == new.frequency_hz else new
