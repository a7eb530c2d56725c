"""Gives each emitter an id that lasts while it stays, moves smoothly, or returns to its place.

In each frame, rows and tracks are paired, the nearest first. A track is looked for where its speed
has carried it, and one that the last frame did not see pays a penalty. A row with no track in reach
starts a new one. The kernel runs that loop over the frames; tests/reference.py spells it out.
"""

import math
from collections.abc import Sequence

import numpy as np

from ... import _kernel
from ...model.space import Space

_REACH_BEAMS, _LONGEST_REACH_RAD = 1.0, 0.3  # the second is for small arrays, with wide beams
_REACH_SIGMAS = 4.0
_IDS = 2**30  # they then start again; the kernel numbers new tracks from here
# Places are complex: the first coordinate, plus j times the second, in beam widths. Rates are for
# each sample, and `updates` counts the frames in their average.
TRACK = np.dtype(
    [("place", complex), ("rate", complex), ("sample", float), ("label", "i4"), ("updates", "i4")]
)


class Identities:
    def __init__(self, space: Space) -> None:
        self._tracks = np.empty(0, TRACK)  # the most recently seen come last
        self.next_id, self.stride = 0, 1
        self._use(space)

    def _use(self, space: Space) -> None:
        self._space = space
        self._turn = 2 * math.pi / float(space.beamwidth[0, 0])
        self._reach = min(_REACH_BEAMS, _LONGEST_REACH_RAD / float(space.beamwidth.min()))

    def move_to(self, space: Space) -> None:
        """The same directions have other coordinates after a retune, or a new calibration."""
        old, tracks = self._space, self._tracks
        self._use(space)
        if space is not old and len(tracks):
            points = np.array([tracks["place"].real, tracks["place"].imag])[: old.dimensions]
            directions_deg = old.directions_deg(old.folded(points * old.beamwidth))
            tracks["place"] = self._places(space.points(directions_deg))
            tracks["rate"] = tracks["updates"] = 0

    def _places(self, points: np.ndarray) -> np.ndarray:
        scaled = points / self._space.beamwidth
        return scaled[0] if len(scaled) == 1 else scaled[0] + 1j * scaled[1]

    def label(
        self,
        points: np.ndarray,
        sigmas: np.ndarray,
        times: np.ndarray,
        frames: np.ndarray,
        several: bool,
    ) -> np.ndarray:
        """An id for each row, from its point and sigma (D, rows), its time and its frame.

        A track is in reach within one beam width plus four sigmas. With `several`, each track's
        speed carries its id through a crossing. Otherwise the last track is kept while it is in
        reach.
        """
        reaches = self._reach + _REACH_SIGMAS * self._space.in_beams(sigmas)
        rows = self._places(points), reaches, times, frames
        labels, tracks, issued = _kernel.follow_tracks(
            self._tracks.view(np.uint8), _IDS, *rows, self._turn, several
        )
        self._tracks = tracks.view(TRACK)
        numbered: list[np.ndarray] = [labels, self._tracks["label"]]
        for own in numbered if issued > _IDS else ():
            new = own >= _IDS
            own[new] = (self.next_id + (own[new] - _IDS).astype(int) * self.stride) % _IDS
        self.next_id += (issued - _IDS) * self.stride
        return labels


class Registry:
    """Each band's `Identities`. Bands take turns at the ids, and no id is ever given twice."""

    def __init__(self) -> None:
        self._bands: list[tuple[object, Identities]] = []

    def for_bands(self, bands: Sequence[object], spaces: Sequence[Space]) -> list[Identities]:
        if list(bands) != [band for band, _ in self._bands]:
            old = dict(self._bands)
            unused = max((own.next_id for _, own in self._bands), default=0)
            self._bands = [
                (b, old.pop(b) if b in old else Identities(s)) for b, s in zip(bands, spaces)
            ]
            for place, (_, own) in enumerate(self._bands):
                own.next_id, own.stride = unused + place, len(bands)
        for (_, own), space in zip(self._bands, spaces):
            own.move_to(space)
        return [own for _, own in self._bands]
