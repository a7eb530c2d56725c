"""Finds the receivers' spurs, and takes them out.

A spur arises behind the shifters, so each chain has it at one power in all slots. A tone that came
through the antennas follows the beams. Each line of the slots' spectra is fitted both ways. Without
shifters nothing tells the two apart. A line at 0 Hz is left to `dc`.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft

from ...log import Reporter
from ...model.confidence import MEDIAN_TO_SIGMA
from ...model.plan import Frame
from ...model.streams import row_energy
from ..manifold.aperture import Aperture
from .framing import Chunk, Looks
from .timetable import SurveySchedule, surveyed

_SHORTEST, _SURVEY_FRAMES, _LONGEST_PAUSE_SAMPLES = 32, 8, 2**22
_PADDING, _DC_BINS, _MOST_SPURS = 2, 1.5, 4
_SIDE_LOBE_BINS = 3  # a side lobe has a higher one within so many
_LINE_SIGMAS, _STEADY_SIGMAS = 6.0, 5.0
_RIPPLE = 0.05  # of a spur's power from slot to slot, as the shifters' match changes
_CLEAR_CHI_SQUARE = 15.0  # by which a steady line must fit better than any beam pattern
_SPENT_SNAPSHOTS = 2  # the tone and its drift


def _is_steady(line: np.ndarray, floor: np.ndarray, frames: int, aperture: Aperture) -> bool:
    """For a line's power over the `floor`, both (S, K) and the mean of so many frames.

    A bin with the tone T over the floor N has the variance N² + 2·N·T. Each chain has a free gain.
    """
    level = np.maximum(np.median(line, axis=0), 0)
    weights = 1 / ((floor**2 + 2 * floor * level) / frames + (_RIPPLE * level) ** 2 + 1e-60)
    total = (weights * line**2).sum()

    def chi_square(gains: np.ndarray) -> np.ndarray:
        along = np.einsum("sk,skg->kg", weights * line, gains)
        return total - (along**2 / (np.einsum("sk,skg->kg", weights, gains**2) + 1e-60)).sum(0)

    steady, dof = chi_square(np.ones((*line.shape, 1)))[0], line.size - len(level)
    if steady > dof + _STEADY_SIGMAS * np.sqrt(2 * dof):
        return False
    return bool(chi_square(row_energy(aperture.grid_response)).min() > steady + _CLEAR_CHI_SQUARE)


def _spurs(powers: np.ndarray, frames: int, aperture: Aperture) -> list[float]:
    """Their frequencies in cycles per sample, from the mean spectra (S, K, bins) of some frames."""
    bins = powers.shape[2]
    # The median of a mean of n exponential values is about 1 − 1/(3n) of their mean.
    floor = np.median(powers[..., :: 2 * _PADDING], axis=2) / (1 - 1 / (3 * frames)) + 1e-30
    heights = (powers / floor[..., None]).mean((0, 1))
    # A strong emitter makes the chains' bins rise and fall together, and so scatter more.
    sigma = MEDIAN_TO_SIGMA * np.median(np.abs(heights - np.median(heights)))
    is_line = heights > 1 + _LINE_SIGMAS * max(sigma, (frames * floor.size) ** -0.5)
    for away in range(1, _SIDE_LOBE_BINS * _PADDING):
        is_line &= (heights > np.roll(heights, away)) & (heights >= np.roll(heights, -away))
    is_line &= np.abs(scipy.fft.fftfreq(bins, 1 / bins)) > _DC_BINS * _PADDING
    found = []
    for top in sorted(np.flatnonzero(is_line), key=heights.__getitem__)[-_MOST_SPURS:]:
        if _is_steady(powers[..., top] - floor, floor, frames, aperture):
            below, middle, above = np.log(heights.take(top + np.arange(-1, 2), mode="wrap"))
            place = top + (above - below) / (2 * (2 * middle - below - above))
            found.append(float((place / bins + 0.5) % 1 - 0.5))
    return found


class SpurRemover:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter, self._schedule = reporter, SurveySchedule()
        self._key, self._sum, self._spurs = tuple[object, ...](), np.zeros(0), list[float]()

    def parts(self, chunk: Chunk, aperture_of: Callable[[Frame], Aperture]) -> Iterator[Chunk]:
        """The chunk in parts, each without the spurs that were known by then."""
        looks, done, length = surveyed(chunk), 0, chunk.plan.snapshots
        if looks and looks.frame.slots > 1 and length >= _SHORTEST:
            if self._key != (key := (looks.frame.key, length)):
                self._key, self._schedule.gathered = key, 0
            longest = _LONGEST_PAUSE_SAMPLES // (looks.frame.slots * chunk.plan.slot_samples)
            for span, reports in self._schedule.spans(len(looks.places), _SURVEY_FRAMES, longest):
                tapered = looks.samples(span) * np.hanning(length).astype(np.float32)
                powers = row_energy(scipy.fft.fft(tapered, _PADDING * length)).sum(1, dtype=float)
                is_first = self._schedule.gathered == span.stop - span.start
                self._sum = powers if is_first else self._sum + powers
                if not reports:
                    continue
                frames = self._schedule.gathered
                found = _spurs(self._sum.swapaxes(0, 1) / frames, frames, aperture_of(looks.frame))
                if found != self._spurs and (place := int(looks.places[span.stop - 1])) > done:
                    yield self._cleaned(chunk.part(done, place))
                    done = place
                self._spurs = found
                self._reporter.warn(
                    "spur",
                    f"a tone at {', '.join(f'{each:+.3f}' for each in found)} of the sample rate "
                    "does not follow the beams, so it is taken out as a receiver's spur; if it is "
                    "your emitter, the shifters do not move",
                    len(found),
                )
        yield self._cleaned(chunk.part(done, len(chunk.starts)) if done else chunk)

    def _cleaned(self, chunk: Chunk) -> Chunk:
        """Projects exp(j·2π·f·t) and t·exp(j·2π·f·t) out of each slot."""
        if not self._spurs or (length := chunk.plan.snapshots) < _SHORTEST:
            return chunk
        times = np.arange(length)[:, None] - length / 2
        tones = np.exp(2j * np.pi * times * self._spurs)
        basis = np.linalg.qr(np.hstack([tones, times * tones]))[0].astype(np.complex64)
        batches = []
        for looks in chunk.batches:
            samples = looks.samples()
            samples -= samples @ basis.conj() @ basis.T
            batches.append(Looks.of_samples(looks.frame, looks.places, samples))
        spent = _SPENT_SNAPSHOTS * len(self._spurs)
        return chunk._replace(batches=batches, snapshots=chunk.snapshots - spent)
