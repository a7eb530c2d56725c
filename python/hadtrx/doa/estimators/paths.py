"""Several paths that may be coherent: the likelihood of `mixture`, with a full source covariance.

Every slot has C = B·Σ·Bᴴ + σ²·I, for the paths' responses B (K, P) and one Hermitian Σ (P, P). Each
unknown u changes C by X·M_u·Xᴴ, where X holds B and its slopes. With E = XᴴC⁻¹X and V = XᴴC⁻¹RC⁻¹X,
the gradient is tr(M_u·(V − E)) and the information tr(M_u·E·M_v·E). After each step of Fisher
scoring, the negative eigenvalues of Σ are set to 0.

P. Stoica and A. Nehorai, IEEE Trans. ASSP 38 (10), 1990; Y. Bresler, "Maximum likelihood estimation
of a linearly structured covariance with application to antenna array processing", Proc. ASSP
Workshop on Spectrum Estimation, 1988.
"""

from dataclasses import dataclass

import numpy as np

from ...model.streams import hermitian, row_energy
from ..manifold.aperture import PRECISION, Aperture
from .likelihood import LONGEST_STEP
from .mixture import SETTLED_NATS, Mixture

_MOST_STEPS = 30
_SPREAD = 0.3  # of √(pᵢ·pⱼ). Longer steps in Σ overshoot, and clipping then spoils its diagonal
_LARGEST_NOISE_STEP = 8.0  # a factor
_VALUES = 2**21  # that are worked on at once, which bounds the memory
_MOST_PAIRS = 2**16  # of grid points, over all slots; larger arrays have few side lobes to mislead


@dataclass(frozen=True)
class Paths(Mixture):
    """`powers` is the diagonal of `sources`."""

    sources: np.ndarray  # (P, P, F): Σ
    variances: np.ndarray  # (D + 1, P, F), as in `MixtureFit`
    cost: np.ndarray


def _basis(count: int) -> np.ndarray:
    """(P², P, P): orthonormal Hermitian matrices whose real combinations give any Σ."""
    units = np.eye(count * count).reshape(-1, count, count)
    return ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2


def columns_at(aperture: Aperture, points: np.ndarray) -> np.ndarray:
    """X = [B, slopes of B], (F, S, K, (1 + D)·P), with phases relative to the array's centre."""
    responses = aperture.combined(aperture.space.waves(points)).astype(complex)
    return responses.reshape(-1, *responses.shape[2:]).transpose(1, 2, 3, 0)


