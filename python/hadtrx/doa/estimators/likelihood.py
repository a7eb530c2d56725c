"""The maximum-likelihood direction of one emitter, and its standard error.

In slot s the chains carry y = b·x + w, for the response b to the direction, a Gaussian waveform x
and white noise w. With u = b/‖b‖, the slot's SNR γ and its sample covariance R, the log-likelihood
varies with the direction as Σ γ/(1 + γ)·uᴴ·R·u. Gauss-Newton steps maximise it. The variance is the
sandwich H⁻¹·cov(gradient)·H⁻¹ with the Hessian H, which also holds if the γ are wrong.

P. Stoica and A. Nehorai, "Performance study of conditional and unconditional direction-of-arrival
estimation", IEEE Trans. ASSP 38 (10), 1990.
"""

from dataclasses import dataclass

import numpy as np

from ...model.confidence import NORMAL_95
from ...model.geometry import bounded
from ..intervals import interval
from ..manifold.aperture import PRECISION, Aperture, BeamFit
from ..records import Estimates

_HIDDEN_SIGMAS = 4.0  # noise can hide this much of a misfit
_EMPTY_SLOT_SIGMAS = 0.4  # the mean of the noise's positive part, which looks like signal
# A slot with this many times the expected signal power holds a reflection. The interval includes
# the shift that it causes, times a margin.
_REFLECTION_RATIO, _REFLECTION_MARGIN = 3.0, 2.0
FEW_SNAPSHOTS = 16
LONGEST_STEP = 0.25  # beam widths; the likelihood is near enough to a parabola within them


@dataclass(frozen=True)
class Fit(Estimates):
    """One emitter in each frame, whether or not there is one."""

    share: np.ndarray  # of a slot's power that lies in the beam, weighted by the slots' gains
    effective_slots: np.ndarray  # the effective number of slots in that weighted mean
    overall_share: np.ndarray  # of the power of all slots together
    incoherent: np.ndarray  # the share of all power that is incoherent with the beam's output
    noise: np.ndarray  # the power per chain
    # The share of the signal that a steady plane wave leaves unexplained.
    observed_misfit: np.ndarray
    misfit: np.ndarray  # its upper confidence bound


def sum_over_slots(values: np.ndarray) -> np.ndarray:
    return values[..., 0] if values.shape[-1] == 1 else np.einsum("...s->...", values)


def matrix_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The products (D, ...) of matrices (D, D, ...) and vectors (D, ...), for D of 1 or 2."""
    product = matrices[:, 0] * vectors[0]
    return product if len(vectors) == 1 else product + matrices[:, 1] * vectors[1]


def inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverses of symmetric Hessians (D, D, ...), for D of 1 or 2.

    [[a, b], [b, d]]⁻¹ = [[d, −b], [−b, a]]/(a·d − b²). A small ridge is added to the diagonal, so a
    singular matrix gives a huge variance and not a NaN.
    """
    if len(matrices) == 1:
        return 1 / np.maximum(matrices, 1e-100)
    (a, b), (_, d) = matrices
    ridge = 1e-9 * np.abs(a + d) + 1e-100
    a, d = np.maximum(a, 0) + ridge, np.maximum(d, 0) + ridge
    return np.array([[d, -b], [-b, a]]) / np.maximum(a * d - b * b, ridge**2)


def step_limit(aperture: Aperture, points: np.ndarray) -> np.ndarray:
    return (LONGEST_STEP * aperture.space.beamwidth).reshape(-1, *[1] * (points.ndim - 1))


def weighted_share(beam: BeamFit) -> tuple[np.ndarray, np.ndarray]:
    """Σ w·P/tr R over the slots, with weights w in proportion to their gains; and 1/Σ w²."""
    weights = beam.gain / sum_over_slots(beam.gain)[:, None]
    share = sum_over_slots(weights * beam.power / (beam.total + 1e-30))
    return share, 1 / sum_over_slots(weights**2)


