"""What a design is made for: the array, Bob, and where others may listen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..learning.density import TRUNCATION_SIGMAS, Direction
from ..model.beam import beam_widths, direction_grid, relative_gain
from ..model.geometry import Array, wrap_deg
from ..model.layouts import Layout
from ..model.paths import radius_wavelengths, spherical_paths
from .room import Room
from .shaping import COVERED_HALF_BAND

_GUARD_SIGMAS = 3.0
_MOST_RANGES, _MOST_FREQUENCIES = 24, 9
_NO_SQUINT_RAD = 0.3  # at the ends of the array and of the band; Bob does not notice less
_NODES_PER_BEAM = 10
_GRATING_LOBE_GAIN = 0.9  # a lobe this like Bob's own hears what he hears, whatever the design


@dataclass(frozen=True, eq=False)
class Scenario:
    """With no eavesdropper and no sector to deny, all but Bob's main lobe is denied.

    Directions are arrays (2, ...) of azimuths and elevations, in degrees. *Places* (4, ...) also
    have the inverse of the range in wavelengths, and the offset from the carrier as a share of it.
    """

    array: Array
    bob: Direction
    eves: tuple[Direction, ...]
    deny_deg: tuple[float, float] | None
    snr_db: float
    response: np.ndarray | None = None
    room: Room = Room()  # noqa: RUF009
    needed_sinr: float | None = None  # by Bob's modulation
    measured: Layout | None = None  # the array's layout, with what a calibration found by direction

    @property
    def power(self) -> float:
        return 10 ** (self.snr_db / 10)

    @property
    def has_elevations(self) -> bool:
        """Whether listeners above and below count. Round a flat array, only if Bob is up there."""
        layout = self.array.layout
        return layout.sees_elevation and (not layout.flat or bool(self.bob.elevation_deg))

    def channels(self, places: np.ndarray) -> np.ndarray:
        """(..., N), for places or directions, with phases referred to the array's centre."""
        waves = (self.measured or self.array.layout).centred(*places[:2])
        if places[2:].any():
            factors, lead = spherical_paths(self.array.layout, *places[:3])
            waves = waves * factors * np.exp(2j * np.pi * lead * places[3, ..., None])
        return waves if self.response is None else waves * self.response.ravel()

    @property
    def band_edge(self) -> float:
        """The signal's largest offset from the carrier, as a share of it."""
        return COVERED_HALF_BAND * self.room.symbol_share(self.array)

    @property
    def squint_rad(self) -> float:
        """How far the outermost antenna's phase can turn, at the band's edge."""
        return 2 * np.pi * radius_wavelengths(self.array.layout) * self.band_edge

    def places(self, directions_deg: np.ndarray, step_rad: float) -> tuple[np.ndarray, np.ndarray]:
        """These directions at ranges and frequencies that are so far apart in phase, and for each
        place the number of its direction.

        On a line, another frequency looks like another direction, which matters only at the guard.
        """
        curvature, squint_rad = self.room.curvature, self.squint_rad
        radius = radius_wavelengths(self.array.layout)
        ranges = 1 + int(np.ceil(np.pi * radius * (radius + 1) * curvature / step_rad))
        offsets = 1 if self.array.is_line else 1 + 2 * round(squint_rad / step_rad)
        shares = np.linspace(-1, 1, min(offsets, _MOST_FREQUENCIES)) * (offsets > 1)
        past = self.beams_from_bob(directions_deg) - self.guard_beams
        every, edge = np.arange(len(past)), np.flatnonzero(past < 0.01 + squint_rad / np.pi)
        layers = [(every, share) for share in shares] + [(edge, -1), (edge, 1)] * (offsets == 1)
        parts = [
            np.vstack(
                [directions_deg[:, own], 0 * own + near, 0 * own + share * self.band_edge, own]
            )
            for near in np.linspace(0, curvature, min(ranges, _MOST_RANGES))
            for own, share in layers
        ]
        rows = np.hstack(parts)
        return rows[:4], rows[4].astype(int)

    def _far_places(self, directions_deg: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        """These directions in the far field, at each of these shares of the band's edge."""
        places = np.tile(np.pad(directions_deg, ((0, 2), (0, 0))), len(shares))
        places[3] = np.repeat(shares, directions_deg.shape[1]) * self.band_edge
        return places

    def across_band(
        self, directions_deg: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Far places at the band's two Gauss points, or at its centre if it is narrow."""
        shares = [0.0] if self.squint_rad < _NO_SQUINT_RAD else [-1 / 3, 1 / 3]
        return self._far_places(directions_deg, shares), np.tile(weights, len(shares)) / len(shares)

    @cached_property
    def bob_places(self) -> np.ndarray:
        """Where Bob may be, across the band."""
        steps = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]]) * _GUARD_SIGMAS
        directions_deg = self.bob.centre_deg[:, None] + self.bob.spreads_deg[:, None] * steps
        return self._far_places(np.unique(directions_deg, axis=1), [0, -1, 1])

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
            count = np.clip(fineness * int(_NODES_PER_BEAM * beams), fewest, most)
            counts.append(int(count) if along_deg.any() else 1)
        return direction.nodes(*counts)

    @cached_property
    def guard_beams(self) -> float:
        """Bob's ±3σ, and the beam's width to its first null."""
        bob = self.bob
        corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * bob.spreads_deg
        # A very unsure angle comes round again, so its farthest point need not be its last.
        edges = (np.linspace(0, _GUARD_SIGMAS, 33)[:, None, None] * corners).reshape(-1, 2)
        return 1 + float(beam_widths(self.array, (bob.centre_deg + edges).T, bob.centre_deg).max())

    @cached_property
    def guard_share(self) -> float:
        """Of all directions."""
        if self.has_elevations:
            directions_deg = direction_grid(self.array, 6, None, True)
        else:
            directions_deg = self.cut(64 * max(self.array.antennas, 64)) * [[1], [0]]
        return float(np.mean(~self.outside_guard(directions_deg, self.bob.centre_deg)))

    def beams_from_bob(self, directions_deg: np.ndarray) -> np.ndarray:
        return beam_widths(self.array, directions_deg, self.bob.centre_deg)

    @property
    def known_places(self) -> np.ndarray:
        """Each eavesdropper's direction, and those up to two sigmas from it."""
        steps = np.array([[0, -2, -1, 1, 2, 0, 0], [0, 0, 0, 0, 0, -2, 2]])
        each = [eve.centre_deg[:, None] + eve.spreads_deg[:, None] * steps for eve in self.eves]
        directions_deg = np.unique(np.hstack(each), axis=1) if each else np.empty((2, 0))
        return self._far_places(directions_deg, [0])

    def outside_guard(self, directions_deg: np.ndarray, centre_deg: np.ndarray) -> np.ndarray:
        return beam_widths(self.array, directions_deg, centre_deg) >= self.guard_beams

    def others(self, points_per_beam: float) -> np.ndarray:
        """Every direction outside Bob's guard, with the guard's own edge."""
        grid = direction_grid(self.array, points_per_beam, None, self.has_elevations)
        centre_deg = self.bob.centre_deg
        outside = self.outside_guard(grid, centre_deg)
        near = outside & (
            beam_widths(self.array, grid, centre_deg) < self.guard_beams + 1.5 / points_per_beam
        )
        outer, inner = grid[:, near], centre_deg[:, None] + 0 * grid[:, near]
        if self.array.layout.mirror_deg is None:
            outer = inner + wrap_deg(outer - inner)
        for _ in range(20):
            middle = (inner + outer) / 2
            beyond = self.outside_guard(middle, centre_deg)
            inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
        return np.hstack([grid[:, outside], outer])

    def protectable(self, directions_deg: np.ndarray) -> np.ndarray:
        """Those that are in no grating lobe of Bob's direction."""
        alike = relative_gain(self.channels(directions_deg), self.channels(self.bob.centre_deg))
        keep = np.ones(len(alike), bool)
        while (alike * keep).max(initial=0) > _GRATING_LOBE_GAIN:
            keep &= self.outside_guard(directions_deg, directions_deg[:, (alike * keep).argmax()])
        return directions_deg[:, keep]

    def denied(self, fineness: int) -> np.ndarray:
        density = (2 + fineness // 2) if self.has_elevations else 4 * fineness
        if self.deny_deg:
            return direction_grid(self.array, density, self.deny_deg, self.has_elevations)
        return np.empty((2, 0)) if self.eves else self.protectable(self.others(density))