def _score(
    covariances: np.ndarray, columns: np.ndarray, sources: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cost (F), gradient (F, U) and information (F, U, U), by the points, Σ and σ²."""
    (frames, _, chains, size), count = columns.shape, sources.shape[-1]
    beams, slopes = columns[..., :count], np.arange(size - count)
    model = beams @ sources[:, None] @ hermitian(beams) + noise[:, None, None, None] * np.eye(
        chains
    )
    inverse = np.linalg.inv(model)
    whitened, filters = inverse @ covariances, inverse @ columns
    cost = (np.linalg.slogdet(model)[1] + np.einsum("fskk->fs", whitened).real).sum(1)
    expected = hermitian(columns) @ filters
    excess = (hermitian(filters) @ covariances @ filters - expected).sum(1)
    changes = np.zeros((frames, len(slopes) + count**2, size, size), complex)
    changes[:, slopes, count + slopes, :count] = sources[:, slopes % count]
    changes += hermitian(changes)
    changes[:, len(slopes) :, :count, :count] = _basis(count)
    products = changes[:, :, None] @ expected[:, None]
    left, right = (x.reshape(*changes.shape[:2], -1) for x in (products, products.swapaxes(3, 4)))
    information = np.pad((left @ right.swapaxes(1, 2)).real, ((0, 0), (0, 1), (0, 1)))
    with_noise = np.einsum("fuij,fji->fu", changes, (hermitian(filters) @ filters).sum(1)).real
    information[:, -1, :-1] = information[:, :-1, -1] = with_noise
    information[:, -1, -1] = row_energy(inverse).sum((1, 2, 3))
    by_noise = np.einsum("fskj,fsjk->f", whitened - np.eye(chains), inverse).real
    gradient = np.column_stack([np.einsum("fuij,fji->fu", changes, excess).real, by_noise])
    return cost, gradient, information


def fit_paths(
    start: Mixture, covariances: np.ndarray, aperture: Aperture, snapshots: float
) -> Paths:
    """The nearest peak of the likelihood, for covariances (F, S, K, K)."""
    size = (1 + len(start.points)) * start.count
    each = aperture.slots * max((size + start.count**2) * size**2, aperture.chains**2)
    step = max(_VALUES // each, 1)
    parts = [slice(first, first + step) for first in range(0, len(start), step)]
    return Paths.joined([_fit(start[p], covariances[p], aperture, snapshots) for p in parts])


def _fit(start: Mixture, covariances: np.ndarray, aperture: Aperture, snapshots: float) -> Paths:
    """A step that raises the cost is halved. A frame stops once its cost no longer changes."""
    (dimensions, count, frames), basis = start.points.shape, _basis(start.count)
    split, own = dimensions * count, np.arange(count) * (count + 1)
    least_noise = PRECISION * np.einsum("fskk->fsk", covariances.real).mean((1, 2))
    # A row for each frame: the points, the coordinates of Σ in `basis`, and σ².
    values = np.zeros((frames, split + count**2 + 1))
    values[:, :split], values[:, -1] = start.points.reshape(split, frames).T, start.noise
    values[:, split + own] = start.powers.T
    best, costs = values.copy(), np.full(frames, np.inf)
    variances, moving = np.empty(values.shape), np.arange(frames)
    longest = np.repeat(LONGEST_STEP * aperture.space.beamwidth[:, 0], count)
    for _ in range(_MOST_STEPS):
        now = values[moving]
        columns = columns_at(aperture, now[:, :split].T.reshape(dimensions, count, -1))
        sources = np.tensordot(now[:, split:-1], basis, 1)
        cost, gradient, information = _score(covariances[moving], columns, sources, now[:, -1])
        # As in `fit_mixture`, a weak prior holds still what the data say nothing of.
        spreads = np.empty(now.shape)
        spreads[:, :split] = aperture.space.beamwidth.max()
        amplitudes = np.sqrt(now[:, split + own] + now[:, -1:])
        products = (amplitudes[..., None] * amplitudes[:, None]).reshape(len(now), -1)
        spreads[:, split:-1], spreads[:, -1] = _SPREAD * products, now[:, -1]
        spread = _inverse(information + np.eye(len(now.T)) / (snapshots * spreads[..., None] ** 2))
        after = now + (spread @ gradient[..., None])[..., 0]
        after[:, :split] = np.clip(
            after[:, :split], now[:, :split] - longest, now[:, :split] + longest
        )
        sizes, vectors = np.linalg.eigh(np.tensordot(after[:, split:-1], basis, 1))
        sources = vectors * np.maximum(sizes, 0)[:, None] @ hermitian(vectors)
        after[:, split:-1] = np.einsum("ukj,fjk->fu", basis, sources).real
        after[:, -1] = np.clip(
            after[:, -1], now[:, -1] / _LARGEST_NOISE_STEP, now[:, -1] * _LARGEST_NOISE_STEP
        )
        after[:, -1] = np.maximum(after[:, -1], least_noise[moving])
        gain = (costs[moving] - cost) * snapshots
        better = moving[is_better := gain > 0]
        best[better], costs[better] = now[is_better], cost[is_better]
        variances[better] = np.abs(np.einsum("fuu->fu", spread[is_better]))
        values[moving] = np.where(is_better[:, None], after, (now + best[moving]) / 2)
        if not (moving := moving[np.abs(gain) > SETTLED_NATS]).size:
            break
    powers = best[:, split + own].T + 1e-6 * least_noise
    return Paths(
        points=best[:, :split].T.reshape(dimensions, count, frames),
        powers=powers,
        noise=best[:, -1],
        sources=np.tensordot(best[:, split:-1], basis, 1).transpose(1, 2, 0),
        variances=np.vstack(
            [variances[:, :split].T, variances[:, split + own].T / powers**2]
        ).reshape(dimensions + 1, count, frames),
        cost=costs,
    )


def _inverse(information: np.ndarray) -> np.ndarray:
    """Scaled to a unit diagonal first, as the unknowns' units differ by many decades."""
    scale = np.abs(np.einsum("fuu->fu", information)) ** -0.5
    scales = scale[..., None] * scale[:, None]
    return np.linalg.inv(information * scales + 1e-12 * np.eye(len(scale.T))) * scales


def best_pair(model: Mixture, covariances: np.ndarray, aperture: Aperture) -> Mixture | None:
    """Another start for two paths, which can merge into a peak where neither is.

    It tries every pair of the grid, unless that is too large. The power within a pair's unit beams
    u and v is (uᴴRu + vᴴRv − 2·Re(conj(c)·uᴴRv))/(1 − |c|²), for c = uᴴv.
    """
    size = aperture.space.grid_size
    if aperture.slots * size**2 > _MOST_PAIRS:
        return None
    unit = aperture.grid_response / np.sqrt(aperture.grid_gain[:, None] + 1e-30).astype(complex)
    overlap, tops = hermitian(unit) @ unit, []
    apart = np.maximum(1 - row_energy(overlap), 1e-3)
    for frame in covariances:
        steered = hermitian(unit) @ frame @ unit
        own = np.einsum("sgg->sg", steered.real)
        both = own[:, None] + own[..., None] - 2 * (overlap.conj() * steered).real
        tops.append(np.triu((both / apart).sum(0), 1).argmax())
    points = aperture.space.grid[:, np.array(np.divmod(tops, size))]
    return Mixture(points, np.tile(model.powers.mean(0), (2, 1)), model.noise)
