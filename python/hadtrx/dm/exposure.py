"""What a design gives away to listeners whom it was never told of.

A listener's *ratio* is her power of message over that of artificial noise. It leaves out her
receiver's own noise, and is the highest that the scenario's `Room` allows.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import SettingError
from ..learning.density import Direction
from ..model.beam import direction_grid
from ..model.geometry import Array
from .design import Design
from .ratios import MOST_DB
from .scenario import Scenario
from .worst import Search, grid_step_deg

WHOLE_GUARD = 0.98  # a guard with this share of all directions leaves nothing to protect
# The search's grid, in points to a beam for one angle and for two. Many ranges, or two antennas,
# get the coarser one, and rely on the climb.
_POINTS_PER_BEAM, _FEWER_POINTS_PER_BEAM = (48, 8), (12, 4)
# Places times antennas, or pairs of places: half a minute of work, in well under 1 GB.
_MOST_WORK = {1: 2**26, 2: 2**28}
# A ratio of more than these times β/(1 − β) counts as infinite, as its peaks are too narrow to find
# them all. They are for one antenna, for two that move in one angle, and for two that also move in
# range or elevation.
_CANCELLED = 1e6, 300.0, 10.0
_STEP_RAD = {1: 0.5, 2: 1.0}  # by the number of listeners


class Exposure(NamedTuple):
    """Of the directions outside Bob's guard, and of any known eavesdropper inside it.

    A direction is *exposed* if the message is louder there than the noise, which is when a code can
    be read. `sectors_deg` has the lowest and highest azimuth of each run of such directions.
    Only the worst listener allows for the array's errors.
    """

    worst_listener_db: float
    worst_direction_deg: tuple[float, float]
    exposed_share: float
    sectors_deg: np.ndarray
    guard_share: float
    assumptions: str

    def to_fields(self) -> dict[str, Any]:
        keys = "worst_listener_db", "exposed_share", "guard_share", "assumptions"
        return {key: getattr(self, key) for key in keys}

    def describe(self, most: int = 4) -> str:
        if not len(self.sectors_deg):
            return "none"
        widest = np.sort(np.argsort(-np.ptp(self.sectors_deg, axis=1), kind="stable")[:most])
        names = [f"{low:.1f}° to {high:.1f}°" for low, high in self.sectors_deg[widest]]
        more = f", and {len(self.sectors_deg) - most} more" if len(self.sectors_deg) > most else ""
        share = f"{self.exposed_share:.1%}" if self.exposed_share >= 0.001 else "under 0.1%"
        return f"{share} of the directions: {', '.join(names)}{more}"


def _survey(search: Search, scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of directions, the highest ratio in each, and the listeners at the peaks."""
    room, density = scenario.room, _density(scenario)
    grid, known = scenario.others(density), scenario.known_places
    grid = grid[:, np.argsort(grid[0], kind="stable")]
    places, owners = scenario.places(grid, _STEP_RAD[room.listeners])
    listeners, ratios = search.scan(np.hstack([places, known]))
    order = np.lexsort((-ratios[: len(owners)], owners))
    highest = order[np.searchsorted(owners[order], np.arange(grid.shape[1]))]
    peaks = search.peaks(listeners[:, highest], ratios[highest], places)
    return grid, ratios[highest], np.concatenate([listeners[:, len(owners) :], peaks], axis=1)


def _density(scenario: Scenario) -> float:
    many = scenario.room.curvature or scenario.room.listeners > 1
    return scenario.by_dimensions(_FEWER_POINTS_PER_BEAM if many else _POINTS_PER_BEAM)


@lru_cache(maxsize=8)
def _grid_size(array: Array, density: float, has_elevations: bool) -> int:
    return direction_grid(array, density, None, has_elevations).shape[1]


