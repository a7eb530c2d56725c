"""Several emitters fitted together: R = Σ pᵢ·bᵢ·bᵢᴴ + σ²·I in every slot of a frame.

Everything is expressed through the small matrices XᴴX and XᴴRX, where X holds the emitters'
responses and then their slopes, so that no K×K matrix is ever inverted.
"""

import numpy as np

from . import interval
from .aperture import Aperture
from .refine import LONGEST_STEP, PRECISION, split_residual
from .rows import Estimates

_MAX_STEPS, _DAMPED_AFTER_STEPS = 30, 10
_SETTLED_NATS = 0.02  # a step that gains less moves the estimate by a fifth of a sigma
_LARGEST_POWER_STEP = 4.0  # a factor


def hermitian(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def frame_trace(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("fskk->f", matrices).real


def gram_inverse(grams: np.ndarray) -> np.ndarray:
    """Gram matrices are singular where a slot cannot tell two emitters apart."""
    ridge = PRECISION * np.einsum("...kk->...", grams).real + 1e-200
    return np.linalg.inv(grams + ridge[..., None, None] * np.eye(grams.shape[-1]))


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...kk->...k", matrices)


class Mixture:
    """The model of a batch of F frames, each with P emitters at `points` (D, F, P)."""

    def __init__(
        self, covariances: np.ndarray, aperture: Aperture, points: np.ndarray, powers: np.ndarray
    ) -> None:
        self.points, self.powers, self._beamwidth = points, powers, aperture.space.beamwidth
        count = self.count = points.shape[2]
        columns = aperture.responses(points).transpose(1, 3, 4, 0, 2)
        both = columns.reshape(*columns.shape[:3], (1 + len(points)) * count)
        correlated = covariances @ both
        self.beams, self.correlated = both[..., :count], correlated[..., :count]
        self._gram, self._seen = hermitian(both) @ both, hermitian(both) @ correlated
        self.gram, self.seen = self._gram[..., :count, :count], self._seen[..., :count, :count]

        # The noise is what no mix of the beams explains, whatever the emitters' levels.
        unmix = gram_inverse(self.gram)
        self._dimensions = aperture.slots * aperture.chains - frame_trace(unmix @ self.gram)
        self._total = frame_trace(covariances)
        self._explained = frame_trace(unmix @ self.seen)
        self._least = PRECISION * self._total / self._dimensions
        self.noise = np.maximum((self._total - self._explained) / self._dimensions, self._least)
        ridge = (self.noise[:, None] / powers)[:, None, :, None] * np.eye(count)
        self.posterior = np.linalg.inv(self.gram + ridge)

    def score(self, coherent: bool) -> tuple[np.ndarray, np.ndarray]:
        """One snapshot's likelihood gradient and information, by the points and the log powers."""
        count, size = self.count, self._gram.shape[-1]
        owner = np.arange(size - count) % count  # the emitter of each coordinate
        whiten = np.broadcast_to(np.eye(size, dtype=complex), self._gram.shape).copy()
        whiten[..., :count, :] -= self.posterior @ self._gram[..., :count, :]
        whiten /= self.noise[:, None, None, None]  # R⁻¹·X = X·whiten
        expected = self._gram @ whiten
        excess = (hermitian(whiten) @ self._seen @ whiten - expected).sum(1).real
        by_point, by_power = _diagonal(excess[:, owner, count:]), _diagonal(excess)[:, :count]
        powers = self.powers[:, owner]
        gradient = np.concatenate([2 * powers * by_point, self.powers * by_power], axis=1)

        bb, dd = expected[..., owner[:, None], owner], expected[..., count:, count:]
        bd = expected[..., owner, count:]
        pairs = powers[:, :, None] * powers[:, None, :]

        def crossed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left * right.swapaxes(-1, -2)).sum(1).real

        if coherent:  # the emitters' measured cross-correlation couples their directions
            sources = (self.posterior @ self.seen @ self.posterior)[..., owner[:, None], owner]
            point_point, point_power = 2 * crossed(dd, sources), np.zeros_like(pairs[..., :count])
        else:
            point_point = 2 * pairs * (crossed(bd, bd) + crossed(bb, dd))
            point_power = (2 * pairs * crossed(bb, bd))[..., :count]
        power_power = (pairs * crossed(bb, bb))[:, :count, :count]
        return gradient, np.block(
            [[point_point, point_power], [point_power.swapaxes(1, 2), power_power]]
        )

    def estimates(self, frames: np.ndarray, snapshots: float, coherent: bool) -> Estimates:
        """P rows for each of these frames, in the model's order."""
        dimensions, count = len(self.points), self.count
        spread = _diagonal(_balanced_inverse(self.score(coherent)[1]))[:, : dimensions * count]
        spread = spread.reshape(-1, dimensions, count).swapaxes(0, 1)
        coherent_power = frame_trace(
            gram_inverse(self.seen) @ hermitian(self.correlated) @ self.correlated
        )
        noise, distortion = split_residual(
            self.noise,
            coherent_power - self._explained,
            self._dimensions,
            count / snapshots,
            self._least,
        )
        gain = _diagonal(self.gram).real
        signal = (gain.sum(1) * self.powers).sum(1)
        slots = np.arange(gain.shape[1])[:, None] + 0.5
        sigma = np.sqrt(np.abs(spread) / snapshots).reshape(dimensions, -1)
        # Each wavefront has the same relative errors. Only coherent ones disturb each other.
        known, across = snapshots > count, self._dimensions
        errors = interval.from_total(distortion, across) * known * snapshots / self.noise
        distorted = np.repeat(
            interval.surely(distortion, noise * count / snapshots, across) / signal * known, count
        )
        shares = self.powers / self.powers.sum(1, keepdims=True) if not coherent else np.ones(count)
        return Estimates(
            frame=np.repeat(frames, count),
            point=self.points.reshape(dimensions, -1),
            sigma=sigma,
            bias=interval.bias(
                sigma, (errors[:, None] * shares).ravel(), distorted, self._beamwidth
            ),
            distorted=distorted,
            snr=(self.powers / noise[:, None]).ravel(),
            power=self.powers.ravel(),
            fit=np.repeat(signal / (signal + distortion), count),
            centre_slot=((gain * slots).sum(1) / gain.sum(1)).ravel(),
        )


def _balanced_inverse(information: np.ndarray) -> np.ndarray:
    scale = (np.abs(_diagonal(information)) + 1e-100) ** -0.5
    scale = scale[:, :, None] * scale[:, None, :]
    return gram_inverse(information * scale) * scale


def fit_mixture(
    covariances: np.ndarray,
    aperture: Aperture,
    points: np.ndarray,
    powers: np.ndarray,
    snapshots: float,
    coherent: bool,
) -> Mixture:
    """Fisher scoring from the given start. Each frame stops once its own steps are negligible."""
    points, powers, (dimensions, _, count) = points.copy(), powers.copy(), points.shape
    moving = np.arange(len(covariances))
    for number in range(_MAX_STEPS):
        model = Mixture(covariances[moving], aperture, points[:, moving], powers[moving])
        gradient, information = model.score(coherent)
        step = (_balanced_inverse(information) @ gradient[..., None])[..., 0]
        gain_nats = snapshots * (step * gradient).sum(1) / 2
        shifts = step[:, :-count].reshape(-1, dimensions, count).swapaxes(0, 1)
        longest = aperture.space.in_beams(shifts).max(1, keepdims=True) / LONGEST_STEP
        damping = np.maximum(longest, 1) * (1 + number // _DAMPED_AFTER_STEPS)
        points[:, moving] += shifts / damping
        factors = 1 + step[:, -count:] / damping
        powers[moving] *= np.clip(factors, 1 / _LARGEST_POWER_STEP, _LARGEST_POWER_STEP)
        moving = moving[gain_nats > _SETTLED_NATS]
        if not moving.size:
            break
    return Mixture(covariances, aperture, points, powers)
