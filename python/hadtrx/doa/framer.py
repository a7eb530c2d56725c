"""Cuts the chains into frames by the plan in force, and reduces each slot to its covariance."""

from typing import NamedTuple

import numpy as np

from .. import _kernel
from ..log import Reporter
from ..model import streams
from ..model.plan import Frame, Plan
from ..model.schedule import Schedule
from ..model.streams import Streams

_ZEROS_BY_CHANCE = 1e-9  # a run of zeros that is less likely than this is a dropout


class Batch(NamedTuple):
    """The usable frames of one kind within a chunk, and their `places` in it."""

    frame: Frame
    places: np.ndarray
    covariances: np.ndarray


class Chunk(NamedTuple):
    """Consecutive frames under one plan."""

    plan: Plan
    starts: np.ndarray
    ends: np.ndarray
    batches: list[Batch]
    slot_samples: float

    def in_order(self) -> list[tuple[int, Frame, np.ndarray]]:
        """(index, frame, covariances) of each usable frame."""
        each = [(int(i), b.frame, r) for b in self.batches for i, r in zip(b.places, b.covariances)]
        return sorted(each, key=lambda item: item[0])


class Framer:
    """Keeps an unfinished frame's samples, so a frame may be longer than any stream buffer."""

    def __init__(self, chains: int, plan: Plan, reporter: Reporter) -> None:
        self.position = 0
        self.schedule = Schedule(plan, 0)
        self._chains = chains
        self._reporter = reporter
        self._next = 0
        self._carry = np.empty((chains, 0), np.complex64)

    def switch(self, plan: Plan, elapsed: int) -> None:
        self._abandon()
        self.schedule = Schedule(plan, self.position - elapsed)
        self._next = self.schedule.frame_at(self.schedule.next_boundary(self.position))

    def lose(self, samples: int) -> None:
        self.switch(self.schedule.plan, self.position - self.schedule.origin + samples)

    def push(self, chains: Streams) -> Chunk | None:
        """The frames that these samples complete."""
        schedule, end = self.schedule, self.position + len(chains[0])
        first, stop = self._next, schedule.frame_at(end)
        chunk = None
        if stop > first:
            starts, which = schedule.frames(first, stop + 1)
            if starts[0] < self.position:
                self._keep(chains, first, int(starts[1]))
            batches = [
                self._batch(chains, frame, index, starts[index])
                for number, frame in enumerate(schedule.plan.frames)
                if (index := np.flatnonzero(which[:-1] == number)).size
            ]
            self._reporter.count("frames", stop - first)
            usable = [batch for batch in batches if batch.places.size]
            chunk, self._next = (
                Chunk(schedule.plan, starts[:-1], starts[1:], usable, schedule.plan.slot_samples),
                stop,
            )
        self._keep(chains, self._next, end)
        self.position = end
        return chunk

    def push_powers(self, powers: np.ndarray) -> Chunk:
        """Frames (F, slots) of one chain that are already reduced. Each counts as one sample."""
        plan, starts = self.schedule.plan, self.position + np.arange(len(powers))
        self.position += len(powers)
        self._reporter.count("frames", len(powers))
        batch = self._usable(
            plan.frames[0], starts - starts[0], powers[..., None, None].astype(np.complex64)
        )
        return Chunk(
            plan, starts, starts + 1, [batch] * bool(batch.places.size), 1 / powers.shape[1]
        )

    def _abandon(self) -> None:
        if self.schedule.frame_start(self._next) < self.position:
            self._reporter.count("frames")
            self._reporter.count("broken_frames")

    def _keep(self, chains: Streams, frame: int, until: int) -> None:
        start = self.schedule.frame_start(frame)
        since, length = max(start, self.position), self.schedule.frame_start(frame + 1) - start
        if since < until:
            if self._carry.shape[1] < length:
                self._carry = np.empty((self._chains, length), np.complex64)
            part = streams.cut(chains, since - self.position, until - self.position)
            streams.copy(part, self._carry[:, since - start : until - start])

    def _batch(self, chains: Streams, frame: Frame, index: np.ndarray, starts: np.ndarray) -> Batch:
        plan = self.schedule.plan
        offsets = np.arange(frame.slots) * plan.slot_samples + plan.settle
        covariances = np.empty((len(index), frame.slots, self._chains, self._chains), np.complex64)
        carried = int(starts[0] < self.position)
        if carried:
            _reduce(self._carry, offsets, plan.snapshots, covariances[:1])
        slot_starts = (starts[carried:, None] + (offsets - self.position)).ravel()
        _reduce(chains, slot_starts, plan.snapshots, covariances[carried:])
        return self._usable(frame, index, covariances)

    def _usable(self, frame: Frame, index: np.ndarray, covariances: np.ndarray) -> Batch:
        total = np.einsum("fskk->f", covariances.real)
        usable = (total > 0) & (total < np.inf)
        if not usable.all():
            self._reporter.warn(
                "invalid_frames",
                "skipped frames with NaN, Inf or zeros on all chains; check the source",
                int((~usable).sum()),
            )
            index, covariances = index[usable], covariances[usable]
        return Batch(frame, index, covariances)


def _reduce(chains: Streams, starts: np.ndarray, snapshots: int, out: np.ndarray) -> None:
    _kernel.slot_covariances(chains, starts, snapshots, out)
    # A run of zeros leaves fewer snapshots than the tests for a signal and a lobe count on.
    for ends, step in ((starts, 1), (starts + (snapshots - 1), -1)):
        slots = np.flatnonzero(chains[0][ends] == 0)
        if slots.size:
            slots = slots[np.all([chain[ends[slots]] == 0 for chain in chains], axis=0)]
            inward = ends[slots, None] + step * np.arange(snapshots)
            samples = np.stack([chain[inward] for chain in chains], axis=-1)
            out.reshape(-1, *out.shape[2:])[slots[_starts_with_dropout(samples)]] = np.nan


def _starts_with_dropout(samples: np.ndarray) -> np.ndarray:
    """Whether each slot (slots, L, K) opens with more zeros than rounding to integers explains."""
    zeros = samples.view(np.float32) == 0
    _, snapshots, parts = zeros.shape
    run = np.logical_and.accumulate(zeros.all(2), axis=1).sum(1)
    later_share = (zeros.sum((1, 2)) - run * parts) / np.maximum((snapshots - run) * parts, 1)
    return later_share ** (run * parts) < _ZEROS_BY_CHANCE
