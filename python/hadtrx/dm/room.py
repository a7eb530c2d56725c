"""What the promise of secrecy assumes. The design, the report and the code all read this."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import SettingError
from ..model.geometry import Array
from ..model.paths import radius_wavelengths
from ..options import Options, option

# The symbol rate that is assumed if none is stated, as a share of the carrier.
USUAL_SYMBOL_SHARE = 0.002
CONFIDENCE = 0.99  # the share of arrays with the declared errors for which a bound holds
MOST_LISTENERS = 2  # every pair of places is tried, and there are too many triples
_WIDEST_SYMBOL_SHARE = 0.1  # beyond it, the antennas' own response would have to be known
_NEAREST_RADII = 2.0
_MOST_COUPLING_DB = -6  # beyond it, a wave that couples twice would count too


def _amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)


@dataclass(frozen=True, kw_only=True)
class Room(Options):
    nearest_wavelengths: float | None = option(
        None,
        "Nearest listener",
        "Listeners may stand this near to the array's centre; None is the far field.",
        unit="λ",
        limits=(0, 1e12),
        flag="--nearest",
        tab="Room",
    )
    reflection_db: float | None = option(
        None,
        "Reflection",
        "A listener also gets Bob's beam by a path of this level beside her direct one, such as "
        "-20, at any phase; None is no reflection.",
        unit="dB",
        limits=(-200, 0),
        flag="--reflection",
        tab="Room",
        shown="listeners == 1",
    )
    listeners: int = option(
        1,
        "Listening antennas",
        "So many antennas, anywhere outside the guard, work together: 1 or 2. Two can isolate any "
        "reflection, so none may be assumed then.",
        limits=(1, MOST_LISTENERS),
        tab="Room",
    )
    symbol_rate_hz: float | None = option(
        None,
        "Symbol rate",
        "With an array that has a carrier, the guarantee covers this band. Otherwise it covers a "
        "symbol rate of up to 0.2% of the carrier.",
        unit="Hz",
        limits=(0, 1e12),
        flag="--symbol-rate",
        tab="Room",
    )
    gain_error_db: float = option(
        0.0,
        "Gain error",
        "The RMS gain error of each antenna, or of each chain. The guarantee holds on 99% of such "
        "arrays.",
        unit="dB RMS",
        limits=(0, 6),
        tab="Room",
    )
    phase_error_deg: float = option(
        0.0,
        "Phase error",
        "The RMS phase error of each antenna, or of each chain.",
        unit="° RMS",
        limits=(0, 45),
        tab="Room",
    )
    image_db: float | None = option(
        None,
        "IQ image",
        "The chains' strongest IQ image, beside its signal, such as -30. None is none.",
        unit="dB",
        limits=(-200, 0),
        tab="Room",
        shown="listeners == 1",
    )
    coupling_db: float | None = option(
        None,
        "Mutual coupling",
        "The mutual coupling between the nearest antennas, such as -20, which falls with the "
        "distance. None is none.",
        unit="dB",
        limits=(-200, _MOST_COUPLING_DB),
        tab="Room",
        shown="listeners == 1",
    )

    def __post_init__(self) -> None:
        if np.isscalar(self.nearest_wavelengths) and self.nearest_wavelengths in (0, np.inf):
            object.__setattr__(self, "nearest_wavelengths", None)
        super().__post_init__()
        if self.listeners > 1 and self.reflection_db is not None:
            raise SettingError(
                "two antennas can cancel the direct path and keep a reflection of Bob's beam, so "
                "nothing is secret from them; assume one of the two, or encrypt"
            )
        if self.listeners > 1 and (self.image or self.coupling):
            raise SettingError(
                "there is no bound for two antennas with an IQ image or mutual coupling; assume "
                "one listener, or correct the image and calibrate at several angles"
            )

    def with_errors(self, gain_error_db: float, phase_error_deg: float) -> "Room":
        """With further errors that are independent of those in it."""
        return replace(
            self,
            gain_error_db=float(np.hypot(self.gain_error_db, gain_error_db)),
            phase_error_deg=float(np.hypot(self.phase_error_deg, phase_error_deg)),
        )

    def check(self, array: Array) -> None:
        least = _NEAREST_RADII * radius_wavelengths(array.layout) if self.curvature else 0
        if self.curvature * least > 1:
            raise SettingError(
                f"a listener at {self.nearest_wavelengths:g} wavelengths is almost among the "
                f"antennas; give nearest_wavelengths of {least:.3g} or more"
            )
        if 1 < self.listeners >= array.subarrays:
            raise SettingError(
                f"two antennas can cancel all the noise that {array.subarrays} chain(s) send; use "
                "three chains or more, or assume one listener"
            )
        if self.symbol_share(array) > _WIDEST_SYMBOL_SHARE:
            raise SettingError("the symbol rate is over a tenth of the carrier; give both in Hz")

    @property
    def curvature(self) -> float:
        """Of the nearest listener's wavefront, in 1/wavelength."""
        return 1 / self.nearest_wavelengths if self.nearest_wavelengths else 0.0

    @property
    def reflection(self) -> float:
        """Its amplitude."""
        return _amplitude(self.reflection_db)

    @property
    def image(self) -> float:
        return _amplitude(self.image_db)

    @property
    def coupling(self) -> float:
        return _amplitude(self.coupling_db)

    @property
    def error_sigmas(self) -> np.ndarray:
        """In nepers and radians."""
        return np.array([self.gain_error_db * np.log(10) / 20, np.radians(self.phase_error_deg)])

    @property
    def error_variance(self) -> float:
        return float((self.error_sigmas**2).sum())

    def symbol_share(self, array: Array) -> float:
        """The symbol rate over the carrier."""
        if self.symbol_rate_hz and array.frequency_hz:
            return self.symbol_rate_hz / array.frequency_hz
        return USUAL_SYMBOL_SHARE

    def describe(self, array: Array) -> str:
        nearest, reflection = self.nearest_wavelengths, self.reflection_db
        coupling = self.coupling_db
        errors = f"errors of {self.gain_error_db:.3g} dB and {self.phase_error_deg:.3g}° RMS"
        parts = (
            "one listening antenna" if self.listeners == 1 else "two listening antennas",
            f"{nearest:g} wavelengths away or more" if nearest else "in the far field",
            "no reflection"
            if reflection is None
            else f"a reflection at {reflection:g} dB from anywhere in the guard",
            f"a symbol rate up to {100 * self.symbol_share(array):.2g}% of the carrier",
            f"{errors} ({CONFIDENCE:.0%} of arrays)" if self.error_variance else "no array errors",
            "no IQ image" if self.image_db is None else f"an IQ image at {self.image_db:g} dB",
            "no mutual coupling" if coupling is None else f"mutual coupling of {coupling:g} dB",
        )
        return ", ".join(parts)

    def to_fields(self, array: Array) -> dict[str, Any]:
        given = {key: value for key, value in vars(self).items() if value is not None}
        confidence = {"confidence": CONFIDENCE} if self.error_variance else {}
        return given | confidence | {"symbol_share": self.symbol_share(array)}
