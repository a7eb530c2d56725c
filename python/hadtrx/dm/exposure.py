"""What a design gives away to listeners whom it was never told of.

A listener's *ratio* is her power of message over that of artificial noise. It holds at any
distance, since it leaves out her receiver's own noise.
"""

from typing import NamedTuple

import numpy as np

from ..learning.density import Direction
from ..model.beam import beam_widths, direction_grid
from .design import Design
from .scenario import Scenario

MOST_DB = 100.0  # stands for a listener who gets no artificial noise at all
_POINTS_A_BEAM, _POINTS_A_BEAM_IN_TWO_ANGLES = 48, 8
_PEAKS, _ZOOMS = 32, 10
_VALUES = 2**20  # bounds the working memory
_STEPS = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])


class Exposure(NamedTuple):
    """Of the directions outside Bob's guard, and of any known eavesdropper inside it.

    A direction is *exposed* if the message is louder there than the noise, which is when a code can
    be read. `sectors_deg` has the lowest and highest azimuth of each run of such directions.
    `feared_db` is the worst listener if the array also has the errors that the scenario allows for.
    """

    worst_listener_db: float
    worst_direction_deg: tuple[float, float]
    exposed_share: float
    sectors_deg: np.ndarray
    feared_db: float

    def describe(self, most: int = 4) -> str:
        if not len(self.sectors_deg):
            return "none"
        widest = np.sort(np.argsort(-np.ptp(self.sectors_deg, axis=1), kind="stable")[:most])
        names = [f"{low:.1f}° to {high:.1f}°" for low, high in self.sectors_deg[widest]]
        more = f", and {len(self.sectors_deg) - most} more" * (len(self.sectors_deg) > most)
        return f"{self.exposed_share:.1%} of the directions: {', '.join(names)}{more}"


def ratios(
    design: Design, scenario: Scenario, directions_deg: np.ndarray, blur: float = 0
) -> np.ndarray:
    """`blur` is added to the message's amplitude, for each √β."""
    parts = np.array_split(
        directions_deg, 1 + directions_deg.size * design.analog.size // _VALUES, 1
    )
    message, noise = np.hstack([design.gains(scenario.channels(part)) for part in parts])
    message = (np.sqrt(message) + blur * design.beta**0.5) ** 2
    return (message + 1e-40) / (noise + 1e-40 + message * 10 ** (-MOST_DB / 10))


def exposure_of(design: Design, scenario: Scenario) -> Exposure:
    both = scenario.has_elevations
    density = _POINTS_A_BEAM_IN_TWO_ANGLES if both else _POINTS_A_BEAM
    grid = scenario.others(density)
    grid = grid[:, np.argsort(grid[0], kind="stable")]
    levels = ratios(design, scenario, grid)
    worst, where_deg = _worst(design, scenario, grid, levels, density, 0)
    feared = worst
    if blur := scenario.error_amplitude:
        feared = _worst(
            design, scenario, grid, ratios(design, scenario, grid, blur), density, blur
        )[0]
    exposed = levels > 1
    inside = ~scenario.beyond_guard(_midpoints(grid), scenario.bob.centre_deg)
    gaps_deg = np.ones(len(inside)) if both else np.diff(grid[0]) * ~inside
    share = gaps_deg @ (exposed[1:] + 1.0 * exposed[:-1]) / (2 * gaps_deg.sum() or 1)
    if both:  # exposed azimuths that are within a few steps of each other make one sector
        azimuths_deg = grid[0, exposed]
        breaks = np.flatnonzero(np.diff(azimuths_deg) > 3 * _step_deg(scenario, grid, density))
    else:
        places, azimuths_deg = np.flatnonzero(exposed), grid[0, exposed]
        breaks = np.flatnonzero((np.diff(places) > 1) | inside[places[:-1]])
    sectors_deg = [(run[0], run[-1]) for run in np.split(azimuths_deg, breaks + 1) if len(run)]
    if worst > 1 and not sectors_deg:
        sectors_deg = [(where_deg[0],) * 2]
    worst_db, feared_db = np.clip(10 * np.log10([worst, feared]), -MOST_DB, MOST_DB).tolist()
    return Exposure(worst_db, where_deg, float(share), np.reshape(sectors_deg, (-1, 2)), feared_db)


def aim_of(design: Design, scenario: Scenario) -> Direction:
    """Where a design's message is loudest. A design's file does not say whom it was made for."""
    grid = direction_grid(scenario.array, _POINTS_A_BEAM, None, scenario.has_elevations)
    across_deg, up_deg = grid[:, design.gains(scenario.channels(grid))[0].argmax()]
    return Direction(across_deg, 0, up_deg)


def _midpoints(grid: np.ndarray) -> np.ndarray:
    return (grid[:, 1:] + grid[:, :-1]) / 2


def _step_deg(scenario: Scenario, grid: np.ndarray, density: float) -> float:
    """The grid's step where the beam is narrowest."""
    probes = grid[:, :: max(grid.shape[1] // 16, 1)].T
    turning = max(
        (beam_widths(scenario.array, np.add(probe, [0.01, 0]), probe) for probe in probes),
        default=1,
    )
    return float(0.01 / max(turning, 1e-4) / density)


def _worst(
    design: Design,
    scenario: Scenario,
    grid: np.ndarray,
    levels: np.ndarray,
    density: float,
    blur: float,
) -> tuple[float, tuple[float, float]]:
    """Climbs from the highest points of the grid, since a peak may hide between two."""
    starts = np.arange(len(levels))
    if not scenario.has_elevations:
        padded = np.pad(levels, 1)
        starts = np.flatnonzero((levels >= padded[2:]) & (levels >= padded[:-2]))
    points = grid[
        :, starts[np.argsort(-levels[starts])[: _PEAKS * (1 + 7 * scenario.has_elevations)]]
    ]
    steps_deg = _STEPS[:, None, : 3 + 2 * scenario.has_elevations] * _step_deg(
        scenario, grid, density
    )
    for _ in range(_ZOOMS if points.size else 0):
        tried = points[..., None] + steps_deg
        allowed = scenario.beyond_guard(tried, scenario.bob.centre_deg) | ~steps_deg.any(0)
        heights = ratios(design, scenario, tried.reshape(2, -1), blur).reshape(allowed.shape)
        points, steps_deg = (
            tried[:, np.arange(len(heights)), (heights * allowed).argmax(1)],
            steps_deg / 2,
        )
    points = np.hstack([points, scenario.known_listeners()])
    if not points.size:
        return 1e-30, (scenario.bob.angle_deg, scenario.bob.elevation_deg)
    heights = ratios(design, scenario, points, blur)
    across_deg, up_deg = points[:, heights.argmax()].tolist()
    return float(heights.max()), (across_deg, up_deg)
