"""For each frame alone: estimates the strongest direction, tests for a signal, and picks the lobe.

The model: in each slot the chains carry one plane wave of unknown waveform, in white noise of equal
power. A frame is accepted if it holds a signal, and if the posterior is certain of its lobe.
"""

from typing import NamedTuple

import numpy as np

from ..estimators.likelihood import Fit, refine
from ..estimators.methods import METHODS, Method
from ..frontend.noise import Noise
from ..manifold.aperture import Aperture
from ..manifold.squint import Squint
from ..records import Candidates, Estimates, some_frames
from .detection import has_signal, has_strong_beam, is_still_there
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


class Detections(NamedTuple):
    """Each frame's strongest direction, whose lobe is not yet judged."""

    fit: Fit
    detected: np.ndarray


def judge_frames(
    covariances: np.ndarray,
    problem: Problem,
    prior: Prior | None = None,
    squint: Squint | None = None,
) -> Candidates:
    """The likeliest direction in each frame of covariances (F, S, K, K), and how sure it is.

    That is `detect`, and then `choose_lobes`. With one chain, `fit_powers` does both, and `squint`
    is for a wide signal.
    """
    aperture, snapshots, false_alarm, *_ = problem
    if aperture.chains > 1:
        return choose_lobes(detect(covariances, problem, prior), covariances, problem, prior)
    powers = covariances.real[..., 0, 0]
    return _candidates(*fit_powers(powers, aperture, snapshots, false_alarm, squint, prior))


def detect(covariances: np.ndarray, problem: Problem, prior: Prior | None = None) -> Detections:
    """`problem.method` estimates the strongest direction, and `has_signal` tests it."""
    aperture, snapshots, false_alarm, method, noise, *_ = problem
    fit = method.fit(covariances, aperture, snapshots, None)
    detected = has_signal(covariances, aperture, fit, snapshots, false_alarm, noise)
    if prior and aperture.slots == snapshots == noise.correlation_samples == 1:
        recalled = prior.recalls(fit.point, detected, aperture.space)
        detected = detected | (recalled & is_still_there(fit.share, aperture.chains))
    return Detections(fit, detected)


def choose_lobes(
    seen: Detections,
    covariances: np.ndarray,
    problem: Problem,
    prior: Prior | None = None,
    wanted: np.ndarray | bool = True,
) -> Candidates:
    """Unless a frame plainly has no rival, `compare_lobes` gives its lobe's posterior probability.

    A frame with a slot far under the noise is never accepted. One that is not `wanted` keeps its
    lobe, at even odds.
    """
    (fit, detected), aperture, snapshots = seen, problem.aperture, problem.snapshots
    onset = prior.onsets(detected) if prior and aperture.slots > 1 else np.zeros(len(fit), bool)
    rows, asked = fit.estimates(), detected & wanted
    probability = np.where(asked == detected, 1.0, 0.5)
    clear = has_no_rival(covariances, aperture, fit, snapshots, asked & ~onset)
    if (doubt := np.flatnonzero(asked & ~clear)).size:
        decision = compare_lobes(
            some_frames(covariances, doubt), aperture, fit[doubt], snapshots, prior, onset[doubt]
        )
        probability[doubt] = decision.probability
        rows = moved_to(decision.point, rows, doubt, covariances, problem)
        rows = rows.updated(doubt, rival=decision.rival)
    if aperture.slots > 1 and aperture.chains > 2:  # two may take an echo for their floor
        dimmest = np.einsum("fskk->sf", covariances.real).min(0) / aperture.chains
        probability[dimmest < _MUTED * np.minimum(fit.noise, problem.noise.floor)] = 0
    return _candidates(rows, detected, probability)


def find_signals(
    covariances: np.ndarray, problem: Problem, squint: Squint | None, likely: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """Which frames have a signal, at far less cost than their directions; and the next `likely`.

    A frame whose beam toward the `likely` point (D, 1) passes the test needs no search, since its
    best beam would pass too. The others are tested at the grid's peak.
    """
    aperture, snapshots, false_alarm, _, noise, *_ = problem
    if aperture.chains == 1:
        return judge_frames(covariances, problem, None, squint).detected, None
    found = np.zeros(len(covariances), bool)
    if likely is not None and len(likely) == aperture.space.dimensions:
        beam = aperture.beam_fit(covariances, likely.repeat(len(found), 1))
        found = has_strong_beam(beam, aperture, snapshots, false_alarm)
    if (rest := np.flatnonzero(~found)).size:
        seen = some_frames(covariances, rest)
        fit = refine(seen, aperture, aperture.strongest(seen), snapshots, move=False)
        found[rest] = has_signal(seen, aperture, fit, snapshots, false_alarm, noise)
        likely = fit.point[:, found[rest]][:, -1:] if found[rest].any() else likely
    return found, likely


def has_direction(rows: Estimates) -> np.ndarray:
    return (rows.sigma < _WIDEST_SIGMA_RAD).all(0)


def _candidates(rows: Estimates, detected: np.ndarray, probability: np.ndarray) -> Candidates:
    detected = detected & has_direction(rows)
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
