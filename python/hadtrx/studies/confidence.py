"""A figure from many trials, with the two ends of its 95% confidence interval."""

import numpy as np
from scipy.special import ndtri, stdtrit

Figure = tuple[float, float, float]
_UPPER = 0.975


def mean(values: np.ndarray) -> Figure:
    """Student's interval."""
    centre, count = float(values.mean()), len(values)
    half = stdtrit(count - 1, _UPPER) * values.std(ddof=1) / count**0.5 if count > 1 else np.inf
    return centre, centre - half, centre + half


def root_mean(squares: np.ndarray) -> Figure:
    """Of those that are not NaN. Student's interval is taken for the logarithm of their mean.

    That is the delta method. It is too narrow if rare, large errors have not yet occurred.
    """
    if not (squares := squares[~np.isnan(squares)]).size:
        return np.nan, np.nan, np.nan
    centre, _, high = mean(squares)
    factor = float(np.exp((high / centre - 1) / 2)) if centre else 1.0
    return centre**0.5, centre**0.5 / factor, centre**0.5 * factor


def share(events: np.ndarray) -> Figure:
    """Wilson's score interval, which holds even if no event has occurred."""
    count, seen, z = len(events), float(events.mean()), ndtri(_UPPER)
    centre, half = count * seen + z**2 / 2, z * np.sqrt(count * seen * (1 - seen) + z**2 / 4)
    low, high = np.array([centre - half, centre + half]) / (count + z**2)
    return seen, float(low) if seen > 0 else 0.0, float(high) if seen < 1 else 1.0
