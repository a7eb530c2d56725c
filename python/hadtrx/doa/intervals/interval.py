"""The systematic error of a direction: the part that the array causes, and averaging cannot remove.

The antennas' errors add to the wavefront as noise does, but they are coherent with the signal.
Their size is estimated from the residual that is orthogonal to the fitted wavefront and coherent
with it. The angle's variance then follows as it does for noise, and Student's t gives the 95%
point. Errors of phase move the angle far more than errors of gain, so where the residual is
significant, `wavefront` estimates the two kinds separately.

The constants were fitted on simulated arrays; `benchmarks/intervals.py` checks them on others.
"""

from typing import NamedTuple

import numpy as np

from ...model.confidence import LEAST_DOF, NORMAL_95, student_factor
from ..manifold.aperture import Aperture, BeamFit
from .wavefront import AntennaErrors, back_project, can_back_project

# Where only the errors' total is known, this is the ratio of the part in quadrature to an even
# split. It is 2 for phase errors alone, and 1.4 for the usual 10° of phase to each dB of gain.
_PHASE_SHARE, _ALL_PHASE = 1.7, 2.0
_CONFIDENCE_SIGMAS = 3.0
_SIGNIFICANT_SIGMAS = 1.75  # less significant errors are not separated into gain and phase
# With one slot of fewer chains, separating the errors in every such frame would cost a tenth more.
_SMALL_ARRAY_CHAINS, _SMALL_ARRAY_SIGMAS = 8, 3.5
# Only this share of the degrees of freedom counts while gain and phase are not separated.
_TOTAL_DOF_FACTOR = 1 / 3
# Two or three chains, with the emitter in one beam, hardly show errors of phase. Up to this many
# times the noise is added for those, and nothing from this many degrees of freedom on.
_UNOBSERVED_NOISE_FACTOR, _OBSERVABLE_DOF = 2.5, 5.0
# Student's t has no prior, so with few chains it allows for absurd errors. It stops at this 95%
# point, that of 15° at each antenna, unless more is seen.
_UNCALIBRATED = _ALL_PHASE * (NORMAL_95 * np.radians(15)) ** 2
_TRUSTED_DOF = 1.6  # with fewer, the estimate of the phase errors gives way to the total
_PRIOR_DOF = 2.0  # added to theirs, as the reflection's term already covers the worst frames
_MOST_CROSSTALK = 0.4  # at a half, the two kinds cannot be separated at all
# The variance is at least this share of what the gains' errors alone would give.
_LEAST_OF_GAINS = 1 / 3
# A reflection within a beam or two tilts the wavefront, and what it leaves is smooth. A polynomial
# counts by how far it exceeds this many times the rougher errors.
_SMOOTH_RATIO = 4.5
# The tilt's 95% point over that excess, in power: for the gains' curve, which grows with the tilt,
# and for the others. These hold for 8 beams. With more, fewer reflections are so near.
_TILT_OVER_CURVE = 13.0
_TILT_OVER_OTHERS = 3.5
# Any gains of three antennas are a slope and a curve, so only this share of those counts.
_SMOOTH_SHARE_OF_THREE = 0.15
_BEAMS = 8.0
_FEWEST_BEAMS = 3.0
_BEAMS_EXPONENT = 1.5
_HIDDEN_SIGMAS = 0.16  # on one chain, noise can hide errors that already move the angle
# Beyond this ratio of distortion to signal, the wave is no longer near to a plane one. Its power
# is then smeared over about as many beams as the ratio says, and the emitter may be in any.
_SMEARED, _SMEAR_BEAMS = 0.4, 0.6


def chi_square_quantile(dof: np.ndarray | float, sigmas: float) -> np.ndarray | float:
    """χ²/dof at the normal quantile z = `sigmas`: (1 − v + z·√v)³, with v = 2/(9·dof).

    E. B. Wilson and M. M. Hilferty, Proc. Natl. Acad. Sci. 17 (12), 1931.
    """
    variance = 2 / (9 * dof)
    return (1 - variance + sigmas * variance**0.5) ** 3


