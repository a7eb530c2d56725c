"""The textbook's methods for several emitters, on covariances R (F, S, K, K) and responses b.

With one slot each is as published. A scan is treated as one long array whose slots are independent,
so that each quadratic form is summed over them.

- The beam scan, bᴴ·R·b/‖b‖²: M. S. Bartlett, Nature 161, 1948.
- Capon's, 1/(bᴴ·R⁻¹·b): J. Capon, Proc. IEEE 57 (8), 1969.
- MUSIC, ‖b‖²/‖Eₙᴴ·b‖², for the noise's eigenvectors Eₙ: R. O. Schmidt, IEEE Trans. Antennas and
  Propagation 34 (3), 1986. `subspace` names the sources of root-MUSIC and ESPRIT.
- Forward-backward smoothing: S. U. Pillai and B. H. Kwon, IEEE Trans. ASSP 37 (1), 1989.
"""

from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from ...model.space import PhaseSpace, Space
from ...model.streams import hermitian, row_energy
from ..manifold.aperture import PRECISION, Aperture

_FINER = {1: 8, 2: 2}  # than the likelihood's grid, in one angle and in two; these peaks are narrow
_ZOOMS = 10  # each halves the step around a peak
_VALUES = 2**21  # that are worked on at once, which bounds the memory
_TABLE_FRAMES = 8  # fewer do not repay the making of a table
_TABLES = WeakKeyDictionary[Aperture, tuple[np.ndarray, np.ndarray]]()


def _alignment(aperture: Aperture) -> np.ndarray:
    """(S, K): undoes the phases that a line's weights and calibration leave between chains."""
    overlap = np.einsum("sm,skm->sk", aperture.taps[:, 0].conj(), aperture.taps)
    return np.exp(-1j * np.angle(overlap))


def _aligned(covariances: np.ndarray, aperture: Aperture) -> np.ndarray:
    turn = _alignment(aperture)
    return covariances * (turn[:, :, None] * turn[:, None].conj())


def smoothed(covariances: np.ndarray, count: int) -> np.ndarray:
    """The mean over overlapping parts of a uniform line, forward and backward.

    Each part sees coherent paths with other relative phases, so the mean has their full rank.
    There are `count` + 1 parts, or as many as leave each over `count` chains.
    """
    chains = covariances.shape[-1]
    size = max(chains - count, count + 1)
    parts = [covariances[..., k : k + size, k : k + size] for k in range(chains - size + 1)]
    forward = np.mean(parts, axis=0)
    return (forward + forward[..., ::-1, ::-1].conj()) / 2


