"""Climbs from many listeners at once to the peaks of their ratios.

A ratio is 1/‖e‖² for a smooth residual e, the noise that comes with a unit of message. So a peak,
however narrow, is the minimum of a least-squares problem with a wide basin.
J. Fan and Y. Yuan, "On the quadratic convergence of the Levenberg-Marquardt method without
nonsingularity assumption", Computing 74, 2005, give the damping in proportion to ‖e‖².
"""

from collections.abc import Callable

import numpy as np

from ..model.streams import row_energy

# Maps T tries for each of P listeners (4, P, T, L), and their starts' numbers (P), to e (P, T, r).
Residuals = Callable[[np.ndarray, np.ndarray], np.ndarray]
# Maps tried listeners, and those that they came from, to the nearest that the room allows.
Confine = Callable[[np.ndarray, np.ndarray], np.ndarray]

# The step of the Jacobian's finite differences, as a share of a move.
_DIFFERENCE = 1e-4
# Each step tries all of these, as (damping, length). Long ones cross a flat ridge.
_DAMPINGS, _LENGTHS = np.array([[1e-3, 1], [0.3, 1], [10, 1], [300, 1], [0.3, 6]]).T
_MOST_STEPS, _LEAST_GAIN = 40, 2e-3
_KEPT_SHARE, _FEWEST_KEPT = 0.6, 8  # after each step, only the highest climb on


def climb(
    residuals: Residuals, confine: Confine, starts: np.ndarray, moves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The listeners (4, P, L) that are reached from `starts`, and their ratios.

    `moves` (D, 4, L) are the ways in which a listener can move, each by about a beam.
    """
    points, climbing = starts.copy(), np.arange(starts.shape[1])
    errors = residuals(points[:, :, None], climbing)[:, 0]
    costs, count = row_energy(errors).sum(-1), len(moves)

    def after(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        here = points[:, climbing, None]
        tried = confine(here + np.einsum("ptd,dcl->cptl", steps, moves), here)
        return tried, (found := residuals(tried, climbing)), row_energy(found).sum(-1)

    for _ in range(_MOST_STEPS):
        own, cost = errors[climbing, None], costs[climbing]
        _, beside, heights = after(_DIFFERENCE * np.vstack([np.eye(count), -np.eye(count)])[None])
        # Each slope is taken on the better side, so it is 0 where the room's edge bars that side.
        forward = (heights[:, :count] < heights[:, count:])[..., None]
        slopes = np.where(forward, beside[:, :count] - own, own - beside[:, count:]) / _DIFFERENCE
        slopes, own = (x / np.sqrt(cost)[:, None, None] for x in (slopes, own))
        normal, gradient = ((slopes.conj() @ x.swapaxes(1, 2)).real[:, None] for x in (slopes, own))
        damping = _DAMPINGS[:, None, None] + 1e-12 * normal.max((2, 3), keepdims=True)
        steps = -np.linalg.solve(normal + damping * np.eye(count), gradient)[..., 0]
        tried, found, heights = after(steps * _LENGTHS[:, None])
        best = np.arange(len(cost)), heights.argmin(1)
        better = heights[best] < cost
        moved, chosen = climbing[better], (best[0][better], best[1][better])
        points[:, moved], errors[moved] = tried[:, chosen[0], chosen[1]], found[chosen]
        costs[moved] = heights[chosen]
        most = max(int(_KEPT_SHARE * len(climbing)), _FEWEST_KEPT)
        climbing = climbing[costs[climbing] < (1 - _LEAST_GAIN) * cost]
        climbing = climbing[np.argsort(costs[climbing])[:most]]
        if not climbing.size:
            break
    return points, 1 / costs
