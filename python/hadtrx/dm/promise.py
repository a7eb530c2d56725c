"""What a transmit stream's tag assumes of the blocks after it, and their checks of that.

A check returns why the secret must be held back, or nothing.
"""

from typing import Any

import numpy as np

from ..log import Reporter
from .scenario import Scenario

_LEAST_ROUNDING_DEG = 0.1  # RMS; less changes the worst listener by under 0.1 dB
# Rounding may be this share of the declared phase error. As a root sum of squares, it then adds a
# tenth.
_ROUNDING_SHARE = 0.5
_RATE_SLACK = 1.01


def promise_of(scenario: Scenario, samples_per_symbol: int) -> dict[str, Any]:
    """For the tag of a stream that is promised to be secret."""
    return {
        "secret": True,
        "calibrated": scenario.response is not None,
        "phase_error_deg": float(scenario.room.phase_error_deg),
        "sample_rate_share": scenario.room.symbol_share(scenario.array) * samples_per_symbol,
    }


def check_rounding(
    fields: dict[str, Any], applied: np.ndarray, phase_bits: int, reporter: Reporter
) -> str:
    turned = applied.ravel() * np.ravel(fields["analog"]).conj()
    rounding_deg = float(np.degrees(np.sqrt(np.mean(np.angle(turned) ** 2))))
    if rounding_deg <= max(_ROUNDING_SHARE * fields.get("phase_error_deg", 0), _LEAST_ROUNDING_DEG):
        return ""
    message = (
        f"the shifters round the weights by {rounding_deg:.1f}° RMS, which the design does not "
        f"allow for; set phase_bits={phase_bits} on dm_source"
    )
    if fields.get("secret"):
        return f"the secret is held back, as {message}"
    reporter.warn_once("rounded_weights", message)
    return ""


def check_radio(
    fields: dict[str, Any],
    sample_rate_hz: float,
    carrier_hz: float,
    tuned_unix_s: float,
    reporter: Reporter,
) -> str:
    if not fields.get("secret"):
        return ""
    most_hz = fields.get("sample_rate_share", 0) * fields.get("frequency_hz", carrier_hz)
    if sample_rate_hz > most_hz * _RATE_SLACK:
        return (
            f"the secret is held back, as it is sealed for sample rates up to {most_hz:.3g} Hz; "
            "give dm_source its symbol_rate_hz, and its array in metres"
        )
    if not (fields.get("calibrated") and fields.get("phase_error_deg")):
        reporter.warn_once(
            "uncalibrated",
            "no real radio is ideal, so the reported secrecy does not hold; give dm_source a "
            "transmit calibration, and the gain_error_db and phase_error_deg that remain",
        )
    reporter.warn(
        "old_calibration",
        "the transmit calibration is from before the radio's last start or tune, which gives most "
        "USRPs new phases; calibrate again, or the reported secrecy may not hold",
        fields.get("calibrated_unix_s", tuned_unix_s) < tuned_unix_s,
    )
    return ""
