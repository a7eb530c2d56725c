"""How many paths a frame holds if they may be coherent, and which of them carry one signal.

As in `several`, the fit grows first. A frame then keeps the largest size whose last path gains more
likelihood than noise could.
"""

import numpy as np

from ...model.streams import hermitian, row_energy
from ..estimators.likelihood import split_residual
from ..estimators.mixture import Mixture, fit_mixture
from ..estimators.paths import Paths, best_pair, columns_at, fit_paths
from ..intervals import interval
from ..manifold.aperture import PRECISION, Aperture
from ..records import Estimates
from .counting import SaturatedModel, least_nats
from .decision import Problem
from .ghosts import FAINTEST_COPY
from .mixture_rows import rows_of
from .several import distinct

_COHERENT = 0.5  # the squared correlation from which two paths count as one signal
_STARTING_STEPS = 4  # as independent emitters, which is far faster and finds the lobes


def path_rows(
    covariances: np.ndarray, problem: Problem, first: Estimates, most: int, counting: bool
) -> list[Estimates]:
    """As `Crowd.rows`. When `counting`, a copy under `FAINTEST_COPY` is taken for an error."""
    aperture, snapshots, frames = problem.aperture, problem.snapshots, first.frame
    start = Mixture.lone(first)
    seen, found = covariances[frames], list[Estimates]()
    model, unfitted = (
        fit_paths(start, seen, aperture, snapshots),
        SaturatedModel(covariances, problem),
    )
    while frames.size and (count := model.count + 1) <= most:
        start = model.with_one_more(seen, aperture, problem.is_pooled)
        start = fit_mixture(start, seen, aperture, snapshots, _STARTING_STEPS)
        larger = fit_paths(start, seen, aperture, snapshots)
        if count == 2 and (pair := best_pair(larger, seen, aperture)):
            other = fit_paths(pair, seen, aperture, snapshots)
            better = np.flatnonzero((larger.cost - other.cost) * snapshots > 1)
            larger = larger.updated(better, **vars(other[better]))
        # Each correlation with another path has two more unknowns, which noise gives one nat.
        gains = snapshots * (model.cost - larger.cost) > least_nats(problem, count) + 2 * (
            count - 1
        )
        groups = _groups(larger)
        is_copy = (groups != np.arange(count)[:, None]) & counting
        faint = (is_copy & (larger.powers < FAINTEST_COPY * larger.powers.max(0))).any(0)
        kept = gains & ~faint & distinct(larger, snapshots, aperture.space)
        found = [rows[~np.isin(rows.frame, frames[kept])] for rows in found]
        found.append(path_estimates(larger[kept], frames[kept], seen[kept], aperture, snapshots))
        goes_on = (gains | unfitted.is_better(larger.cost, frames)) & ~faint
        frames, seen, model = frames[goes_on], seen[goes_on], larger[goes_on]
    return found


def _groups(model: Paths) -> np.ndarray:
    """(P, F): for each path, the strongest one that it is coherent with, perhaps through others."""
    linked = row_energy(model.sources) > _COHERENT * model.powers * model.powers[:, None]
    linked = linked.transpose(2, 0, 1) | np.eye(model.count, dtype=bool)
    linked = np.linalg.matrix_power(linked, model.count)
    return np.where(linked, model.powers.T[:, None], -1).argmax(2).T


def path_estimates(
    model: Paths,
    frames: np.ndarray,
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    as_listed: bool = False,
) -> Estimates:
    """As `estimates_of`, with each row's `group`.

    The array's errors are the power outside the paths' beams B that is coherent with their outputs:
    tr(Y⁻¹·BᴴR²B) − tr(B⁺·R·B), for Y = BᴴRB. Every path feels the errors of all.
    """
    count, known = model.count, snapshots > model.count
    if not len(model):
        return Estimates.none(len(model.points))
    beams = columns_at(aperture, model.points)[..., :count]
    basis, total = np.linalg.qr(beams)[0], np.einsum("fskk->f", covariances.real)
    outputs = covariances @ basis
    within = hermitian(basis) @ outputs
    explained = np.einsum("fspp->f", within.real)
    loading = (PRECISION * total / aperture.slots)[:, None, None, None] * np.eye(count)
    outside = outputs - basis @ within
    coherent = np.linalg.solve(within + loading, hermitian(outside) @ outside)
    dimensions = aperture.slots * (aperture.chains - count)
    least = PRECISION * total / dimensions
    residual = np.maximum((total - explained) / dimensions, least)
    noise, distortion = split_residual(
        residual, np.einsum("fspp->f", coherent.real), dimensions, count / snapshots, least
    )
    gains = row_energy(beams).sum(2).T
    signal = (gains.sum(1) * model.powers).sum(0)
    errors = interval.from_total(distortion, dimensions) * snapshots / model.noise
    ratio = (
        interval.lower_confidence_bound(distortion, noise * count / snapshots, dimensions) / signal
    )
    if not known:  # noise is then as coherent as errors are, and sigma has both
        errors, ratio = np.zeros((2, len(model)))
    sigma, slots = np.sqrt(model.variances[:-1] / snapshots), np.arange(aperture.slots) + 0.5
    ranks = (model.powers[:, None] < model.powers).sum(1)
    return rows_of(
        frames,
        0 * model.powers if as_listed else -model.powers,
        point=model.points,
        sigma=sigma,
        bias=interval.bias(sigma, errors, ratio, aperture.space.beamwidth[..., None]),
        snr=model.powers / noise,
        power=model.powers,
        fit=signal / (signal + distortion),
        distortion_ratio=ratio,
        centre_slot=(gains * slots[:, None]).sum(1) / gains.sum(1),
        group=np.take_along_axis(ranks, _groups(model), 0),
    )
