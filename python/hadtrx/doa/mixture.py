"""Several emitters fitted together: R = Σ pᵢ·bᵢ·bᵢᴴ + σ²·I in every slot of a frame.

Fisher scoring climbs the Gaussian likelihood over each emitter's point and the logarithm of its
power. The noise σ² is what no mix of the beams explains, whatever the emitters' levels. The kernel
does the small matrices' algebra, which tests/reference.py spells out.
"""

from dataclasses import dataclass

import numpy as np

from .. import _kernel
from . import interval
from .aperture import Aperture
from .refine import LONGEST_STEP, PRECISION, split_residual
from .rows import Estimates, Table

_MAX_STEPS, _DAMPED_AFTER_STEPS = 30, 10
_SETTLED_NATS = 0.02  # a step that gains less moves the estimate by a fifth of a sigma
_LARGEST_POWER_STEP = 4.0  # a factor


@dataclass
class Mixture(Table):
    """P emitters in each of F frames. Powers are summed over the slots and the chains."""

    points: np.ndarray  # (D, P, F)
    powers: np.ndarray  # (P, F), at each antenna
    total: np.ndarray
    explained: np.ndarray  # the power within the emitters' beams
    followed: np.ndarray  # the power that is coherent with the beams' outputs
    newest: np.ndarray  # the last emitter's own part of the power that the others' outputs leave
    rest: np.ndarray  # the dimensions outside the beams
    noise: np.ndarray  # a dimension
    gain_nats: np.ndarray  # of `steps`, for each snapshot
    steps: np.ndarray  # (D + 1, P, F): toward the peak, in the points and the powers' logarithms
    variances: np.ndarray  # (D + 1, P, F): of the same, for one snapshot
    gains: np.ndarray  # (P, S, F): ‖b‖²

    @staticmethod
    def at(
        covariances: np.ndarray,
        aperture: Aperture,
        points: np.ndarray,
        powers: np.ndarray,
        coherent: bool,
    ) -> "Mixture":
        figures = _kernel.mixture_fit(*_arguments(covariances, aperture, points, powers), coherent)
        (dimensions, count, frames), size = points.shape, (len(points) + 1) * len(powers)
        steps, variances = figures[7 : 7 + 2 * size].reshape(2, dimensions + 1, count, frames)
        gains = figures[7 + 2 * size :].reshape(count, aperture.slots, frames)
        return Mixture(points, powers, *figures[:7], steps, variances, gains)  # type: ignore[call-arg]

    @property
    def count(self) -> int:
        return len(self.powers)

    def best_addition(
        self, covariances: np.ndarray, aperture: Aperture
    ) -> tuple[np.ndarray, np.ndarray]:
        """The point and power of the emitter whose addition raises the likelihood fastest."""
        scores, powers = _kernel.mixture_search(
            *_arguments(covariances, aperture, self.points, self.powers),
            self.noise,
            aperture.grid_response,
            aperture.steered_power(covariances),
        )
        power = powers[np.arange(len(scores)), scores.argmax(1)]
        return aperture.highest(scores), np.clip(power, 1e-6 * self.noise, self.powers.max(0))

    def estimates(
        self, frames: np.ndarray, aperture: Aperture, snapshots: float, coherent: bool
    ) -> Estimates:
        """P rows for each of these frames, in the model's order."""
        count, chance, known = self.count, self.count / snapshots, snapshots > self.count
        leak, least = self.followed - self.explained, PRECISION * self.total / self.rest
        noise, distortion = split_residual(self.noise, leak, self.rest, chance, least)
        gains = self.gains.sum(1)
        signal = (gains * self.powers).sum(0)
        # Each wavefront has the same relative errors. Only coherent ones disturb each other.
        errors = interval.from_total(distortion, self.rest) * (known * snapshots / self.noise)
        errors = errors * (1 if coherent else self.powers / self.powers.sum(0))
        distorted = interval.surely(distortion, noise * chance, self.rest) * known / signal
        sigma = np.sqrt(np.abs(self.variances[:-1]) / snapshots)
        slots = np.arange(aperture.slots)[:, None] + 0.5

        def by_row(values: np.ndarray) -> np.ndarray:
            if values.ndim == 1:
                return np.repeat(values, count)
            return values.swapaxes(-1, -2).reshape(*values.shape[:-2], count * len(frames))

        return Estimates(
            frame=by_row(frames),
            point=by_row(self.points),
            sigma=by_row(sigma),
            bias=by_row(
                interval.bias(sigma, errors, distorted, aperture.space.beamwidth[..., None])
            ),
            snr=by_row(self.powers / noise),
            power=by_row(self.powers),
            fit=by_row(signal / (signal + distortion)),
            distorted=by_row(distorted),
            centre_slot=by_row((self.gains * slots).sum(1) / gains),
        )


def _arguments(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, powers: np.ndarray
) -> tuple[np.ndarray, "_kernel.Responses", np.ndarray]:
    return covariances, aperture.for_kernel(points.swapaxes(1, 2)), powers.T


def climbed(
    model: Mixture, covariances: np.ndarray, aperture: Aperture, snapshots: float, coherent: bool
) -> Mixture:
    """Each frame stops once its own steps are negligible."""
    result, moving = model, np.arange(len(model))
    for number in range(_MAX_STEPS):
        longest = aperture.space.in_beams(model.steps[:-1]).max(0) / LONGEST_STEP
        steps = model.steps / (np.maximum(longest, 1) * (1 + number // _DAMPED_AFTER_STEPS))
        factors = np.minimum(
            np.maximum(1 + steps[-1], 1 / _LARGEST_POWER_STEP), _LARGEST_POWER_STEP
        )
        model.points, model.powers = model.points + steps[:-1], model.powers * factors
        if len(moving) == len(result):
            result = model
        else:
            result[moving] = model
        unsettled = snapshots * model.gain_nats > _SETTLED_NATS
        if not unsettled.all():
            moving, covariances = moving[unsettled], covariances[unsettled]
        if not moving.size:
            break
        start = model.points[..., unsettled], model.powers[:, unsettled]
        model = Mixture.at(covariances, aperture, *start, coherent)
    return result
