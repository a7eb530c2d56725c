"""The array manifold behind the combiner: a plane wave's response on each chain, in each slot."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import _kernel
from ...model.space import SAME_LOBE, Space
from ...model.streams import row_energy

PRECISION = 1e-7  # single-precision covariances resolve no noise below this share of the power
_MOST_TABLE_VALUES = 2**23  # beyond this, the search steers each slot's principal vector instead
_MOST_PROBES, _PROBE_VALUES = 97, 2**22
AMBIGUOUS_CORRELATION = 0.95
_RIVALS = 5
_NEGLIGIBLE_AMBIGUITY, _CELL_SLACK = 0.8, 0.05  # a point is seldom at the centre of its cell


class BeamFit(NamedTuple):
    """For the chains' response b, u = b/‖b‖ and the covariance R. The last axis is the slot."""

    power: np.ndarray  # uᴴ·R·u
    gain: np.ndarray  # ‖b‖²
    coherent_residual: np.ndarray  # power orthogonal to u, and coherent with the beam's output
    total: np.ndarray  # tr R
    gradient: np.ndarray  # (D, ...): of `power`, by each coordinate
    curvature: np.ndarray  # (D, D, ...): `power` falls as 1 − Δᵀ·curvature·Δ

    @classmethod
    def of(cls, figures: np.ndarray, dimensions: int) -> "BeamFit":
        curvature = figures[4 + dimensions :].reshape(dimensions, dimensions, *figures.shape[1:])
        return cls._make([*figures[:4], figures[4 : 4 + dimensions], curvature])


class Ambiguities(NamedTuple):
    """For some points (D, P), the others (D, P, R) whose responses correlate most with each."""

    points: np.ndarray
    others: np.ndarray
    ambiguity: np.ndarray


