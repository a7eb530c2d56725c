"""Picks one emitter's rows out of the measurements, and knows when it no longer can.

The sink's ids are trusted only as far as the emitters' paths bear them out. The target is *lost*
while another emitter could be mistaken for it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks
from ..doa.rows import Rows, join, take
from ..log import Reporter
from ..options import UNLIMITED, Options, option

# Rows before an emitter counts as more than a stray reading. The outlier filter needs as many.
BELIEVED_ROWS = 8
_JUDGED_FRAMES, _SCATTERED_IDS = 32, 4
# How many other emitters, and earlier ids of the target, are kept in mind.
_REMEMBERED = 32
_APART_SIGMAS = 3.0  # closer than this, two emitters' rows could be either's
_CLEAR_RATIO = 2.0  # a row belongs to a path if the other one is this many times as far from it
_MOVED_SIGMAS = 8.0  # a shift this large gives a speed to within a fifth
_MOST_UNSEEN_FRAMES = 10_000  # after these, a silent rival could be anywhere


@dataclass(frozen=True, kw_only=True, eq=False)
class TargetOptions(Options):
    emitter: int | None = option(
        None,
        "Emitter id",
        "The target's id; None takes the first emitter that is seen in the sector.",
        limits=(0, UNLIMITED),
        argparse={"metavar": "ID"},
    )
    sector_deg: tuple[float, float] | None = option(
        None,
        "Sector",
        "Two azimuths between which the target is; empty is anywhere.",
        unit="°",
        flag="--sector",
        drawn=True,
    )


class _Row(NamedTuple):
    time: float
    sample: float
    place_deg: complex  # the azimuth, and the elevation as the imaginary part
    sigma_deg: float
    emitter: int
    interval_deg: float


def _row_at(rows: Rows, index: int) -> _Row:
    def at(key: str) -> float:
        return float(rows[key][index]) if key in rows else 0.0

    place_deg = complex(at("angle_deg"), at("elevation_deg"))
    sigma_deg = max(at("sigma_deg"), at("elevation_sigma_deg"))
    interval_deg = max(at("interval_deg"), at("elevation_interval_deg"))
    return _Row(at("time"), at("sample"), place_deg, sigma_deg, int(at("emitter")), interval_deg)


def _offset_deg(start_deg: complex, end_deg: complex) -> complex:
    """The shorter way round."""
    way_deg = end_deg - start_deg
    return way_deg - 360 * round(way_deg.real / 360)


@dataclass
class _Path:
    """Where an emitter was last seen, and how it moved since the row `mark`."""

    last: _Row
    mark: _Row
    frame: int
    rows: int = 1
    rate_deg: complex = 0.0

    def extend(self, row: _Row, frame: int, rows: int = 1) -> None:
        """Adds a row. The rate is distance over time since `mark`, once that far exceeds the noise.

        If the old rate would by now have carried it twice so far, the emitter has stopped.
        """
        moved_deg = _offset_deg(self.mark.place_deg, row.place_deg)
        elapsed = max(row.time - self.mark.time, 1)
        least_deg = _MOVED_SIGMAS * row.sigma_deg
        if abs(moved_deg) > least_deg:
            self.rate_deg, self.mark = moved_deg / elapsed, row
        elif abs(self.rate_deg) * elapsed > 2 * least_deg:  # it has stopped
            self.rate_deg = 0.0
        self.last, self.frame, self.rows = row, frame, self.rows + rows

    def expected_deg(self, time: float) -> complex:
        return self.last.place_deg + self.rate_deg * (time - self.last.time)

    def owns(self, row: _Row, other: "_Path") -> bool:
        """Whether `row` is clearly on this path and not on the other.

        The two predictions must be over 3·√(σ₁² + σ₂²) apart, and the row twice as far from the
        other as from this one.
        """
        own_deg, other_deg = self.expected_deg(row.time), other.expected_deg(row.time)
        uncertainty_deg = _APART_SIGMAS * (self.last.sigma_deg**2 + other.last.sigma_deg**2) ** 0.5
        return abs(_offset_deg(own_deg, other_deg)) > uncertainty_deg and (
            abs(_offset_deg(row.place_deg, other_deg))
            > _CLEAR_RATIO * abs(_offset_deg(row.place_deg, own_deg))
        )


class Target:
    """The first emitter with the wanted id in the wanted sector.

    With `follow_jumps`, and while no two emitters have ever been seen at once, a new id that
    outlasts the target is taken to be the target after a jump. That is always logged.
    """

    def __init__(
        self,
        emitter: int | None,
        sector_deg: tuple[float, float] | None,
        follow_jumps: bool,
        reporter: Reporter,
    ) -> None:
        self._emitter = emitter
        edges = checks.as_list((0, 360) if sector_deg is None else sector_deg) or [0, 360]
        # Edges in the wrong order are a slip, unless they can only mean the sector through 0°.
        wraps = checks.azimuth("the sector", edges[0]) > 180
        self._sector_deg = checks.sector("the sector", edges, wraps=wraps)
        self._follow_jumps, self._reporter = follow_jumps, reporter
        self.forget()

    def forget(self) -> None:
        self._path: _Path | None = None
        self._rivals: dict[int, _Path] = {}
        self._earlier_ids: list[int] = []
        self._announced: list[int] = []
        self._last_sample = -np.inf
        self._crowded = self._mistaken = False
        self._met: _Path | None = None  # the rival that came too close to tell apart
        self._newcomers: dict[int, list[Rows]] = {}  # by id, since the target's last row
        self._recent_ids, self.offered = np.empty(0), 0
        self._frame, self._frame_rows, self._missed = 0, list[tuple[_Row, bool]](), 0

    @property
    def lost(self) -> str:
        """Why the target is lost, or "" while it is not."""
        if self._mistaken:
            return "two emitters that each passed for it are now on the air together"
        if self._met:
            return f"emitter id {self._met.last.emitter} came too close to tell them apart"
        # A newcomer that may take over gets time for its rows to do so among stray ones.
        if self._missed >= BELIEVED_ROWS * (2 if self._newcomers else 1):
            return "it is not heard where it should be, and another emitter may be"
        return ""

    @property
    def scattered(self) -> bool:
        """Whether the last frames each had another emitter, as false alarms do."""
        _, counts = np.unique(self._recent_ids, return_counts=True)
        few = len(self._recent_ids) < BELIEVED_ROWS
        enough = len(counts) >= (2 if few else _SCATTERED_IDS)
        return enough and bool(2 * counts.max() <= counts.sum())

    def select(self, rows: Rows) -> Rows:
        """The target's among `rows`, which also have a `time` that never runs back."""
        low_deg, high_deg = self._sector_deg
        wanted = (rows["angle_deg"] - low_deg) % 360 <= high_deg - low_deg
        if self._emitter is not None:
            wanted &= rows["emitter"] == self._emitter
        leading = wanted & (np.diff(rows["sample"], prepend=self._last_sample) != 0)
        ids = rows["emitter"].copy()
        self.offered, self._last_sample = self.offered + int(leading.sum()), rows["sample"][-1]
        # From here on, all rows are wanted and have one id.
        alike = 1 + int(
            np.flatnonzero(~wanted | (rows["emitter"] != rows["emitter"][-1:])).max(initial=-1)
        )
        chosen: list[Rows] = []
        own: list[int] = []
        for index in range(len(wanted)):
            row, was_lost = _row_at(rows, index), self.lost
            if self._path and wanted[index] and leading[index] and self._is_stray(row, self._path):
                own.append(index)
                ids[index] = self._path.last.emitter
                continue
            if self._is_target(row, bool(wanted[index])):
                own.append(index)
            elif self._may_take_over(row, bool(wanted[index])):
                newcomer = self._note_newcomer(take(rows, slice(index, index + 1)), row.emitter)
                if len(newcomer) == BELIEVED_ROWS:
                    chosen += [take(rows, np.array(own, int)), *newcomer]
                    own = []
                    self._take_over(row)
            if self.lost and not was_lost and self._path and self._path.rows >= BELIEVED_ROWS:
                self._reporter.warn(
                    "target_lost",
                    f"the target is lost, as {self.lost}; if it does not come back, choose it by "
                    "emitter or sector, and reset the learner",
                )
            if index >= alike and own[-1:] == [index] and self._is_alone():
                # The usual case needs no look at each row.
                chosen += [take(rows, np.array(own, int)), take(rows, slice(index + 1, None))]
                own = []
                self._skip_to_end(rows, len(wanted) - index - 1)
                break
        self._recent_ids = np.append(self._recent_ids, ids[leading])[-_JUDGED_FRAMES:]
        return join([*chosen, take(rows, np.array(own, int))])

    def _is_stray(self, row: _Row, path: _Path) -> bool:
        """Whether it is a lone target's own row, which its error has carried to another id.

        It does not move the path, so a run of them cannot lead the learner to another emitter.
        """
        if self._crowded or row.emitter in (path.last.emitter, *self._rivals):
            return False
        reach_deg = _APART_SIGMAS * (row.sigma_deg**2 + path.last.sigma_deg**2) ** 0.5
        reach_deg = max(reach_deg, row.interval_deg if self._follow_jumps else 0.0)
        return abs(_offset_deg(path.expected_deg(row.time), row.place_deg)) < reach_deg

    def _note_newcomer(self, row: Rows, emitter: int) -> list[Rows]:
        self._newcomers[emitter] = rows = [*self._newcomers.pop(emitter, []), row]
        if len(self._newcomers) > _SCATTERED_IDS:
            del self._newcomers[next(iter(self._newcomers))]
        return rows

    def _is_alone(self) -> bool:
        return not any(map(self._is_recent, self._rivals.values()))

    def _is_recent(self, path: _Path) -> bool:
        """A path is extrapolated for as long as it was seen."""
        return self._frame - path.frame <= min(path.rows, _MOST_UNSEEN_FRAMES)

    def _skip_to_end(self, rows: Rows, count: int) -> None:
        assert self._path
        if count:
            row = _row_at(rows, -1)
            self._frame, self._frame_rows = self._frame + count, [(row, True)]
            self._path.extend(row, self._frame, count)

    def _is_target(self, row: _Row, wanted: bool) -> bool:
        if not self._frame_rows or self._frame_rows[0][0].sample != row.sample:
            self._frame, self._frame_rows = self._frame + 1, []
        beside = [other for other in self._frame_rows if other[0].emitter != row.emitter]
        self._frame_rows = [*beside, (row, wanted)]
        if self._path is None and wanted:
            self._path = _Path(row, row, self._frame, rows=0)
        if beside:
            self._note_crowd()
        if self._path is None or row.emitter != self._path.last.emitter:
            if self._path and (not wanted or row.emitter in self._rivals):
                self._note_rival(row)
            if wanted and not self._heard_in_frame() and not any(w for _, w in beside):
                self._missed += 1
            return False
        self._newcomers.clear()
        if not self._met:
            rivals = filter(self._is_recent, self._rivals.values())
            self._met = next((rival for rival in rivals if not self._path.owns(row, rival)), None)
        if self._met or self._mistaken:
            return False
        self._path.extend(row, self._frame)
        self._missed = 0 if wanted else self._missed + 1
        return wanted

    def _heard_in_frame(self) -> bool:
        return self._path is not None and self._path.frame == self._frame

    def _note_rival(self, row: _Row) -> None:
        path = self._rivals.pop(row.emitter, None) or _Path(row, row, self._frame, rows=0)
        if path is not self._met and (path.frame < self._frame or not path.rows):
            path.extend(row, self._frame)
        self._rivals[row.emitter] = path
        if len(self._rivals) > _REMEMBERED:
            del self._rivals[next(iter(self._rivals))]

    def _note_crowd(self) -> None:
        """Several emitters are in this frame."""
        self._crowded = True
        if self._path is None:
            return
        followed = self._path.last.emitter
        own = [row for row, _ in self._frame_rows if row.emitter == followed]
        others = [(row, wanted) for row, wanted in self._frame_rows if row.emitter != followed]
        for row, wanted in others if own else ():
            self._mistaken |= row.emitter in self._earlier_ids
            if (met := self._met) and self._path.owns(own[0], met) and met.owns(row, self._path):
                # Both have come out of their meeting on their own paths.
                self._met, self._missed = None, 0
                self._path.extend(own[0], self._frame)
                self._rivals.pop(met.last.emitter, None)
                self._rivals[row.emitter] = met
            self._note_rival(row)
            if wanted and row.emitter not in self._announced:
                self._announced = [*self._announced, row.emitter][-_REMEMBERED:]
                self._reporter.warn(
                    "several_emitters",
                    f"several emitters are in view; following id {followed} and not "
                    f"{row.emitter}. Choose the target by emitter or sector",
                )

    def _may_take_over(self, row: _Row, wanted: bool) -> bool:
        path = self._path
        if not (path and wanted) or row.emitter in (path.last.emitter, *self._rivals):
            return False
        if any(first for _, first in self._frame_rows[:-1]):  # a frame's strongest comes first
            return False
        return path.rows < BELIEVED_ROWS or (self._follow_jumps and not self._crowded)

    def _take_over(self, row: _Row) -> None:
        assert self._path
        old = self._path.last.emitter
        self._reporter.warn(
            "target_changed",
            f"now following emitter id {row.emitter} in place of {old}; if that is another "
            "transmitter, choose the target by emitter or sector, or switch follow_jumps off",
        )
        if self._path.rows >= BELIEVED_ROWS:
            self._earlier_ids = [*self._earlier_ids, old][-_REMEMBERED:]
        self._path = _Path(row, row, self._frame, BELIEVED_ROWS)
        self._newcomers, self._missed, self._met = {}, 0, None
