"""Names what is wrong with the chains, from an emitter at a known angle off broadside."""

from itertools import combinations

import numpy as np

from .capture import Capture
from .measure import MAX_MISFIT, chain_errors, measure_response, principal

_PHASE_TOLERANCE_DEG = 15.0
_GAIN_TOLERANCE_DB = 3.0


def check_chains(capture: Capture, steering: np.ndarray, response: np.ndarray | None) -> list[str]:
    """The faults found, each with its remedy; none if the array matches `response`."""
    if faults := capture.faults():
        return faults
    expected, chains = steering * (1 if response is None else response), len(steering)
    if chains == 1:
        return _check_antennas(capture, expected)
    signals, in_order = principal(capture), np.arange(chains)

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
    if chains > 3 and not off(in_order[::-1]).size:
        causes.append("the chains are in reverse order; reverse the channel map")
    candidates = suspects if 2 <= len(suspects) < chains > 4 else in_order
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
        return ["the antennas behind the chains do not match that direction; calibrate again"]
    return [
        f"chain {k} has drifted by {phases_deg[k]:+.0f}° and {gains_db[k]:+.1f} dB; calibrate again"
        for k in suspects
    ]


def _check_antennas(capture: Capture, expected: np.ndarray) -> list[str]:
    errors = measure_response(capture, expected, antennas=True)[0]
    phases_deg = np.angle(errors * errors.sum().conj(), deg=True)
    gains_db = 20 * np.log10(np.abs(errors) / np.median(np.abs(errors)))
    return [
        f"antenna {n} has drifted by {phase_deg:+.0f}° and {gain_db:+.1f} dB; calibrate again"
        for n, (phase_deg, gain_db) in enumerate(zip(phases_deg, gains_db))
        if abs(phase_deg) > _PHASE_TOLERANCE_DEG or abs(gain_db) > _GAIN_TOLERANCE_DB
    ]