def lower_confidence_bound(
    distortion: np.ndarray, noise_floor: np.ndarray, dimensions: np.ndarray | int
) -> np.ndarray:
    """Of a measured distortion, to which noise adds `noise_floor` per dimension."""
    return np.maximum(distortion - noise_floor * (_CONFIDENCE_SIGMAS * dimensions**0.5), 0)


def from_total(distortion: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    """The 95% point of the errors' power per dimension, if only their total is known.

    That is t²·distortion/n for n complex dimensions, with Student's t of 2n − 1 degrees of freedom.
    `_PHASE_SHARE` allows for most of it being errors of phase, which move the angle.
    """
    return _PHASE_SHARE * distortion / dimensions * student_factor(2 * dimensions - 1) ** 2


class CoherentResidual(NamedTuple):
    """The power per dimension that is orthogonal to an emitter's wave, and coherent with it."""

    excess: np.ndarray  # over `noise_floor`
    noise_floor: np.ndarray  # what noise gives
    dof: np.ndarray | float

    @classmethod
    def of(
        cls,
        beam: BeamFit,
        step_increase: np.ndarray,
        noise: np.ndarray,
        snapshots: float,
        chains: int,
    ) -> "CoherentResidual":
        """From a beam's fit, whose fields are (F, S), and the `noise` (F) on a chain.

        Noise alone gives σ²/L in each of the K − 1 dimensions beside the beam. The excess over that
        is averaged over the slots, each weighted by the share 1 − σ²/P of its output that is
        signal. `step_increase` is the part that the last Gauss-Newton step has explained.
        """
        noise_floor, others = noise / snapshots, chains - 1
        if beam.coherent_residual.shape[1] == 1:
            excess = (beam.coherent_residual[:, 0] - step_increase) / others - noise_floor
            return cls(np.maximum(excess, 0), noise_floor, 2.0 * others - 1)
        # Errors show only as far as the beam's output is signal, and not noise.
        seen = np.maximum(1 - noise[:, None] / beam.power, 1e-3)
        dimensions = np.einsum("fs,fs->f", seen, seen) * others
        excess = (
            np.einsum("fs,fs->f", seen, beam.coherent_residual - noise_floor[:, None] * others)
            - step_increase
        )
        return cls(
            np.maximum(excess / dimensions, 0), noise_floor, np.maximum(2 * dimensions - 1, 1)
        )

    def _significant(self, aperture: Aperture) -> np.ndarray:
        small = aperture.slots == 1 and aperture.chains < _SMALL_ARRAY_CHAINS
        least = (
            chi_square_quantile(self.dof, _SMALL_ARRAY_SIGMAS if small else _SIGNIFICANT_SIGMAS) - 1
        )
        return np.flatnonzero(self.excess > self.noise_floor * least)

    def interval_terms(
        self,
        covariances: np.ndarray,
        aperture: Aperture,
        points: np.ndarray,
        level: np.ndarray,
        snapshots: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The 95% point (D, F) of the errors' power, and the most of it that is phase (F).

        At first that is 2·t²·excess, as if all of it were errors of phase. Where the excess is
        significant, `back_project` separates gain from phase, and `_from_antenna_errors` replaces
        it. `level` (F) is the emitter's power.
        """
        widening = _ALL_PHASE * student_factor(_TOTAL_DOF_FACTOR * self.dof) ** 2
        unobserved = _UNOBSERVED_NOISE_FACTOR * np.maximum(1 - self.dof / _OBSERVABLE_DOF, 0)
        errors, phase_power = np.empty(points.shape), np.full(len(level), np.inf)
        most = np.maximum(_ALL_PHASE * NORMAL_95**2 * self.excess, _UNCALIBRATED * level)
        errors[:] = np.minimum(widening * self.excess, most) + unobserved * self.noise_floor
        if (some := self._significant(aperture)).size and can_back_project(aperture):
            level, noise = level[some], self.noise_floor[some] * snapshots
            guess = self.excess[some] / level
            found = back_project(
                covariances, some, aperture, points[:, some], noise, guess, snapshots
            )
            if aperture.space.array.antennas == 3:
                found = found._replace(
                    polynomial_gain=_SMOOTH_SHARE_OF_THREE * found.polynomial_gain
                )
            errors[:, some] = level * _from_antenna_errors(found, errors[0, some] / level)
            phase_power[some] = (
                _ALL_PHASE * level * np.maximum(found.phase_variance - found.noise_variance, 0)
            )
        return errors, phase_power


def _from_antenna_errors(errors: AntennaErrors, unseparated: np.ndarray) -> np.ndarray:
    """The 95% point (D, F) of the errors' variance that moves the angle, as a share of the signal.

    Each measured variance holds a share c of the other kind, so c/(1 − 2c) of their difference is
    moved back. Less the noise, they are then weighted by how much each kind moves the angle, and
    multiplied by Student's t². With few degrees of freedom, the `unseparated` total takes over.
    """
    crosstalk = np.minimum(errors.crosstalk, _MOST_CROSSTALK)
    moved = (errors.phase_variance - errors.gain_variance) * crosstalk / (1 - 2 * crosstalk)
    phases = errors.phase_variance - errors.noise_variance + moved
    gains = np.maximum(errors.gain_variance - errors.noise_variance - moved, 0)
    gains = errors.gain_fraction * gains
    variance = np.maximum((1 - errors.gain_fraction) * phases + gains, _LEAST_OF_GAINS * gains)
    dof = errors.dof - len(gains)
    weight = np.clip(dof / _TRUSTED_DOF, 0, 1)
    measured = variance * student_factor(dof + _PRIOR_DOF) ** 2
    return weight * measured + (1 - weight) * unseparated + _from_reflection(errors)


def _from_reflection(errors: AntennaErrors) -> np.ndarray:
    """What a near reflection adds (D, F) to the same 95% point.

    Within a beam or two of the emitter, it changes the gains and phases smoothly along the array.
    Its linear phase is a tilt that no fit can tell from the direction. So the tilt is inferred from
    the other low-order polynomials, as far as they exceed what independent errors would give them.
    """
    slope, curve = errors.polynomial_gain
    rough = (errors.gain_variance * errors.dof - slope - curve) / np.maximum(errors.dof - 2, 1)
    gain_threshold, phase_threshold = (
        _SMOOTH_RATIO * np.maximum(variance, errors.noise_variance)
        for variance in (rough, errors.phase_variance)
    )
    others = np.maximum(errors.polynomial_phase - phase_threshold, 0)
    others = others + np.maximum(slope - gain_threshold, 0)
    tilt = _TILT_OVER_CURVE * np.maximum(curve - gain_threshold, 0) + _TILT_OVER_OTHERS * others
    return tilt * (_BEAMS / np.maximum(errors.beams, _FEWEST_BEAMS)) ** _BEAMS_EXPONENT


def from_pattern(errors: AntennaErrors) -> np.ndarray:
    """As `_from_antenna_errors`, (D, F), where only one chain's amplitudes show the errors.

    A variance measured with n degrees of freedom has the standard error √(2/n) times the noise's.
    A part of that is added, for errors that noise hides.
    """
    total = np.maximum(errors.phase_variance + errors.gain_variance - 2 * errors.noise_variance, 0)
    hidden = errors.noise_variance * np.sqrt(2 / np.maximum(errors.dof - len(errors.beams), 1))
    unseparated = total * student_factor(LEAST_DOF) ** 2
    return _from_antenna_errors(errors, unseparated) + _HIDDEN_SIGMAS * NORMAL_95**2 * hidden


def bias(
    sigma: np.ndarray,
    errors_over_noise: np.ndarray,
    distortion_ratio: np.ndarray,
    beamwidth: np.ndarray,
) -> np.ndarray:
    """Half the 95% interval (D, rows) of the array's own error.

    Errors move the angle as noise of the same power does, so it is sigma·√(errors/noise). A
    wavefront that is far from plane adds a share of the beam width, as a root sum of squares.
    """
    spread = sigma * np.sqrt(errors_over_noise)
    if (distortion_ratio > _SMEARED).any():
        return np.hypot(
            spread, beamwidth * _SMEAR_BEAMS * np.maximum(distortion_ratio - _SMEARED, 0)
        )
    return spread