def check_search(scenario: Scenario) -> None:
    """Refuses a room with more places than can be searched, as none may be left out."""
    array, room = scenario.array, scenario.room
    directions = _grid_size(array, _density(scenario), scenario.has_elevations)
    places = directions * math.prod(scenario.layers(_STEP_RAD[room.listeners]))
    most = _MOST_WORK[1] // array.antennas
    most = min(most, math.isqrt(_MOST_WORK[2])) if room.listeners > 1 else most
    if places > most:
        raise SettingError(
            f"this room has {places} places to search, and the limit for {array.antennas} antennas "
            f"is {most}; use a smaller array, or assume a listener who is further away"
            + (" or has one antenna" if room.listeners > 1 else "")
        )


def worst_listeners(design: Design, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Those at the highest peaks (4, P, L), and their ratios, on an array without errors."""
    peaks = _survey(search := Search(design, scenario), scenario)[2]
    return peaks, search.ratios(peaks)


def exposure_of(design: Design, scenario: Scenario) -> Exposure:
    """The worst listener's ratio ρ = β·|hᵀ·V·v|²/((1 − β)·‖hᵀ·V·T‖²), and where ρ exceeds 1.

    Here h is her channel. A grid over all that the room allows gives the exposed sectors, and
    climbing from its peaks gives the worst. If the array has errors, the worst of many drawn arrays
    counts. A ratio so high that its peaks are too narrow to find them all counts as infinite.
    """
    both, room, search = scenario.has_elevations, scenario.room, Search(design, scenario)
    (grid, levels, peaks), density = _survey(search, scenario), _density(scenario)
    worst, where_deg = 10 ** (MOST_DB / 10), (scenario.bob.angle_deg, scenario.bob.elevation_deg)
    if scenario.guard_share < WHOLE_GUARD and peaks.size:
        heights = search.ratios(peaks)
        worst, where_deg = heights.max(), tuple(peaks[:2, heights.argmax(), 0].tolist())
    is_drawn = (room.error_variance or room.coupling) and peaks.size
    bound = max(worst, search.on_real_arrays(peaks)) if is_drawn else worst
    freedom = 0 if room.listeners == 1 else 2 if room.curvature or both else 1
    if bound * (1 - design.beta) > _CANCELLED[freedom] * design.beta:
        bound = np.inf
    exposed = levels > 1
    inside = ~scenario.outside_guard(_midpoints(grid), scenario.bob.centre_deg)
    gaps_deg = np.ones(len(inside)) if both else np.diff(grid[0]) * ~inside
    share = gaps_deg @ (exposed[1:] + 1.0 * exposed[:-1]) / (2 * gaps_deg.sum() or 1)
    if both:  # exposed azimuths that are within a few steps of each other make one sector
        azimuths_deg = grid[0, exposed]
        breaks = np.flatnonzero(np.diff(azimuths_deg) > 3 * grid_step_deg(scenario, grid, density))
    else:
        places, azimuths_deg = np.flatnonzero(exposed), grid[0, exposed]
        breaks = np.flatnonzero((np.diff(places) > 1) | inside[places[:-1]])
    sectors_deg = [(run[0], run[-1]) for run in np.split(azimuths_deg, breaks + 1) if len(run)]
    if worst > 1 and not sectors_deg:
        sectors_deg = [(where_deg[0],) * 2]
    worst_db = float(np.clip(10 * np.log10(bound), -MOST_DB, MOST_DB))
    assumptions = room.describe(scenario.array)
    if scenario.array.layout.sees_elevation and not both:
        assumptions += ", nobody above or below the array's plane"
    sectors = float(share), np.reshape(sectors_deg, (-1, 2))
    return Exposure(worst_db, where_deg, *sectors, scenario.guard_share, assumptions)


def aim_of(design: Design, scenario: Scenario) -> Direction:
    """Where a design's message is loudest. A design's file does not say whom it was made for."""
    grid = direction_grid(scenario.array, _POINTS_PER_BEAM[0], None, scenario.has_elevations)
    across_deg, up_deg = grid[:, design.gains(scenario.channels(grid))[0].argmax()]
    return Direction(across_deg, 0, up_deg)


def _midpoints(grid: np.ndarray) -> np.ndarray:
    return (grid[:, 1:] + grid[:, :-1]) / 2
