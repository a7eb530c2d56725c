"""Cuts the chains into frames by the plan in force, and reduces each slot to its covariance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from ... import _kernel
from ...log import Reporter
from ...model import streams
from ...model.plan import Frame, Plan
from ...model.schedule import Schedule
from ...model.streams import Streams
from ..manifold.squint import Squint
from .subband import BandSpectra

_SHORTEST_FAST_DFT = 64
_DROPOUT_SIGNIFICANCE = 1e-9  # a run of zeros that is less likely than this is a dropout


class _Source(NamedTuple):
    """Where the samples are. A frame that starts before `chains` is in `carry`."""

    chains: Streams
    carry: np.ndarray
    slot_offsets: np.ndarray
    snapshots: int


@dataclass(frozen=True)
class Looks:
    """The usable frames of one kind within a chunk, and their `places` in it.

    `powers` (F, S) are the traces as measured. `offsets` (F, S, K) is the DC that has since been
    taken from the covariances, and `gains` what they have been normalised by.
    """

    frame: Frame
    places: np.ndarray
    covariances: np.ndarray
    powers: np.ndarray
    means: np.ndarray | None = None
    offsets: np.ndarray | None = None
    starts: np.ndarray | None = None
    source: _Source | None = None
    spectra: BandSpectra | None = None
    squint: Squint | None = None
    gains: np.ndarray | None = None

    @classmethod
    def of(cls, frame: Frame, covariances: np.ndarray) -> "Looks":
        """Covariances whose samples are gone."""
        powers = np.einsum("fskk->fs", covariances.real)
        return cls(frame, np.arange(len(covariances)), covariances, powers)

    @classmethod
    def of_samples(cls, frame: Frame, places: np.ndarray, samples: np.ndarray) -> "Looks":
        """From samples (K, F, S, L) that a stage has made or changed."""
        chains, frames, slots, length = samples.shape
        flat = np.ascontiguousarray(samples, np.complex64).reshape(chains, -1)
        covariances = np.empty((frames, slots, chains, chains), np.complex64)
        means, firsts = (
            np.empty(covariances.shape[:3], np.complex64),
            length * np.arange(frames * slots),
        )
        powers, _ = _kernel.slot_covariances(flat, firsts, length, covariances, means)
        source = _Source(flat, flat, firsts[:slots], length)
        given = covariances, powers.reshape(frames, slots), means, None, firsts[::slots], source
        return cls(frame, places, *given)

    def with_mirror(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some frames' samples or bins (K, F, S, L), and what their IQ image is a copy of."""
        if self.spectra:
            return self.spectra.bins[:, frames], self.spectra.mirrored(frames)
        own = self.samples(frames)
        return own, own.conj()

    def take(self, which: np.ndarray | slice) -> "Looks":
        fields: dict = {
            key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        fields = {key: value[which] for key, value in fields.items()}
        return replace(self, spectra=self.spectra and self.spectra.take(which), **fields)

    def samples(self, which: np.ndarray | slice = slice(None), most: int = 2**62) -> np.ndarray:
        """(K, F, S, L), less the offsets. They last only as long as the call that brought them."""
        assert self.source and self.starts is not None
        chains, carry, slot_offsets, snapshots = self.source
        starts, length = self.starts[which], min(snapshots, most)
        out = np.empty((len(chains), len(starts), len(slot_offsets), length), np.complex64)
        if carried := int((starts[:1] < 0).any()):
            out[:, 0] = sliding_window_view(carry, length, axis=1)[:, slot_offsets]
        if len(starts) > carried:
            firsts = (starts[carried:, None] + slot_offsets).ravel()
            steps = np.diff(firsts)
            even = steps.size and (steps == steps[0]).all()  # a slice saves a copy
            picks = slice(firsts[0], firsts[-1] + 1, steps[0]) if even else firsts
            for target, chain in zip(out, chains):
                shape, strides = (len(chain) - length + 1, length), chain.strides * 2
                target[carried:].reshape(-1, length)[:] = as_strided(chain, shape, strides)[picks]
        if self.offsets is not None and self.offsets[which].any():
            out -= self.offsets[which].transpose(2, 0, 1)[..., None]
        return out

    def transformed(self, taper: np.ndarray) -> np.ndarray:
        """The DFTs (K, F, S, L) of `samples` times `taper`.

        The DFT is linear, so a slot's DC c is taken out afterwards: DFT(w·(x − c)) = DFT(w·x) −
        c·DFT(w).
        """
        assert self.source and self.starts is not None
        chains, carry, slot_offsets, length = self.source
        if length < _SHORTEST_FAST_DFT or length & (length - 1):
            return scipy.fft.fft(self.samples() * taper, overwrite_x=True)
        out = np.empty((len(chains), len(self.starts), len(slot_offsets), length), np.complex64)
        flat = out.reshape(len(chains), -1)
        if carried := int((self.starts[:1] < 0).any()):
            _kernel.slot_spectra(carry, slot_offsets, taper, flat)
        firsts = (self.starts[carried:, None] + slot_offsets).ravel()
        _kernel.slot_spectra(chains, firsts, taper, flat[:, carried * out[0, 0].size :])
        if self.offsets is not None:
            constant = scipy.fft.fft(taper)
            bins = slice(None if np.ptp(taper) else 1)  # untapered, a constant is in one bin
            out[..., bins] -= self.offsets.transpose(2, 0, 1)[..., None] * constant[bins]
        return out


class Chunk(NamedTuple):
    """Consecutive frames under one plan."""

    plan: Plan
    starts: np.ndarray
    ends: np.ndarray
    batches: list[Looks]
    slot_samples: float
    snapshots: float  # the independent ones in a slot

    def in_order(self, first: int = 0) -> list[tuple[int, Frame, np.ndarray]]:
        """(index, frame, covariances) of each usable frame, from the index `first` on."""
        each = [
            (int(batch.places[number]), batch.frame, batch.covariances[number])
            for batch in self.batches
            for number in range(np.searchsorted(batch.places, first), len(batch.places))
        ]
        return sorted(each, key=lambda item: item[0])

    def part(self, first: int, stop: int) -> "Chunk":
        parts = [b.take(slice(*np.searchsorted(b.places, [first, stop]))) for b in self.batches]
        batches = [replace(part, places=part.places - first) for part in parts if part.places.size]
        return self._replace(
            starts=self.starts[first:stop], ends=self.ends[first:stop], batches=batches
        )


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

    def skip(self, samples: int) -> None:
        """The next `samples` are in the stream, but cannot be used."""
        self._abandon()
        self.position += samples
        self._next = self.schedule.frame_at(self.schedule.next_boundary(self.position))

    def push(self, chains: Streams, with_means: bool) -> Chunk | None:
        """The frames that these samples complete."""
        schedule, end = self.schedule, self.position + len(chains[0])
        first, stop = self._next, schedule.frame_at(end)
        chunk, plan = None, schedule.plan
        if stop > first:
            starts, which = schedule.frames(first, stop + 1)
            if starts[0] < self.position:
                self._keep(chains, first, int(starts[1]))
            batches = [
                self._batch(chains, frame, index, starts[index], with_means)
                for number, frame in enumerate(schedule.plan.frames)
                if (index := np.flatnonzero(which[:-1] == number)).size
            ]
            self._reporter.count("frames", stop - first)
            usable = [batch for batch in batches if batch.places.size]
            chunk = Chunk(plan, starts[:-1], starts[1:], usable, plan.slot_samples, plan.snapshots)
            self._next = stop
            if starts[0] < self.position:  # the chunk still needs the old one
                self._carry = np.empty_like(self._carry)
        self._keep(chains, self._next, end)
        self.position = end
        return chunk

    def push_covariances(self, covariances: np.ndarray, snapshots: float, length: int) -> Chunk:
        """Frames (F, slots, K, K) that are already reduced. Each counts as `length` samples."""
        plan, starts = self.schedule.plan, self.position + length * np.arange(len(covariances))
        self.position += length * len(covariances)
        self._reporter.count("frames", len(covariances))
        looks = Looks.of(plan.frames[0], np.ascontiguousarray(covariances, np.complex64))
        looks = self._usable(looks)
        batches = [looks] if looks.places.size else []
        return Chunk(plan, starts, starts + length, batches, length / looks.frame.slots, snapshots)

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

    def _batch(
        self, chains: Streams, frame: Frame, index: np.ndarray, starts: np.ndarray, with_means: bool
    ) -> Looks:
        plan = self.schedule.plan
        offsets = np.arange(frame.slots) * plan.slot_samples + plan.settle
        covariances = np.empty((len(index), frame.slots, self._chains, self._chains), np.complex64)
        means = np.empty(covariances.shape[:3], np.complex64) if with_means else None
        source = _Source(chains, self._carry, offsets, plan.snapshots)
        powers = np.empty(covariances.shape[:2], np.float32)
        batch = Looks(
            frame, index, covariances, powers, means, None, starts - self.position, source
        )
        if carried := int(starts[0] < self.position):
            _reduce(self._carry, offsets, plan.snapshots, batch, slice(1))
        slot_starts = (starts[carried:, None] + (offsets - self.position)).ravel()
        _reduce(chains, slot_starts, plan.snapshots, batch, slice(carried, None))
        return self._usable(batch)

    def _usable(self, batch: Looks) -> Looks:
        total = np.einsum("fs->f", batch.powers)
        usable = (total > 0) & (total < np.inf)
        if usable.all():
            return batch
        self._reporter.warn(
            "invalid_frames",
            "skipped frames with NaN, Inf or zeros on all chains; check the source",
            int((~usable).sum()),
        )
        return batch.take(usable)


def _reduce(
    chains: Streams, starts: np.ndarray, snapshots: int, batch: Looks, frames: slice
) -> None:
    out, means = batch.covariances[frames], None if batch.means is None else batch.means[frames]
    powers, zero_ends = _kernel.slot_covariances(chains, starts, snapshots, out, means)
    # A run of zeros leaves fewer snapshots than the tests for a signal and a lobe count on.
    if (slots := np.flatnonzero(zero_ends)).size:
        places = starts[slots, None] + np.arange(snapshots)
        samples = np.stack([chain[places] for chain in chains], axis=-1)
        lost = _starts_with_dropout(samples) | _starts_with_dropout(samples[:, ::-1])
        powers[slots[lost]] = np.nan
    batch.powers[frames] = powers.reshape(out.shape[:2])


def _starts_with_dropout(samples: np.ndarray) -> np.ndarray:
    """Whether each slot (slots, L, K) opens with more zeros than rounding to integers explains.

    If a share q of the slot's later values are zero, then n opening values are all zero with the
    probability qⁿ. Under `_DROPOUT_SIGNIFICANCE`, samples were lost.
    """
    zeros = samples.view(np.float32) == 0
    _, snapshots, parts = zeros.shape
    run = np.logical_and.accumulate(zeros.all(2), axis=1).sum(1)
    later_share = (zeros.sum((1, 2)) - run * parts) / np.maximum((snapshots - run) * parts, 1)
    return later_share ** (run * parts) < _DROPOUT_SIGNIFICANCE
