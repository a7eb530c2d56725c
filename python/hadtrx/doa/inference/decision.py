"""The direction of one emitter in each frame of a batch.

The model: in each slot the chains carry one plane wave of unknown waveform, in white noise of equal
power. A search over the grid gives a start, and Gauss-Newton steps climb the Gaussian likelihood
from there. A frame gives a row if it holds a signal, and if `posterior` is certain of its lobe.
"""

from typing import NamedTuple

import numpy as np

from ...model.space import SAME_LOBE
from ..estimators.likelihood import FEW_SNAPSHOTS, Fit, climb
from ..estimators.powers import fit_powers
from ..estimators.subspace import subspace_fit
from ..manifold.aperture import TWIN_LIKENESS, Aperture
from ..manifold.squint import Squint
from ..rows import ANY_LOBE, Estimates
from .antenna_errors import reveals_wavefront
from .detection import rank_one_threshold, share_threshold, sure_share
from .lobes import stands_clear, weigh
from .posterior import CERTAIN
from .recent import History

# A frame that one steady wave explains to within this share needs no rivals weighed, unless the
# array has twin directions. In one slot, rivals are far; over several, a changing level brings
# some nearer.
_CLEAR_MISFIT_ONE_SLOT, _CLEAR_MISFIT = 0.1, 0.02
_NOISY_MISFIT = 0.1  # noise alone leaves more than this, however unequal its chains
# With few snapshots a frame may also pass for having one wavefront, at this share of the
# false-alarm rate. If it is this many times louder than the recent noise, a laxer test will do.
_SELDOM, _LOUD, _CHANCE_IF_LOUD = 0.01, 30.0, 0.05
_FEWEST_WITH_A_TAIL = 3.0  # snapshots; a count as low as this already stands for the peaks
_CHAINS_FOR_A_TAIL = 8  # fewer cannot pick the strongest waveform out of the noise
_WIDEST_SIGMA_RAD = np.pi


class Context(NamedTuple):
    """What is known beside the frames themselves. `floor` and `tail` are as in `noise.Noise`."""

    heard_before: bool = True  # whether the frame before the first had a signal
    floor: float = np.inf
    tail: float = 1.0
    focused: bool = False  # whether they are of a wide band
    moving: bool = False  # whether the chains' gains are known to
    history: History | None = None
    history_of_several: History | None = None  # of emitters that are not alone


_UNKNOWN = Context()


class Outcome(NamedTuple):
    """The rows, and the frames that have a signal but no certain direction."""

    rows: Estimates
    ambiguous: np.ndarray
    heard_last: bool  # whether the last frame has a signal


def estimate_one(
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    false_alarm: float,
    method: str = "likelihood",
    context: Context = _UNKNOWN,
    squint: Squint | None = None,
) -> Outcome:
    """For covariances (frames, slots, K, K). `squint` is for a wide signal on one chain."""
    history = context.history or History.blank()
    if aperture.chains == 1:
        rows, heard, chance = fit_powers(
            covariances.real[..., 0, 0], aperture, snapshots, false_alarm, squint, history.moves
        )
        return _outcome(rows, heard, chance >= CERTAIN)
    refined = method == "likelihood"
    if refined:
        fit = climb(covariances, aperture, aperture.strongest(covariances), snapshots)
    else:
        fit = subspace_fit(covariances, aperture, snapshots, method)
    heard = _has_signal(covariances, aperture, fit, snapshots, false_alarm, context)

    clear = _CLEAR_MISFIT if aperture.slots > 1 else _CLEAR_MISFIT_ONE_SLOT
    onset = ~np.append(context.heard_before, heard[:-1]) & (aperture.slots > 1)
    certain = (fit.misfit < clear) & ~onset & (aperture.likeness_at(fit.point) < TWIN_LIKENESS)
    certain |= aperture.likeness == 0  # a single lobe leaves nothing to decide
    doubt = np.flatnonzero(heard & ~certain & ~onset)
    if doubt.size and not reveals_wavefront(aperture):
        certain[doubt] = stands_clear(covariances[doubt], aperture, fit[doubt], snapshots)
    if (doubt := np.flatnonzero(heard & ~certain)).size:
        known = onset[doubt], context.focused, history
        verdict = weigh(covariances[doubt], aperture, fit[doubt], snapshots, *known)
        points, sure = verdict.point, verdict.chance >= CERTAIN
        # A lasting doubt would drop every frame of that emitter, so its row gets a wide interval.
        certain[doubt] = sure | (verdict.lasting & (verdict.chance > 0.5))
        moved = aperture.space.distance(points, fit.point[:, doubt]) > SAME_LOBE
        if (frames := doubt[moved & certain[doubt]]).size:
            seen, points = covariances[frames], points[:, moved & certain[doubt]]
            if refined:
                fit[frames] = climb(seen, aperture, points, snapshots)
            else:
                fit[frames] = subspace_fit(seen, aperture, snapshots, method, points)
            fit.frame[frames] = frames
        fit.bias[:, doubt[~sure]] = ANY_LOBE
    return _outcome(fit.estimates(), heard, certain)


def _has_signal(
    covariances: np.ndarray,
    aperture: Aperture,
    fit: Fit,
    snapshots: float,
    false_alarm: float,
    context: Context,
) -> np.ndarray:
    chains, slots, path = aperture.chains, aperture.slots, aperture.path_length
    least = share_threshold(chains, slots * snapshots, path, false_alarm, context.tail)
    heard = fit.share > least
    faint = np.flatnonzero(heard & (fit.misfit > _NOISY_MISFIT))
    if faint.size and aperture.subarray_size > 1:
        heard[faint] = sure_share(covariances[faint], aperture, fit[faint], snapshots) > least
    if snapshots < FEW_SNAPSHOTS:
        tail = context.tail if chains >= _CHAINS_FOR_A_TAIL else 1
        shape = chains, slots, max(snapshots / tail, min(snapshots, _FEWEST_WITH_A_TAIL))
        heard |= fit.incoherent < rank_one_threshold(*shape, _SELDOM * false_alarm)
        loud = np.einsum("fskk->f", covariances.real) > _LOUD * context.floor * chains * slots
        heard |= loud & (fit.incoherent < rank_one_threshold(*shape, _CHANCE_IF_LOUD))
    return heard


def _outcome(rows: Estimates, heard: np.ndarray, certain: np.ndarray) -> Outcome:
    certain = certain & (rows.sigma < _WIDEST_SIGMA_RAD).all(0)
    return Outcome(rows[heard & certain], np.flatnonzero(heard & ~certain), heard[-1])
