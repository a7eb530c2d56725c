"""The maximum-likelihood direction of a despread pilot.

Slot s has z = a·exp(j·φ_s)·b_s + noise of covariance Q_s, for the response b_s to the direction,
one amplitude a, and a free phase in each slot. With u_s = b_sᴴ·Q_s⁻¹·z_s and g_s = b_sᴴ·Q_s⁻¹·b_s,
the log-likelihood over that of no pilot is T = (Σ |u_s|)²/Σ g_s, at a = Σ |u_s|/Σ g_s.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaincc

from ...model.geometry import bounded
from ...model.space import SAME_LOBE
from ...model.streams import row_energy
from ..estimators.likelihood import inverse, matrix_times, step_limit
from ..inference.posterior import CERTAIN
from ..intervals import interval
from ..manifold.aperture import Aperture
from ..records import Estimates
from .despread import Despread

_LOBES, _STEPS = 3, 2
_MOST_STEPS = 16  # beside a stranger the likelihood is far from a parabola, and takes more
# Where a stranger's null leaves under this share of the gain, amplitude and direction trade against
# each other, and the curvature says too little. The error then reaches this share of a beam, RMS.
_MASKED_SHARE, _MASKED_BEAMS = 0.7, 0.25
_MISFIT_SIGMAS = 1.0  # of the residual's own scatter are not counted as the array's errors


class PilotFit(NamedTuple):
    """A row for every frame, whether or not it has the pilot."""

    rows: Estimates
    score: np.ndarray  # T
    chance: np.ndarray  # that strangers and noise give as high a one in some direction
    cleaned: np.ndarray  # (F, S, K): z without the strangers


class _Step:
    """The likelihood at points (D, F, C), and the Gauss-Newton step from there.

    With the slope ḃ, c = bᴴ·Q⁻¹·ḃ and the free phases and amplitude taken out, Fisher's information
    is H = 2·a²·(Σ ḃᴴ·Q⁻¹·ḃ − Σ (Im c)²/g − (Σ Re c)²/Σ g).
    """

    def __init__(self, given: Despread, aperture: Aperture, points: np.ndarray) -> None:
        responses = aperture.responses(points)  # (1 + D, F, C, S, K)
        weighted = (given.precision[:, None] @ responses[..., None])[..., 0]
        outputs = (weighted.conj() * given.signal[:, None]).sum(-1)
        products = (responses[:, None].conj() * weighted).sum(-1)
        self.response, self.beam, self.gains = (
            responses[0],
            weighted[0],
            products[0, 0].real + 1e-30,
        )
        total, sizes, shared = self.gains.sum(-1), np.abs(outputs[0]), products[0, 1:]
        self.amplitude, self.turns = sizes.sum(-1) / total, outputs[0] / (sizes + 1e-300)
        self.score, along = self.amplitude**2 * total, shared.real.sum(-1)
        slope = (self.turns.conj() * outputs[1:]).real.sum(-1) - self.amplitude * along
        turning = shared.imag[:, None] * shared.imag / self.gains
        information = (products[1:, 1:].real - turning).sum(-1) - along[:, None] * along / total
        self.covariance = inverse(2 * self.amplitude**2 * information)
        step = matrix_times(self.covariance, 2 * self.amplitude * slope)
        self.step = bounded(step, step_limit(aperture, points))


def fit_pilot(given: Despread, aperture: Aperture, length: int) -> PilotFit:
    """The grid's best few lobes are refined, and the best of those gives the row.

    What it leaves of z shows the array's errors. They widen the interval, and temper the odds
    between the lobes.
    """
    space, frames, chains = aperture.space, np.arange(len(given.signal)), aperture.chains
    matched = (given.precision @ given.signal[..., None])[..., 0]
    unit = given.noise.mean(1)[:, None, None]  # keeps single precision in its range
    gains = aperture.steered_power((given.precision * unit[..., None]).astype(np.complex64))
    sizes = np.sqrt(aperture.overlaps(matched * np.sqrt(unit))).sum(1)
    points = aperture.peaks(
        sizes**2 / np.maximum(gains, 1e-6 * gains.max(1, keepdims=True)), _LOBES
    )
    is_open = np.ones((len(frames), 1), bool)
    for count in range(1, _MOST_STEPS + 1):
        near = _Step(given, aperture, points)
        if count >= _STEPS:
            moves = near.step**2 > np.einsum("ddfc->dfc", near.covariance)
            is_open &= moves.any(0)[frames, near.score.argmax(1), None]
        if not is_open.any():
            break
        points = points + near.step * is_open
    points = points + near.step * ~is_open
    own = frames, near.score.argmax(1)
    point, score, amplitude = points[:, frames, own[1]], near.score[own], near.amplitude[own]
    fitted = (amplitude[:, None] * near.turns[own])[..., None] * near.response[own]
    left = (given.precision @ (given.signal - fitted)[..., None])[..., 0]
    misfits = ((given.signal - fitted).conj() * left).real.sum(-1)
    shares, free = near.gains[own] / near.gains[own].max(1, keepdims=True), chains - 0.5
    scatter = _MISFIT_SIGMAS * np.sqrt(free * (shares**2).sum(1))
    excess = np.maximum((shares * (misfits - free)).sum(1) - scatter, 0)
    dimensions = np.maximum((chains - 1) * shares.sum(1), 1)
    distortion_ratio = excess / (score + 1e-30)
    sigma = np.sqrt(np.einsum("ddf->df", near.covariance[:, :, frames, own[1]]))
    bias = interval.bias(
        sigma, interval.from_total(excess, dimensions), distortion_ratio, space.beamwidth
    )
    unmasked = (row_energy(near.response[own]).sum(-1) / given.noise).sum(1)
    is_masked = near.gains[own].sum(1) < _MASKED_SHARE * unmasked
    bias = np.maximum(bias, is_masked * _MASKED_BEAMS * space.beamwidth)

    apart = space.distance(space.folded(points), space.folded(point)[..., None]) > SAME_LOBE
    others = np.where(apart, near.score, -np.inf)
    is_certain = expit((score - others.max(1)) / (1 + excess / dimensions)) >= CERTAIN
    rival = np.where(is_certain, np.nan, points[:, frames, others.argmax(1)])
    power = amplitude**2 / length
    rows = Estimates(
        frame=frames,
        point=point,
        rival=rival,
        sigma=sigma,
        bias=bias,
        snr=power / given.noise.mean(1),
        power=power,
        fit=1 / (1 + distortion_ratio),
        distortion_ratio=distortion_ratio,
        centre_slot=0.5 + shares @ np.arange(aperture.slots) / shares.sum(1),
        stated_deg=np.full(point.shape, np.nan),
        group=np.zeros(len(frames), int),
    )
    chance = _chance(given, near.beam[own], near.gains[own], score, aperture)
    return PilotFit(rows, score, chance, fitted + given.noise[..., None] * left)


def _chance(
    given: Despread, beams: np.ndarray, gains: np.ndarray, score: np.ndarray, aperture: Aperture
) -> np.ndarray:
    """With no pilot, T is about Gamma-distributed, with as many dimensions as slots share the gain.

    A stranger who is too weak to be nulled still raises the beam's own variance, which is therefore
    taken from Q as measured. The search gives about manifold_length·√(T/π) tries, by Rice's
    formula.
    """
    variances = np.einsum("fsk,fskj,fsj->f", beams.conj(), given.others, beams).real
    score = score / np.maximum(variances / gains.sum(1), 1)
    slots = np.sqrt(gains).sum(1) ** 2 / gains.sum(1)
    # Q is itself measured, which gives T the heavier tail of an F distribution.
    dof = given.dof * np.sqrt(slots * aperture.chains)
    tail = gammaincc(slots, dof * np.log1p(score / dof))
    return tail * np.maximum(aperture.manifold_length * np.sqrt(score / np.pi), 1)