def split_residual(
    residual: np.ndarray,
    coherent_residual: np.ndarray,
    dimensions: int | np.ndarray,
    noise_fraction: float,
    precision_limit: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Splits the `residual` power per dimension into noise per dimension, and total distortion.

    Distortion of the wavefront is coherent with the beams' outputs. Noise is so only by sampling
    error, which puts `noise_fraction` of it into `coherent_residual`.
    """
    if noise_fraction >= 1:
        return residual, residual * dimensions
    noise = np.maximum(
        (residual - coherent_residual / dimensions) / (1 - noise_fraction), precision_limit
    )
    return noise, np.maximum(coherent_residual - noise * (dimensions * noise_fraction), 0)


class _QuadraticModel:
    """The log-likelihood near `points` (D, F), as a parabola, and the step to its peak.

    For covariances (F, S, K, K), slot s has the beam power P_s = uᴴ·R_s·u. The noise σ² is the
    power outside the beams, per dimension, and the slot's weight is w_s = γ_s/(1 + γ_s). Then

        H = 2·Σ w_s·(P_s − σ²)·C_s,    step = H⁻¹·Σ w_s·∇P_s,

    where C_s is the beam's `curvature`. This is a Gauss-Newton step, cut to `LONGEST_STEP`.
    """

    def __init__(self, covariances: np.ndarray, aperture: Aperture, points: np.ndarray) -> None:
        self.beam = beam = aperture.beam_fit(covariances, points)
        slots, residual_dimensions = aperture.slots, aperture.slots * (aperture.chains - 1)
        self.total, self.power, self.gain = map(sum_over_slots, (beam.total, beam.power, beam.gain))
        self.precision_limit = PRECISION * self.total / residual_dimensions
        self.noise = noise = np.maximum(
            (self.total - self.power) / residual_dimensions, self.precision_limit
        )
        self.weighted_hessian = self.hessian = (beam.power - noise[:, None]) * beam.curvature
        self.weight, gradient = 1.0, beam.gradient
        if slots > 1:
            level = np.maximum(self.power - slots * noise, self.precision_limit) / self.gain
            expected = beam.gain * level[:, None]
            self.weight = weight = expected / (expected + noise[:, None])
            gradient, self.weighted_hessian = weight * gradient, weight * self.hessian
        self.inverse_hessian = inverse(2 * sum_over_slots(self.weighted_hessian))
        self.step = bounded(
            matrix_times(self.inverse_hessian, sum_over_slots(gradient)),
            step_limit(aperture, points),
        )

    def reflection_shift(self, frames: np.ndarray) -> np.ndarray:
        """The estimate's shift (D, frames) by slots with far more power than this wave gives.

        That happens when a beam has a reflection in its main lobe, and the emitter in a side lobe.
        The shift is H⁻¹·Σ f_s·w_s·∇P_s at the peak, where f_s is the share of slot s's signal that
        exceeds `_REFLECTION_RATIO` times what one steady emitter would put there.
        """
        beam, noise = self.beam, self.noise[frames, None]
        signal, gain = np.maximum(beam.power[frames] - noise, 1e-30), beam.gain[frames]
        own = gain * (sum_over_slots(signal) / sum_over_slots(gain))[:, None]
        hessian, step = self.hessian[:, :, frames], self.step[:, frames, None]
        gradient = (
            (beam.gradient[:, frames] - 2 * matrix_times(hessian, step)) * own / (own + noise)
        )
        foreign_fraction = np.maximum(1 - _REFLECTION_RATIO * own / signal, 0)
        return matrix_times(
            self.inverse_hessian[:, :, frames], sum_over_slots(foreign_fraction * gradient)
        )


def refine(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, snapshots: float, move: bool
) -> Fit:
    """One Gauss-Newton step from `points` (D, F) if `move`, and the statistics of the result.

    For covariances (F, S, K, K) of L snapshots, in the terms of `_QuadraticModel`:

    1. The power outside the beams is split into noise σ² and distortion, by `split_residual`.
    2. The variance is H⁻¹·G·H⁻¹, where G = (2σ²/L)·Σ w_s²·P_s·C_s is the gradient's covariance.
    3. The emitter's power is (Σ P_s − S·σ²)/Σ ‖b_s‖², and `fit` is signal/(signal + distortion).
    4. The distortion gives the array's part of the error, as `intervals.interval` describes.
    5. `misfit` adds the departure of the slots' amplitudes from the beams' pattern, which is
       1 − (Σ √(seen_s·‖b_s‖²))²/(Σ seen_s·Σ ‖b_s‖²).
    """
    near, slots = _QuadraticModel(covariances, aperture, points), aperture.slots
    beam = near.beam
    hessian = near.hessian
    weighted_hessian = near.weighted_hessian
    inverse_hessian = near.inverse_hessian
    total = near.total
    power = near.power
    gain = near.gain
    noise = near.noise
    precision_limit = near.precision_limit
    residual_dimensions = slots * (aperture.chains - 1)
    coherent_residual = sum_over_slots(beam.coherent_residual)
    gradient_covariance = beam.curvature * (beam.power * near.weight**2)
    step_increase = np.zeros(len(total))
    if move:
        step = near.step
        step_increase = matrix_times(
            step[None], sum_over_slots(beam.gradient) - matrix_times(sum_over_slots(hessian), step)
        )[0]
        points = points + step
        power = power + step_increase
        coherent_residual = coherent_residual - step_increase
        noise = np.maximum((total - power) / residual_dimensions, precision_limit)
    white_noise, distortion = split_residual(
        noise, coherent_residual, residual_dimensions, 1 / snapshots, precision_limit
    )
    least_distortion = interval.lower_confidence_bound(
        distortion, white_noise / snapshots, residual_dimensions
    )
    if snapshots <= 1:  # noise is then as coherent as the array's errors, and `sigma` has both
        least_distortion = np.zeros_like(least_distortion)
    if snapshots < FEW_SNAPSHOTS:  # the errors must not count as much more noise than usual
        noise = np.maximum(
            noise - least_distortion / residual_dimensions * (1 - snapshots / FEW_SNAPSHOTS),
            precision_limit,
        )
        noise *= 1 + 1 / max(residual_dimensions * snapshots - 1, 1)  # it is measured only roughly
    gradient_covariance = sum_over_slots(gradient_covariance) * (noise * (2 / snapshots))
    variance = np.concatenate(
        [matrix_times(row[None], matrix_times(gradient_covariance, row)) for row in inverse_hessian]
    )
    signal = np.maximum(power - slots * white_noise, precision_limit)
    fit = signal / (signal + distortion)

    hidden = white_noise * (_HIDDEN_SIGMAS * residual_dimensions**0.5 / snapshots) / signal
    centre_slot, misfit = np.full(len(total), 0.5), 1 - fit
    share, effective_slots = power / total, np.ones(len(total))
    if slots > 1:
        share, effective_slots = weighted_share(beam)
        influence = np.maximum(weighted_hessian[0, 0], 0) + 1e-300
        influence /= sum_over_slots(influence)[:, None]
        centre_slot += sum_over_slots(influence * np.arange(slots))
        seen = np.maximum(beam.power - white_noise[:, None], 0)
        misfit += 1 - sum_over_slots(np.sqrt(seen * beam.gain)) ** 2 / (sum_over_slots(seen) * gain)
        misfit -= _EMPTY_SLOT_SIGMAS * slots * white_noise / (signal * snapshots**0.5)
    level, distortion_ratio = signal / gain, least_distortion / signal
    sigma = np.sqrt(np.abs(variance))
    errors, scatter = np.zeros(sigma.shape), noise
    if snapshots > 1:
        residual = interval.CoherentResidual.of(
            beam, step_increase, white_noise, snapshots, aperture.chains
        )
        errors, phase_power = residual.interval_terms(
            covariances, aperture, points, level, snapshots
        )
        if slots == 1 and snapshots >= FEW_SNAPSHOTS:  # errors of gain then cause no scatter
            scatter = np.minimum(noise, white_noise + phase_power)
        # `sigma` already has the part of the errors that counts as noise.
        counted = NORMAL_95**2 * np.maximum(scatter - white_noise, 0)
        errors = np.maximum(errors * snapshots - counted, 0)
    bias = interval.bias(sigma, errors / noise, distortion_ratio, aperture.space.beamwidth)
    if move and slots > 1 and (some := np.flatnonzero(least_distortion)).size:
        bias[:, some] = np.hypot(bias[:, some], _REFLECTION_MARGIN * near.reflection_shift(some))
    return Fit(
        frame=np.arange(len(total)),
        point=points,
        rival=(unset := np.full(points.shape, np.nan)),
        stated_deg=unset,
        group=np.zeros(len(total), int),
        sigma=sigma * np.sqrt(scatter / noise),
        bias=bias,
        distortion_ratio=distortion_ratio,
        snr=signal / (gain * white_noise),
        power=level,
        fit=fit,
        centre_slot=centre_slot,
        share=share,
        overall_share=power / total,
        effective_slots=effective_slots,
        incoherent=(total - power - coherent_residual) / total,
        noise=white_noise,
        observed_misfit=misfit,
        misfit=np.maximum(misfit, 0) + hidden,
    )


def maximum_likelihood(
    covariances: np.ndarray, aperture: Aperture, snapshots: float, near: np.ndarray | None
) -> Fit:
    """A search over the grid gives a start, and Gauss-Newton steps refine it."""
    points = aperture.strongest(covariances) if near is None else near
    for _ in range(aperture.steps - 1 if near is None else 1):
        points = points + _QuadraticModel(covariances, aperture, points).step
    return refine(covariances, aperture, points, snapshots, move=True)
