"""Several emitters fitted together: R = Σ pᵢ·bᵢ·bᵢᴴ + σ²·I in every slot of a frame.

Everything is expressed through the small matrices XᴴX and XᴴRX, where X = [B, dB/dψ], so that no
K×K matrix is ever inverted.
"""

import numpy as np

from .aperture import Aperture
from .refine import PRECISION, split_residual
from .rows import Rows

_MAX_STEPS = 30


def hermitian(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def frame_trace(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("fskk->f", matrices).real


def inverse(grams: np.ndarray) -> np.ndarray:
    """Of Gram matrices, which are singular where a slot cannot tell two emitters apart."""
    ridge = 1e-7 * np.einsum("...kk->...", grams).real + 1e-200
    return np.linalg.inv(grams + ridge[..., None, None] * np.eye(grams.shape[-1]))


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...kk->...k", matrices)


class Mixture:
    """The model of a batch of frames at `phases_rad` and `powers`, both (frames, D)."""

    def __init__(
        self,
        covariances: np.ndarray,
        aperture: Aperture,
        phases_rad: np.ndarray,
        powers: np.ndarray,
    ) -> None:
        self.phases_rad, self.powers = phases_rad, powers
        count = self.count = phases_rad.shape[1]
        both = aperture.response(phases_rad)
        correlated = covariances @ both
        self.beams, self.correlated = both[..., :count], correlated[..., :count]
        self._gram, self._seen = hermitian(both) @ both, hermitian(both) @ correlated
        self.gram, self.seen = self._gram[..., :count, :count], self._seen[..., :count, :count]

        # The noise is what no mix of the beams explains, whatever the emitters' levels.
        unmix = inverse(self.gram)
        self._dimensions = aperture.slots * aperture.chains - frame_trace(unmix @ self.gram)
        self._total = frame_trace(covariances)
        self._explained = frame_trace(unmix @ self.seen)
        self._least = PRECISION * self._total / self._dimensions
        self.noise = np.maximum((self._total - self._explained) / self._dimensions, self._least)
        ridge = (self.noise[:, None] / powers)[:, None, :, None] * np.eye(count)
        self.posterior = np.linalg.inv(self.gram + ridge)

    def score(self, coherent: bool) -> tuple[np.ndarray, np.ndarray]:
        """One snapshot's likelihood gradient and information, by the phases and the log powers."""
        count, powers = self.count, self.powers
        whiten = np.broadcast_to(np.eye(2 * count, dtype=complex), self._gram.shape).copy()
        whiten[..., :count, :] -= self.posterior @ self._gram[..., :count, :]
        whiten /= self.noise[:, None, None, None]  # R⁻¹·X = X·whiten
        expected = self._gram @ whiten
        excess = (hermitian(whiten) @ self._seen @ whiten - expected).sum(1).real
        by_phase, by_power = _diagonal(excess[:, :count, count:]), _diagonal(excess)[:, :count]
        gradient = np.concatenate([2 * powers * by_phase, powers * by_power], axis=1)

        bb, dd = expected[..., :count, :count], expected[..., count:, count:]
        bd = expected[..., :count, count:]
        pairs = powers[:, :, None] * powers[:, None, :]

        def crossed(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return (left * right.swapaxes(-1, -2)).sum(1).real

        if coherent:  # the emitters' measured cross-correlation couples their angles
            sources = self.posterior @ self.seen @ self.posterior
            phase_phase, phase_power = 2 * crossed(dd, sources), np.zeros_like(pairs)
        else:
            phase_phase = 2 * pairs * (crossed(bd, bd) + crossed(bb, dd))
            phase_power = 2 * pairs * crossed(bb, bd)
        information = np.block(
            [[phase_phase, phase_power], [phase_power.swapaxes(1, 2), pairs * crossed(bb, bb)]]
        )
        return gradient, information

    def figures(self, snapshots: int, coherent: bool) -> Rows:
        """An estimator's columns and `power`, each (frames, D)."""
        spread = _diagonal(_balanced_inverse(self.score(coherent)[1]))[:, : self.count]
        coherent_power = frame_trace(
            inverse(self.seen) @ hermitian(self.correlated) @ self.correlated
        )
        noise, distortion = split_residual(
            self.noise,
            coherent_power - self._explained,
            self._dimensions,
            self.count / snapshots,
            self._least,
        )
        gain = _diagonal(self.gram).real
        signal = (gain.sum(1) * self.powers).sum(1)
        slots = np.arange(gain.shape[1])[:, None] + 0.5
        return {
            "phase_rad": self.phases_rad,
            "sigma_rad": np.sqrt(np.abs(spread) / snapshots),
            "snr": self.powers / noise[:, None],
            "fit": np.repeat((signal / (signal + distortion))[:, None], self.count, axis=1),
            "centre_slot": (gain * slots).sum(1) / gain.sum(1),
            "power": self.powers,
        }


def _balanced_inverse(information: np.ndarray) -> np.ndarray:
    scale = (np.abs(_diagonal(information)) + 1e-100) ** -0.5
    scale = scale[:, :, None] * scale[:, None, :]
    return inverse(information * scale) * scale


def fit_mixture(
    covariances: np.ndarray,
    aperture: Aperture,
    phases_rad: np.ndarray,
    powers: np.ndarray,
    snapshots: int,
    coherent: bool,
) -> Mixture:
    """Fisher scoring from the given start. Each frame stops once its own steps are negligible."""
    phases_rad, powers, count = phases_rad.copy(), powers.copy(), phases_rad.shape[1]
    moving = np.arange(len(covariances))
    for step_number in range(_MAX_STEPS):
        model = Mixture(covariances[moving], aperture, phases_rad[moving], powers[moving])
        gradient, information = model.score(coherent)
        step = (_balanced_inverse(information) @ gradient[..., None])[..., 0]
        gain_nats = snapshots * (step * gradient).sum(1) / 2
        longest = np.abs(step[:, :count]).max(1, keepdims=True) / (aperture.beamwidth_rad / 4)
        step /= np.maximum(longest, 1) * (1 + step_number // 10)  # damped if slow to settle
        phases_rad[moving] += step[:, :count]
        powers[moving] *= np.clip(1 + step[:, count:], 0.25, 4)
        moving = moving[gain_nats > 0.02]
        if not moving.size:
            break
    return Mixture(covariances, aperture, phases_rad, powers)