class Aperture:
    """Chain k of slot s gives b = Σ_m taps[s, k, m]·a[k·M + m], for the steering vector a.

    `region` lists the grid's points to search, if not all. `mixing` (slots, K, K) then
    multiplies b, if the noise had to be made white.
    """

    steps = 2  # from the grid's peak to the likelihood's

    def __init__(
        self,
        taps: np.ndarray,
        space: Space,
        region: np.ndarray | None = None,
        mixing: np.ndarray | None = None,
    ) -> None:
        self.taps, self.space, self._region, self._mixing = taps, space, region, mixing
        self.slots, self.chains, self.subarray_size = taps.shape

    def in_space(self, space: Space) -> "Aperture":
        """The same scan, for other coordinates."""
        return Aperture(self.taps, space, mixing=self._mixing)

    @property
    def manifold_length(self) -> float:
        share = 1.0 if self._region is None else len(self._region) / self.space.grid_size
        return max(self.space.manifold_length * share, 1.0)

    def responses(self, points: np.ndarray) -> np.ndarray:
        """b and its slopes, (1 + D, ..., slots, K), at points (D, ...)."""
        return self.combined(self.space.waves(points))

    def antenna_waves(self, points: np.ndarray) -> np.ndarray:
        """`space.waves` for the kernel, at points (D, F), each with any common phase."""
        return np.ascontiguousarray(self.space.waves(points), np.complex64)

    def combined(self, waves: np.ndarray) -> np.ndarray:
        """What the chains (..., slots, K) make of wavefronts (..., N)."""
        grouped = waves.reshape(-1, self.chains, self.subarray_size).transpose(1, 0, 2)
        chains = grouped @ self.taps.transpose(1, 2, 0)
        chains = chains.transpose(1, 2, 0).reshape(*waves.shape[:-1], self.slots, self.chains)
        return chains if self._mixing is None else (self._mixing @ chains[..., None])[..., 0]

    def before_whitening(self, covariances: np.ndarray) -> np.ndarray:
        """W⁻¹·R·W, for the Hermitian `mixing` W and covariances R (F, slots, K, K).

        It acts on the responses ahead of W as R does on those behind it.
        """
        if self._mixing is None:
            return covariances
        return np.linalg.inv(self._mixing) @ covariances @ self._mixing

    def beam_fit(self, covariances: np.ndarray, points: np.ndarray) -> BeamFit:
        """Of covariances (F, slots, K, K) at points (D, F), or at trials (D, F, T).

        Wavefronts z (F, slots, K) stand for the covariances z·zᴴ.
        """
        trials = points.reshape(len(points), len(covariances), -1 if points.size else 1)
        figures = _kernel.beam_fit(covariances, self.for_kernel(trials))
        return BeamFit.of(figures.reshape(len(figures), *points.shape[1:], self.slots), len(points))

    def for_kernel(self, points: np.ndarray) -> "_kernel.Responses":
        """The responses at points (D, F, T), in a form that the kernel takes."""
        return np.ascontiguousarray(self.responses(points), np.complex64)

    # On the grid.

    @cached_property
    def grid_response(self) -> np.ndarray:
        """b at the points searched: (slots, K, G)."""
        self.space.check_size(self.slots * self.chains)
        waves = (
            self.space.grid_waves if self._region is None else self.space.grid_waves[self._region]
        )
        grouped = waves.reshape(-1, self.chains, self.subarray_size).transpose(1, 2, 0)
        taps = self.taps.swapaxes(0, 1).astype(np.complex64)
        chains = np.ascontiguousarray((taps @ grouped).swapaxes(0, 1))
        return chains if self._mixing is None else self._mixing @ chains

    @cached_property
    def grid_gain(self) -> np.ndarray:
        """‖b‖²: (slots, G)."""
        return row_energy(self.grid_response).sum(1)

    def overlaps(self, signals: np.ndarray) -> np.ndarray:
        """|bᴴ·z|², (F, slots, G), for a signal z in each slot (F, slots, K)."""
        by_slot = signals.conj().swapaxes(0, 1).astype(np.complex64) @ self.grid_response
        return row_energy(by_slot).swapaxes(0, 1)

    def steered_power(self, covariances: np.ndarray) -> np.ndarray:
        """Σ_s b_sᴴ·R_s·b_s at each point of the grid: (F, G), for covariances (F, slots, K, K).

        This is Bartlett's beamformer. As bᴴ·R·b is the inner product of R with b·bᴴ, one matrix
        product with a table does it for all frames.
        """
        if self._tables is None:
            b = self.grid_response
            return np.array([(b.conj() * (frame @ b)).real.sum((0, 1)) for frame in covariances])
        return _kernel.product(self._features(covariances), self._tables[0])

    def strongest(self, covariances: np.ndarray) -> np.ndarray:
        """The point (D, F) whose power pattern over chains and slots matches each frame best."""
        if self._tables is None:
            return self.highest(self._rank_one_score(covariances))
        return self.highest(_kernel.product(self._features(covariances), self._tables[1]))

    def _features(self, covariances: np.ndarray) -> np.ndarray:
        """Re + Im holds all of a Hermitian matrix, and keeps the inner product of two."""
        return (covariances.real + covariances.imag).reshape(len(covariances), -1)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray] | None:
        """From the features to the steered power, and to its match. None if they are too large."""
        if (table := self._power_table(1)) is None:
            return None
        return table, self._matched(table, np.tile(np.eye(self.chains).ravel(), self.slots))

    def _power_table(self, scale: np.ndarray | float) -> np.ndarray | None:
        """The features of scale·b·bᴴ, (slots·K·K, G), or None if that is too large."""
        if self.grid_gain.size * self.chains**2 > _MOST_TABLE_VALUES:
            return None
        outer = (self.grid_response * scale)[:, :, None] * self.grid_response[:, None].conj()
        return np.ascontiguousarray(outer.real + outer.imag, np.float32).reshape(
            -1, outer.shape[-1]
        )

    def free_power(self, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        """Σ w·uᴴ·R·u on the whole grid, for weights (F, slots). None if the table is too large."""
        if self._unit_table is None:
            return None
        features = covariances.real + covariances.imag
        features *= weights[..., None, None]
        return self._on_whole_grid(
            _kernel.product(features.reshape(len(features), -1), self._unit_table)
        )

    @cached_property
    def _unit_table(self) -> np.ndarray | None:
        return self._power_table(self._inverse_gain[:, None])

    def _rank_one_score(self, covariances: np.ndarray) -> np.ndarray:
        """As `strongest` scores the grid, (F, G), with no table.

        Each slot's covariance is replaced by z·zᴴ, where z is its principal eigenvector times
        √(eigenvalue − noise). The steered power is then |bᴴ·z|².
        """
        flat = covariances.reshape(-1, self.chains, self.chains)
        vectors = np.nan_to_num(_kernel.principal_vectors(flat))
        largest = (vectors.conj() * (flat @ vectors[..., None])[..., 0]).real.sum(1)
        noise = (np.einsum("skk->s", flat.real) - largest) / (self.chains - 1)
        signals = (vectors * np.sqrt(np.abs(largest - noise))[:, None]).reshape(
            covariances.shape[:3]
        )
        step = max(2**22 // self.grid_gain.size, 1)
        parts = [self.overlaps(signals[i : i + step]).sum(1) for i in range(0, len(signals), step)]
        return np.concatenate(parts) * self._pattern[1]

    def _matched(self, steered: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """The score (Σ bᴴ·R·b − n·Σ ‖b‖²)/√(Σ ‖b‖⁴), for the mean power n on a chain.

        That is the correlation of R − n·I with b·bᴴ over all slots. It does not favour directions
        in which the beams happen to have more gain.
        """
        floor = (traces / (self.slots * self.chains)).astype(np.float32)
        return (steered - floor[:, None] * self._pattern[0]) * self._pattern[1]

    @cached_property
    def _pattern(self) -> np.ndarray:
        gain = self.grid_gain
        return np.array([gain.sum(0), ((gain**2).sum(0) + 1e-12) ** -0.5], np.float32)

    def highest(self, scores: np.ndarray) -> np.ndarray:
        return self.space.highest(self._on_whole_grid(scores))

    def peaks(self, scores: np.ndarray, count: int) -> np.ndarray:
        return self.space.peaks(self._on_whole_grid(scores), count)

    def _on_whole_grid(self, scores: np.ndarray) -> np.ndarray:
        if self._region is None:
            return scores
        whole = np.full((len(scores), self.space.grid_size), -np.inf, np.float32)
        whole[:, self._region] = scores
        return whole

    # The ambiguity function.

    def matches(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How well an emitter at each point of the grid explains wavefronts z (F, slots, K).

        Both are (F, G), up to each frame's size: Σ |bᴴ·z|/√(Σ ‖b‖²) for a steady level, and
        Σ |uᴴ·z|² for any level in each slot.
        """
        sizes, powers = _kernel.match_sums(signals, self.grid_response, self._inverse_gain)
        return self._steady(sizes), powers

    def _steady(self, sizes: np.ndarray) -> np.ndarray:
        return sizes / np.sqrt(self._pattern[0] + 1e-30)

    @cached_property
    def _inverse_gain(self) -> np.ndarray:
        return (1 / (self.grid_gain + 1e-9)).astype(np.float32)

    @cached_property
    def ambiguities(self) -> Ambiguities:
        """The other peaks of the ambiguity function, for points spread over the sector."""
        space = self.space
        grid = space.grid if self._region is None else space.grid[:, self._region]
        inside = np.flatnonzero(space.in_sector(grid))
        count = int(np.clip(_PROBE_VALUES // (self.slots * grid.shape[1]), 2, _MOST_PROBES))
        picks = np.unique(np.linspace(0, len(inside) - 1, count).astype(int))
        points = grid[:, inside[picks] if inside.size else [0]]
        return self._ambiguities_of(points)

    def _ambiguities_of(self, points: np.ndarray) -> Ambiguities:
        space, own = self.space, self.responses(points)[0]
        peaks = self.peaks(self._steady(np.sqrt(self.overlaps(own)).sum(1)), _RIVALS + 1)
        theirs = self.responses(peaks)[0]
        sizes = np.sqrt(row_energy(own).sum((1, 2))[:, None] * row_energy(theirs).sum((2, 3)))
        ambiguity = np.abs((own[:, None].conj() * theirs).sum(-1)).sum(-1) / (sizes + 1e-300)
        ambiguity[
            space.distance(space.folded(peaks), space.folded(points)[..., None]) < SAME_LOBE
        ] = 0
        return Ambiguities(points, peaks, ambiguity)

    @cached_property
    def ambiguity(self) -> float:
        """The highest side peak of the ambiguity function: 1 if two directions look the same."""
        return float(self.ambiguities.ambiguity.max())

    def ambiguity_at(self, points: np.ndarray) -> np.ndarray | float:
        """`ambiguity` for the grid's cell of each point. It is worked out when first needed."""
        if self.ambiguity < _NEGLIGIBLE_AMBIGUITY:
            return self.ambiguity
        cells, known = self.space.cells(points), self._cell_ambiguity
        new = np.unique(cells[np.isnan(known[cells])])
        for part in (
            np.array_split(new, 1 + new.size * self.grid_gain.size // _PROBE_VALUES)
            if new.size
            else ()
        ):
            known[part] = (
                self._ambiguities_of(self.space.grid[:, part]).ambiguity.max(1) + _CELL_SLACK
            )
        return known[cells]

    @cached_property
    def _cell_ambiguity(self) -> np.ndarray:
        return np.full(self.space.grid_size, np.nan)
