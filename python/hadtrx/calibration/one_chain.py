"""The antennas behind a lone chain, from its power under many settings of the shifters."""

import numpy as np
import scipy

_STARTS = 6
_GOOD_MISFIT = 0.02  # no other start will do much better than this


def retrieve(powers: np.ndarray, taps: np.ndarray) -> tuple[np.ndarray, float]:
    """The h (M) for which |taps·h|² + noise best follows `powers`, and the misfit.

    The first start is the direction that the weak settings agree to avoid.
    """
    powers, size = powers / powers.mean(), taps.shape[1]
    amplitudes = np.sqrt(powers)

    def model(variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        output = taps @ (variables[:size] + 1j * variables[size:-1])
        return output, np.sqrt(np.abs(output) ** 2 + variables[-1] ** 2 + 1e-12)

    def slopes(variables: np.ndarray) -> np.ndarray:
        output, expected = model(variables)
        by_h = output.conj()[:, None] * taps
        by_noise = np.full(len(taps), variables[-1])
        return np.column_stack([by_h.real, -by_h.imag, by_noise]) / expected[:, None]

    emphasis = 1 - 1 / np.maximum(powers, 0.2)
    guesses = np.linalg.eigh((taps.conj().T * emphasis) @ taps)[1].T[::-1] * size**0.5
    best = np.zeros(size, complex), 1.0
    for number in range(_STARTS):
        guess = guesses[0] + 1j**number * guesses[1] if number else guesses[0]
        start = np.concatenate([guess.real, guess.imag, [0.3]])
        fit = scipy.optimize.least_squares(
            lambda v: model(v)[1] - amplitudes, start, slopes, max_nfev=100
        )
        misfit = 2 * fit.cost / (amplitudes.var() * len(taps) + 1e-30)
        if misfit < best[1]:
            best = fit.x[:size] + 1j * fit.x[size:-1], float(misfit)
        if best[1] < _GOOD_MISFIT:
            break
    return best
