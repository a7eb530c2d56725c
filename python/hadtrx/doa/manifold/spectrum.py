"""Power by direction in one frame, for the displays."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..rows import Rows, join
from .aperture import Aperture
from .pattern import pattern_match

_POINTS_PER_BEAM, _LEAST_POINTS, _MOST_POINTS = 8, 721, 2**15 + 1
_MAP_POINTS_PER_BEAM, _LEAST_MAP_POINTS, _MOST_MAP_POINTS = 5, 61, 181


class Spectrum(NamedTuple):
    """`power_db` is below the peak. With elevations, it is the highest of each row of `map_db`."""

    axis_deg: np.ndarray
    power_db: np.ndarray
    elevation_axis_deg: np.ndarray | None = None
    map_db: np.ndarray | None = None

    def to_fields(self) -> dict[str, np.ndarray]:
        return {key: np.ravel(value) for key, value in self._asdict().items() if value is not None}


def highest_of(bands: list[tuple[Spectrum, Rows]]) -> tuple[Spectrum, Rows]:
    """The highest curve of the bands that have rows, and all those rows."""
    curves = [spectrum for spectrum, rows in bands if len(rows["fit"])] or [bands[0][0]]
    highest = (None if x[0] is None else np.max(x, axis=0) for x in zip(*curves))
    return Spectrum._make(highest), join([rows for _, rows in bands])


@np.errstate(all="ignore")
def spectrum_of(
    covariance: np.ndarray,
    aperture: Aperture,
    over_floor: bool = False,
    power_at: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Spectrum:
    """Bartlett's spectrum of one frame's covariances (slots, K, K), in dB below its peak.

    It covers the sector with several points to a beam. With `over_floor` its minimum is subtracted
    first, or the noise would hide a weak signal. `power_at` maps points (D, P) to another spectrum.
    """
    space = aperture.space

    def power_db(directions_deg: np.ndarray) -> np.ndarray:
        own = power_at or partial(_power, covariance, aperture)
        power = np.max([own(points) for points in space.points_toward(directions_deg)], axis=0)
        if over_floor:
            power = power - power.min()
        return 10 * np.log10(np.maximum(np.nan_to_num(power / (power.max() + 1e-300)), 1e-9))

    if space.elevation_deg is None:
        beams = space.far.grid_size // 4
        count = int(np.clip(_POINTS_PER_BEAM * beams + 1, _LEAST_POINTS, _MOST_POINTS))
        axis_deg = np.linspace(*space.sector_deg, count)
        return Spectrum(axis_deg, power_db(np.array([axis_deg, 0 * axis_deg])))
    spans_deg = np.array([space.sector_deg, space.elevation_deg])
    beams = np.radians(np.ptp(spans_deg, axis=1)) / space.beamwidth[:, 0]
    counts = np.clip(_MAP_POINTS_PER_BEAM * beams, _LEAST_MAP_POINTS, _MOST_MAP_POINTS).astype(int)
    axes = [np.linspace(low, high, count) for (low, high), count in zip(spans_deg, counts)]
    directions_deg = np.reshape(np.meshgrid(*axes, indexing="ij"), (2, -1))
    map_db = power_db(directions_deg).reshape(counts)
    return Spectrum(axes[0], map_db.max(1), axes[1], map_db)


def _power(covariance: np.ndarray, aperture: Aperture, points: np.ndarray) -> np.ndarray:
    """At points (D, P): n + (Σ bᴴ·R·b − n·Σ ‖b‖²)/√(Σ ‖b‖⁴), with sums over the slots.

    Here n is the floor, the least of Σ bᴴ·R·b/Σ ‖b‖². One held beam shows bᴴ·R·b as it is, and one
    chain the square of `pattern_match`.
    """
    parts = np.array_split(points, 1 + points.shape[1] * aperture.taps[0].size // 2**18, axis=1)
    beams = [aperture.beam_fit(covariance[None], part[:, None]) for part in parts]
    power, gain = (np.concatenate([beam[field][0] for beam in beams]) for field in (0, 1))
    if aperture.chains == 1:
        power = np.maximum(pattern_match(covariance.real.reshape(1, -1), gain.T)[0], 0) ** 2
    elif aperture.slots == 1 < aperture.subarray_size:  # a held beam shows its own shape
        power = (power * gain)[:, 0]
    else:
        # An emitter between two beams must not read lower than one in a beam.
        power = (power * gain).sum(1)
        floor = (power / gain.sum(1)).min()
        power = floor + (power - floor * gain.sum(1)) / np.sqrt((gain**2).sum(1))
    return power
