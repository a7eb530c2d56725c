"""The choice among the M directions that give the same phases between the chains.

There are two kinds of evidence. The *shape* across the chains within a slot does not depend on the
emitter's level, but suffers from gain errors. The *pattern* of power over the slots survives gain
errors, but suffers when the level changes. Both costs have heavy tails, so that whichever is
broken in a frame cannot outvote the other.
"""

import numpy as np

from .aperture import Aperture
from .rows import Rows

CLEAN_FIT = 0.97
MARGIN_NATS = 2.0
_NULL_DEPTH = 0.01  # real beams' nulls are no deeper than this share of a frame's signal
_SHAPE_ERROR = 0.0005


def _pattern_misfit(
    power: np.ndarray, gain: np.ndarray, noise: np.ndarray, snapshots: int
) -> np.ndarray:
    """The log of each slot's power over what a steady emitter would give."""
    observed = np.maximum(power - noise, 0)
    signal = observed.sum(-1, keepdims=True)
    floor = noise * (4 / snapshots**0.5) + _NULL_DEPTH * signal
    return np.log((observed + floor) / (gain * (signal / gain.sum(-1, keepdims=True)) + floor))


def in_doubt(rows: Rows, snapshots: int) -> np.ndarray:
    """Frames in which either kind of evidence speaks against the lobe at hand."""
    misfit = _pattern_misfit(rows["power"], rows["gain"], rows["noise"][:, None], snapshots)
    return (rows["fit"] < CLEAN_FIT) | (np.abs(misfit).max(1) > 0.7) | cut_short(rows, snapshots)


def crowded(rows: Rows, snapshots: int) -> np.ndarray:
    """Frames with another emitter in some of their slots."""
    rest = rows["total"] - rows["largest"]
    quietest, signal = rest.min(1), (rows["power"] - rows["noise"][:, None]).sum(1)
    return rest.max(1) > quietest * (1 + 8 / snapshots**0.5) + 0.05 * signal


def cut_short(rows: Rows, snapshots: int) -> np.ndarray:
    """Frames whose first or last slot is dark, where a steady emitter would have shown."""
    noise, gain, fit = rows["noise"][:, None], rows["gain"], rows["fit"][:, None]
    visible, ends = noise * (4 / snapshots**0.5), rows["largest"][:, [0, -1]] - noise
    share = gain[:, [0, -1]] / gain.sum(1, keepdims=True) + (1 - fit) / gain.shape[1]
    expected = share * (rows["power"] - noise).sum(1, keepdims=True)
    dark = ends < visible
    side_lobe = (rows["fit"] < 0.9) & (dark[:, 0] != dark[:, 1])
    return (dark & (expected > ends + 1.5 * visible)).any(1) | side_lobe


def _costs(
    covariances: np.ndarray,
    aperture: Aperture,
    trials_rad: np.ndarray,
    noise: np.ndarray,
    snapshots: int,
) -> np.ndarray:
    """Negative log-likelihoods (frames, trials), up to a constant."""
    beam, noise = aperture.beam_fit(covariances, trials_rad), noise[:, None, None]
    largest = np.maximum((beam.power + beam.leak).max(1, keepdims=True), noise)
    signal, across = largest - noise, aperture.chains - 1
    floor = across * noise / snapshots + _SHAPE_ERROR * signal.sum(-1, keepdims=True)
    shape = across * signal / largest * np.log1p(np.maximum(largest - beam.power, 0) / floor)
    # A burst that begins or ends within the frame leaves the slots at one end dark.
    lit = signal > noise * (4 / snapshots**0.5)
    since, until = np.cumsum(lit, -1) > 0, np.cumsum(lit[..., ::-1], -1)[..., ::-1] > 0
    misfits = [
        _pattern_misfit(beam.power, beam.gain * on + 1e-30, noise, snapshots) ** 2
        for on in (True, since, until)
    ]
    fading, begins, ends = (2 * np.log1p(misfit).sum(-1) for misfit in misfits)
    steady = misfits[0].sum(-1) / (2 / snapshots + 0.02)
    # Each way for the level to behave is charged for how unusual it is.
    return shape.sum(-1) + np.min([steady, fading + 3, begins + 6, ends + 6], axis=0)


def best_of(
    covariances: np.ndarray, aperture: Aperture, rows: Rows, offsets_rad: np.ndarray, snapshots: int
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest of `phase_rad` + `offsets_rad` in each frame, and its lead in nats."""
    trials_rad = rows["phase_rad"][:, None] + offsets_rad
    step = max(1, 2**16 // (len(offsets_rad) * aperture.slots))  # bounds the memory
    parts = [slice(first, first + step) for first in range(0, len(trials_rad), step)]
    costs = np.concatenate(
        [
            _costs(covariances[p], aperture, trials_rad[p], rows["noise"][p], snapshots)
            for p in parts
        ]
    )
    ranked = np.partition(costs, 1, axis=1)
    return trials_rad[np.arange(len(costs)), costs.argmin(1)], ranked[:, 1] - ranked[:, 0]
