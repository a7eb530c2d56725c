"""Gives each emitter an id that lasts while it stays, moves smoothly, or returns to its place."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..model.space import Space

_REMEMBERED = 32
_REACH_BEAMS, _LONGEST_REACH_RAD = 1.0, 0.3  # the second is for small arrays, with wide beams
_REACH_SIGMAS = 4.0
_COAST_REACHES = 2.0  # an unseen emitter's speed is believed for this far
_STALE_COST = 0.5  # in reaches; a track not seen lately must not take a live one's row
_SPEED_FRAMES = 32  # over which a speed is averaged
_SPEED_MEMORY = 32 * _SPEED_FRAMES  # older frames count for less than rounding


@dataclass
class _Track:
    """Places are complex: the first coordinate, plus j times the second, in beam widths."""

    place: complex
    sample: float
    rate: complex = 0j  # a sample
    updates: int = 0


class Identities:
    def __init__(self, space: Space) -> None:
        self._tracks: dict[int, _Track] = {}  # the most recently seen come last
        self._issued = 0
        self._use(space)

    def _use(self, space: Space) -> None:
        self._space = space
        self._turn = 2 * math.pi / float(space.beamwidth[0, 0])
        self._reach = min(_REACH_BEAMS, _LONGEST_REACH_RAD / float(space.beamwidth.min()))

    def move_to(self, space: Space) -> None:
        """The same directions have other coordinates after a retune, or a new calibration."""
        old = self._space
        self._use(space)
        for track in self._tracks.values() if space is not old else ():
            point = np.array([[track.place.real], [track.place.imag]])[: old.dimensions]
            directions_deg = old.directions_deg(old.folded(point * old.beamwidth))
            track.place = complex(self._places(space.points(directions_deg))[0])
            track.rate, track.updates = 0j, 0

    def _places(self, points: np.ndarray) -> np.ndarray:
        scaled = points / self._space.beamwidth
        return scaled[0] if len(scaled) == 1 else scaled[0] + 1j * scaled[1]

    def _offset(self, place: complex, other: complex) -> complex:
        return complex(math.remainder(place.real - other.real, self._turn), place.imag - other.imag)

    def label_single(self, points: np.ndarray, sigmas: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For one row a frame. Only jumps need a look, which keeps this fast."""
        space, places = self._space, self._places(points)
        reaches = self._reach + _REACH_SIGMAS * space.in_beams(sigmas)
        jumps = 1 + np.flatnonzero(~(space.distance(points[:, 1:], points[:, :-1]) < reaches[1:]))
        labels = np.empty(len(places), np.int32)
        for begin, end in zip([0, *jumps], [*jumps, len(labels)]):
            label, place = next(reversed(self._tracks), -1), complex(places[begin])
            if (
                label < 0
                or not abs(self._offset(place, self._tracks[label].place)) < reaches[begin]
            ):
                (label,) = self._match([(place, reaches[begin], times[begin])])
            labels[begin:end] = label
            self._remember(label, _Track(complex(places[end - 1]), times[end - 1]))
        return labels

    def label_several(
        self, points: np.ndarray, sigmas: np.ndarray, times: np.ndarray, frames: np.ndarray
    ) -> np.ndarray:
        """For several rows a frame. Each track's speed carries its id through a crossing."""
        reaches = self._reach + _REACH_SIGMAS * self._space.in_beams(sigmas)
        places, labels = self._places(points), np.empty(len(frames), np.int32)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(frames)) + 1, [len(frames)]])
        counts = np.diff(edges)
        runs = [0, *(np.flatnonzero(np.diff(counts)) + 1), len(counts)]
        for first, stop in zip(runs, runs[1:]):  # noqa: RUF007
            rows = np.arange(edges[first], edges[stop]).reshape(stop - first, -1)
            if len(rows) <= _SPEED_FRAMES:
                for own in rows:
                    labels[own] = self._label_frame(places[own], reaches[own], times[own])
            else:
                labels[rows[0]] = self._label_frame(
                    places[rows[0]], reaches[rows[0]], times[rows[0]]
                )
                rows = rows[1:]  # new ids go by strength, and so not in order of place
                rows = np.take_along_axis(rows, places[rows].real.argsort(1), 1).T.copy()
                labels[rows] = self._label_run(places[rows], reaches[rows], times[rows])
        return labels

    def _label_run(self, places: np.ndarray, reaches: np.ndarray, times: np.ndarray) -> np.ndarray:
        """For frames (emitters, frames) in order of place. While all stay put, ids carry on."""
        steps = np.diff(places)
        plain = (np.abs(steps) < _STALE_COST * reaches[:, 1:]).all(0)
        for one, other in combinations(range(len(places)), 2):
            apart = places[other] - places[one]
            apart = np.abs(apart - self._turn * np.rint(apart.real / self._turn))
            plain &= apart[1:] > reaches[one, 1:] + reaches[other, 1:]
        breaks = np.append(np.flatnonzero(~plain) + 1, places.shape[1])
        labels, at = np.empty(places.shape, np.int32), 0
        while at < places.shape[1]:
            labels[:, at] = own = self._label_frame(places[:, at], reaches[:, at], times[:, at])
            tracks, stop = (
                [self._tracks[label] for label in own],
                breaks[breaks.searchsorted(at + 1)],
            )
            if stop > at + 1 and all(track.updates == _SPEED_FRAMES for track in tracks):
                labels[:, at:stop], first = labels[:, at, None], max(at, stop - _SPEED_MEMORY)
                rates = steps[:, first : stop - 1] / np.diff(times[:, first:stop])
                kept = (1 - 1 / _SPEED_FRAMES) ** np.arange(stop - 1 - first, -1, -1)
                for track, rate, place, time in zip(
                    tracks, rates @ kept[1:], places[:, stop - 1], times[:, stop - 1]
                ):
                    track.rate = complex(track.rate * kept[0] + rate / _SPEED_FRAMES)
                    track.place, track.sample = complex(place), float(time)
                at = stop - 1
            at += 1
        return labels

    def _label_frame(self, places: np.ndarray, reaches: np.ndarray, times: np.ndarray) -> list[int]:
        rows = list(zip(map(complex, places.tolist()), reaches.tolist(), times.tolist()))
        labels = self._match(rows)
        for label, (place, _, sample) in zip(labels, rows):
            track = _Track(place, sample)
            if old := self._tracks.get(label):
                elapsed = sample - old.sample
                rate = self._offset(place, old.place) / elapsed if elapsed > 0 else 0j
                track.updates = min(old.updates + 1, _SPEED_FRAMES)
                track.rate = old.rate + (rate - old.rate) / track.updates
            self._remember(label, track)
        return labels

    def _match(self, frame: list[tuple[complex, float, float]]) -> list[int]:
        """For the (place, reach, sample) of each row of one frame."""
        pairs = []
        for row, (place, reach, sample) in enumerate(frame):
            for age, (label, track) in enumerate(reversed(self._tracks.items())):
                coast = track.rate * max(sample - track.sample, 0)
                coast /= max(abs(coast) / (_COAST_REACHES * reach), 1)
                if (miss := abs(self._offset(place, track.place + coast))) < reach:
                    pairs.append((miss / reach + _STALE_COST * (age >= len(frame)), row, label))
        matched: dict[int, int] = {}
        for _, row, label in sorted(pairs):
            if row not in matched and label not in matched.values():
                matched[row] = label
        for row in range(len(frame)):
            if row not in matched:
                matched[row], self._issued = self._issued, (self._issued + 1) % 2**31
        return [matched[row] for row in range(len(frame))]

    def _remember(self, label: int, track: _Track) -> None:
        self._tracks.pop(label, None)
        self._tracks[label] = track
        if len(self._tracks) > _REMEMBERED:
            del self._tracks[next(iter(self._tracks))]
