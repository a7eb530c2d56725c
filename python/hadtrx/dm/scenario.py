"""What a design is made for: the array, Bob, and where others may listen."""

from dataclasses import dataclass

import numpy as np

from ..learning.density import TRUNCATION_SIGMAS, Direction
from ..model.beam import beam_widths, direction_grid, likeness
from ..model.geometry import Array, wrap_deg

_GUARD_SIGMAS = 3.0
_ERROR_PEAK = 5.0  # the strongest of some hundred random side lobes, over their mean
_NODES_A_BEAM = 10
_TWIN = 0.9  # a lobe this like Bob's own hears what he hears, whatever the design


@dataclass(frozen=True, eq=False)
class Scenario:
    """With no eavesdropper and no sector to deny, all but Bob's main lobe is denied.

    Directions are arrays (2, ...) of azimuths and elevations, in degrees.
    """

    array: Array
    bob: Direction
    eves: tuple[Direction, ...]
    deny_deg: tuple[float, float] | None
    snr_db: float
    response: np.ndarray | None = None
    error_variance: float = 0.0  # of each antenna's complex gain, after any calibration

    @property
    def error_amplitude(self) -> float:
        """What the errors may add to the message's amplitude at the worst listener, for β = 1."""
        return (_ERROR_PEAK * self.error_variance) ** 0.5

    @property
    def power(self) -> float:
        return 10 ** (self.snr_db / 10)

    @property
    def has_elevations(self) -> bool:
        """Whether listeners above and below count. Round a flat array, only if Bob is up there."""
        layout = self.array.layout
        return layout.sees_elevation and (not layout.flat or bool(self.bob.elevation_deg))

    def channels(self, directions_deg: np.ndarray) -> np.ndarray:
        """(..., N), with phases referred to the array's centre."""
        waves = self.array.layout.centred(*directions_deg)
        return waves if self.response is None else waves * self.response.ravel()

    def cut(self, count: int) -> np.ndarray:
        """The directions across the sector at Bob's elevation, for plots."""
        azimuths_deg = np.linspace(*self.array.sector_deg, count)
        return np.array([azimuths_deg, np.full(count, self.bob.elevation_deg)])

    def nodes(self, direction: Direction, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        """Directions and their weights: enough to follow the pattern, which turns once a beam."""
        spreads_deg = direction.spreads_deg
        fewest, most = (7, 32) if spreads_deg.all() else (15 * fineness, 256 * fineness)
        counts = []
        for along_deg in np.diag(spreads_deg):
            path = direction.centre_deg + np.outer(
                np.linspace(-1, 1, 9), TRUNCATION_SIGMAS * along_deg
            )
            beams = 8 * max(beam_widths(self.array, *pair) for pair in zip(path[1:], path[:-1]))
            count = np.clip(fineness * int(_NODES_A_BEAM * beams), fewest, most)
            counts.append(int(count) if along_deg.any() else 1)
        return direction.nodes(*counts)

    @property
    def guard_beams(self) -> float:
        """Bob's ±3σ, and the beam's width to its first null."""
        bob = self.bob
        edges = _GUARD_SIGMAS * bob.spreads_deg * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        return 1 + float(beam_widths(self.array, (bob.centre_deg + edges).T, bob.centre_deg).max())

    def beams_from_bob(self, directions_deg: np.ndarray) -> np.ndarray:
        return beam_widths(self.array, directions_deg, self.bob.centre_deg)

    def known_listeners(self) -> np.ndarray:
        """Each eavesdropper's direction, and those up to two sigmas from it."""
        steps = np.array([[0, -2, -1, 1, 2, 0, 0], [0, 0, 0, 0, 0, -2, 2]])
        each = [eve.centre_deg[:, None] + eve.spreads_deg[:, None] * steps for eve in self.eves]
        return np.unique(np.hstack(each), axis=1) if each else np.empty((2, 0))

    def beyond_guard(self, directions_deg: np.ndarray, centre_deg: np.ndarray) -> np.ndarray:
        return beam_widths(self.array, directions_deg, centre_deg) >= self.guard_beams

    def others(self, points_a_beam: float) -> np.ndarray:
        """Every direction outside Bob's guard, with the guard's own edge."""
        grid = direction_grid(self.array, points_a_beam, None, self.has_elevations)
        centre_deg = self.bob.centre_deg
        outside = self.beyond_guard(grid, centre_deg)
        near = outside & (
            beam_widths(self.array, grid, centre_deg) < self.guard_beams + 1.5 / points_a_beam
        )
        outer, inner = grid[:, near], centre_deg[:, None] + 0 * grid[:, near]
        if self.array.layout.mirror_deg is None:
            outer = inner + wrap_deg(outer - inner)
        for _ in range(20):
            middle = (inner + outer) / 2
            beyond = self.beyond_guard(middle, centre_deg)
            inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
        return np.hstack([grid[:, outside], outer])

    def protectable(self, directions_deg: np.ndarray) -> np.ndarray:
        """Those that are in no grating lobe of Bob's direction."""
        alike = likeness(self.channels(directions_deg), self.channels(self.bob.centre_deg))
        keep = np.ones(len(alike), bool)
        while (alike * keep).max(initial=0) > _TWIN:
            keep &= self.beyond_guard(directions_deg, directions_deg[:, (alike * keep).argmax()])
        return directions_deg[:, keep]

    def denied(self, fineness: int) -> np.ndarray:
        density = (2 + fineness // 2) if self.has_elevations else 4 * fineness
        if self.deny_deg:
            return direction_grid(self.array, density, self.deny_deg, self.has_elevations)
        return np.empty((2, 0)) if self.eves else self.protectable(self.others(density))
