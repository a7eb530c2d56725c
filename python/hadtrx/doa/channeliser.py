"""Gives each frame its spectra, through the window that the bands need, and finds them if asked."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import scipy.fft

from ..model.streams import Streams
from .frontend.channel_filter import BINS_TO_REJECT, History, Window, window_for
from .frontend.conditioning import Spectra
from .frontend.framing import Chunk, Looks
from .frontend.occupancy import Occupancy
from .frontend.timetable import surveyed
from .settings import MAX_BANDS, Settings

_LONGEST_WINDOW, _MOST_SLOTS = 2**16, 64  # the second bounds the work for each frame
_FINDING_WINDOW, _FINDING_SLOTS = 1024, 16  # parts channels that are 1% of the sample rate apart


class Transformed(NamedTuple):
    """A chunk with the `spectra` of each batch, which have this `length`."""

    chunk: Chunk
    spectra: list[Spectra]
    length: int
    window: Window | None = None
    is_early: bool = False  # the stream has just begun, and the window is shorter than it will be


class Channeliser:
    def __init__(self, settings: Settings) -> None:
        self.settings, self._history = settings, History()
        self._occupancy, self._frames, self._length = Occupancy(MAX_BANDS), 0, 0
        self._channels = self._occupancy.channels

    @property
    def bands(self) -> list[tuple[float, float]]:
        """In Hz."""
        if not self.settings.finds_bands:
            return [*self.settings.given_bands]
        rate_hz = self.settings.sample_rate_hz
        return [(offset * rate_hz, width * rate_hz) for offset, width in self._channels]

    @property
    def _narrowest(self) -> float:
        """In cycles per sample."""
        rate_hz = self.settings.sample_rate_hz
        return min(
            (width / rate_hz for _, width in self.settings.given_bands if rate_hz), default=1.0
        )

    def length(self, snapshots: int) -> int:
        """Of the window."""
        if self.settings.array.subarray_size > 1 or not self.settings.bands:
            return snapshots
        if self.settings.finds_bands:
            return max(snapshots, min(_FINDING_WINDOW, _FINDING_SLOTS * snapshots))
        needed = min(
            math.ceil(BINS_TO_REJECT / self._narrowest), _LONGEST_WINDOW, _MOST_SLOTS * snapshots
        )
        return scipy.fft.next_fast_len(needed) if needed > snapshots else snapshots

    def push(self, chains: Streams, position: int, snapshots: int) -> None:
        """The samples that the next chunk ends in."""
        if (length := self.length(snapshots)) > snapshots:
            self._history.push(chains, position, length)

    def break_off(self) -> None:
        """The next sample does not follow on."""
        self._history.forget()

    def parts(self, chunk: Chunk) -> Iterator[Transformed]:
        """The chunk in parts, for each of which `bands` holds when it is given."""
        slot, count = chunk.plan.snapshots, len(chunk.starts)
        if not (self.settings.needs_spectra and all(looks.source for looks in chunk.batches)):
            yield Transformed(chunk, [], slot)
            return
        length = self.length(slot)
        early = self._history.lacking(chunk.ends, length) if length > slot else 0
        if early:  # they make do with their own slot, which cannot show the channels
            first = chunk.part(0, early)
            yield self._transformed(
                first._replace(batches=[]) if self.settings.finds_bands else first, slot
            )
            chunk = chunk.part(early, count)
        if early < count and self.settings.finds_bands:
            yield from self._while_finding(chunk, length)
        elif early < count:
            yield self._transformed(chunk, length)

    def _while_finding(self, chunk: Chunk, length: int) -> Iterator[Transformed]:
        if length != self._length:
            self._occupancy, self._length = Occupancy(MAX_BANDS), length
        done, looks = 0, surveyed(chunk)
        if looks:  # only windows that do not overlap are surveyed
            hop, first = -(-length // chunk.plan.snapshots), self._frames
            self._frames += len(looks.places)
            looks = looks.take(slice(-first % hop, None, hop))
        if looks and looks.places.size:
            powers, (slots, chains) = (
                self._spectra(chunk, looks, length).powers,
                looks.covariances.shape[1:3],
            )
            for number in self._occupancy.survey(powers, slots * chains):
                if (place := int(looks.places[number])) > done:
                    yield self._transformed(chunk.part(done, place), length)
                done, self._channels = place, self._occupancy.channels
        yield self._transformed(chunk.part(done, len(chunk.starts)), length)

    def _window(self, length: int) -> Window | None:
        return window_for(length, self._narrowest) if self.settings.bands else None

    def _spectra(self, chunk: Chunk, looks: Looks, length: int) -> Spectra:
        if (window := self._window(length)) and length > chunk.plan.snapshots:
            ends, about_mean = chunk.ends[looks.places], self.settings.dc == "remove"
            return Spectra(self._history.spectra(ends, window, about_mean))
        return Spectra.of(looks, length, window)

    def _transformed(self, chunk: Chunk, length: int) -> Transformed:
        spectra = [self._spectra(chunk, looks, length) for looks in chunk.batches]
        # A row is timed by the middle of its slot, and a longer window has its middle sooner.
        chunk = chunk._replace(slot_samples=chunk.slot_samples - (length - chunk.plan.snapshots))
        is_early = length < self.length(chunk.plan.snapshots) and chunk.starts[0] < self.length(
            length
        )
        return Transformed(chunk, spectra, length, self._window(length), is_early)
