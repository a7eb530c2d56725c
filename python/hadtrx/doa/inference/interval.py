"""The part of a direction's error that comes from the array itself, which averaging cannot remove.

The antennas' errors add to the wavefront much as noise does, but they are coherent with the signal.
Their size shows in what lies across the fitted wavefront. It is mostly those of phase that move the
angle, so where the errors stand out of the noise, `wavefront` measures the two kinds apart.

The constants were fitted on simulated arrays; `benchmarks/intervals.py` checks them on others.
"""

from typing import NamedTuple

import numpy as np

from ..manifold.aperture import Aperture, BeamFit
from .wavefront import Wavefront, can_trace, trace

NORMAL_95 = 1.96
# Where only the errors' total is known, this is the ratio of the part in quadrature to an even
# split. It is 2 for phase errors alone, and 1.4 for the usual 10° of phase to each dB of gain.
_PHASE_SHARE, _ALL_PHASE = 1.7, 2.0
_LEAST_FREEDOM, _SURE_SIGMAS = 2.0, 3.0
_NOTABLE_SIGMAS = 1.75  # errors that stand out by less are not worth tracing
# One slot of fewer chains is so quick that tracing chance's frames would slow it by a tenth.
_FEWEST_TO_TRACE_OFTEN, _RARE_SIGMAS = 8, 3.5
_TOTAL_FREEDOM = 1 / 3  # of a total's degrees of freedom count, as the errors' kind is a guess
# Two or three chains, with the emitter in one beam, hardly show errors of phase. Up to this many
# times the noise is added for those, and nothing from this many degrees of freedom on.
_UNSEEN, _ENOUGH_TO_SEE = 2.5, 5.0
# Student's t has no prior, so with few chains it allows for absurd errors. It stops at this 95%
# point, that of 15° at each antenna, unless more is seen.
_UNCALIBRATED = _ALL_PHASE * (NORMAL_95 * np.radians(15)) ** 2
_TRUSTED_FREEDOM = 1.6  # with fewer, the traced phases give way to the total
_PRIOR_FREEDOM = 2.0  # added to theirs, as the reflection's term already covers the worst frames
_MOST_CROSSED = 0.4  # at a half, the two kinds cannot be separated at all
_LEAST_OF_GAINS = 1 / 3  # of their effect is kept, however small the phases' errors seem
# A reflection within a beam or two tilts the wavefront, and what it leaves is smooth. A polynomial
# counts by how far it exceeds this many times the rougher errors.
_SMOOTH_RATIO = 4.5
# The tilt's 95% point over that excess, in power: for the gains' curve, which grows with the tilt,
# and for the others. These hold for 8 beams. With more, fewer reflections are so near.
_TILT_OVER_CURVE, _TILT_OVER_OTHERS, _BEAMS, _FEWEST_BEAMS, _RARER = 13.0, 3.5, 8.0, 3.0, 1.5
_UNSEEN_SIGMAS = 0.16  # on one chain, noise can hide errors that already move the angle
# Beyond this ratio of distortion to signal, the wave is no longer near to a plane one. Its power
# is then smeared over about as many beams as the ratio says, and the emitter may be in any.
_SMEARED, _SMEAR_BEAMS = 0.4, 0.6


def student_95(freedom: np.ndarray | np.floating | float) -> np.ndarray:
    """Student's t to within 3%, at a hundredth of the cost."""
    inverse = 1 / np.maximum(freedom, _LEAST_FREEDOM)
    return NORMAL_95 + inverse * (2.2 + 4.9 * inverse)


def beyond_chance(freedom: np.ndarray | float, sigmas: float) -> np.ndarray | float:
    """What a mean of squares exceeds as seldom as a normal does `sigmas` (Wilson and Hilferty)."""
    variance = 2 / (9 * freedom)
    return (1 - variance + sigmas * variance**0.5) ** 3


