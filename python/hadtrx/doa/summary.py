"""One answer from a whole recording: the mean of all its scans, judged as one long frame.

Only sums of second moments are kept, so memory does not grow. Where a stage needs samples, it gets
a square root of those moments, which has the very same ones.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from .band import BandPipeline
from .finder import Finder
from .frontend.framing import Chunk, Looks
from .frontend.gains import chain_levels
from .frontend.noise import Noise
from .frontend.subband import BandSpectra, Subband, covariances_of
from .frontend.whitening import Whitener
from .inference.decision import judge_frames
from .manifold.spectrum import Spectrum, highest_of, spectrum_of
from .records import Estimates, TimedEstimates
from .rows import Rows, no_measurements
from .scan import measure_scans
from .settings import Settings
from .state import BandState
from .tracking.identity import Identities

_PARTS = 32  # of a wide band, within each of which the squint is negligible
_KEPT = 4  # pools of each band. A new plan, retune or calibration starts another.
# A frame that noise imitates as seldom as this is no false alarm in any recording.
_STRICT_FALSE_ALARM = 1e-12
# With fewer, the signal or sampling error spoils the measurement of each chain's noise.
_MANY_CHAINS, _SNAPSHOTS_PER_CHAIN = 8, 32


class _Pool:
    def __init__(self, state: BandState, chunk: Chunk, looks: Looks, settings: Settings) -> None:
        self.frame, self.state, self.snapshots, self.count = looks.frame, state, chunk.snapshots, 0
        self._sum = self._moments = np.zeros(())
        self.first_sample, self._sum_of_centres = int(chunk.starts[looks.places[0]]), 0.0
        self._subband = looks.spectra.subband if looks.spectra and settings.wideband else None
        self._mirrored = settings.most_emitters > 1 and not self._subband and bool(looks.source)

    @property
    def centre_sample(self) -> float:
        return self._sum_of_centres / self.count

    def add(self, state: BandState, chunk: Chunk, looks: Looks, frames: np.ndarray) -> None:
        # The latest survey knows the noise best.
        self.state, self.snapshots, self.count = (
            copy(state),
            chunk.snapshots,
            self.count + len(frames),
        )
        self._sum = self._sum + looks.covariances[frames].sum(0, dtype=complex)
        self._sum_of_centres += (chunk.starts + chunk.ends)[looks.places[frames]].sum() / 2
        parts = []
        if self._subband and looks.spectra:
            parts = [
                looks.spectra.bins[:, frames][..., bins] for bins in self._parts(self._subband)
            ]
        elif self._mirrored:  # an IQ image is known by its waveform
            parts = [np.concatenate(looks.with_mirror(frames))]
        each = [covariances_of(np.ascontiguousarray(part)).sum(0, dtype=complex) for part in parts]
        self._moments = self._moments + np.array(each)

    @staticmethod
    def _parts(subband: Subband) -> list[np.ndarray]:
        return np.array_split(subband.offsets.argsort(), min(_PARTS, len(subband.offsets)))

    def looks(self) -> Looks:
        looks = Looks.of(self.frame, (self._sum / self.count).astype(np.complex64)[None])
        if not self._moments.size:
            return looks
        values, vectors = np.linalg.eigh(self._moments / self.count)
        roots = vectors * np.sqrt(np.maximum(values, 0) * values.shape[-1])[..., None, :]
        channels, chains = values.shape[-1], looks.covariances.shape[-1]
        bins = roots.transpose(2, 1, 0, 3).reshape(channels, 1, self.frame.slots, -1)
        bins, subband = np.ascontiguousarray(bins, np.complex64), Subband(bins.shape[-1], None, 0)
        if self._subband:
            centres = [self._subband.offsets[part].mean() for part in self._parts(self._subband)]
            subband.offsets, subband.length = np.repeat(centres, channels), self._subband.length
        spectra = BandSpectra(subband, bins[:chains], lambda frames: bins[chains:, frames])
        return replace(looks, spectra=spectra)


class Summary:
    """Watches a `Finder`'s scans. A rare packet would drown in the mean of all frames, so those
    that surely have a signal are also pooled alone.
    """

    def __init__(self, finder: Finder) -> None:
        self._finder, finder.observer = finder, self._observe
        self._pools: dict[BandState, dict[tuple, dict[str, _Pool]]] = {}

    def _observe(self, state: BandState, chunk: Chunk, looks: Looks, detected: np.ndarray) -> None:
        pipeline, frames = self._finder.pipeline(state), np.flatnonzero(detected)
        if frames.size:
            seen = pipeline.whitened(looks, chunk.snapshots)
            # So far out in the tail, the count of independent snapshots needs a margin.
            snapshots = max(chunk.snapshots / min(state.noise.correlation_samples, 2), 1)
            problem = pipeline.problem(looks.frame, snapshots)
            problem = problem._replace(false_alarm=_STRICT_FALSE_ALARM, noise=Noise())
            squint = seen.squint and seen.squint[frames]
            frames = frames[judge_frames(seen.covariances[frames], problem, None, squint).detected]
        response, known = state.whitener.response, self._pools.setdefault(state, {})
        key = (
            looks.frame.key,
            chunk.plan.snapshots,
            state.space,
            response is None or response.tobytes(),
        )
        if key not in known and len(known) == _KEPT:
            del known[min(known, key=lambda old: known[old]["all"].count)]
        pools = known.setdefault(key, {})
        for name, own in (("all", np.arange(len(detected))), ("detected", frames)):
            if own.size:
                pool = pools.get(name) or _Pool(
                    state, chunk, looks.take(own), self._finder.settings
                )
                pools[name] = pool
                pool.add(state, chunk, looks, own)

    def result(self) -> tuple[Spectrum | None, Rows]:
        """The pooled spectrum, and a row for each emitter, the strongest of each band first."""
        with np.errstate(all="ignore"):
            shown = [self._of_band(known) for known in self._pools.values()]
        if not shown:
            return None, no_measurements(self._finder.settings.columns)
        spectrum, rows = highest_of(shown)
        return spectrum, rows | {"emitter": np.arange(len(rows["fit"]), dtype=np.int32)}

    def _of_band(self, known: dict[tuple, dict[str, _Pool]]) -> tuple[Spectrum, Rows]:
        pools = max(known.values(), key=lambda pools: pools["all"].count)
        results = [self._of_pool(pool) for pool in pools.values()]
        return max(results, key=lambda result: len(result[1]["fit"]))

    def _of_pool(self, pool: _Pool) -> tuple[Spectrum, Rows]:
        finder, state = self._finder, copy(pool.state)
        settings, state.identities = finder.settings, Identities(state.space)
        snapshots = pool.snapshots * pool.count
        looks, state.whitener = _in_own_noise(pool.looks(), state.whitener, snapshots)
        pipeline = BandPipeline(state, settings, finder.reporter, finder.calibration_valid)
        problem = pipeline.problem(pool.frame, pool.snapshots).pooled(pool.count)
        looks = pipeline.whitened(looks, problem.snapshots)
        found: Estimates = measure_scans(looks, problem, settings, state.whitener, None).rows
        when = (np.full(len(found), x) for x in (pool.first_sample, pool.centre_sample, pool.count))
        rows = pipeline.in_degrees(pipeline.in_sector(found.extended(TimedEstimates, *when)))
        return spectrum_of(looks.covariances[0], problem.aperture, over_floor=True), rows


def _in_own_noise(looks: Looks, whitener: Whitener, snapshots: float) -> tuple[Looks, Whitener]:
    """Under weak signals even slightly unequal noise looks like distortion, so it is measured."""
    chains, from_calibration = len(whitener.silent), np.ndim(whitener.noise) > 1  # type: ignore[arg-type]
    if from_calibration or chains < _MANY_CHAINS or snapshots < _SNAPSHOTS_PER_CHAIN * chains:
        return looks, whitener
    covariances, silent = looks.covariances.copy(), np.flatnonzero(whitener.silent)
    covariances[..., silent, :] = covariances[..., silent] = 0
    covariances[..., silent, silent] = np.einsum("fskk->fs", covariances.real)[..., None] / chains
    levels = chain_levels(covariances.astype(complex), snapshots, looks.frame)
    own = Whitener(whitener.space, whitener.response, whitener.silent, levels)
    return replace(looks, covariances=covariances), own
