"""Several emitters, fitted together by one Gaussian likelihood over all the slots of a frame.

Slot s has the covariance C = Σ pᵢ·bᵢ·bᵢᴴ + σ²·I, for each emitter's power p and response b. The
*cost* is the negative log-likelihood of one snapshot, Σ_s ln det C + tr(C⁻¹·R), for the measured R.
Fisher scoring minimises it over the directions, the powers and the noise. Nothing here needs fewer
emitters than chains, since the slots see them through different beams.

A. G. Jaffer, "Maximum likelihood direction finding of stochastic sources: a separable solution",
Proc. ICASSP, 1988; B. Ottersten, P. Stoica and R. Roy, "Covariance matching estimation techniques
for array signal processing applications", Digital Signal Processing 8 (3), 1998. The kernel does
the algebra, and tests/reference.py has the same in plain NumPy.
"""

from dataclasses import dataclass

import numpy as np

from ... import _kernel
from ...model.space import SAME_LOBE
from ..manifold.aperture import PRECISION, Aperture
from ..records import Estimates, Record
from .likelihood import LONGEST_STEP

MOST_STEPS = 40
SETTLED_NATS = 0.02  # a step that gains less moves the estimate by a fifth of a sigma
_LARGEST_POWER_STEP = 8.0  # a factor
# Steps are damped as if each logarithm were known to within this, and each point to within a beam.
# That holds an emitter with no power still, and does not move the peak.
_LOG_SIGMA = 2.0
# With no more chains than emitters, noise under this share of the power cannot be computed with.
_CROWDED_PRECISION = 1e-5
_OFF_PEAK = 0.6  # of a score counts there; the second of a close pair must still outdo the noise
_SUMS = 3  # the figures that are of a whole frame


@dataclass(frozen=True)
class Mixture(Record):
    """P emitters in each of F frames."""

    points: np.ndarray  # (D, P, F)
    powers: np.ndarray  # (P, F), at each antenna
    noise: np.ndarray  # (F), on each chain

    @staticmethod
    def lone(rows: Estimates) -> "Mixture":
        """One emitter in each frame, from a row for each."""
        return Mixture(rows.point[:, None], rows.power[None], rows.power / rows.snr)

    @property
    def count(self) -> int:
        return len(self.powers)

    def without(self, emitter: np.ndarray) -> "Mixture":
        """Less one emitter (F) in each frame."""
        places, frames = np.arange(self.count - 1)[:, None], np.arange(len(self))
        others = np.where(places < emitter, places, places + 1)
        return Mixture(self.points[:, others, frames], self.powers[others, frames], self.noise)

    def with_one_more(
        self, covariances: np.ndarray, aperture: Aperture, apart: bool = False
    ) -> "Mixture":
        """With an emitter added where the likelihood rises fastest, as a start for `fit_mixture`.

        That is the peak of the score Σ (bᴴC⁻¹RC⁻¹b − q)/√(Σ q²), with q = bᴴC⁻¹b, over the grid. A
        long average also shows an emitter's own extent, as a shoulder of its peak. With `apart`, a
        peak of its own is preferred.
        """
        steered, space = aperture.steered_power(covariances), aperture.space
        scores, powers = _kernel.mixture_search(
            *_arguments(self, covariances, aperture), aperture.grid_response, steered
        )
        if apart:
            peaks = _highest_peaks(covariances, aperture, steered, self.count + 1)
            away = space.distance(peaks[..., None], space.grid[:, None, None])
            scores *= np.where(away.min(1) < SAME_LOBE, 1, _OFF_PEAK)
        point, top = space.top(scores)
        power = powers.take(top + np.arange(0, powers.size, powers.shape[1]))
        power = np.clip(
            power, 1e-3 * self.noise / aperture.taps[0].size, self.powers.max(0) + self.noise
        )
        # The noise had stood for this emitter's power, in the dimensions that the others leave.
        free = max(aperture.slots * (aperture.chains - self.count) - 1, 1)
        taken = power * aperture.grid_gain.sum(0)[top] / free
        taken = np.minimum(taken, self.noise * (1 - 1 / _LARGEST_POWER_STEP))
        points = np.concatenate([self.points, point[:, None]], axis=1)
        return Mixture(points, np.vstack([self.powers, power]), self.noise - taken)


