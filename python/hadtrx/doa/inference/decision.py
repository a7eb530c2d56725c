"""For each frame alone: estimates the strongest direction, tests for a signal, and picks the lobe.

The model: in each slot the chains carry one plane wave of unknown waveform, in white noise of equal
power. A frame is accepted if it holds a signal, and if the posterior is certain of its lobe.
"""

from typing import NamedTuple

import numpy as np

from ..estimators.methods import METHODS, Method
from ..frontend.noise import Noise
from ..manifold.aperture import Aperture
from ..manifold.squint import Squint
from ..records import Candidates, Estimates
from .detection import has_signal, is_still_there
from .lobes import compare_lobes, has_no_rival
from .posterior import CERTAIN, Prior, same_lobe
from .powers import fit_powers

_WIDEST_SIGMA_RAD = np.pi
_MUTED = 0.1  # of the noise; a slot with less was switched off, and would pass for a beam's null
# A second fit starts on this lattice, so that rounding cannot move its result.
_STARTS_PER_BEAM = 16


class Problem(NamedTuple):
    """All that is known beside the covariances. `snapshots` are the independent ones in a slot."""

    aperture: Aperture
    snapshots: float
    false_alarm: float
    method: Method = METHODS["likelihood"]
    noise: Noise = Noise()
    is_pooled: bool = False  # each covariance is a long average
    fresh_share: float = 1.0  # of the snapshots, if the frames' windows overlap

    def pooled(self, frames: int) -> "Problem":
        """For the mean of so many frames. Filtered noise also runs on from one to the next."""
        each = self.snapshots
        more = each if self.noise.correlation_samples == 1 else max(each - 1, each / 4)
        return self._replace(
            snapshots=each + (frames - 1) * more * self.fresh_share, is_pooled=True
        )


def judge_frames(
    covariances: np.ndarray,
    problem: Problem,
    prior: Prior | None = None,
    squint: Squint | None = None,
) -> Candidates:
    """The likeliest direction in each frame of covariances (F, S, K, K), and how sure it is.

    1. `problem.method` estimates the strongest direction; with one chain, `fit_powers` does.
    2. `has_signal` tests it against noise.
    3. Unless it plainly has no rival, `compare_lobes` gives the posterior probability of its lobe.

    A frame with a slot far under the noise is never accepted. `squint` is for a wide signal on one
    chain.
    """
    aperture, snapshots, false_alarm, method, noise, *_ = problem
    if aperture.chains == 1:
        powers = covariances.real[..., 0, 0]
        rows, detected, probability = fit_powers(
            powers, aperture, snapshots, false_alarm, squint, prior
        )
    else:
        fit = method.fit(covariances, aperture, snapshots, None)
        detected = has_signal(covariances, aperture, fit, snapshots, false_alarm, noise)
        if prior and aperture.slots == snapshots == noise.correlation_samples == 1:
            recalled = prior.recalls(fit.point, detected, aperture.space)
            detected = detected | (recalled & is_still_there(fit.share, aperture.chains))
        onset = (
            prior.onsets(detected)
            if prior and aperture.slots > 1
            else np.zeros(len(detected), bool)
        )
        rows, probability = fit.estimates(), np.ones(len(detected))
        clear = has_no_rival(covariances, aperture, fit, snapshots, detected & ~onset)
        if (doubt := np.flatnonzero(detected & ~clear)).size:
            decision = compare_lobes(
                covariances[doubt], aperture, fit[doubt], snapshots, prior, onset[doubt]
            )
            probability[doubt] = decision.probability
            rows = moved_to(decision.point, rows, doubt, covariances, problem)
            rows = rows.updated(doubt, rival=decision.rival)
        if aperture.slots > 1 and aperture.chains > 2:  # two may take an echo for their floor
            dimmest = np.einsum("fskk->sf", covariances.real).min(0) / aperture.chains
            probability[dimmest < _MUTED * np.minimum(fit.noise, noise.floor)] = 0
    detected = detected & (rows.sigma < _WIDEST_SIGMA_RAD).all(0)
    return rows.extended(Candidates, detected, probability, detected & (probability >= CERTAIN))


def moved_to(
    points: np.ndarray,
    rows: Estimates,
    frames: np.ndarray,
    covariances: np.ndarray,
    problem: Problem,
    squint: Squint | None = None,
) -> Estimates:
    """The rows, with those of some `frames` fitted again where `points` lie in another lobe."""
    aperture, snapshots, space = problem.aperture, problem.snapshots, problem.aperture.space
    moved = space.distance(points, rows.point[:, frames]) > same_lobe(aperture.chains)
    if not moved.any():
        return rows
    step, frames = space.beamwidth / _STARTS_PER_BEAM, frames[moved]
    seen, starts = covariances[frames], np.rint(points[:, moved] / step) * step
    if aperture.chains == 1:
        given = seen.real[..., 0, 0], aperture, snapshots, problem.false_alarm
        again = fit_powers(*given, squint and squint[frames], None, starts)[0]
    else:
        again = problem.method.fit(seen, aperture, snapshots, starts).estimates()
    return rows.updated(frames, **vars(again) | {"frame": frames})
