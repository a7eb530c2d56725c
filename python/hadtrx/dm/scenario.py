"""What a design is made for: the array, Bob, and where others may listen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..learning.density import Direction
from ..model.beam import beam_widths, direction_grid, relative_gain
from ..model.geometry import Array, wrap_deg
from ..model.layouts import Layout
from ..model.paths import radius_wavelengths, spherical_paths
from ..paper.error_density import TRUNCATION_SIGMAS
from .room import Room
from .shaping import COVERED_HALF_BAND

_GUARD_SIGMAS = 3.0
_MOST_FREQUENCIES = 9
# How many channel values are worked on at once, which bounds the memory.
_VALUES = 2**20
# The squint is the phase that the array's ends gain at the band's edges. Bob does not notice less
# than this.
_NO_SQUINT_RAD = 0.3
_NODES_PER_BEAM = 10
_GRATING_LOBE_GAIN = 0.9  # a lobe this like Bob's own hears what he hears, whatever the design


def in_parts(places: np.ndarray, values_each: int) -> list[np.ndarray]:
    """Split along their second axis."""
    count = places.shape[1]
    return np.array_split(places, max(min(1 + count * values_each // _VALUES, count), 1), 1)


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
    room: Room = Room()
    needed_sinr: float | None = None  # by Bob's modulation
    measured: Layout | None = None  # the array's layout, with what a calibration found by direction

    @property
    def power(self) -> float:
        return 10 ** (self.snr_db / 10)

    def by_dimensions(self, pair: tuple[float, float]) -> float:
        """The first if directions have one angle, and the second if they have two."""
        return pair[1] if self.has_elevations else pair[0]

    @property
    def has_elevations(self) -> bool:
        """Whether listeners above and below count. Round a flat array, only if Bob is up there."""
        layout = self.array.layout
        return layout.sees_elevation and (not layout.flat or bool(self.bob.elevation_deg))

    def channels(self, places: np.ndarray) -> np.ndarray:
        """(..., N), for places or directions, with phases referred to the array's centre."""
        parts = in_parts(np.reshape(places, (len(places), -1)), self.array.antennas)
        if len(parts) == 1:
            return self._channels(places)
        waves = np.empty((places[0].size, self.array.antennas), complex)
        for own, part in zip(np.array_split(waves, len(parts)), parts):
            own[:] = self._channels(part)
        return waves.reshape(*places.shape[1:], -1)

    def _channels(self, places: np.ndarray) -> np.ndarray:
        """The channels (..., N) to places (4, ...), relative to the array's centre.

        Each is the plane wave, times the factor for a spherical one, times exp(j·2π·δ·lead) for the
        relative offset δ and the antenna's lead in wavelengths, times the calibration.
        """
        waves = (self.measured or self.array.layout).centred(*places[:2])
        if (own := places[2:].any(0)).any():  # most places are far, and on the carrier
            waves = np.array(waves)
            waves[own] *= spherical_paths(self.array.layout, *places[:, own])[0]
        return waves if self.response is None else waves * self.response.ravel()

    @property
    def band_edge(self) -> float:
        """The signal's largest offset from the carrier, as a share of it."""
        return COVERED_HALF_BAND * self.room.symbol_share(self.array)

    @property
    def squint_rad(self) -> float:
        """How far the outermost antenna's phase can turn, at the band's edge."""
        return 2 * np.pi * radius_wavelengths(self.array.layout) * self.band_edge

    def layers(self, step_rad: float) -> tuple[int, int]:
        """How many ranges and frequencies it takes, if they are `step_rad` apart in phase.

        At the range r, the edge of an array of radius a lags by about π·a²/r, all in wavelengths.
        On a line, another frequency looks like another direction, which matters only at the guard.
        """
        radius = radius_wavelengths(self.array.layout)
        ranges = 1 + int(np.ceil(np.pi * radius * (radius + 1) * self.room.curvature / step_rad))
        offsets = 1 if self.array.is_line else 1 + 2 * round(self.squint_rad / step_rad)
        return ranges, min(offsets, _MOST_FREQUENCIES)

    def places(self, directions_deg: np.ndarray, step_rad: float) -> tuple[np.ndarray, np.ndarray]:
        """The places (4, P) of directions (2, G) at all `layers`, and each one's direction (P).

        The ranges are evenly spaced in 1/r. With a single frequency, the directions at the guard's
        edge also get the two ends of the band.
        """
        (ranges, offsets), squint_rad = self.layers(step_rad), self.squint_rad
        shares = np.linspace(-1, 1, offsets) if offsets > 1 else np.zeros(1)
        past = self.beams_from_bob(directions_deg) - self.guard_beams
        every, edge = np.arange(len(past)), np.flatnonzero(past < 0.01 + squint_rad / np.pi)
        layers = [(every, share) for share in shares] + (
            [(edge, -1), (edge, 1)] if offsets == 1 else []
        )
        parts = [
            np.vstack(
                [directions_deg[:, own], 0 * own + near, 0 * own + share * self.band_edge, own]
            )
            for near in np.linspace(0, self.room.curvature, ranges)
            for own, share in layers
        ]
        rows = np.hstack(parts)
        return rows[:4], rows[4].astype(int)

    def _in_band(self, places: np.ndarray, shares: Sequence[float]) -> np.ndarray:
        """These places, at each of these shares of the band's edge."""
        tiled = np.tile(places, len(shares))
        tiled[3] = np.repeat(shares, places.shape[1]) * self.band_edge
        return tiled

    def across_band(self, places: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places at the band's two Gauss points, or at its centre if it is narrow."""
        shares = [0.0] if self.squint_rad < _NO_SQUINT_RAD else [-1 / 3, 1 / 3]
        return self._in_band(places, shares), np.tile(weights, len(shares)) / len(shares)

    @cached_property
    def bob_places(self) -> np.ndarray:
        """Where Bob may be, across the band."""
        steps = np.array([[0, -1, 1, 0, 0], [0, 0, 0, -1, 1]]) * _GUARD_SIGMAS
        directions_deg = self.bob.centre_deg[:, None] + self.bob.spreads_deg[:, None] * steps
        return self._in_band(self.bob.placed(np.unique(directions_deg, axis=1)), [0, -1, 1])

    def cut(self, count: int) -> np.ndarray:
        """The directions across the sector at Bob's elevation, for plots."""
        azimuths_deg = np.linspace(*self.array.sector_deg, count)
        return np.array([azimuths_deg, np.full(count, self.bob.elevation_deg)])

    def nodes(self, direction: Direction, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        """Quadrature places (4, n) and weights (n) for a direction's Gaussian error.

        The pattern turns once in a beam width, so the count grows with the beams that ±4 sigmas
        span.
        """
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
        directions_deg, weights = direction.nodes(*counts)
        return direction.placed(directions_deg), weights

    @cached_property
    def guard_beams(self) -> float:
        """Bob's ±3σ, and the beam's width to its first null."""
        bob = self.bob
        corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * bob.spreads_deg
        # A wide error can wrap around, so the farthest angle need not be at its end.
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
        each = [
            eve.placed(eve.centre_deg[:, None] + eve.spreads_deg[:, None] * steps)
            for eve in self.eves
        ]
        return np.unique(np.hstack(each), axis=1) if each else np.empty((4, 0))

    def outside_guard(self, directions_deg: np.ndarray, centre_deg: np.ndarray) -> np.ndarray:
        return beam_widths(self.array, directions_deg, centre_deg) >= self.guard_beams

    def others(self, points_per_beam: float) -> np.ndarray:
        """Every direction outside Bob's guard, with the guard's own edge."""
        return self._grid(points_per_beam, inside=False)

    def guard(self, points_per_beam: float) -> np.ndarray:
        """Every direction inside it, with its edge."""
        return np.column_stack([self._grid(points_per_beam, inside=True), self.bob.centre_deg])

    def _grid(self, points_per_beam: float, inside: bool) -> np.ndarray:
        grid = direction_grid(self.array, points_per_beam, None, self.has_elevations)
        past = self.beams_from_bob(grid) - self.guard_beams
        outer = grid[:, (past >= 0) & (past < 1.5 / points_per_beam)]
        inner = self.bob.centre_deg[:, None] + 0 * outer
        if self.array.layout.mirror_deg is None:
            outer = inner + wrap_deg(outer - inner)
        return np.hstack([grid[:, (past < 0) == inside], self._edge(inner, outer)])

    def _edge(self, inner_deg: np.ndarray, outer_deg: np.ndarray) -> np.ndarray:
        """Where the way between these directions leaves the guard, to 8⁻⁸ of its length."""
        shares, each = np.linspace(0, 1, 9), np.arange(inner_deg.shape[1])
        for _ in range(8):
            way_deg = inner_deg[..., None] + (outer_deg - inner_deg)[..., None] * shares
            outside = self.outside_guard(way_deg[..., 1:-1], self.bob.centre_deg)
            first = np.column_stack([outside, each >= 0]).argmax(1) + 1
            inner_deg, outer_deg = way_deg[:, each, first - 1], way_deg[:, each, first]
        return outer_deg

    def confined(self, tried: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Places (4, ...), moved into the room: past its nearest range, and out of the guard.

        They leave that straight away from Bob if that way is short, and else toward `before`.
        """
        edge, centre_deg = self.band_edge, self.bob.centre_deg
        tried[2:] = tried[2].clip(0, self.room.curvature), tried[3].clip(-edge, edge)
        if (inside := ~self.outside_guard(tried[:2], centre_deg)).any():
            inner_deg = tried[:2, inside]
            away_deg = inner_deg + wrap_deg(inner_deg - centre_deg[:, None]) / 2
            back_deg = np.broadcast_to(before, tried.shape)[:2, inside]
            is_short = self.outside_guard(away_deg, centre_deg)
            tried[:2, inside] = self._edge(inner_deg, np.where(is_short, away_deg, back_deg))
        return tried

    def protectable(self, directions_deg: np.ndarray) -> np.ndarray:
        """Those that are in no grating lobe of Bob's direction."""
        bob, parts = (
            self.channels(self.bob.centre_deg),
            in_parts(directions_deg, self.array.antennas),
        )
        alike = np.concatenate([relative_gain(self.channels(part), bob) for part in parts])
        keep = np.ones(len(alike), bool)
        while (alike * keep).max(initial=0) > _GRATING_LOBE_GAIN:
            keep &= self.outside_guard(directions_deg, directions_deg[:, (alike * keep).argmax()])
        return directions_deg[:, keep]

    def denied(self, fineness: int) -> np.ndarray:
        density = (2 + fineness // 2) if self.has_elevations else 4 * fineness
        if self.deny_deg:
            return direction_grid(self.array, density, self.deny_deg, self.has_elevations)
        return np.empty((2, 0)) if self.eves else self.protectable(self.others(density))
