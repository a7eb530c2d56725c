"""Picks one emitter's rows out of the measurements."""

from collections import deque

import numpy as np

from .. import checks
from ..doa.rows import Rows, take
from ..log import Reporter


class Target:
    """By id, by sector, or both. An emitter once seen beside the target never takes its place."""

    def __init__(
        self, emitter: int | None, sector_deg: tuple[float, float] | None, reporter: Reporter
    ) -> None:
        self._emitter = None if emitter is None else checks.integer("emitter", emitter, 0)
        self._sector_deg = checks.sector(
            "the sector", (0, 180) if sector_deg is None else sector_deg
        )
        self._reporter = reporter
        self._rivals: deque[int] = deque(maxlen=64)
        self.followed: int | None = None

    def forget(self) -> None:
        self._rivals.clear()
        self.followed = None

    def select(self, rows: Rows) -> Rows:
        low_deg, high_deg = self._sector_deg
        wanted = (rows["angle_deg"] >= low_deg) & (rows["angle_deg"] <= high_deg)
        if self._emitter is not None:
            wanted &= rows["emitter"] == self._emitter
        rows = self._without_rivals(take(rows, wanted))
        while (shared := np.flatnonzero(_same_frame(rows))).size:
            ids = rows["emitter"][shared[0] : shared[0] + 2].astype(int).tolist()
            earlier = rows["emitter"][shared[0] - 1] if shared[0] else self.followed
            kept, rival = ids[::-1] if earlier == ids[1] else ids
            self._reporter.warn(
                "several_emitters",
                f"several emitters are in view; following id {kept} and not {rival}. "
                "Choose the target by emitter or sector",
            )
            self._rivals.append(rival)
            rows = self._without_rivals(rows)
        if len(rows["emitter"]):
            self.followed = int(rows["emitter"][-1])
        return rows

    def _without_rivals(self, rows: Rows) -> Rows:
        return take(rows, ~np.isin(rows["emitter"], list(self._rivals))) if self._rivals else rows


def _same_frame(rows: Rows) -> np.ndarray:
    return (np.diff(rows["sample"]) == 0) & (np.diff(rows["emitter"]) != 0)
