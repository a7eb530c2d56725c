"""The direction of one emitter in each frame of a batch."""

import numpy as np

from ..model.geometry import wrap_rad
from . import lobes
from .aperture import Aperture
from .detection import share_threshold
from .refine import refine
from .rows import Rows, no_estimates, take
from .subspace import CHAIN_PHASE, chain_sigma_rad

_TIE_SIGMAS = 4.5  # noise parts two equal peaks by this much once in 150,000 frames


def estimate_one(
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: int,
    false_alarm: float,
    method: str = "likelihood",
) -> Rows:
    """A row for each frame of (frames, slots, K, K) that has a signal in a lobe that is certain."""
    refined = method == "likelihood"
    if refined:
        rows = _climb(covariances, aperture, aperture.strongest(covariances), snapshots)
    else:
        rows = _unrefined(covariances, aperture, snapshots, method)
    rows["frame"] = np.arange(len(covariances))
    threshold = share_threshold(
        aperture.chains, aperture.slots * snapshots, aperture.lobes, false_alarm
    )
    keep = rows["share"] > threshold
    if aperture.lobes > 1:
        # Between such twins, the wrong lobe fits too well to raise a doubt.
        twins = aperture.antennas == 4 or aperture.likeness > lobes.CLEAN_FIT**0.5
        doubt = np.flatnonzero(keep & (twins or lobes.in_doubt(rows, snapshots)))
        if doubt.size:
            again, keep[doubt] = _reconsider(
                covariances[doubt], aperture, take(rows, doubt), snapshots, refined
            )
            for key, column in again.items():
                rows[key][doubt] = column
    if not refined:
        chain_snr = rows["snr"] * rows["gain"].mean(1) / aperture.chains
        sigma_rad = chain_sigma_rad(method, aperture.chains, aperture.slots * snapshots, chain_snr)
        rows["sigma_rad"] = sigma_rad / aperture.lobes
    for frame in np.flatnonzero(keep & (rows["fit"] < 0.97) & (aperture.chains > 2)):
        keep[frame] = _unambiguous(covariances[frame], aperture, snapshots)
    keep &= rows["sigma_rad"] < np.pi
    return take({key: rows[key] for key in no_estimates()}, keep)


def _climb(
    covariances: np.ndarray, aperture: Aperture, phases_rad: np.ndarray, snapshots: int
) -> Rows:
    rows = refine(covariances, aperture, phases_rad, snapshots, move=True)
    if aperture.slots == 1:  # the start was already the likelihood's peak, but for the grid
        return rows
    return refine(covariances, aperture, rows["phase_rad"], snapshots, move=True)


def _unrefined(covariances: np.ndarray, aperture: Aperture, snapshots: int, method: str) -> Rows:
    """A subspace method on the summed covariances, in the lobe that has the most power."""
    phases_rad = CHAIN_PHASE[method](covariances.sum(1) * _chain_alignment(aperture))
    phases_rad /= aperture.lobes
    if aperture.lobes > 1:
        strongest_rad = aperture.strongest(covariances)
        phases_rad = strongest_rad + wrap_rad(
            phases_rad - strongest_rad, 2 * np.pi / aperture.lobes
        )
    return refine(covariances, aperture, phases_rad, snapshots, move=False)


def _chain_alignment(aperture: Aperture) -> np.ndarray:
    """Removes the fixed phases that the weights and the calibration leave between the chains."""
    overlap = np.einsum("skm,sjm->kj", aperture.taps.conj(), aperture.taps)
    return np.exp(1j * np.angle(overlap)).astype(np.complex64)


def _reconsider(
    covariances: np.ndarray, aperture: Aperture, rows: Rows, snapshots: int, refined: bool
) -> tuple[Rows, np.ndarray]:
    """Weigh all lobes of frames in doubt. Returns their new figures, and which to keep."""
    start = dict(rows, phase_rad=rows["phase_rad"].copy())
    # If only a beam's null saw the emitter, even the phase between the chains may be wrong.
    if refined and (poor := np.flatnonzero(rows["fit"] < 0.75)).size:
        nearby_rad = (
            np.arange(-5 * aperture.chains, 5 * aperture.chains) * aperture.beamwidth_rad / 4
        )
        found_rad, _ = lobes.best_of(
            covariances[poor], aperture, take(rows, poor), nearby_rad, snapshots
        )
        again = _climb(covariances[poor], aperture, found_rad, snapshots)
        start["phase_rad"][poor] = again["phase_rad"]
    lobes_rad = 2 * np.pi * np.arange(aperture.lobes) / aperture.lobes
    phases_rad, lead_nats = lobes.best_of(covariances, aperture, start, lobes_rad, snapshots)
    best = refine(covariances, aperture, phases_rad, snapshots, refined)
    # The costs assume one emitter. Among several, or on a draw, the strongest lobe stands.
    certain = (lead_nats > lobes.MARGIN_NATS) & ~lobes.crowded(best, snapshots)
    for key, column in best.items():
        column[~certain] = rows[key][~certain]
    # A draw on a clean wave is a true ambiguity. On a distorted one, `fit` gives the warning.
    distorted = best["fit"] < lobes.CLEAN_FIT
    # The edge of a burst may have been seen by side lobes alone, and then only the shape counts.
    decisive = (lead_nats > 3 * lobes.MARGIN_NATS) & ~distorted
    usable = np.where(lobes.cut_short(best, snapshots), decisive, certain | distorted)
    return best, usable | lobes.crowded(best, snapshots)


def _unambiguous(covariance: np.ndarray, aperture: Aperture, snapshots: int) -> bool:
    """Chains without the signal leave a sparse array, to which several directions look alike."""
    power = aperture.steered_power(covariance[None])[0]
    peaks = np.flatnonzero((power > np.roll(power, 1)) & (power >= np.roll(power, -1)))
    if len(peaks) < 2:
        return True
    phases_rad = 2 * np.pi * peaks[np.argsort(power[peaks])[-2:]] / aperture.grid_size
    twice = np.array([covariance] * 2)
    phases_rad = refine(twice, aperture, phases_rad, snapshots, move=True)["phase_rad"]
    beams = aperture.response(phases_rad)[..., :2]
    outputs = beams.conj().swapaxes(1, 2) @ covariance @ beams
    first, second, shared = outputs[:, 0, 0].real, outputs[:, 1, 1].real, np.abs(outputs[:, 0, 1])
    if (shared**2).sum() < 4 / snapshots * (first * second).sum():
        return True  # the other peak is noise, or another emitter
    variance = 2 * (first * second - shared**2).sum() / snapshots  # if the two were equal
    floor = (1e-3 * first.sum()) ** 2  # with no noise at all, rounding must not decide
    return bool((first - second).sum() ** 2 > _TIE_SIGMAS**2 * variance + floor)
