"""What a radio's reported frequency means for the array."""

from ..log import Reporter
from .geometry import Array

SAME_CARRIER = 1e-6  # relative; allows for a synthesiser's rounding
# A radio that starts further than this factor from the array's carrier sits behind a mixer.
_LARGEST_FIRST_RATIO = 2.0


class Carrier:
    """`array` follows the radio if it was given in metres. Otherwise a retune gets a warning."""

    def __init__(self, array: Array, reporter: Reporter) -> None:
        self.array, self._reporter = array, reporter
        self._first_hz: float | None = None
        self._follows = False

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
            remedy = "correct its carrier" if own_hz else "give it in metres, with its carrier"
            self._reporter.warn(
                "retuned",
                f"retuned from {self._first_hz / 1e6:g} to {frequency_hz / 1e6:g} MHz, but the "
                f"array keeps its size in wavelengths, so angles are off; {remedy}",
            )
        return False
