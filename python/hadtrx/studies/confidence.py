"""A figure from many trials, with the two ends of its 95% confidence interval."""

import numpy as np
from scipy.special import ndtri, stdtrit

Figure = tuple[float, float, float]
_UPPER = 0.975


class Tally:
    """The count, the mean and the squared deviations of values that come in batches; NaN is none.

    T. F. Chan, G. H. Golub and R. J. LeVeque, The American Statistician 37 (3), 1983.
    """

    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0

    @classmethod
    def of(cls, values: "np.ndarray | Tally") -> "Tally":
        return values if isinstance(values, Tally) else cls().add(values)

    @property
    def mean(self) -> float:
        return self.total / self.count if self.count else np.nan

    def add(self, values: np.ndarray) -> "Tally":
        if count := (values := values[~np.isnan(values)].astype(float)).size:
            step = values.mean() - self.mean if self.count else 0.0
            self.squares += count * (values.var() + step**2 * self.count / (self.count + count))
            self.count, self.total = self.count + count, self.total + float(values.sum())
        return self


def mean(values: np.ndarray | Tally) -> Figure:
    """Student's interval."""
    tally, half = Tally.of(values), np.inf
    if (count := tally.count) > 1:
        half = stdtrit(count - 1, _UPPER) * (tally.squares / (count - 1) / count) ** 0.5
    return tally.mean, tally.mean - half, tally.mean + half


def root_mean(squares: np.ndarray | Tally) -> Figure:
    """Student's interval is taken for the logarithm of their mean.

    That is the delta method. It is too narrow if rare, large errors have not yet occurred.
    """
    centre, _, high = mean(squares)
    factor = float(np.exp((high / centre - 1) / 2)) if centre else 1.0
    return centre**0.5, centre**0.5 / factor, centre**0.5 * factor


def share(events: np.ndarray | Tally) -> Figure:
    """Wilson's score interval, which holds even if no event has occurred."""
    tally, z = Tally.of(events), ndtri(_UPPER)
    count, seen = tally.count, tally.mean
    centre, half = count * seen + z**2 / 2, z * np.sqrt(count * seen * (1 - seen) + z**2 / 4)
    low, high = np.array([centre - half, centre + half]) / (count + z**2)
    return seen, float(low) if seen > 0 else 0.0, float(high) if seen < 1 else 1.0
