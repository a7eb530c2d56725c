"""Likelihood steps for one emitter, and the figures that come with its direction."""

from dataclasses import dataclass

import numpy as np

from ...model.geometry import bounded
from ..inference import interval
from ..manifold.aperture import PRECISION, Aperture
from ..records import Estimates

_HIDDEN_SIGMAS = 4.0  # noise can hide this much of a misfit
_DARK_SLOT_SIGMAS = 0.4  # the mean of noise's positive part, which a dark slot shows as signal
# A slot with this many times its share of the wave holds something else. The interval takes in its
# pull on the point with a margin.
_STRAY, _STRAY_MARGIN = 3.0, 2.0
FEW_SNAPSHOTS = 16
LONGEST_STEP = 0.25  # beam widths; the likelihood is near enough to a parabola within them


@dataclass(frozen=True)
class Fit(Estimates):
    """One emitter in each frame, whether or not there is one."""

    share: np.ndarray  # of a slot's power that lies in the beam, weighted by the slots' gains
    lit_slots: np.ndarray  # how many that mean is in effect over
    overall_share: np.ndarray  # of the power of all slots together
    incoherent: np.ndarray  # the share of all power that is incoherent with the beam's output
    noise: np.ndarray  # a chain
    plain_misfit: np.ndarray  # the share of the signal that a steady plane wave leaves unexplained
    misfit: np.ndarray  # the most that it may be, as noise can hide some


def over_slots(values: np.ndarray) -> np.ndarray:
    return values[..., 0] if values.shape[-1] == 1 else np.einsum("...s->...", values)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """For one or two coordinates, along the first axes."""
    product = matrices[:, 0] * vectors[0]
    return product if len(vectors) == 1 else product + matrices[:, 1] * vectors[1]


def inverse(matrices: np.ndarray) -> np.ndarray:
    """Of curvatures (D, D, ...). Where there is none, the result is huge."""
    if len(matrices) == 1:
        return 1 / np.maximum(matrices, 1e-100)
    (a, b), (_, d) = matrices
    ridge = 1e-9 * np.abs(a + d) + 1e-100
    a, d = np.maximum(a, 0) + ridge, np.maximum(d, 0) + ridge
    return np.array([[d, -b], [-b, a]]) / np.maximum(a * d - b * b, ridge**2)


def step_limit(aperture: Aperture, points: np.ndarray) -> np.ndarray:
    return (LONGEST_STEP * aperture.space.beamwidth).reshape(-1, *[1] * (points.ndim - 1))


