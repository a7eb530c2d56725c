"""Estimates the antennas' gains and phases from an emitter at a known angle.

In each slot the chains' principal vector is proportional to W·h, where h is the antennas' signal.
The waveform is unknown, so h is the vector that leaves the least across those principal vectors.
"""

import numpy as np
import scipy.linalg

from ..errors import DataError
from .capture import Capture
from .one_chain import retrieve

MAX_MISFIT = 0.15  # the share of the signal that one steady emitter may leave unexplained
DEAD_GAIN = 0.08  # of the median antenna's amplitude
_NOTABLE_SKEW = 0.3  # samples
_AHEAD_OF_EMULATION = (
    ". The chains also start far apart; if the shifters are emulated, calibrate the antennas ahead "
    "of them, as a fully digital array"
)


def principal(capture: Capture) -> np.ndarray:
    """(settings, K): the levelled chains' signal, up to a phase in each setting."""
    values, vectors = np.linalg.eigh(capture.covariances)
    return vectors[..., -1] * np.sqrt(values[:, -1] - values[:, :-1].mean(1))[:, None]


def solve(signals: np.ndarray, taps: np.ndarray) -> tuple[np.ndarray, float]:
    """The h (K, M) for which Σ_m taps[s, k, m]·h[k, m] best follows `signals`, and the misfit."""
    settings, chains, size = taps.shape
    along = (signals.conj()[..., None] * taps).reshape(settings, -1)
    blocks = np.einsum("s,skm,skn->kmn", (np.abs(signals) ** 2).sum(1), taps.conj(), taps)
    total = scipy.linalg.block_diag(*blocks)
    total += 1e-9 * np.trace(total).real / len(total) * np.eye(len(total))
    last = [len(total) - 1] * 2
    share, vectors = scipy.linalg.eigh(along.conj().T @ along, total, subset_by_index=last)
    return vectors[:, 0].reshape(chains, size), float(1 - share[0])


def chain_errors(
    signals: np.ndarray, levels: np.ndarray, weights: np.ndarray, expected: np.ndarray
) -> tuple[np.ndarray, float]:
    """One factor per chain, over what the antenna signals `expected` (K, M) would give."""
    factors, misfit = solve(signals, (weights.conj() * expected).sum(2, keepdims=True))
    return factors[:, 0] * levels, misfit


def measure_response(
    capture: Capture,
    steering: np.ndarray,
    antennas: bool,
    known: np.ndarray | None = None,
) -> np.ndarray:
    """The response (K, M). Without `antennas`, only a factor for each chain on top of `known`.

    `steering` (K, M) is what perfect antennas would see.
    """
    if faults := capture.faults():
        raise DataError("; ".join(faults))
    chains, size = steering.shape
    if antennas or chains == 1:
        fewest = 1 if size == 1 else (2 if chains > 1 else 4) * size + 1
        rank = np.linalg.matrix_rank(capture.weights.swapaxes(0, 1)).min()
        if rank < size or len(capture.weights) < fewest:
            raise DataError(
                "these settings of the shifters cannot tell the antennas apart; use the "
                "calibration plan, or calibrate the chains only"
            )
        if chains == 1:
            powers = capture.covariances.real[:, 0, 0]
            incident, misfit = retrieve(powers, capture.weights[:, 0].conj())
        else:
            incident, misfit = solve(principal(capture), capture.weights.conj())
        response = incident * capture.levels[:, None] / steering
    else:
        known = np.ones(steering.shape) if known is None else known
        factors, misfit = chain_errors(
            principal(capture), capture.levels, capture.weights, known * steering
        )
        response = known * factors[:, None]
    if misfit > MAX_MISFIT:
        raise DataError(
            f"{misfit:.0%} of the signal does not fit one steady emitter; check "
            "the angle and the shifters' timing, and switch other emitters off"
            + (_AHEAD_OF_EMULATION if size > 1 and capture.lags.any() else "")
        )
    return normalised(check_live(response))


def check_live(response: np.ndarray) -> np.ndarray:
    gains = np.abs(response).ravel()
    if (dead := np.flatnonzero(gains < DEAD_GAIN * np.median(gains))).size:
        chain, place = divmod(int(dead[0]), response.shape[1])
        raise DataError(f"antenna {dead[0]} (chain {chain}, place {place}) is dead; check its path")
    return response


def normalised(response: np.ndarray) -> np.ndarray:
    """With a mean power gain of 1, and the first antenna's phase 0."""
    return (
        response * np.exp(-1j * np.angle(response.flat[0])) / np.mean(np.abs(response) ** 2) ** 0.5
    )


def average(responses: list[np.ndarray]) -> np.ndarray:
    """Of measurements that each have a common phase of their own."""
    return normalised(sum(r * np.exp(-1j * np.angle(np.vdot(responses[0], r))) for r in responses))  # type: ignore[arg-type]


def skew_warning(
    skew_samples: tuple[float, ...] | None, known: tuple[float, ...] | None = None
) -> str | None:
    """Names the skews, or those that differ from the `known` ones."""
    late = [
        f"chain {k} by {skew:+g}"
        for k, skew in enumerate(skew_samples or ())
        if abs(skew - (known[k] if known else 0)) > _NOTABLE_SKEW
    ]
    if not late:
        return None
    return f"sample skew against chain 0: {', '.join(late)}; a calibration that has it undoes it"
