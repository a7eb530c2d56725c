"""Pools of a recording's frames, kept apart by when each frame came and how loud it was.

Only sums of second moments are kept, so memory does not grow. Where a stage needs samples, it gets
a square root of those moments, which has the very same ones.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _kernel
from .frontend.framing import Chunk, Looks
from .frontend.subband import BandSpectra, Subband, covariances_of
from .pool import Pool
from .settings import Settings

# A wide band is summed in so many parts, within each of which the beams hardly squint.
_PARTS = 32
_MOST_PERIODS, _MOST_VALUES = 16, 2**22  # the second bounds the memory of a large array's periods
# A frame is loud if its power is so many doublings above that of the ordinary ones.
_LOUD_OCTAVES = 2
# So few frames may be glitches: two, as one can straddle a boundary, or this share of them.
_FEWEST_LOUD, _LOUD_SHARE = 2, 0.1


class Group(NamedTuple):
    """Frames that are summed together."""

    period: int  # of the recording; all periods are equally long
    octave: int  # of their power
    has_signal: bool


class Periods:
    """Of the frames of one scan. Whenever the periods run out, their length doubles."""

    def __init__(self, looks: Looks, settings: Settings) -> None:
        self.frame, self.count = looks.frame, 0
        self._groups: dict[Group, Pool] = {}
        self._subband = looks.spectra.subband if looks.spectra and settings.wideband else None
        self._mirrored = settings.most_emitters > 1 and not self._subband and bool(looks.source)
        values = looks.covariances[0].size * (_PARTS if self._subband else 1)
        self._periods, self._period_frames = np.clip(_MOST_VALUES // values, 2, _MOST_PERIODS), 1

    def add(self, chunk: Chunk, looks: Looks, has_signal: np.ndarray) -> None:
        """Adds each frame to a pool, by its period, its octave of power and `has_signal`."""
        numbers, self.count = self.count + np.arange(len(has_signal)), self.count + len(has_signal)
        while self.count > self._periods * self._period_frames:
            self._period_frames, groups, self._groups = 2 * self._period_frames, self._groups, {}
            for group, own in groups.items():
                self._include(group._replace(period=group.period // 2), own)
        octaves = np.frexp(np.einsum("fskk->f", looks.covariances.real))[1]
        labels = np.array([numbers // self._period_frames, octaves, has_signal])
        own = labels - labels.min(1, keepdims=True)
        keys = np.ravel_multi_index(tuple(own), own.max(1) + 1)
        for key in np.flatnonzero(np.bincount(keys)):
            frames = np.flatnonzero(keys == key)
            self._include(Group(*labels[:, frames[0]].tolist()), self._sum_of(chunk, looks, frames))

    def _include(self, group: Group, own: Pool) -> None:
        self._groups[group] = self._groups[group] + own if group in self._groups else own

    def _sum_of(self, chunk: Chunk, looks: Looks, frames: np.ndarray) -> Pool:
        parts, places = [], looks.places[frames]
        if self._subband and looks.spectra:
            bins = looks.spectra.bins[:, frames]
            parts = [bins[..., part] for part in _parts_of(self._subband)]
        elif self._mirrored:  # an IQ image is known by its waveform
            parts = [np.concatenate(looks.with_mirror(frames))]
        each = [covariances_of(np.ascontiguousarray(part)).sum(0, dtype=complex) for part in parts]
        return Pool(
            len(frames),
            _kernel.frame_sum(looks.covariances, frames),
            int(chunk.starts[places[0]]),
            (chunk.starts + chunk.ends)[places].sum() / 2,
            np.array(each),
        )

    def pools(self, wanted: Callable[[Group], bool]) -> list[Pool]:
        """The sum of the `wanted` frames, for each period that has any."""
        sums: dict[int, Pool] = {}
        for group in filter(wanted, sorted(self._groups)):
            own = self._groups[group]
            sums[group.period] = sums[group.period] + own if group.period in sums else own
        return [*sums.values()]

    def loud_octave(self) -> int:
        """From which octave on frames are few, and far louder than all the others.

        They must be few among the frames with a signal too, or they are an emitter's packets.
        """
        frames, signals = Counter[int](), Counter[int]()
        for group, own in self._groups.items():
            frames[group.octave] += own.frames
            signals[group.octave] += own.frames if group.has_signal else 0
        octaves = sorted(frames, reverse=True)
        louder = np.cumsum([[frames[octave], signals[octave]] for octave in octaves], axis=0)
        is_few = (louder <= np.maximum(_LOUD_SHARE * louder[-1], _FEWEST_LOUD)).all(1)
        is_few &= 2 * louder[:, 0] < self.count
        return octaves[is_few.argmin()] + _LOUD_OCTAVES

    def looks(self, sums: Sequence[Pool]) -> Looks:
        """The mean of each pool, as one frame.

        For stages that need samples, a mean C = V·Λ·Vᴴ of n channels gets the n snapshots V·√(n·Λ).
        Their sample covariance is exactly C.
        """
        means = np.array([own.mean for own in sums])
        looks = Looks.of(self.frame, means)
        if not sums[0].moments.size:
            return looks
        values, vectors = np.linalg.eigh([own.moments / own.frames for own in sums])
        roots = vectors * np.sqrt(np.maximum(values, 0) * values.shape[-1])[..., None, :]
        channels, chains = values.shape[-1], means.shape[-1]
        bins = roots.transpose(3, 0, 2, 1, 4).reshape(channels, len(sums), self.frame.slots, -1)
        bins, subband = np.ascontiguousarray(bins, np.complex64), Subband(bins.shape[-1], None, 0)
        if self._subband:
            centres = [self._subband.offsets[part].mean() for part in _parts_of(self._subband)]
            subband.offsets, subband.length = np.repeat(centres, channels), self._subband.length
        spectra = BandSpectra(subband, bins[:chains], lambda frames: bins[chains:, frames])
        return replace(looks, spectra=spectra)


def _parts_of(subband: Subband) -> list[np.ndarray]:
    return np.array_split(subband.offsets.argsort(), min(_PARTS, len(subband.offsets)))
