"""Gives each emitter an id that lasts while it stays, moves smoothly, or returns to its place."""

import math
from dataclasses import dataclass

import numpy as np

from ..model.geometry import wrap_rad
from .rows import Rows

_REMEMBERED = 32


@dataclass
class _Track:
    phase_rad: float
    sample: float
    rate_rad: float = 0.0  # a sample
    updates: int = 0


class Identities:
    def __init__(self, beamwidth_rad: float) -> None:
        self._reach_rad = min(beamwidth_rad, 0.3)
        self._tracks: dict[int, _Track] = {}  # the most recently seen come last
        self._issued = 0

    def rescale(self, ratio: float) -> None:
        """The carrier has changed by this factor, and with it every direction's phase."""
        for track in self._tracks.values():
            track.phase_rad *= ratio
            track.rate_rad *= ratio

    def label_single(self, rows: Rows) -> np.ndarray:
        """For one row a frame. Only jumps need a look, which keeps this fast."""
        phases_rad, samples = rows["phase_rad"], rows["centre_sample"]
        current = next(reversed(self._tracks), -1)
        previous_rad = self._tracks[current].phase_rad if self._tracks else np.nan
        steps_rad = wrap_rad(phases_rad - np.concatenate([[previous_rad], phases_rad[:-1]]))
        jumps = np.flatnonzero(~(np.abs(steps_rad) < self._reach_rad + 4 * rows["sigma_rad"]))
        labels = np.empty(len(phases_rad), np.int32)
        for begin, end in zip([0, *jumps], [*jumps, len(labels)]):
            if begin < end:
                labels[begin:end] = current
                self._remember(current, _Track(phases_rad[end - 1], samples[end - 1]))
            if end < len(labels):
                (current,) = self._match(rows, [end])
        return labels

    def label_several(self, rows: Rows) -> np.ndarray:
        """For several rows a frame. Each track's speed carries its id through a crossing."""
        labels = np.empty(len(rows["sample"]), np.int32)
        for frame in np.split(np.arange(len(labels)), np.flatnonzero(np.diff(rows["sample"])) + 1):
            labels[frame] = self._match(rows, frame.tolist())
            for row in frame:
                track = _Track(float(rows["phase_rad"][row]), float(rows["centre_sample"][row]))
                if old := self._tracks.get(labels[row]):
                    moved_rad = math.remainder(track.phase_rad - old.phase_rad, 2 * math.pi)
                    rate_rad = (
                        moved_rad / elapsed if (elapsed := track.sample - old.sample) > 0 else 0
                    )
                    track.updates = min(old.updates + 1, 32)
                    track.rate_rad = old.rate_rad + (rate_rad - old.rate_rad) / track.updates
                self._remember(int(labels[row]), track)
        return labels

    def _match(self, rows: Rows, frame: list[int]) -> list[int]:
        pairs = []
        for row in frame:
            reach_rad = self._reach_rad + 4 * rows["sigma_rad"][row]
            for age, (label, track) in enumerate(reversed(self._tracks.items())):
                coast_rad = track.rate_rad * max(rows["centre_sample"][row] - track.sample, 0)
                expected_rad = track.phase_rad + max(-2 * reach_rad, min(coast_rad, 2 * reach_rad))
                miss_rad = math.remainder(rows["phase_rad"][row] - expected_rad, 2 * math.pi)
                if abs(miss_rad) < reach_rad:
                    # A track that has not been seen lately must not take a live one's row.
                    pairs.append(
                        (abs(miss_rad) / reach_rad + 0.5 * (age >= len(frame)), row, label)
                    )
        matched: dict[int, int] = {}
        for _, row, label in sorted(pairs):
            if row not in matched and label not in matched.values():
                matched[row] = label
        for row in frame:
            if row not in matched:
                matched[row], self._issued = self._issued, (self._issued + 1) % 2**31
        return [matched[row] for row in frame]

    def _remember(self, label: int, track: _Track) -> None:
        self._tracks.pop(label, None)
        self._tracks[label] = track
        if len(self._tracks) > _REMEMBERED:
            del self._tracks[next(iter(self._tracks))]