@dataclass(frozen=True)
class MixtureFit(Mixture):
    """A mixture with the kernel's `figures` (many, F), which the properties below name.

    The unknowns are each coordinate of each emitter, then each ln p, and last ln σ².
    """

    figures: np.ndarray

    @property
    def unknowns(self) -> int:
        return (len(self.points) + 1) * self.count + 1

    @property
    def total(self) -> np.ndarray:
        """Σ tr R."""
        return self.figures[0]

    @property
    def cost(self) -> np.ndarray:
        """At the peak, which the last step reached without being evaluated."""
        return self.figures[1] - self.figures[2]

    @property
    def variances(self) -> np.ndarray:
        """(D + 1, P, F): of the points and of ln p, for one snapshot. The inverse information."""
        rows = self.figures[_SUMS + self.unknowns :][: self.unknowns - 1]
        return np.abs(rows.reshape(len(self.points) + 1, self.count, len(self)))

    @property
    def _by_slot(self) -> np.ndarray:
        rows, each = self.figures[_SUMS + 2 * self.unknowns :], 1 + 4 * self.count
        return rows.reshape(len(rows) // each, each, len(self)).swapaxes(0, 1)

    def _by_emitter(self, number: int) -> np.ndarray:
        return self._by_slot[1 + number * self.count :][: self.count]

    @property
    def noise_information(self) -> np.ndarray:
        """(S, F): σ⁴·tr C⁻², about the dimensions of each slot that hold only noise."""
        return self._by_slot[0]

    @property
    def gains(self) -> np.ndarray:
        """(P, S, F): ‖b‖²."""
        return self._by_emitter(0)

    @property
    def shares(self) -> np.ndarray:
        """(P, S, F): p·bᴴC⁻¹b, an emitter's own share of its best beamformer's output."""
        return self._by_emitter(1)

    @property
    def coherences(self) -> np.ndarray:
        """(P, S, F): Σ |r|² over the other emitters, for the correlation r between their outputs
        and this one's, beyond what C gives."""
        return self._by_emitter(2)

    @property
    def misfits(self) -> np.ndarray:
        """(P, S, F): mᴴC⁻¹m/bᴴC⁻¹b, for m = (R − C)·C⁻¹·b: all that is coherent with an emitter's
        output, beyond what C gives."""
        return self._by_emitter(3)


def _highest_peaks(
    covariances: np.ndarray, aperture: Aperture, steered: np.ndarray, count: int
) -> np.ndarray:
    """(D, F, count). They are ranked off the grid, between whose points a peak loses much."""
    points = aperture.peaks(steered / (aperture.grid_gain.sum(0) + 1e-30), 2 * count)
    beam = aperture.beam_fit(covariances, points)
    heights = (beam.power * beam.gain).sum(-1) / (beam.gain.sum(-1) + 1e-30)
    return np.take_along_axis(points, np.argsort(-heights)[None, :, :count], 2)


def _arguments(
    model: Mixture, covariances: np.ndarray, aperture: Aperture
) -> tuple[np.ndarray, "_kernel.Responses", np.ndarray, np.ndarray]:
    responses = aperture.for_kernel(model.points.swapaxes(1, 2))
    return covariances, responses, model.powers.T, model.noise


def fit_mixture(
    start: Mixture,
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    most_steps: int = MOST_STEPS,
    settled_nats: float = SETTLED_NATS,
) -> MixtureFit:
    """The nearest peak of the likelihood, for covariances (F, S, K, K).

    Each step is the inverse information times the gradient. Powers and noise move in proportion,
    which is exact when the points are right, as C is linear in them. A step that raises the cost is
    halved, and a frame stops once its step gains next to nothing.
    """
    (dimensions, count, frames), space = start.points.shape, aperture.space
    split, shape = dimensions * count, (dimensions, count, -1)
    now = np.vstack([start.points.reshape(split, frames), start.powers, start.noise])
    values, size = now.copy(), _SUMS + 2 * len(now) + aperture.slots * (1 + 4 * count)
    figures, moving = np.empty((size, frames)), np.arange(frames)
    damping = 1 / (snapshots * space.beamwidth.max() ** 2), 1 / (snapshots * _LOG_SIGMA**2)
    longest = np.repeat(LONGEST_STEP * space.beamwidth, count, axis=0)
    precision = PRECISION if count < aperture.chains else _CROWDED_PRECISION
    settled, last, last_cost = settled_nats / snapshots, now, np.full(frames, np.inf)
    for _ in range(most_steps if frames else 0):
        model = Mixture(now[:split].reshape(shape), now[split:-1], now[-1])
        _kernel.mixture_fit(*_arguments(model, covariances, aperture), *damping, moving, figures)
        own = figures[: _SUMS + len(now)]
        own = own if len(moving) == frames else own.take(moving, 1)
        (total, cost, gain), steps = own[:_SUMS], own[_SUMS:]
        after = np.empty(now.shape)
        after[:split] = now[:split] + np.minimum(np.maximum(steps[:split], -longest), longest)
        factors = np.maximum(1 + steps[split:], 1 / _LARGEST_POWER_STEP)
        after[split:] = now[split:] * np.minimum(factors, _LARGEST_POWER_STEP)
        after[-1] = np.maximum(after[-1], total * (precision / (aperture.slots * aperture.chains)))
        # Where a bound cut the step short, it gains less than the kernel foresaw.
        going = (gain > settled) & (np.abs(last_cost - cost) > settled / 2)
        if (worse := cost > last_cost + settled).any():
            after, going = np.where(worse, (now + last) / 2, after), going | worse
            now, cost = np.where(worse, last, now), np.where(worse, last_cost, cost)
        for row, new in zip(values, after):  # row by row is several times as fast
            row[moving] = new
        if not (going := going.nonzero()[0]).size:
            break
        moving, last, last_cost = moving[going], now.take(going, 1), cost[going]
        now = after.take(going, 1)
    figures[2] = np.minimum(figures[2], settled)
    points = values[:split].reshape(dimensions, count, frames)
    return MixtureFit(points, values[split:-1], values[-1], figures)
