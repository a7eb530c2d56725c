"""Finds the emitters that moved during a recording, from the directions in each of its periods.

The mean of a moving emitter's covariances can pass for a clean wave from one point of its path, or
from none. The periods' own means show the path.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..model.confidence import NORMAL_95
from ..model.geometry import wrap_deg
from ..model.space import Space
from .records import Estimates

# Two periods' angles differ by more than so many sigmas only if the emitter moved. Noise does that
# to any of the 120 pairs of 16 periods in one recording of a thousand.
_NOISE_SIGMAS = 4.5
_LINKED_BEAMS = 1.0  # directions this near are one emitter's
_AT_REST_BEAMS = 0.25  # an emitter that is seen twice within this has stopped there
_SPLIT_SHARE = 0.25  # a row this much fainter than one in the same beam is a part of it
_FEWEST_PERIODS = 3  # that make a path without a row of the whole recording


def _distances(some: Estimates, others: Estimates, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """In beam widths, (some, others): as measured, and less what noise can explain."""
    measured = space.distance(some.point[..., None], others.point[:, None])
    noise = space.in_beams(np.hypot(some.sigma[..., None], others.sigma[:, None]))
    return measured, measured - _NOISE_SIGMAS * noise


def _paths(seen: Estimates, space: Space) -> list[Estimates]:
    """Each emitter's rows, of rows whose `frame` is their period.

    A row is linked to the nearest row of each other period, if that is near. A fast emitter is
    never near itself, so a row that is not at rest is also linked to the next period's like row.
    """
    distances, surely = _distances(seen, seen, space)
    apart = np.abs(seen.frame[:, None] - seen.frame)
    least = np.array([distances[:, seen.frame == period].min(1) for period in seen.frame]).T
    is_nearest = (distances == least) & (apart > 0)
    is_moving = ~((surely < _AT_REST_BEAMS) & is_nearest).any(1)
    is_linked = (distances < _LINKED_BEAMS) | ((apart == 1) & is_moving & is_moving[:, None])
    count, owners = connected_components(is_nearest & is_linked, directed=False)
    return [seen[owners == owner] for owner in range(count)]


def with_motion(
    rows: Estimates, seen: Estimates, space: Space, most: int
) -> tuple[Estimates, list[Estimates | None]]:
    """The whole recording's `rows`, with a moving emitter's at the middle of its path.

    Also returns the path of each row, or None if it holds the emitter throughout. `seen` are the
    periods' rows. There are `most` emitters at most.
    """
    seen = seen[seen.certain]
    # An emitter that moves within a period can show there as two, of which the stronger stands.
    beside = (_distances(seen, seen, space)[0] < _LINKED_BEAMS) & (
        seen.frame == seen.frame[:, None]
    )
    seen = seen[~(beside & (_SPLIT_SHARE * seen.power > seen.power[:, None])).any(1)]
    if len(seen):  # a period that found fewer emitters may have merged two
        counts = np.bincount(seen.frame)[seen.frame]
        seen = seen[counts == np.bincount(counts).argmax()]
    paths = _paths(seen, space) if len(seen) else []
    spans = [_distances(path, path, space)[1].max() for path in paths]
    found, taken = list[tuple[Estimates, Estimates | None]](), set[int]()
    for row in (rows[index : index + 1] for index in range(len(rows))):
        each = [_distances(row, path, space) for path in paths]
        own = min(range(len(paths)), key=lambda number: each[number][0].min(), default=-1)
        if own < 0 or each[own][0].min() > _LINKED_BEAMS + spans[own]:
            found.append((row, None))
            continue
        beyond_interval = each[own][1].max() > space.in_beams(row.bias)[0]
        if spans[own] <= (0 if beyond_interval else _AT_REST_BEAMS):
            found.append((row, None))
        elif own not in taken or spans[own] <= _AT_REST_BEAMS:  # or it is the same emitter's smear
            found.append((_middle(paths[own]), paths[own]))
        taken.add(own)
    for own, path in enumerate(paths):
        if own not in taken and len(path) >= _FEWEST_PERIODS and spans[own] > _AT_REST_BEAMS:
            found.append((_middle(path), path))
    kept = found[:most]
    return Estimates.joined([rows[:0], *(row for row, _ in kept)]), [path for _, path in kept]


def _middle(path: Estimates) -> Estimates:
    return path[len(path) // 2 :][:1]


def reach_deg(path: Estimates, space: Space) -> np.ndarray:
    """(D): how far from its middle the emitter may have been.

    A period's row may lie anywhere in the stretch that the emitter covered in it, so one step is
    added to the farthest.
    """
    points = space.folded(path.point)
    directions_deg = space.directions_deg(points)[: space.far.dimensions]
    spreads = np.hypot(NORMAL_95 * path.sigma, path.bias)
    own_deg = space.spreads_deg(points, spreads)[: space.far.dimensions]
    away_deg = np.abs(wrap_deg(directions_deg - directions_deg[:, len(path) // 2, None]))
    step_deg = np.abs(wrap_deg(np.diff(directions_deg))).max(1)
    return np.minimum((away_deg + own_deg).max(1) + step_deg, 180)
