"""Finds the occupied channels in the chains' mean spectrum, by energy detection.

The noise floor is a low quantile of the bins, so three quarters of the band may be occupied. A mean
of n spectra of noise is χ² with 2n degrees of freedom, which sets the threshold. Frequencies are in
cycles per sample.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.special import gammainccinv, gammaincinv, ndtri

from .timetable import SurveySchedule

Channel = tuple[float, float]  # its offset and its width

WHOLE_BAND = 0.0, 1.0
_SURVEY_WINDOWS, _LASTING_SURVEYS = 16, 8  # a channel that is silent for so many is dropped
_FLOOR_QUANTILE, _FALSE_BINS = 0.2, 1e-3  # the second is for each survey
_CAUTION = 0.5  # only this share of the spectra that a few bins show is counted on
_RIPPLE = 1.5  # of a receiver's passband, which no average removes
_VALLEY = 0.03  # a dip to this share of the peaks on both its sides parts two channels
_FADE_BINS = 4  # a gap of fewer may be a fade within one channel
_EDGE = 0.02  # of its peak; a channel ends there
_SAME_CHANNEL = (
    0.6  # the share of their joint width that two findings of one channel have in common
)


def _parted(powers: np.ndarray, first: int) -> Iterator[tuple[int, int, float]]:
    """A run of occupied bins as channels: the first and last bin of each, and its power."""
    beside = np.minimum(np.maximum.accumulate(powers), np.maximum.accumulate(powers[::-1])[::-1])
    smooth = np.convolve(np.pad(powers, 1, "edge"), np.ones(3) / 3, "valid")  # past one bin's fade
    if (depths := smooth / beside).min() < _VALLEY and 0 < (cut := int(depths.argmin())) < len(
        powers
    ) - 1:
        yield from _parted(powers[:cut], first)
        yield from _parted(powers[cut + 1 :], first + cut + 1)
    else:
        strong = first + np.flatnonzero(powers >= _EDGE * powers.max())
        yield int(strong[0]), int(strong[-1]), float(powers.sum())


def occupied(powers: np.ndarray, windows: int, each: int) -> list[Channel]:
    """In the mean spectrum (bins, in the DFT's order) of some `windows`, the strongest first.

    A window has `each` spectra, which are independent in noise but not under a wide signal. So
    their number is taken from the spread of the quietest bins, whose logarithms have the variance
    1/n.
    """
    powers, count = scipy.fft.fftshift(powers), len(powers)
    low, median = np.quantile(powers, [_FLOOR_QUANTILE, 0.5]) + 1e-300
    shown = _CAUTION * (ndtri(_FLOOR_QUANTILE) / np.log(median / low + 1e-9)) ** 2
    spectra = np.clip(shown, windows, windows * each)
    floor = low / gammaincinv(spectra, _FLOOR_QUANTILE)
    is_over = powers > floor * max(gammainccinv(spectra, _FALSE_BINS / count), _RIPPLE * spectra)
    bins = np.flatnonzero(is_over)
    runs = np.split(bins, 1 + np.flatnonzero(np.diff(bins) > _FADE_BINS)) if bins.size else []
    found = [each for run in runs for each in _parted(powers[run[0] : run[-1] + 1], run[0])]
    found.sort(key=lambda each: -each[2])
    return [
        (((low + high) / 2 - count // 2) / count, (high - low + 1) / count)
        for low, high, _ in found
    ]


def overlap(one: Channel, other: Channel) -> float:
    """The share of their joint width that they have in common; negative if they are apart."""
    lows, highs = (
        [offset + side * width / 2 for offset, width in (one, other)] for side in (-1, 1)
    )
    return (min(highs) - max(lows)) / (max(highs) - min(lows))


class Occupancy:
    """Keeps a channel's edges while it stays about the same, so its emitters keep their ids."""

    def __init__(self, most: int) -> None:
        self._most, self._schedule, self._sum = most, SurveySchedule(), np.zeros(0)
        self._silences: dict[Channel, int] = {}  # the surveys since each was last found

    @property
    def channels(self) -> list[Channel]:
        """A signal that fills the band looks like the floor, so with none the whole is measured."""
        return sorted(self._silences) or [WHOLE_BAND]

    def survey(self, powers: np.ndarray, spectra: int) -> Iterator[int]:
        """Takes windows (n, bins), each a mean of so many `spectra`, and yields the number of each
        at which the `channels` have just changed."""
        for span, reports in self._schedule.spans(len(powers), _SURVEY_WINDOWS, 0):
            own, count = powers[span].sum(0, dtype=float), self._schedule.gathered
            self._sum = own if count == span.stop - span.start else self._sum + own
            before = self.channels
            if reports:
                self._update(occupied(self._sum, count, spectra))
            if self.channels != before:
                yield span.stop - 1

    def _update(self, found: list[Channel]) -> None:
        old = self._silences
        now = [next((c for c in old if overlap(c, new) > _SAME_CHANNEL), new) for new in found]
        silent = {
            channel: surveys + 1
            for channel, surveys in old.items()
            if surveys < _LASTING_SURVEYS and all(overlap(channel, new) <= 0 for new in now + found)
        }
        self._silences = dict([*(dict.fromkeys(now, 0) | silent).items()][: self._most])
