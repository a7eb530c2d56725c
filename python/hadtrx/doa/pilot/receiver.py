"""Locks to the pilot, keeps the lock, and measures each frame. It counts frames and samples, so
nothing depends on how the stream is cut."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..inference.decision import Problem
from ..records import Estimates, by_frame
from .despread import Despread, adjoint, despread
from .direction import PilotFit, fit_pilot
from .replies import Reply, ReplyReader
from .search import DelaySearch
from .sequence import Pilot, Timing

_BLOCK_SAMPLES = 8192  # between corrections of the timing; 50 ppm move it by 0.4 samples
# While no correction exceeds so many samples the blocks double, up to this many times that
# length. Long ones take far less work for each sample.
_STEADY_SAMPLES, _MOST_STRETCH = 0.05, 4
_DRIFT_GAIN, _MOST_DRIFT = 0.25, 2e-4
_DEEPEST_FRAMES, _CANDIDATES = 16, 4  # of a search
# A search that fails is followed by a pause of one sample for so many cells of each slot that it
# tried.
_CELLS_PER_SAMPLE = 8
_LONGEST_PAUSE_SAMPLES = 2**19


class Measured(NamedTuple):
    """Of some `frames`: the rows of those with the pilot, and all their cleaned slots (F, S, K)."""

    frames: np.ndarray
    rows: Estimates
    cleaned: np.ndarray


class Others(NamedTuple):
    """A recent frame's covariances (S, K, K) of all but the pilot, and the pilot's own power."""

    covariances: np.ndarray
    snapshots: float
    pilot_power: float


class PilotReceiver:
    """`replies` collects those of keyed pilots."""

    def __init__(self, pilot: Pilot, most_offset: float) -> None:
        self._pilots, self._most_offset = [pilot], most_offset
        self._readers = {pilot: ReplyReader(pilot)}
        self.replies: deque[Reply] = deque(maxlen=256)
        self.others: Others | None = None
        self._timing: Timing | None = None
        self._search: DelaySearch | None = None
        self._lost = self._searches = self._searched = self._pause = self._counted = 0
        self._sums, self._is_heard, self._stretch = np.zeros(3), False, 1

    def expect(self, pilot: Pilot, alone: bool = False) -> None:
        """The emitter is about to change to this one, with the same timing."""
        self._pilots = [pilot] if alone else [self._pilots[-1], pilot]
        self._readers = {own: self._readers.get(own, ReplyReader(own)) for own in self._pilots}
        self._search, self._searched, self._pause = None, 0, 0
        self._searches = 1  # no deep search yet, as he has still to hear of it

    def lose(self, samples: int) -> None:
        self._lost += samples

    def measure(
        self, slots: np.ndarray, firsts: np.ndarray, problem: Problem
    ) -> Iterator[Measured]:
        """For whitened slots (F, S, K, L), which begin at the stream's samples `firsts` (F, S)."""
        done, firsts, samples = 0, firsts + self._lost, slots[0, :, 0].size
        while done < len(slots):
            count = min(max(self._block(samples) - self._counted, 1), len(slots) - done)
            if not self._is_heard and self._pause:
                self._pause -= (count := min(count, self._pause))
            elif not self._is_heard:
                count = 1
                self._look(slots[done], firsts[done], problem)
            frames, done = np.arange(done, done + count), done + count
            if self._timing:
                yield self._measured(frames, slots[done - count : done], firsts[frames], problem)
            else:
                last = slots[done - 1]
                self.others = Others(last @ adjoint(last) / last.shape[2], last.shape[2], 0.0)
            self._counted += count
            if self._counted >= (block := self._block(samples)):
                self._correct(float(firsts[done - 1, -1]), slots.shape[3], block * samples)

    def _block(self, samples: int) -> int:
        """In frames of so many samples."""
        return max(self._stretch * _BLOCK_SAMPLES // samples, 1)

    def _fit(
        self,
        pilot: Pilot,
        timings: list[Timing],
        slots: np.ndarray,
        firsts: np.ndarray,
        problem: Problem,
    ) -> tuple[Despread, PilotFit]:
        """Of several frames with one timing, or of one frame with several."""
        length = slots.shape[3]
        regressors = np.concatenate([pilot.regressors(firsts, length, own) for own in timings])
        given = despread(slots, regressors, pilot.weights(length))
        return given, fit_pilot(given, problem.aperture, length)

    def _look(self, slots: np.ndarray, firsts: np.ndarray, problem: Problem) -> None:
        """Adds one frame to the search, which is judged after 1, 2, 4 and so on.

        The first search is the deepest. Later ones have 1, 2, 1, 4, 1, 2, 1, 8 … frames, so that a
        strong emitter is found soon, and a weak one in the end.
        """
        if not self._search or self._search.length != slots.shape[2]:
            self._search = DelaySearch(self._pilots[-1], slots.shape[2], self._most_offset)
        search, self._searched = self._search, self._searched + 1
        search.add(slots, firsts)
        if self._searched & (self._searched - 1):
            return
        timings, chance = search.best(_CANDIDATES)
        if chance > problem.false_alarm:  # with its direction, one frame can tell more
            chances = self._fit(search.pilot, timings, slots[None], firsts[None], problem)[1].chance
            chance, timings = search.cells * chances.min(), timings[chances.argmin() :]
        depth = min(self._searches & -self._searches or _DEEPEST_FRAMES, _DEEPEST_FRAMES)
        if chance <= problem.false_alarm:
            self._timing, self._is_heard = timings[0]._replace(at=float(firsts[0])), True
            self._sums[:], self._stretch, self._counted = 0, 1, 0
        elif self._searched < depth:
            return
        else:
            pause = min(
                self._searched * len(slots) * search.cells / _CELLS_PER_SAMPLE,
                _LONGEST_PAUSE_SAMPLES,
            )
            self._pause = math.ceil(pause / slots[:, 0].size)
        self._search, self._searched, self._searches = None, 0, self._searches + 1

    def _measured(
        self, frames: np.ndarray, slots: np.ndarray, firsts: np.ndarray, problem: Problem
    ) -> Measured:
        assert self._timing
        timing, pilots = self._timing, self._pilots
        each = [self._fit(pilot, [timing], slots, firsts, problem) for pilot in pilots]
        owners = np.argmax([fit.score for _, fit in each], axis=0)
        tables, cleaned = [], np.empty(slots.shape[:3], complex)
        for number, (pilot, (given, fit)) in enumerate(zip(pilots, each)):
            cleaned[owners == number] = fit.cleaned[owners == number]
            heard = (owners == number) & (fit.chance < problem.false_alarm)
            tables.append(replace(fit.rows, frame=frames)[heard])
            if owners[-1] == number:
                power = fit.rows.power[-1] * heard[-1]
                self.others = Others(np.linalg.inv(given.precision[-1]), given.dof, power)
            if heard.any():
                self._note(given, heard)
                if pilot.spreading is not None:
                    point = fit.rows.point[:, np.flatnonzero(heard)[-1]]
                    self.replies += self._readers[pilot].take(given, firsts, timing, point)
                # Once the new one is clearly heard, the old one can only be a recording.
                if number and (fit.chance[heard] < problem.false_alarm**2).any():
                    self._pilots = [pilot]
        return Measured(frames, by_frame(tables), cleaned)

    def _note(self, given: Despread, heard: np.ndarray) -> None:
        """A pilot that is δ late and turns by ε more is p − δ·p′ + j·ε·t·p."""
        slopes = given.slopes[heard]
        weights = (given.precision[heard] @ slopes[..., :1]).conj()
        own, late, _, turning = (weights * slopes).sum((0, 1, 2))
        self._sums += own.real, -late.real, turning.imag

    def _correct(self, now: float, length: int, span: int) -> None:
        """At the end of a block of `span` samples, by a loop of the second order for the delay."""
        (total, late, turning), self._sums = self._sums, np.zeros(3)
        self._is_heard, self._counted = total > 0, 0
        is_steady = abs(late) <= _STEADY_SAMPLES * total
        self._stretch = min(2 * self._stretch, _MOST_STRETCH) if is_steady else 1
        if self._timing and self._is_heard:
            old, error, most_rad = (
                self._timing,
                np.clip(late / total, -0.5, 0.5),
                2 * np.pi * self._most_offset,
            )
            drift = np.clip(old.drift + _DRIFT_GAIN * error / span, -_MOST_DRIFT, _MOST_DRIFT)
            turn_rad = np.clip(old.turn_rad + turning / total / length, -most_rad, most_rad)
            self._timing = Timing(old.delays(now) + error, turn_rad, now, drift)
            self._search, self._searched, self._pause = None, 0, 0