def root_music_rad(covariance: np.ndarray, count: int) -> np.ndarray:
    """The phases between chains: the roots of aᴴ·Eₙ·Eₙᴴ·a inside the unit circle and nearest it."""
    noise, size = np.linalg.eigh(covariance)[1][:, :-count], len(covariance)
    projector = noise @ noise.conj().T
    roots = np.roots([np.trace(projector, lag) for lag in range(size - 1, -size, -1)])
    inside = roots[np.argsort(np.abs(roots))][: len(roots) // 2]
    return np.angle(inside[::-1][:count])


def esprit_rad(covariance: np.ndarray, count: int) -> np.ndarray:
    """The phases between chains, by total least squares.

    The signal's eigenvectors without their last row, E₁, and without their first, E₂, differ by a
    rotation. It is −V₁·V₂⁻¹, for the `count` weakest right singular vectors [V₁; V₂] of [E₁ E₂].
    """
    signal = np.linalg.eigh(covariance)[1][:, -count:]
    both = np.hstack([signal[:-1], signal[1:]])
    weakest = np.linalg.eigh(both.conj().T @ both)[1][:, :count]
    return np.angle(np.linalg.eigvals(-weakest[:count] @ np.linalg.pinv(weakest[count:])))


ROOTED = {"root_music": root_music_rad, "esprit": esprit_rad}


class PseudoSpectrum:
    """Of covariances (F, S, K, K), for `count` emitters. The rooted methods show MUSIC's."""

    def __init__(
        self, name: str, covariances: np.ndarray, aperture: Aperture, count: int, coherent: bool
    ) -> None:
        self._aperture, self._is_scan, self._is_capon = (
            aperture,
            name == "beam_scan",
            name == "capon",
        )
        covariances, self._turn = covariances.astype(complex), np.ones(1, complex)
        if coherent and not self._is_scan:
            covariances = smoothed(_aligned(covariances, aperture), count)
            self._turn = _alignment(aperture)
        values, vectors = np.linalg.eigh(covariances)
        values = np.maximum(values, 0) + PRECISION * values[..., -1:] + 1e-300
        self._floor, weights = values[..., 0].min(1), 1 / values
        if self._is_scan:
            weights = values - self._floor[:, None, None]
        elif not self._is_capon:
            # A slot cannot tell lobes apart, so in a scan the signal's levels must count too.
            weights *= self._floor[:, None, None] if aperture.slots > 1 else 0
            weights[..., : max(values.shape[-1] - count, 0)] = 1
        self._matrices = vectors * weights[..., None, :] @ hermitian(vectors)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """(F, G), at points (D, F or 1, G)."""
        each = len(self._matrices) * self._aperture.slots * self._aperture.chains
        parts = np.array_split(points, 1 + points.shape[2] * each // _VALUES, axis=2)
        return np.hstack([self._at(part) for part in parts if part.size])

    def on_grid(self, grid: np.ndarray) -> np.ndarray:
        """(F, G), at points (D, G) that are the same in every call.

        bᴴ·Q·b is the inner product of Q with b·bᴴ, so a table of those does all frames at once.
        """
        frames, slots, size = self._matrices.shape[:3]
        if (
            frames < _TABLE_FRAMES
            or self._turn.ndim > 1
            or slots * size**2 * grid.shape[1] > 2 * _VALUES
        ):
            return self(grid[:, None])
        if self._aperture not in _TABLES:
            beams = self._aperture.responses(grid)[0].astype(complex)
            outer = beams[..., None] * beams[:, :, None].conj()
            table = (outer.real + outer.imag).reshape(len(beams), -1)
            _TABLES[self._aperture] = table, row_energy(beams).sum(2).T[None]
        table, gains = _TABLES[self._aperture]
        features = (self._matrices.real + self._matrices.imag).reshape(frames, -1)
        return self._heights(features @ table.T, gains)

    def _at(self, points: np.ndarray) -> np.ndarray:
        size = self._matrices.shape[-1]
        beams = (self._aperture.responses(points)[0] * self._turn)[..., :size].transpose(0, 2, 3, 1)
        form = (beams.conj() * (self._matrices @ beams)).real.sum((1, 2))
        return self._heights(form, row_energy(beams).sum(2).astype(float))

    def _heights(self, form: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """From the quadratic forms (F, G), and each slot's ‖b‖² (F or 1, S, G)."""
        if self._is_scan:
            return self._floor[:, None] + form / np.sqrt((gains**2).sum(1) + 1e-300)
        return (self._aperture.slots if self._is_capon else gains.sum(1)) / (np.abs(form) + 1e-300)


def _peaks(spectrum: PseudoSpectrum, space: Space, count: int) -> np.ndarray:
    """The highest local maxima (D, F, count); NaN where there are fewer."""
    finer, axes = _FINER[space.dimensions], []
    for number, axis in enumerate(space.axes):
        size = finer * len(axis) - (0 if space.periodic and number == 0 else finer - 1)
        axes.append(axis[0] + (axis[1] - axis[0]) / finer * np.arange(size))
    grid = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
    heights = spectrum.on_grid(grid).reshape(-1, *map(len, axes))
    is_peak, offsets = np.ones(heights.shape, bool), [*product((0, -1, 1), repeat=len(axes))]
    for offset in offsets[1:]:
        beside = heights
        for number, shift in enumerate(offset):
            mode = "wrap" if space.periodic and number == 0 else "clip"
            beside = beside.take(np.arange(len(axes[number])) + shift, number + 1, mode=mode)  # type: ignore[call-overload]
        is_peak &= heights >= beside
    heights = np.where(is_peak, heights, -np.inf).reshape(len(heights), -1)
    if isinstance(space, PhaseSpace):  # at a small spacing, some phases are of no direction
        heights[:, np.abs(space.folded(grid)[0]) > 2 * np.pi * space.array.spacing + 1e-9] = -np.inf
    # Twice as many are refined, as the grid may have missed the top of a narrow peak.
    tops = np.argsort(-heights, axis=1)[:, : 2 * count]
    points, is_peak = grid[:, tops], np.take_along_axis(heights, tops, 1) > -np.inf
    steps = np.transpose(offsets) * np.array([[axis[1] - axis[0]] for axis in axes])
    for zoom in range(1, _ZOOMS + 1):
        tried = points[..., None] + steps[:, None, None] / 2**zoom
        heights = spectrum(tried.reshape(*tried.shape[:2], -1)).reshape(tried.shape[1:])
        points = np.take_along_axis(tried, heights.argmax(2)[None, ..., None], 3)[..., 0]
    order = np.argsort(np.where(is_peak, -heights.max(2), np.inf), axis=1)[None, :, :count]
    return np.take_along_axis(np.where(is_peak, points, np.nan), order, 2)


def _roots(
    name: str, covariances: np.ndarray, aperture: Aperture, count: int, coherent: bool
) -> np.ndarray:
    """(1, F, count). Of the M directions with a root's phase, that with Capon's highest power."""
    summed, size = _aligned(covariances.astype(complex), aperture).sum(1), aperture.subarray_size
    phases_rad = np.full((len(summed), count), np.nan)
    for own, covariance in zip(phases_rad, smoothed(summed, count) if coherent else summed):
        found = ROOTED[name](covariance, count)
        own[: len(found)] = found
    lobes = (phases_rad[..., None] + 2 * np.pi * np.arange(size)) / size
    capon = PseudoSpectrum("capon", covariances, aperture, count, coherent)
    heights = capon(np.nan_to_num(lobes).reshape(1, len(lobes), -1)).reshape(lobes.shape)
    return np.take_along_axis(lobes, heights.argmax(2)[..., None], 2)[None, ..., 0]


def textbook_points(
    name: str, covariances: np.ndarray, aperture: Aperture, counts: np.ndarray, coherent: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The frames (rows) and points (D, rows) of up to `counts` (F) emitters in each frame."""
    space = aperture.space
    frames, points = [np.empty(0, int)], [np.empty((space.dimensions, 0))]
    step = max(_VALUES // (space.grid_size * _FINER[space.dimensions] ** space.dimensions), 1)
    for count in np.unique(counts[counts > 0]).tolist():
        alike = np.flatnonzero(counts == count)
        for own in np.array_split(alike, -(-len(alike) // step)):
            given = name, covariances[own], aperture, count, coherent
            found = (
                _roots(*given) if name in ROOTED else _peaks(PseudoSpectrum(*given), space, count)
            )
            is_found = ~np.isnan(found[0])
            frames.append(own[is_found.nonzero()[0]])
            points.append(found[:, is_found])
    order = np.argsort(every := np.concatenate(frames), kind="stable")
    return every[order], space.folded(np.hstack(points)[:, order])