def surely(distortion: np.ndarray, chance: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    """What is left of a distortion if noise, which gives `chance` a dimension, did its worst."""
    return np.maximum(distortion - chance * (_SURE_SIGMAS * dimensions**0.5), 0)


def from_total(distortion: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    """The 95% point of the errors' power a dimension."""
    return _PHASE_SHARE * distortion / dimensions * student_95(2 * dimensions - 1) ** 2


class Leak(NamedTuple):
    """The power a dimension that lies across one emitter's wave, and is coherent with it."""

    excess: np.ndarray  # over `chance`
    chance: np.ndarray  # what noise gives
    freedom: np.ndarray | float

    @classmethod
    def of(
        cls, beam: BeamFit, climbed: np.ndarray, noise: np.ndarray, snapshots: float, chains: int
    ) -> "Leak":
        """`climbed` is the part of the beam's leak that the step to the peak has explained."""
        chance, others = noise / snapshots, chains - 1
        if beam.leak.shape[1] == 1:
            excess = (beam.leak[:, 0] - climbed) / others - chance
            return cls(np.maximum(excess, 0), chance, 2.0 * others - 1)
        # Errors show only as far as the beam's output is signal, and not noise.
        seen = np.maximum(1 - noise[:, None] / beam.power, 1e-3)
        dimensions = np.einsum("fs,fs->f", seen, seen) * others
        excess = np.einsum("fs,fs->f", seen, beam.leak - chance[:, None] * others) - climbed
        return cls(np.maximum(excess / dimensions, 0), chance, np.maximum(2 * dimensions - 1, 1))

    def _notable(self, aperture: Aperture) -> np.ndarray:
        small = aperture.slots == 1 and aperture.chains < _FEWEST_TO_TRACE_OFTEN
        least = beyond_chance(self.freedom, _RARE_SIGMAS if small else _NOTABLE_SIGMAS) - 1
        return np.flatnonzero(self.excess > self.chance * least)

    def traced(
        self,
        covariances: np.ndarray,
        aperture: Aperture,
        points: np.ndarray,
        level: np.ndarray,
        snapshots: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `from_total`, (D, F), for a signal of that `level`; and the most that is of phase."""
        widening = _ALL_PHASE * student_95(_TOTAL_FREEDOM * self.freedom) ** 2
        unseen = _UNSEEN * np.maximum(1 - self.freedom / _ENOUGH_TO_SEE, 0)
        errors, turning = np.empty(points.shape), np.full(len(level), np.inf)
        most = np.maximum(_ALL_PHASE * NORMAL_95**2 * self.excess, _UNCALIBRATED * level)
        errors[:] = np.minimum(widening * self.excess, most) + unseen * self.chance
        if (some := self._notable(aperture)).size and can_trace(aperture):
            level, noise = level[some], self.chance[some] * snapshots
            guess = self.excess[some] / level
            found = trace(covariances, some, aperture, points[:, some], noise, guess, snapshots)
            errors[:, some] = level * _from_wavefront(found, errors[0, some] / level)
            turning[some] = _ALL_PHASE * level * np.maximum(found.of_phase - found.of_noise, 0)
        return errors, turning


def _from_wavefront(traced: Wavefront, untraced: np.ndarray) -> np.ndarray:
    """(D, F): as `from_total`, in shares of the signal. `untraced` is from the total alone."""
    crossed = np.minimum(traced.crossed, _MOST_CROSSED)
    moved = (traced.of_phase - traced.of_gain) * crossed / (1 - 2 * crossed)
    phases = traced.of_phase - traced.of_noise + moved
    gains = traced.gain_tilts * np.maximum(traced.of_gain - traced.of_noise - moved, 0)
    variance = np.maximum((1 - traced.gain_tilts) * phases + gains, _LEAST_OF_GAINS * gains)
    freedom = traced.freedom - len(gains)
    trust = np.clip(freedom / _TRUSTED_FREEDOM, 0, 1)
    measured = variance * student_95(freedom + _PRIOR_FREEDOM) ** 2
    return trust * measured + (1 - trust) * untraced + _from_reflection(traced)


def _from_reflection(traced: Wavefront) -> np.ndarray:
    slope, curve = traced.smooth_gain
    rough = (traced.of_gain * traced.freedom - slope - curve) / np.maximum(traced.freedom - 2, 1)
    of_gain, of_phase = (
        _SMOOTH_RATIO * np.maximum(errors, traced.of_noise) for errors in (rough, traced.of_phase)
    )
    others = np.maximum(slope - of_gain, 0) + np.maximum(traced.smooth_phase - of_phase, 0)
    tilt = _TILT_OVER_CURVE * np.maximum(curve - of_gain, 0) + _TILT_OVER_OTHERS * others
    return tilt * (_BEAMS / np.maximum(traced.beams, _FEWEST_BEAMS)) ** _RARER


def from_pattern(traced: Wavefront) -> np.ndarray:
    """(D, F): the 95% point of the errors' variance, where one chain's amplitudes show them."""
    total = np.maximum(traced.of_phase + traced.of_gain - 2 * traced.of_noise, 0)
    hidden = traced.of_noise * np.sqrt(2 / np.maximum(traced.freedom - len(traced.beams), 1))
    untraced = total * student_95(_LEAST_FREEDOM) ** 2
    return _from_wavefront(traced, untraced) + _UNSEEN_SIGMAS * NORMAL_95**2 * hidden


def bias(
    sigma: np.ndarray, errors_over_noise: np.ndarray, distorted: np.ndarray, beamwidth: np.ndarray
) -> np.ndarray:
    """Half the 95% interval (D, rows), from errors measured against the noise that gave `sigma`."""
    spread = sigma * np.sqrt(errors_over_noise)
    if (distorted > _SMEARED).any():
        return np.hypot(spread, beamwidth * _SMEAR_BEAMS * np.maximum(distorted - _SMEARED, 0))
    return spread
