"""Tells real emitters from *ghosts*: fits to the errors of a stronger emitter's wavefront.

Each wavefront is allowed to be a little wrong, with the variance ε² on every chain. That puts a
power of about ε²·p into any other beam, and it carries the stronger emitter's own waveform. So an
emitter is a ghost if such errors explain over half of its power. A fixed floor under the strongest
emitter would do the same, but would lose every very unequal pair.
"""

import numpy as np

from ..estimators.mixture import MixtureFit
from ..manifold.aperture import PRECISION
from .decision import Problem
from .mixture_rows import WavefrontErrors

FAINTEST_COPY = 10**-1.5  # weaker coherent copies are more often calibration error than a path
# The share of an emitter's power that errors must explain. If the frame shows as many waveforms as
# emitters, the second share must be measured as coherent.
_GHOST_SHARE, _GHOST_SHARE_AT_FULL_RANK = 0.5, 0.9
_BEST_BEAM = 8.0  # errors seldom put more than this many times their mean power into any one beam
# ε² where it cannot be measured, from 1 dB and 10°; and what moving gains leave of their own.
_USUAL_ERRORS, _MOVING_ERRORS = 0.044, 0.2
_LEVEL_MARGIN = 2.0  # a ghost takes up a part of the errors, so they measure too low
_LOUDEST_GHOST = 0.5  # of the strongest; only a copy is louder, however large the errors
_ROUNDING = 3 * PRECISION  # of the strongest: what single precision can feign, at −65 dB
# Under the first share of its own output, an emitter is faint. It goes if a slot's level explains
# the second share of it, which is low as the fitted noise has taken up a part of that level.
_FAINT_SHARE, _LEVEL_SHARE = 0.6, 0.12
_OVER_FLOOR = 1.4  # in some slot, one of a crowd has this many times the smallest eigenvalue
_NOISE_EDGE = 1.5  # times the largest eigenvalue that noise usually has


def ghosts(
    model: MixtureFit,
    errors: WavefrontErrors,
    covariances: np.ndarray,
    frames: np.ndarray,
    problem: Problem,
    copies: bool,
) -> np.ndarray:
    """(P, F), for a fit to some `frames` of the covariances. The strongest is never one.

    Each slot counts by the emitter's signal in it. The share that errors explain is the sum of:

    - r²/w, which is measured: r is the correlation of its output with the others', and w the share
      of that output that is its own.
    - The errors of those that the slot has in a null, which no correlation can show.

    Behind shifters, errors also change a slot's level, just as an emitter in a grating lobe would.
    So there, one that is no stronger than errors needs a waveform of its own. With `copies`, one
    that is far stronger than errors may share another's.
    """
    shares, powers = model.shares, model.powers
    slots = shares * model.gains
    slots /= slots.sum(1, keepdims=True) + 1e-30
    coherent = (model.coherences - (model.count - 1) / problem.snapshots) / (shares + 1e-9)
    reach, hidden = _BEST_BEAM * slots / (model.gains + 1e-9), (1 - shares) * powers[:, None]
    unseen = np.einsum("psf,psf->pf", reach, hidden.sum(0) - hidden) / powers
    measured = np.einsum("psf,psf->pf", slots, np.minimum(coherent, 1))
    explained = measured + unseen * np.maximum(errors.variance, _USUAL_ERRORS)
    strongest, least = powers.max(0), _MOVING_ERRORS if problem.noise.moving else 0
    for_unit_errors = reach.sum(1) * strongest / powers
    if copies:
        at_most = np.minimum(explained, for_unit_errors * np.maximum(errors.variance, least))
        explained = np.where(powers > FAINTEST_COPY * strongest, at_most, explained)
        measured = np.minimum(measured, explained)
    is_ghost = explained > _GHOST_SHARE
    if problem.aperture.slots > 1:
        variance = _LEVEL_MARGIN * np.where(errors.least > 0, errors.variance, 0)
        is_ghost |= for_unit_errors * np.maximum(variance, least) > _GHOST_SHARE
    is_loud = powers > _LOUDEST_GHOST * strongest
    is_ghost &= ~is_loud if copies else powers < strongest
    if problem.noise.moving:  # which feigns coherence, so the rank alone decides for these
        measured = np.where(is_loud, 0, measured)
    emitters, some = np.nonzero(is_ghost & (measured < _GHOST_SHARE_AT_FULL_RANK))
    if some.size:
        own = model.gains[emitters, :, some].argmax(1)
        given = covariances[frames[some]], own, model.count, problem.snapshots
        is_ghost[emitters, some] = ~_has_rank(*given)
    if problem.aperture.slots > 1:
        is_ghost |= _is_a_slots_level(model, covariances, frames, problem)
        if model.count >= problem.aperture.chains > 2:
            # So many faint ones can stand in for the noise of a louder slot.
            floor = np.linalg.eigvalsh(covariances[frames])[..., 0].T
            is_ghost |= (powers[:, None] * model.gains < _OVER_FLOOR * floor).all(1) & ~is_loud
    return is_ghost | (powers < _ROUNDING * strongest)


def _is_a_slots_level(
    model: MixtureFit, covariances: np.ndarray, frames: np.ndarray, problem: Problem
) -> np.ndarray:
    """(P, F): faint emitters that only stand for a slot in which everything is louder.

    A gain control does that, by less than is noticed as moving. In each slot, the
    other dimensions then have the whitened power m = (tr(C⁻¹·R) − 1)/(K − 1) in place of 1. That
    explains a share Σ w·(1 − 1/m)/Σ w² of the emitter.
    """
    aperture = problem.aperture
    shares, is_level = model.shares.max(1), np.zeros(model.powers.shape, bool)
    emitters, some = np.nonzero(shares < _FAINT_SHARE)
    if some.size:
        own, chains = model.shares[emitters, :, some], aperture.chains
        beams = aperture.responses(model.points[..., some])[0]
        expected = np.einsum("pf,pfsk,pfsj->fskj", model.powers[:, some], beams, beams.conj())
        expected += model.noise[some, None, None, None] * np.eye(chains)
        whitened = np.linalg.solve(expected, covariances[frames[some]])
        levels = np.maximum(np.einsum("fskk->fs", whitened.real) - 1, 1e-3) / (chains - 1)
        explained = (own * (1 - 1 / levels)).sum(1)
        is_level[emitters, some] = explained > _LEVEL_SHARE * (own**2).sum(1)
    return is_level


def _has_rank(
    covariances: np.ndarray, slots: np.ndarray, rank: int, snapshots: float
) -> np.ndarray:
    """Whether one of the `slots` (F) of each frame (F, S, K, K) has so many eigenvalues over noise.

    Errors of the wavefronts add none. Those of noise lie within σ²·(1 ± √(K/L))², by the law of
    Marchenko and Pastur, so the smallest ones give σ².
    """
    chains = covariances.shape[-1]
    if rank >= chains or snapshots < 2 * chains:
        return np.zeros(len(slots), bool)
    values, spread = np.linalg.eigvalsh(covariances), (chains / snapshots) ** 0.5
    edge = np.abs(values[..., 0]).mean(1) * ((1 + spread) / (1 - spread)) ** 2
    return values[np.arange(len(slots)), slots, -rank] > _NOISE_EDGE * edge
