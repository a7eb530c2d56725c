"""Warnings about the array itself: dead and clipping chains, and directions that look alike."""

import numpy as np

from ...log import Reporter
from ...model.streams import Streams
from ..manifold.aperture import Aperture, row_energy

TWO_CHANNELS = (
    "two channels cannot show a wrong phase between them, which just moves the angle, so `fit`, "
    "the interval and `calibrated` do not vouch for it; after every start or retune, and as the "
    "radio warms up, check with an emitter at a known angle (`calibrate --check`)"
)
_ALIKE = 0.98  # a real array's errors are as large as the difference between two such directions
_ROUNDING = 1e-4
_PERIOD_SAMPLES, _MOST_SLOTS = 2**18, 64
_CHANCE_SIGMAS = 4.0
_CLEAR_FACTOR = 4.0  # a live chain must show this many times what chance could, to judge by


def report_health(chains: Streams, reporter: Reporter) -> None:
    samples = np.array(chains)
    if not np.isfinite(samples).all():
        return
    parts = np.abs(np.concatenate([samples.real, samples.imag], axis=1)).astype(float)
    power = (parts**2).mean(1)
    for chain in np.flatnonzero(power < 1e-4 * power.max()):
        reporter.warn(f"dead_chain_{chain}", f"chain {chain} is dead; check its cable and gain")
    # Whatever the scale, clipping piles samples up at the largest value and not just below it.
    for chain in np.flatnonzero(power > 0):
        counts = np.bincount((parts[chain] * (500 / parts[chain].max()) + 0.5).astype(int))
        piled = counts[-1] > max(0.02 * counts.sum(), 3 * counts[:-1].max(), 4)
        if piled and np.count_nonzero(counts) > 8:
            reporter.warn(f"clipping_chain_{chain}", f"chain {chain} clips; lower its gain")


class ChainMonitor:
    """Finds the chains that are `silent`: those that share no signal with the rest.

    It looks only now and then, which costs no speed.
    """

    def __init__(self, chains: int, reporter: Reporter) -> None:
        self.silent, self._reporter = np.zeros(chains, bool), reporter
        self._due, self._slots, self._shared = 0, 0, np.zeros(chains)

    def look(self, covariances: np.ndarray, snapshots: float, position: int) -> None:
        """At a batch (F, S, K, K) of scans, which ends at sample `position`."""
        _, slots, chains, _ = covariances.shape
        if position < self._due or snapshots < 2 or chains < 3:
            return
        looks = covariances[: -(-(_MOST_SLOTS - self._slots) // slots)].reshape(-1, chains, chains)
        powers = np.einsum("skk->sk", looks.real)
        inverse = np.where(powers > 0, 1 / powers, 0)
        shares = row_energy(looks * np.sqrt(inverse)[..., None]) @ inverse[..., None]
        coherence = np.nan_to_num(shares[..., 0] - (powers > 0)).sum(0)  # with all the others
        # Independent chains have a coherence of 1/L, and that much scatter in each slot.
        self._slots += len(looks)
        self._shared += coherence * snapshots / (chains - 1) - len(looks)
        shared, chance = self._shared / self._slots, _CHANCE_SIGMAS / self._slots**0.5
        # Behind shifters, a few slots may just have found a chain's beam in a null.
        if shared.max() > _CLEAR_FACTOR * chance and (
            slots == 1 or self._slots >= _MOST_SLOTS // 2
        ):
            self.silent = shared < chance
            for chain in np.flatnonzero(self.silent):
                self._reporter.warn(
                    f"dead_chain_{chain}",
                    f"chain {chain} is dead, as it carries no signal; check its cable and gain",
                )
        if self._slots >= _MOST_SLOTS:
            self._due, self._slots, self._shared = position + _PERIOD_SAMPLES, 0, np.zeros(chains)


def report_twins(aperture: Aperture, usual_scan: bool, reporter: Reporter) -> None:
    """Names directions within the sector that look alike through this scan."""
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
    points, others, likeness = aperture.twins
    likeness = likeness * space.in_sector(others)
    if (alike := np.flatnonzero(likeness.max(1) > _ALIKE)).size:
        pairs = []
        for row in alike[np.unique([len(alike) // 4, len(alike) // 2])]:
            both = np.column_stack([points[:, row], others[:, row, likeness[row].argmax()]])
            names = [
                f"{azimuth:.0f}°" + f" (elevation {round(elevation)}°)" * (space.dimensions == 2)
                for azimuth, elevation in space.directions_deg(space.folded(both)).T
            ]
            pairs.append(" and ".join(names))
        reporter.warn(
            "ambiguous_sector",
            f"{len(alike) / len(likeness):.0%} of the sector's directions look alike in pairs, "
            f"such as {', or '.join(pairs)}, and give no row; narrow the sector, or move the "
            "antennas",
        )
