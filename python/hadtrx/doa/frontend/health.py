"""Warnings about the array itself: dead and clipping chains, and directions that look alike."""

from collections.abc import Iterator

import numpy as np

from ... import _kernel
from ...log import Reporter
from ...model.alignment import AS_LOUD, CLEAR_COHERENCE
from ...model.streams import Streams
from ..manifold.aperture import Aperture
from .framing import Chunk
from .timetable import surveyed

# A real array's errors are as large as the difference between two such directions.
_INDISTINGUISHABLE = 0.98
_ROUNDING = 1e-4
_GROUP_SLOTS, _EARLY_FRAMES = 64, (1, 2, 4, 8, 16, 32)
_NO_POWER = 1e-8  # of a typical chain's: less than a quiet chain has beside a loud signal
_THRESHOLD_SIGMAS = 4.0
_CLEAR_FACTOR = 3.0  # a typical chain must show this many times the threshold
_ONE_EMITTER_COHERENCE = 0.4  # a crowd whose correlations cancel on one chain has less on the rest
_CROSSTALK = 0.01  # of a typical chain's coherence; a dead one may pick this much up


def report_health(chains: Streams, reporter: Reporter) -> None:
    """Warns of dead and clipping chains, from their samples (K, n).

    A chain is dead if its power is 40 dB under the strongest one's. It clips if the histogram of
    its |I| and |Q| has a spike in the last of 500 bins.
    """
    samples = np.array(chains)
    if not np.isfinite(samples).all():
        return
    parts = np.abs(np.concatenate([samples.real, samples.imag], axis=1)).astype(float)
    power = (parts**2).mean(1)
    for chain in np.flatnonzero(power < 1e-4 * power.max()):
        reporter.warn(f"dead_chain_{chain}", f"chain {chain} is dead; check its cable and gain")
    # Whatever the scale, clipping piles samples up at the largest value and not just below it.
    # Coarse levels can do that too, but they leave a gap below it, where clipping cuts a continuum.
    for chain in np.flatnonzero(power > 0):
        counts = np.bincount((parts[chain] * (500 / parts[chain].max()) + 0.5).astype(int))
        piled = counts[-1] > max(0.02 * counts.sum(), 3 * counts[:-1].max(), 4)
        if piled and np.count_nonzero(counts[-50:-1]) > 2:
            reporter.warn(f"clipping_chain_{chain}", f"chain {chain} clips; lower its gain")


