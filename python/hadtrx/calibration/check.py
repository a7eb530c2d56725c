"""Names what is wrong with the chains, from an emitter at a known angle off broadside."""

from itertools import combinations

import numpy as np

from ..model.geometry import Array
from .capture import Capture
from .measure import MAX_MISFIT, chain_errors, principal

_PHASE_TOLERANCE_DEG = 15.0
_GAIN_TOLERANCE_DB = 3.0


def check_chains(
    capture: Capture, array: Array, angle_deg: float, response: np.ndarray | None
) -> list[str]:
    """The faults found, each with its remedy; none if the array matches `response`."""
    if faults := capture.faults():
        return faults
    expected = array.steering(angle_deg).reshape(array.shape) * (
        1 if response is None else response
    )
    signals, in_order = principal(capture), np.arange(array.subarrays)

    def deviations(
        order: np.ndarray, conjugate: bool = False
    ) -> tuple[np.ndarray, np.ndarray, float]:
        seen = signals[:, order].conj() if conjugate else signals[:, order]
        errors, misfit = chain_errors(seen, capture.levels[order], capture.weights, expected)
        # Against the chain that most others agree with.
        apart_deg = np.angle(errors[:, None] / errors, deg=True)
        gains_db = 20 * np.log10(np.abs(errors))
        reference = np.minimum(np.abs(apart_deg), 2 * _PHASE_TOLERANCE_DEG).sum(0).argmin()
        return apart_deg[:, reference], gains_db - np.median(gains_db), misfit

    def off(order: np.ndarray, conjugate: bool = False) -> np.ndarray:
        phases_deg, gains_db, misfit = deviations(order, conjugate)
        wrong = (np.abs(phases_deg) > _PHASE_TOLERANCE_DEG) | (
            np.abs(gains_db) > _GAIN_TOLERANCE_DB
        )
        return np.flatnonzero(wrong | (misfit > MAX_MISFIT))

    if not (suspects := off(in_order)).size:
        return []
    # Without a calibration, some of these look the same, so all that fit are named.
    causes = []
    if not off(in_order, conjugate=True).size:
        causes.append("all chains are conjugated; set the conjugate switch")
    if array.subarrays > 3 and not off(in_order[::-1]).size:
        causes.append("the chains are in reverse order; reverse the channel map")
    candidates = suspects if 2 <= len(suspects) < array.subarrays > 4 else in_order
    for first, second in combinations(candidates[:16], 2):
        order = in_order.copy()
        order[[first, second]] = second, first
        if not off(order).size:
            mapping = " ".join(map(str, order))
            causes.append(f"chains {first} and {second} are swapped; use the channel map {mapping}")
    if causes:
        return [", or else ".join(causes)]
    phases_deg, gains_db, misfit = deviations(in_order)
    if misfit > MAX_MISFIT:
        return [
            f"the antennas behind the chains do not match an emitter at {angle_deg:g}°; calibrate "
            "again"
        ]
    return [
        f"chain {k} has drifted by {phases_deg[k]:+.0f}° and {gains_db[k]:+.1f} dB; calibrate again"
        for k in suspects
    ]
