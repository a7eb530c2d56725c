"""Several emitters fitted together: R = Σ pᵢ·bᵢ·bᵢᴴ + σ²·I in every slot of a frame.

Fisher scoring maximises the Gaussian likelihood over each emitter's direction and the logarithm of
its power. The noise σ² is the mean power outside the subspace of the responses b. The kernel does
the algebra, and tests/reference.py has the same in plain NumPy.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ... import _kernel
from ...model.space import SAME_LOBE
from ...model.streams import row_energy
from ..intervals import interval
from ..manifold.aperture import PRECISION, Aperture
from ..records import Estimates, Record
from .likelihood import LONGEST_STEP, split_residual

_MAX_STEPS, _DAMPED_AFTER_STEPS = 30, 10
_SETTLED_NATS = 0.02  # a step that gains less moves the estimate by a fifth of a sigma
_LARGEST_POWER_STEP = 4.0  # a factor
_MOST_PAIRS = 2**16  # of grid points, over all slots; larger arrays have few side lobes to mislead
_OFF_PEAK = 0.6  # of a score counts there; the second of a close pair must still outdo the noise
_SUMS = 7  # the figures that are of a whole frame


def _figure(row: int) -> Any:
    return property(lambda self: self.figures[row])


@dataclass(frozen=True)
class Mixture(Record):
    """P emitters in each of F frames. Powers are summed over the slots and the chains."""

    points: np.ndarray  # (D, P, F)
    powers: np.ndarray  # (P, F), at each antenna
    figures: np.ndarray  # (many, F), which the properties below name

    total = _figure(0)
    explained = _figure(1)  # the power within the emitters' beams
    coherent_power = _figure(2)  # the power that is coherent with the beams' outputs
    # The last emitter's own part of the power that the others' outputs leave.
    last_power = _figure(3)
    residual_dimensions = _figure(4)  # outside the subspace of the beams
    noise = _figure(5)  # the power per dimension
    gain_nats = _figure(6)  # of `steps`, for each snapshot

    @staticmethod
    def at(
        covariances: np.ndarray,
        aperture: Aperture,
        points: np.ndarray,
        powers: np.ndarray,
        coherent: bool,
    ) -> "Mixture":
        size = _SUMS + (2 * (len(points) + 1) + aperture.slots) * len(powers)
        model = Mixture(points, powers, np.empty((size, len(covariances))))
        arguments = _arguments(covariances, aperture, points, powers)
        _kernel.mixture_fit(*arguments, coherent, np.arange(len(covariances)), model.figures)
        return model

    @property
    def count(self) -> int:
        return len(self.powers)

    def _for_each_emitter(self, first: int, stop: int | None) -> np.ndarray:
        rows = self.figures[_SUMS:][first * self.count : stop and stop * self.count]
        return rows.reshape(len(rows) // self.count, self.count, len(self))

    @property
    def steps(self) -> np.ndarray:
        """(D + 1, P, F): toward the peak, in the points and the powers' logarithms."""
        return self._for_each_emitter(0, len(self.points) + 1)

    @property
    def variances(self) -> np.ndarray:
        """(D + 1, P, F): of the same, for one snapshot."""
        return self._for_each_emitter(len(self.points) + 1, 2 * len(self.points) + 2)

    @property
    def gains(self) -> np.ndarray:
        """(P, S, F): ‖b‖²."""
        return self._for_each_emitter(2 * len(self.points) + 2, None).swapaxes(0, 1)

    def best_addition(
        self, covariances: np.ndarray, aperture: Aperture, apart: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The point and power of the emitter whose addition raises the likelihood fastest.

        A long average also shows an emitter's own extent, as a shoulder of its peak. With `apart`,
        a peak of its own is preferred.
        """
        steered = aperture.steered_power(covariances)
        scores, powers = _kernel.mixture_search(
            *_arguments(covariances, aperture, self.points, self.powers),
            self.noise,
            aperture.grid_response,
            steered,
        )
        if apart:
            peaks = _highest_peaks(covariances, aperture, steered, self.count + 1)
            away = aperture.space.distance(peaks[..., None], aperture.space.grid[:, None, None])
            scores *= np.where(away.min(1) < SAME_LOBE, 1, _OFF_PEAK)
        point, top = aperture.space.top(scores)
        power = powers.take(top + np.arange(0, powers.size, powers.shape[1]))
        return point, np.clip(power, 1e-6 * self.noise, self.powers.max(0))

    def estimates(
        self,
        frames: np.ndarray,
        aperture: Aperture,
        snapshots: float,
        coherent: bool,
        as_listed: bool = False,
    ) -> Estimates:
        """P rows for each of these frames, strongest first unless they are to stay `as_listed`."""
        count, noise_fraction, known = self.count, self.count / snapshots, snapshots > self.count
        coherent_residual = self.coherent_power - self.explained
        precision_limit = PRECISION * self.total / self.residual_dimensions
        noise, distortion = split_residual(
            self.noise, coherent_residual, self.residual_dimensions, noise_fraction, precision_limit
        )
        gains = self.gains.sum(1)
        signal = (gains * self.powers).sum(0)
        # Each wavefront has the same relative errors. Only coherent ones disturb each other.
        errors = interval.from_total(distortion, self.residual_dimensions) * (
            known * snapshots / self.noise
        )
        if aperture.slots > 1:  # they show only as far as the beams' outputs are signal
            slot_power = np.einsum("psf,pf->sf", self.gains, self.powers)
            errors /= (slot_power / (slot_power + noise)).mean(0)
        errors = errors * (1 if coherent else self.powers / self.powers.sum(0))
        distortion_ratio = (
            interval.lower_confidence_bound(
                distortion, noise * noise_fraction, self.residual_dimensions
            )
            * known
            / signal
        )
        sigma = np.sqrt(np.abs(self.variances[:-1]) / snapshots)
        slots = np.arange(aperture.slots)[:, None] + 0.5

        order = _in_order(0 * self.powers if as_listed else -self.powers).T.ravel()
        owner = np.arange(len(order)) // count

        def by_row(values: np.ndarray) -> np.ndarray:
            if values.ndim == 1:
                return values.take(owner)
            return values.reshape(*values.shape[:-2], -1).take(order, axis=-1)

        return Estimates(
            frame=by_row(frames),
            point=by_row(self.points),
            rival=(unset := np.full((len(self.points), len(order)), np.nan)),
            stated_deg=unset,
            sigma=by_row(sigma),
            bias=by_row(
                interval.bias(sigma, errors, distortion_ratio, aperture.space.beamwidth[..., None])
            ),
            snr=by_row(self.powers / noise),
            power=by_row(self.powers),
            fit=by_row(signal / (signal + distortion)),
            distortion_ratio=by_row(distortion_ratio),
            centre_slot=by_row((self.gains * slots).sum(1) / gains),
        )


def _highest_peaks(
    covariances: np.ndarray, aperture: Aperture, steered: np.ndarray, count: int
) -> np.ndarray:
    """(D, F, count). They are ranked off the grid, between whose points a peak loses much."""
    points = aperture.peaks(steered / (aperture.grid_gain.sum(0) + 1e-30), 2 * count)
    beam = aperture.beam_fit(covariances, points)
    heights = (beam.power * beam.gain).sum(-1) / (beam.gain.sum(-1) + 1e-30)
    return np.take_along_axis(points, np.argsort(-heights)[None, :, :count], 2)


def _in_order(keys: np.ndarray) -> np.ndarray:
    """The flat indices that sort each column of (few, many); far faster than many tiny sorts."""
    count, columns = keys.shape
    ranks = np.zeros(keys.shape, int)
    for one, other in combinations(range(count), 2):
        swapped = keys[one] > keys[other]
        ranks[one] += swapped
        ranks[other] += ~swapped
    order = np.zeros(keys.size, int)
    order[(ranks * columns + np.arange(columns)).ravel()] = np.arange(keys.size)
    return order.reshape(keys.shape)


def _arguments(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, "_kernel.Responses", np.ndarray]:
    return covariances, aperture.for_kernel(points.swapaxes(1, 2)), powers.T


def fisher_scoring(
    model: Mixture, covariances: np.ndarray, aperture: Aperture, snapshots: float, coherent: bool
) -> Mixture:
    """Each frame stops once its own steps are negligible. The model's figures are overwritten."""
    model = Mixture(model.points.copy(), model.powers.copy(), np.ascontiguousarray(model.figures))
    moving, points, powers, steps = np.arange(len(model)), model.points, model.powers, model.steps
    gain_nats, settled = model.gain_nats, _SETTLED_NATS / snapshots
    for number in range(_MAX_STEPS):
        longest = aperture.space.in_beams(steps[:-1]).max(0) / LONGEST_STEP
        steps = steps / (np.maximum(longest, 1) * (1 + number // _DAMPED_AFTER_STEPS))
        factors = np.minimum(
            np.maximum(1 + steps[-1], 1 / _LARGEST_POWER_STEP), _LARGEST_POWER_STEP
        )
        points, powers = points + steps[:-1], powers * factors
        _put(model.points, moving, points)
        _put(model.powers, moving, powers)
        going = (gain_nats > settled).nonzero()[0]
        if not going.size:
            break
        moving, points, powers = moving[going], points.take(going, -1), powers.take(going, -1)
        arguments = _arguments(covariances, aperture, points, powers)
        _kernel.mixture_fit(*arguments, coherent, moving, model.figures)
        steps, gain_nats = model.steps.take(moving, -1), model.gain_nats[moving]
    return model


def with_best_pair(
    model: Mixture, covariances: np.ndarray, aperture: Aperture, snapshots: float
) -> Mixture:
    """Two coherent emitters can merge into a peak where neither is, so this tries every pair.

    The power within a pair's beams is tr(B·(BᴴB)⁻¹·Bᴴ·R), which has a closed form for two.
    """
    size = aperture.space.grid_size
    if aperture.slots * size**2 > _MOST_PAIRS:
        return model
    unit = aperture.grid_response / np.sqrt(aperture.grid_gain[:, None] + 1e-30).astype(complex)
    back = unit.conj().swapaxes(1, 2)
    overlap, tops = back @ unit, []
    apart = np.maximum(1 - row_energy(overlap), 1e-3)
    for frame in covariances:
        steered = back @ frame @ unit
        own = np.einsum("sgg->sg", steered.real)
        both = own[:, None] + own[..., None] - 2 * (overlap.conj() * steered).real
        tops.append(np.triu((both / apart).sum(0), 1).argmax())
    points = aperture.space.grid[:, np.array(np.divmod(tops, size))]
    powers = np.tile(model.powers.mean(0), (2, 1))
    pair = Mixture.at(covariances, aperture, points, powers, True)
    pair = fisher_scoring(pair, covariances, aperture, snapshots, True)
    # A pair that is the same solution differs by less than the iteration's tolerance.
    better = np.flatnonzero(pair.explained > model.explained + model.noise / snapshots)
    return model.updated(better, **vars(pair[better]))


def _put(into: np.ndarray, frames: np.ndarray, values: np.ndarray) -> None:
    """into[..., frames] = values, which row by row is several times as fast."""
    for row, own in zip(into.reshape(-1, into.shape[-1]), values.reshape(-1, len(frames))):
        row[frames] = own