def split_residual(
    residual: np.ndarray,
    leak: np.ndarray,
    dimensions: int | np.ndarray,
    chance: float,
    least: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Splits `residual` power a dimension into noise (a dimension) and wavefront error (in all).

    `leak` is the part coherent with the beams' outputs. Noise gives a share `chance` of it.
    """
    if chance >= 1:
        return residual, residual * dimensions
    noise = np.maximum((residual - leak / dimensions) / (1 - chance), least)
    return noise, np.maximum(leak - noise * (dimensions * chance), 0)


class _Parabola:
    """Near a point, Σ γ/(1 + γ)·uᴴ·R·u, which is the Gaussian likelihood for slots of SNR γ.

    Wrong γ cost some accuracy but cause no bias.
    """

    def __init__(self, covariances: np.ndarray, aperture: Aperture, points: np.ndarray) -> None:
        self.beam = beam = aperture.beam_fit(covariances, points)
        slots, across = aperture.slots, aperture.slots * (aperture.chains - 1)
        self.total, self.power, self.gain = map(over_slots, (beam.total, beam.power, beam.gain))
        self.least = PRECISION * self.total / across
        self.noise = noise = np.maximum((self.total - self.power) / across, self.least)
        self.weighted_bend = self.bend = (beam.power - noise[:, None]) * beam.sharpness
        self.weight, pull = 1.0, beam.slope
        if slots > 1:
            level = np.maximum(self.power - slots * noise, self.least) / self.gain
            expected = beam.gain * level[:, None]
            self.weight = weight = expected / (expected + noise[:, None])
            pull, self.weighted_bend = weight * pull, weight * self.bend
        self.flatness = inverse(2 * over_slots(self.weighted_bend))
        self.step = bounded(times(self.flatness, over_slots(pull)), step_limit(aperture, points))

    def stray_pull(self, frames: np.ndarray) -> np.ndarray:
        """How far the point was moved by slots that hold far more than this wave can give them.

        A reflection does that, from the main lobe of a beam that has the emitter in a side lobe.
        """
        beam, noise = self.beam, self.noise[frames, None]
        signal, gain = np.maximum(beam.power[frames] - noise, 1e-30), beam.gain[frames]
        own = gain * (over_slots(signal) / over_slots(gain))[:, None]
        bend, step = self.bend[:, :, frames], self.step[:, frames, None]
        pull = (beam.slope[:, frames] - 2 * times(bend, step)) * own / (own + noise)
        stray = np.maximum(1 - _STRAY * own / signal, 0)
        return times(self.flatness[:, :, frames], over_slots(stray * pull))


def refine(
    covariances: np.ndarray, aperture: Aperture, points: np.ndarray, snapshots: float, move: bool
) -> Fit:
    """One Gauss-Newton step from `points` (D, F) if `move`, and the figures at its end."""
    near, slots = _Parabola(covariances, aperture, points), aperture.slots
    beam, bend, weighted_bend, flatness = near.beam, near.bend, near.weighted_bend, near.flatness
    total, power, gain, noise, least = near.total, near.power, near.gain, near.noise, near.least
    across, leak = slots * (aperture.chains - 1), over_slots(beam.leak)
    spread = beam.sharpness * (beam.power * near.weight**2)
    climbed = np.zeros(len(total))
    if move:
        step = near.step
        climbed = times(step[None], over_slots(beam.slope) - times(over_slots(bend), step))[0]
        points, power, leak = points + step, power + climbed, leak - climbed
        noise = np.maximum((total - power) / across, least)
    white, distortion = split_residual(noise, leak, across, 1 / snapshots, least)
    # With one snapshot, noise is as coherent as the array's errors, and `sigma` has both.
    sure = interval.surely(distortion, white / snapshots, across) * (snapshots > 1)
    if snapshots < FEW_SNAPSHOTS:  # the errors must not count as much more noise than usual
        noise = np.maximum(noise - sure / across * (1 - snapshots / FEW_SNAPSHOTS), least)
        noise *= 1 + 1 / max(across * snapshots - 1, 1)  # it is measured only roughly
    spread = over_slots(spread) * (noise * (2 / snapshots))
    variance = np.concatenate([times(row[None], times(spread, row)) for row in flatness])
    signal = np.maximum(power - slots * white, least)
    fit = signal / (signal + distortion)

    hidden = white * (_HIDDEN_SIGMAS * across**0.5 / snapshots) / signal
    centre_slot, misfit = np.full(len(total), 0.5), 1 - fit
    share, lit_slots = power / total, np.ones(len(total))
    if slots > 1:
        weights = beam.gain / gain[:, None]
        share = over_slots(weights * beam.power / (beam.total + 1e-30))
        lit_slots = 1 / over_slots(weights**2)
        influence = np.maximum(weighted_bend[0, 0], 0) + 1e-300
        influence /= over_slots(influence)[:, None]
        centre_slot += over_slots(influence * np.arange(slots))
        seen = np.maximum(beam.power - white[:, None], 0)
        misfit += 1 - over_slots(np.sqrt(seen * beam.gain)) ** 2 / (over_slots(seen) * gain)
        misfit -= _DARK_SLOT_SIGMAS * slots * white / (signal * snapshots**0.5)
    level, distorted = signal / gain, sure / signal
    sigma = np.sqrt(np.abs(variance))
    errors, scatter = np.zeros(sigma.shape), noise
    if snapshots > 1:
        leaked = interval.Leak.of(beam, climbed, white, snapshots, aperture.chains)
        errors, turning = leaked.traced(covariances, aperture, points, level, snapshots)
        if slots == 1 and snapshots >= FEW_SNAPSHOTS:  # errors of gain then cause no scatter
            scatter = np.minimum(noise, white + turning)
        # `sigma` already has the part of the errors that counts as noise.
        counted = interval.NORMAL_95**2 * np.maximum(scatter - white, 0)
        errors = np.maximum(errors * snapshots - counted, 0)
    bias = interval.bias(sigma, errors / noise, distorted, aperture.space.beamwidth)
    if move and slots > 1 and (some := np.flatnonzero(sure)).size:
        bias[:, some] = np.hypot(bias[:, some], _STRAY_MARGIN * near.stray_pull(some))
    return Fit(
        frame=np.arange(len(total)),
        point=points,
        rival=(unset := np.full(points.shape, np.nan)),
        stated_deg=unset,
        sigma=sigma * np.sqrt(scatter / noise),
        bias=bias,
        distorted=distorted,
        snr=signal / (gain * white),
        power=level,
        fit=fit,
        centre_slot=centre_slot,
        share=share,
        overall_share=power / total,
        lit_slots=lit_slots,
        incoherent=(total - power - leak) / total,
        noise=white,
        plain_misfit=misfit,
        misfit=np.maximum(misfit, 0) + hidden,
    )


def maximum_likelihood(
    covariances: np.ndarray, aperture: Aperture, snapshots: float, near: np.ndarray | None
) -> Fit:
    """A search over the grid gives a start, and Gauss-Newton steps climb the likelihood."""
    points = aperture.strongest(covariances) if near is None else near
    for _ in range(aperture.steps - 1 if near is None else 1):
        points = points + _Parabola(covariances, aperture, points).step
    return refine(covariances, aperture, points, snapshots, move=True)