class ChainMonitor:
    """Finds the chains that are `silent`: those that share no signal where most others clearly do.

    It judges the stream in groups of frames. The first group is also judged after 1, 2, 4 frames
    and so on, as a recording may have no more.
    """

    def __init__(self, chains: int, reporter: Reporter) -> None:
        self.silent, self._reporter = np.zeros(chains, bool), reporter
        self._seen = self._slots = 0
        self._sums = np.zeros((2, chains))

    def parts(self, chunk: Chunk, several: bool) -> Iterator[Chunk]:
        """The chunk in parts, for each of which `silent` holds when it is given.

        `several` says that there may be a crowd of emitters.
        """
        looks, done = surveyed(chunk), 0
        if looks and looks.frame.kind == "scan" and chunk.snapshots >= 2 and len(self.silent) > 2:
            for frame, silent in self._changes(looks.covariances, chunk.snapshots, several):
                if (place := int(looks.places[frame])) > done:
                    yield chunk.part(done, place)
                done = place
                self._report(silent, looks.covariances[frame])
        yield chunk.part(done, len(chunk.starts)) if done else chunk

    def _changes(
        self, covariances: np.ndarray, snapshots: float, several: bool
    ) -> Iterator[tuple[int, np.ndarray]]:
        """The frames from which other chains are silent."""
        (frames, slots), seen = covariances.shape[:2], self._seen
        group = -(-_GROUP_SLOTS // slots)
        ends = np.arange(group - seen % group, frames + 1, group)
        early = [n - seen for n in _EARLY_FRAMES if seen < n < min(group, seen + frames + 1)]
        ends = np.array([*early, *ends.tolist(), frames])
        counts = np.diff(ends, prepend=0) * slots
        sums = _kernel.coherence_sums(covariances, ends)
        sums[0], counts[0] = sums[0] + self._sums, counts[0] + self._slots
        for row in range(len(early)):
            sums[row + 1], counts[row + 1] = (
                sums[row + 1] + sums[row],
                counts[row + 1] + counts[row],
            )
        self._seen, self._sums, self._slots = seen + frames, sums[-1], counts[-1]
        clear, silent = _judged(sums[:-1], counts[:-1], snapshots, slots, several)
        if (silent != self.silent).any():
            changed = (silent != np.vstack([self.silent, silent[:-1]])).any(1)
            yield from zip(ends[:-1][clear][changed] - 1, silent[changed])

    def _report(self, silent: np.ndarray, covariances: np.ndarray) -> None:
        """Warns of the chains that have fallen `silent`, given one frame's covariances (S, K, K).

        If the live chains' coherence Σ|R_jk|²/Σ R_jj·R_kk is high, a loud chain that shares none of
        it is more likely delayed than dead.
        """
        powers, live = np.einsum("skk->sk", covariances.real), ~silent
        pairs = np.outer(live, live) & ~np.eye(len(live), dtype=bool)
        shared = (np.abs(covariances) ** 2).sum(0)[pairs].sum()
        is_clear = shared > CLEAR_COHERENCE * (powers.T @ powers)[pairs].sum()
        for chain in np.flatnonzero(silent & ~self.silent):
            message = f"chain {chain} is dead, as it carries no signal; check its cable and gain"
            if is_clear and powers[:, chain].sum() > AS_LOUD * np.median(powers.sum(0)[live]):
                message = (
                    f"chain {chain} is left out, as it is loud but shares no signal with the "
                    "others; calibrate its skew, or else check its cable"
                )
            self._reporter.warn(f"dead_chain_{chain}", message)
        self.silent = silent


def _judged(
    sums: np.ndarray, counts: np.ndarray, snapshots: float, slots: int, several: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Which groups of slots can show a silent chain, and the silent ones (those groups, K).

    `sums` (groups, 2, K) has each chain's squared coherence with the others, and its power, over
    `counts` slots. Independent chains have a mean squared coherence of 1/L, so c = L·mean − 1 is
    zero for them, with a standard error of about 1/√counts. A chain is silent if its c is not
    significant where the median chain's clearly is, or if it has no power.
    """
    chains = sums.shape[-1]
    # Independent chains have a coherence of 1/L. That is the unit here, and is taken off.
    shared, powers = sums[:, 0] * (snapshots / (chains - 1) / counts[:, None]) - 1, sums[:, 1]
    typical, usual_power = np.sort(shared)[:, chains // 2], np.sort(powers)[:, chains // 2]
    threshold = _THRESHOLD_SIGMAS / counts**0.5
    clear = typical > _CLEAR_FACTOR * threshold
    if slots > 1:  # a few slots with signal may just have found a chain's beam in a null
        clear &= (counts >= _GROUP_SLOTS // 2) & (typical > 2 * _CLEAR_FACTOR * threshold)
    silent = clear[:, None] & (shared < np.maximum(threshold, _CROSSTALK * typical)[:, None])
    if several:
        # A crowd's correlations can cancel on a live chain, which is still as loud as the rest.
        coherence = np.maximum(typical / snapshots, 0)[:, None]
        quieter = powers < usual_power[:, None] * (1 - np.sqrt(coherence) / 2)
        silent &= quieter | (coherence > _ONE_EMITTER_COHERENCE)
    silent |= powers < _NO_POWER * usual_power[:, None]
    clear |= silent.any(1)
    return clear, silent[clear]


def report_ambiguities(aperture: Aperture, usual_scan: bool, reporter: Reporter) -> None:
    """Names directions within the sector that look alike through this scan.

    On a line with the spacing d, two do if their cosines differ by 1/d. Otherwise they do where the
    ambiguity function, the correlation of their responses, exceeds `_INDISTINGUISHABLE`.
    """
    space, array = aperture.space, aperture.space.array
    if array.is_line and np.ptp(array.phase_rad(space.sector_deg)) > 2 * np.pi * (1 + _ROUNDING):
        reporter.warn(
            "ambiguous_sector",
            f"at a spacing of {array.spacing:.3g} wavelengths, directions within the sector "
            f"{space.sector_deg} look alike; narrow it until the cosines of its edges differ by at "
            f"most {1 / array.spacing:.3g}",
        )
    if array.is_line and usual_scan:
        return
    points, others, ambiguity = aperture.ambiguities
    ambiguity = ambiguity * space.in_sector(others)
    if (alike := np.flatnonzero(ambiguity.max(1) > _INDISTINGUISHABLE)).size:
        pairs = []
        for row in alike[np.unique([len(alike) // 4, len(alike) // 2])]:
            both = np.column_stack([points[:, row], others[:, row, ambiguity[row].argmax()]])
            names = [
                f"{azimuth:.0f}°"
                + (f" (elevation {round(elevation)}°)" if space.dimensions == 2 else "")
                for azimuth, elevation in space.directions_deg(space.folded(both)).T
            ]
            pairs.append(" and ".join(names))
        reporter.warn(
            "ambiguous_sector",
            f"{len(alike) / len(ambiguity):.0%} of the sector's directions look alike in pairs, "
            f"such as {', or '.join(pairs)}, and give no row or an interval over both; narrow "
            "the sector, or move the antennas",
        )
