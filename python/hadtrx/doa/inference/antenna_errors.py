"""The posterior of a lobe with the antennas' errors spelled out, for a scan of two slots.

`posterior` takes those errors as small and Gaussian, which is too hopeful where they are large and
the antennas few. Two slots behind pairs of antennas give the wavefront itself, but for the unknown
phase between the slots. Its gains are then taken as log-normal and its phases as von Mises
distributed, and that phase and the direction are summed over.
"""

import numpy as np

from ..manifold.aperture import Aperture, row_energy

# RMS errors (dB, degrees), equally likely: a fair array, one not calibrated, and two faulty ones.
_ERRORS = np.array([[1.5, 15], [4, 28], [10, 15], [10, 28]])
_FAULTY = _ERRORS[:, 0] > 6
_MOST_ANTENNAS = 6  # the errors of more average out, as `posterior` assumes
_PHASES, _DIRECTIONS = 96, 48  # resolve the narrowest of those errors
_WORST_CONDITION = 10.0  # beams more alike than this do not separate a pair of antennas
_LOBE_BEAMS = 0.6
_STEP = 0.08  # of the RMS signal; as fine as the steps of the phase
_FRAMES = 16  # at a time, which keeps the work in the cache


def reveals_wavefront(aperture: Aperture) -> bool:
    pairs = aperture.slots == aperture.subarray_size == 2 and aperture.space.dimensions == 1
    few = aperture.taps[0].size <= _MOST_ANTENNAS
    return (
        pairs
        and few
        and bool((np.linalg.cond(aperture.taps.swapaxes(0, 1)) < _WORST_CONDITION).all())
    )


def lobe_chances(
    signals: np.ndarray, aperture: Aperture, points: np.ndarray, snapshots: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that each frame's emitter is in its point's lobe, and that antennas are faulty.

    `signals` (F, 2, K) are in units of the noise on a chain.
    """
    space, unmix = aperture.space, np.linalg.inv(aperture.taps.swapaxes(0, 1))
    axis = space.axes[0]
    end = axis[0] + 2 * np.pi if space.periodic else axis[-1]
    grid = np.linspace(axis[0], end, _DIRECTIONS, endpoint=not space.periodic)[None]
    signals, noise, owner = _distinct(signals, snapshots)
    # (N, F, 1): what each slot says of the antennas.
    first, second = np.einsum("kms,fsk->skmf", unmix, signals).reshape(2, -1, len(signals), 1)
    first, second, waves = (x.astype(np.complex64) for x in (first, second, space.waves(grid)[0]))
    turns = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES).astype(np.complex64)
    blur = np.outer(row_energy(unmix).sum(2), noise).astype(np.float32)[..., None]
    parts = [np.s_[:, start : start + _FRAMES] for start in range(0, len(signals), _FRAMES)]
    odds = np.hstack([_odds(first[p] + second[p] * turns, blur[p], waves) for p in parts])
    odds /= odds.sum((0, 2), keepdims=True)
    in_lobe = space.distance(grid[:, None], points[..., None]) < _LOBE_BEAMS
    return (odds.sum(0)[owner] * in_lobe).sum(1), odds[_FAULTY].sum((0, 2))[owner]


def _distinct(signals: np.ndarray, snapshots: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Signals rounded to one size and phase, their noise, and which of them each frame has.

    One emitter's frames are then mostly the same, and are worked out once.
    """
    power = row_energy(signals).mean((1, 2))
    strongest = np.take_along_axis(signals, row_energy(signals).argmax(2)[..., None], 2)
    steps = signals * np.exp(-1j * np.angle(strongest)) / (_STEP * np.sqrt(power))[:, None, None]
    octaves = np.log2(1 / (power * snapshots) + _STEP**2 / 6)  # rounding is noise too
    codes = np.rint(
        np.column_stack([steps.reshape(len(steps), -1).astype(complex).view(float), octaves])
    )
    codes = np.nan_to_num(codes).astype(np.int8)
    _, first, owner = np.unique(codes.view(f"V{codes.shape[1]}")[:, 0], True, True)
    rounded = np.ascontiguousarray(codes[first, :-1] * _STEP).view(complex)
    return rounded.reshape(-1, *signals.shape[1:]), 2.0 ** codes[first, -1], owner


def _odds(fronts: np.ndarray, blur: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """(errors, F, G), for wavefronts (N, F, phases) against steering vectors (G, N)."""
    powers, antennas = row_energy(fronts) + 1e-30, len(fronts)
    gain, phase_rad = (
        (_ERRORS * [np.log(10) / 20, np.pi / 180]).astype(np.float32).T[..., None, None]
    )
    seen, ideal = np.log(powers + blur) / 2, np.log(np.abs(waves.T) + 1e-9)
    stretch = 2 * seen.sum(0)  # from the logarithms to the complex plane
    seen, ideal = seen - seen.mean(0), ideal - ideal.mean(0)
    tightness = 1 / (phase_rad[:, None] ** 2 + blur / (2 * powers))  # (errors, N, F, phases)
    # Summing over the common phase gives I₀ of the agreement, which is near its most where it
    # counts.
    most = tightness.sum(1)
    base = np.log((1 + 2 * np.pi * tightness).prod(1) / (1 + 2 * np.pi * most)) / 2
    base -= (seen**2).sum(0) / (2 * gain**2) + (antennas - 1) * np.log(gain) + stretch
    base -= base.max((0, 2), keepdims=True) + most
    phasors = np.moveaxis(tightness * (fronts / np.sqrt(powers)), 1, -1).reshape(-1, antennas)
    logs = np.abs(phasors @ np.exp(-1j * np.angle(waves.T))).reshape(*base.shape, -1)
    logs += base[..., None]
    if np.abs(ideal).max() > 1e-3:  # a measured response, whose gains change with direction
        logs += (np.moveaxis(seen, 0, -1) @ ideal - (ideal**2).sum(0) / 2) / gain[..., None] ** 2
    return np.ones(_PHASES, np.float32) @ np.exp(logs, out=logs)
