"""The directions that are searched, in the coordinates that the estimators optimise over.

A *point* has D coordinates, along an array's first axis. On a uniform line there is one, the phase
ψ, in which every beam has the same width. Elsewhere they are the azimuth, and perhaps the
elevation, in radians.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.fft

from .. import _kernel
from ..errors import SettingError
from .geometry import Array, wrap_rad
from .layouts import plane_wave, unit_vector

Sector = tuple[float, float]

SAME_LOBE = 0.5  # beam widths; points this near are one direction
MAX_GRID_POINTS = 2**18
MAX_GRID_VALUES = 2**25  # directions times antennas, or times chains and slots
# A uniform line's first null lies this far from its peak, in units of the RMS phase change.
FIRST_NULL = 2 * np.pi / 12**0.5
_WIDEST_BEAM_RAD = 0.7  # of a small array, for which that measure grows without limit
_THIN_WAVELENGTHS = 0.06  # RMS height; an array on uneven ground still cannot tell up from down
_POINTS_PER_BEAM = {1: 4, 2: 3}  # a parabola through the grid then finds each peak
_OUTSIDE_SIGMAS = 3  # noise may carry an emitter this far out of its sector


def curvature(waves: np.ndarray) -> np.ndarray:
    """(D, ...): how fast two steering vectors decorrelate, for waves (1 + D, ..., N)."""
    wave, slopes = waves[0], waves[1:]
    size = (np.abs(wave) ** 2).sum(-1) + 1e-300
    along = np.abs((wave.conj() * slopes).sum(-1)) ** 2 / size
    return np.maximum((np.abs(slopes) ** 2).sum(-1) - along, 0) / size


class Space:
    """`beamwidth` (D, 1) is from a beam's peak to its first null, where the beam is narrowest.

    A subarray's own beam is `widening` times as wide. The grid is the product of `axes`.
    """

    array: Array
    sector_deg: Sector
    elevation_deg: Sector | None = None
    dimensions = 1
    beamwidth: np.ndarray
    widening: float
    axes: list[np.ndarray]
    periodic: bool  # the first axis

    def waves(self, points: np.ndarray) -> np.ndarray:
        """(1 + D, ..., N): the steering vectors, and their slope by each coordinate."""
        raise NotImplementedError

    def delays(self, points: np.ndarray) -> np.ndarray:
        """(..., N): how much sooner each antenna is reached, in cycles of the carrier."""
        places = self.array.layout.phase_centres
        return unit_vector(*self.directions_deg(self.folded(points))) @ (places - places.mean(0)).T

    def unsquinted(self, points: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Where a signal is that seems to be at `points`, but is these shares off the carrier."""
        waves = self.waves(points)
        turns = (waves[1:] / (waves[0] + 1e-30)).imag
        turns -= turns.mean(-1, keepdims=True)
        steps = 2 * np.pi * (turns * self.delays(points)).sum(-1) / ((turns**2).sum(-1) + 1e-30)
        return points - np.clip(steps, -np.pi, np.pi) * offsets / (1 + offsets)

    def points(self, directions_deg: np.ndarray) -> np.ndarray:
        """From azimuths and elevations (2, ...)."""
        raise NotImplementedError

    def points_toward(self, directions_deg: np.ndarray) -> list[np.ndarray]:
        """The points of these directions (2, P), at each range that is searched."""
        return [self.points(directions_deg)]

    @property
    def far(self) -> "Space":
        """That of the leading coordinates, which are the direction's."""
        return self

    def directions_deg(self, points: np.ndarray) -> np.ndarray:
        """Azimuths and elevations (2, ...), of points that are `folded`."""
        raise NotImplementedError

    def spreads_deg(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """Half the span in degrees, (D, ...), of each coordinate ± its spread."""
        raise NotImplementedError

    def folded(self, points: np.ndarray) -> np.ndarray:
        """Of the points that look the same to the array, the one in or nearest the sector."""
        raise NotImplementedError

    @cached_property
    def _limits(self) -> np.ndarray:
        """The sector's centre and half its width: (2, D)."""
        raise NotImplementedError

    @cached_property
    def has_all(self) -> bool:
        """Whether no point lies outside the sector."""
        return bool(self.in_sector(self.grid).all()) and self._limits[1, 0] >= np.pi

    def in_sector(self, points: np.ndarray, sigmas: np.ndarray | float = 0.0) -> np.ndarray:
        centre, half = self._limits.reshape(2, -1, *[1] * (points.ndim - 1))
        return (np.abs(self.folded(points) - centre) <= half + _OUTSIDE_SIGMAS * sigmas + 1e-9).all(
            0
        )

    def in_beams(self, offsets: np.ndarray) -> np.ndarray:
        """The length of offsets (D, ...), in beam widths."""
        if self.dimensions == 1:
            return np.abs(offsets[0]) / self.beamwidth[0, 0]
        return np.hypot(offsets[0] / self.beamwidth[0, 0], offsets[1] / self.beamwidth[1, 0])

    def distance(self, points: np.ndarray, others: np.ndarray) -> np.ndarray:
        """In beam widths."""
        return self.in_beams(wrap_rad(points - others))

    @cached_property
    def grid_size(self) -> int:
        return int(np.prod([len(axis) for axis in self.axes]))

    @cached_property
    def beams(self) -> float:
        """How many beam widths, or squares of them, all directions span."""
        return self.grid_size / _POINTS_PER_BEAM[self.dimensions] ** self.dimensions

    @cached_property
    def grid(self) -> np.ndarray:
        return np.array(np.meshgrid(*self.axes, indexing="ij")).reshape(self.dimensions, -1)

    @cached_property
    def grid_waves(self) -> np.ndarray:
        """The steering vectors (G, N) on the grid."""
        self.check_size(self.array.antennas)
        parts = np.array_split(self.grid, 1 + self.grid_size * self.array.antennas // 2**20, axis=1)
        return np.concatenate([self.waves(part)[0].astype(np.complex64) for part in parts])

    def cells(self, points: np.ndarray) -> np.ndarray:
        """The number of the grid's point that is nearest to each."""
        offsets = np.nan_to_num(self.folded(points)) - np.array([[axis[0]] for axis in self.axes])
        places = np.rint(offsets / self._steps).astype(int)
        modes: Any = ("wrap" if self.periodic else "clip", "clip")[: self.dimensions]
        return np.ravel_multi_index(tuple(places), [len(axis) for axis in self.axes], modes)

    def check_size(self, values_per_point: int) -> None:
        if self.grid_size > MAX_GRID_POINTS or self.grid_size * values_per_point > MAX_GRID_VALUES:
            raise SettingError(
                f"the search would hold {self.grid_size} directions of {values_per_point} values, "
                f"and the limits are {MAX_GRID_POINTS} directions and {MAX_GRID_VALUES} values in "
                "all; check the array's size and unit, use fewer slots, or search no elevation"
            )

    @cached_property
    def manifold_length(self) -> float:
        """How far the steering vector turns along all the grid's rows, for the false-alarm rate."""
        waves = self.grid_waves.reshape(len(self.axes[0]), -1, self.array.antennas)
        waves = waves / np.linalg.norm(waves, axis=-1, keepdims=True)
        correlation = np.abs((waves[1:].conj() * waves[:-1]).sum(-1))
        return float(np.arccos(np.minimum(correlation, 1)).sum()) + 1.0

    def highest(self, scores: np.ndarray) -> np.ndarray:
        """The point (D, F) at which each row of scores (F, G) peaks."""
        return self.top(scores)[0]

    def top(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same, with the numbers of the grid's highest points."""
        tops, shifts = _kernel.highest(scores.astype(np.float32, copy=False), self._neighbours)
        return self.grid.take(tops, axis=1) + shifts * self._steps, tops

    def peaks(self, scores: np.ndarray, count: int) -> np.ndarray:
        """The points (D, F, count) of each row's highest local peaks, the highest first.

        A row with fewer peaks repeats its highest.
        """
        neighbours = [scores[:, side] for sides in self._neighbours for side in sides]
        heights = np.where(scores >= np.maximum.reduce(neighbours), scores, -np.inf)
        rows, tops = np.arange(len(scores)), list[np.ndarray]()
        for _ in range(count):
            top = heights.argmax(1)
            tops.append(np.where(heights[rows, top] > -np.inf, top, tops[0] if tops else top))
            heights[rows, top] = -np.inf
        return self._between(scores, np.stack(tops, axis=1), rows[:, None])

    @cached_property
    def _steps(self) -> np.ndarray:
        return np.array([[axis[1] - axis[0]] for axis in self.axes])

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """(D, 2, G): the grid points before and after each. At an edge it is the point itself."""
        shape = [len(axis) for axis in self.axes]
        places = np.indices(shape).reshape(len(shape), -1)
        modes: Any = ("wrap" if self.periodic else "clip", "clip")[: len(shape)]
        steps = np.eye(len(shape), dtype=int)[:, None, :, None] * np.array([-1, 1])[:, None, None]
        return np.array(
            [[np.ravel_multi_index(places + step, shape, modes) for step in both] for both in steps]
        )

    @cached_property
    def surroundings(self) -> np.ndarray:
        """(G, some): the grid's points within two steps of each, which are all in its lobe."""
        sides = self._neighbours.reshape(-1, self.grid_size)
        return np.concatenate([sides, sides[:, sides].reshape(-1, self.grid_size)]).T.copy()

    def _between(self, scores: np.ndarray, tops: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Moves the grid's points `tops` to the vertex of a parabola through their neighbours."""
        flat, firsts = scores.ravel(), rows * scores.shape[1]
        middle, points = flat[firsts + tops].astype(float), self.grid[:, tops]
        for step, sides, coordinate in zip(self._steps[:, 0], self._neighbours, points):
            before, after = flat[firsts + sides[:, tops]]
            second_difference = np.maximum(2 * middle - before - after, 1e-300)
            shift = (after - before) / second_difference
            coordinate += np.where(np.abs(shift) <= 1, shift, 0) * (0.5 * step)
        return points


class PhaseSpace(Space):
    """A uniform line. One turn of ψ holds all its directions, and at a small spacing more."""

    periodic = True

    def __init__(self, array: Array, sector_deg: Sector) -> None:
        self.array, self.sector_deg = array, sector_deg
        self.beamwidth, self.widening = np.array([[array.beamwidth_rad]]), array.subarrays
        size = scipy.fft.next_fast_len(_POINTS_PER_BEAM[1] * array.antennas, real=True)
        self.axes = [2 * np.pi * np.arange(size) / size]
        self._index = (np.arange(array.antennas) - (array.antennas - 1) / 2)[:, None]

    def waves(self, points: np.ndarray) -> np.ndarray:
        wave = plane_wave(self._index, points[0][..., None] / (2 * np.pi))
        return np.stack([wave, 1j * self._index[:, 0] * wave])

    def delays(self, points: np.ndarray) -> np.ndarray:
        return self.folded(points)[0][..., None] * (self._index[:, 0] / (2 * np.pi))

    def points(self, directions_deg: np.ndarray) -> np.ndarray:
        return self.array.phase_rad(directions_deg[:1]) * np.cos(np.radians(directions_deg[1]))

    def directions_deg(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self.array.angle_deg(points), np.zeros(points.shape)])

    def spreads_deg(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        # A difference, because the derivative is infinite at the ends of the array.
        nearest_rad = np.minimum(np.abs(points), 2 * np.pi * self.array.spacing)
        low, high = self.array.angle_deg(np.array([nearest_rad + spreads, nearest_rad - spreads]))
        return (high - low) / 2

    @cached_property
    def _limits(self) -> np.ndarray:
        high, low = self.array.phase_rad(self.sector_deg)
        return np.array([[high + low], [high - low]]) / 2

    def folded(self, points: np.ndarray) -> np.ndarray:
        return self._limits[0, 0] + wrap_rad(points - self._limits[0, 0])

    @cached_property
    def manifold_length(self) -> float:
        chains, size = self.array.shape
        return 2 * np.pi * size * ((chains**2 - 1) / 12 or 1 / 12) ** 0.5


class AngleSpace(Space):
    """Any array. The grid leaves the sector, so that an emitter outside is known to be so.

    It leaves out only a half that mirrors the half with the sector in it.
    """

    def __init__(self, array: Array, sector_deg: Sector, elevation_deg: Sector | None) -> None:
        self.array, self.sector_deg, self.elevation_deg = array, sector_deg, elevation_deg
        self.dimensions, layout = 2 if elevation_deg is not None else 1, array.layout
        spans = [_half_with(sector_deg, layout.mirror_deg, 180) or layout.span_deg]
        self._mirrors = [spans[0] != layout.span_deg]
        self.periodic = spans[0][1] - spans[0][0] >= 360
        if elevation_deg:
            thin = layout.phase_centres[:, 2].std() < _THIN_WAVELENGTHS
            half = _half_with(elevation_deg, 0.0 if thin else None, 90)
            spans.append(half or (-90.0, 90.0))
            self._mirrors.append(half is not None)
        self._spans = np.radians(spans)
        probes = np.meshgrid(
            *(np.linspace(low, high, n) for (low, high), n in zip(self._spans, (73, 7)))
        )
        waves = self.waves(np.reshape(probes, (self.dimensions, -1)))
        self.beamwidth = np.minimum(_width(curvature(waves)), _WIDEST_BEAM_RAD)
        subarrays = curvature(waves.reshape(*waves.shape[:2], *array.shape)).mean(-1)
        self.widening = float((np.minimum(_width(subarrays), np.pi) / self.beamwidth).min())
        self.axes = []
        for axis, (span, width) in enumerate(zip(self._spans, self.beamwidth[:, 0])):
            steps = int(
                min(np.ceil(np.ptp(span) / width * _POINTS_PER_BEAM[self.dimensions]), 2**21)
            )
            closed = not (self.periodic and axis == 0)
            self.axes.append(np.linspace(span[0], span[1], max(steps, 8) + closed, endpoint=closed))
        self.check_size(array.antennas)

    def waves(self, points: np.ndarray) -> np.ndarray:
        return self.array.layout.with_slopes(*np.degrees(points))

    def points(self, directions_deg: np.ndarray) -> np.ndarray:
        return np.radians(directions_deg[: self.dimensions])

    def directions_deg(self, points: np.ndarray) -> np.ndarray:
        directions_deg = np.zeros((2, *points.shape[1:]))
        directions_deg[: self.dimensions] = np.degrees(points)
        if self.periodic and self.sector_deg[0] >= 0:
            directions_deg[0] %= 360
        return directions_deg

    def spreads_deg(self, points: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        return np.minimum(np.degrees(spreads), 180)

    @cached_property
    def _limits(self) -> np.ndarray:
        low, high = np.radians([self.sector_deg, self.elevation_deg or (0, 0)][: self.dimensions]).T
        return np.array([high + low, high - low]) / 2

    def folded(self, points: np.ndarray) -> np.ndarray:
        points = points.copy()
        if self.dimensions == 2:  # a step may pass over a pole
            over = np.abs(points[1]) > np.pi / 2
            points[0] += np.pi * over
            points[1] = np.where(over, np.copysign(np.pi, points[1]) - points[1], points[1])
        centre = self._limits[0, 0] if self.periodic else self._spans[0].mean()
        points[0] = centre + wrap_rad(points[0] - centre)
        for axis, ((low, high), mirrors) in enumerate(zip(self._spans, self._mirrors)):
            if not (self.periodic and axis == 0):
                inside = np.clip(points[axis], low, high)
                points[axis] = 2 * inside - points[axis] if mirrors else inside
        return points


def _width(curvatures: np.ndarray) -> np.ndarray:
    # Not the very largest, which in a measured table is mostly noise.
    return FIRST_NULL / np.sqrt(np.quantile(curvatures, 0.95, axis=1, keepdims=True) + 1e-12)


def _half_with(sector_deg: Sector, mirror_deg: float | None, width_deg: float) -> Sector | None:
    """The span of `width_deg` beside the mirror that holds the whole sector, if one does."""
    if mirror_deg is None:
        return None
    low_deg = mirror_deg + width_deg * np.floor((sector_deg[0] - mirror_deg) / width_deg + 1e-9)
    fits = sector_deg[1] <= low_deg + width_deg + 1e-9
    return (float(low_deg), float(low_deg + width_deg)) if fits else None


@lru_cache(maxsize=8)
def space_of(
    array: Array, sector_deg: Sector | None = None, elevation_deg: Sector | None = None
) -> Space:
    if array.is_line:
        return PhaseSpace(array, sector_deg or array.sector_deg)
    return AngleSpace(array, sector_deg or array.sector_deg, elevation_deg)


def whole_space(array: Array) -> Space:
    """All that the array can tell apart; with elevation, if it has any height."""
    layout = array.layout
    return space_of(
        array, None, (-90.0, 90.0) if layout.sees_elevation and not layout.flat else None
    )
