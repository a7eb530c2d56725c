"""The part of a direction's error that comes from the array itself, which averaging cannot remove.

The antennas' errors add to the wavefront much as noise does, but they are coherent with the signal.
Their size shows in what lies across the fitted wavefront. Only errors in quadrature with it move
the angle, so those are measured apart where there are enough chains.
"""

from functools import lru_cache

import numpy as np

from ..model.space import Space
from .aperture import Aperture, BeamFit, row_energy

NORMAL_95 = 1.96
# Where only the errors' total is known, this is the ratio of the part in quadrature to an even
# split. It is 2 for phase errors alone, and 1.4 for the usual 10° of phase to each dB of gain.
_PHASE_SHARE = 1.4
_NEAR_BEAMS = 3.0  # a reflection this near is mostly hidden; N antennas have about N beams
_WARY = 1.25  # on top, where too few chains show that ratio
_FREEDOM, _LEAST_FREEDOM, _FREEDOM_AN_ANTENNA = 6.0, 2.0, 0.3
# A reflection that turns the wavefront leaves mostly errors of gain, so the total counts too; the
# more, the fewer the antennas. Each pair is the degrees of freedom from which the part in
# quadrature is believed, and how many times that part the total may then be.
_MANY_ANTENNAS, _FEW, _MANY = 16, (6.0, 30.0), (4.0, 1.3)
_BEHIND_BEAMS = 1.4  # on top, as the flank of a beam turns errors of phase into errors of gain
_SURE_SIGMAS = 3.0
_UNSEEN_SIGMAS = 0.06  # with few chains, noise can hide errors that already move the angle
# Beam widths to either side, from which a reflection tilts the wavefront. The fit has taken out the
# tilt, which is this many times what is left there.
_NEARBY_BEAMS, _TILT_OVER_NEARBY = np.array([-1.5, -0.75, 0.75, 1.5]), 10.0
_ANTENNAS_A_BEAM = 1.5
_UNSEEN_ON_ONE_CHAIN, _REWEIGHTINGS = 0.7, 6  # sigmas as above; steps that estimate its errors
_LEAST_REACH = 0.2  # of the errors' effect in a bright slot, that they keep by filling in a null
# Beyond this ratio of distortion to signal, the wave is no longer near to a plane one. Its power
# is then smeared over about as many beams as the ratio says, and the emitter may be in any.
_SMEARED, _SMEAR_BEAMS = 0.4, 0.6


def student_95(freedom: np.ndarray | np.floating | float) -> np.ndarray:
    """Student's t to within 3%, at a hundredth of the cost."""
    inverse = 1 / np.maximum(freedom, _LEAST_FREEDOM)
    return NORMAL_95 + inverse * (2.2 + 4.9 * inverse)


def surely(distortion: np.ndarray, chance: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    """What is left of a distortion if noise, which gives `chance` a dimension, did its worst."""
    return np.maximum(distortion - chance * (_SURE_SIGMAS * dimensions**0.5), 0)


def from_total(distortion: np.ndarray, dimensions: np.ndarray | int) -> np.ndarray:
    """The 95% point of the errors' power a dimension."""
    return _PHASE_SHARE * distortion / dimensions * student_95(2 * dimensions - 1) ** 2


def from_beams(
    beam: BeamFit,
    influence: np.ndarray,
    climbed: np.ndarray,
    noise: np.ndarray,
    snapshots: float,
    shape: tuple[int, ...],
) -> np.ndarray:
    """As `from_total`, for one emitter. `influence` (F, S) is each slot's share in its angle.

    `climbed` is the part of the leak that the step to the peak has since explained.
    """
    chance, others = noise / snapshots, shape[0] - 1
    if influence.shape[1] == 1:
        dimensions = quadrature_freedom = np.float64(others - 1)
        in_quadrature, total = beam.quadrature[:, 0] - climbed, (beam.leak[:, 0] - climbed) / others
        freedom = np.float64(2 * others - 1)
    else:
        concentration = np.einsum("fs,fs->f", influence, influence)
        dimensions = others - concentration
        quadrature_freedom = dimensions / concentration
        in_quadrature = np.einsum("fs,fs->f", influence, beam.quadrature) - climbed * concentration
        # Errors show only as far as the beam's output is signal, and not noise.
        seen = np.maximum(1 - noise[:, None] / beam.power, 1e-3)
        weight = np.einsum("fs,fs->f", seen, seen)
        leak = np.einsum("fs,fs->f", seen, beam.leak - chance[:, None] * others) - climbed
        total, freedom = chance + leak / (weight * others), 2 * others * weight - 1
    antennas = shape[0] * shape[1]
    enough, most_hidden = _FEW if antennas < _MANY_ANTENNAS else _MANY
    trust = np.minimum(quadrature_freedom / enough, 1)
    turning = np.maximum(2 * in_quadrature / np.maximum(dimensions, 1e-9) - chance, 0)
    usual = _PHASE_SHARE * (1 + _NEAR_BEAMS / antennas) * np.maximum(total - chance, 0)
    unseen = _UNSEEN_SIGMAS * chance / np.sqrt(np.maximum(freedom, 1))
    # The total's many degrees of freedom count only in part, as the errors' kind is a guess.
    counted = _FREEDOM + max(antennas - 8, 0) * _FREEDOM_AN_ANTENNA
    widening = student_95(np.maximum(quadrature_freedom, np.minimum(freedom, counted))) ** 2
    most = most_hidden * turning * student_95(quadrature_freedom) ** 2
    most *= _BEHIND_BEAMS if shape[1] > 1 else 1
    measured = np.minimum(np.maximum(usual, turning) * widening, most)
    return trust * measured + (1 - trust) * (_WARY * usual + unseen) * widening


@lru_cache(maxsize=8)
def has_spare_antennas(space: Space) -> bool:
    """Whether there are far more than beams along the azimuth, as on a panel."""
    beams = np.ptp(space.axes[0]) / space.beamwidth[0, 0]
    return space.array.antennas > _ANTENNAS_A_BEAM * beams


def from_nearby(
    covariances: np.ndarray,
    aperture: Aperture,
    points: np.ndarray,
    chance: np.ndarray,
    usual: np.ndarray,
) -> np.ndarray:
    """What to add, (D, F), for more than the `usual` distortion in the beams beside each point.

    A reflection gathers there. Averaged over all of a panel's dimensions, it would seem too small.
    """
    offsets = np.diag(aperture.space.beamwidth[:, 0])[:, None, :, None] * _NEARBY_BEAMS
    beams, probes = (aperture.responses(p)[0] for p in (points, points[..., None, None] + offsets))
    unit = (beams / np.sqrt(row_energy(beams).sum(-1, keepdims=True) + 1e-30)).astype(np.complex64)
    coherent = (covariances @ unit[..., None])[..., 0]
    output = np.maximum((unit.conj() * coherent).real.sum(-1, keepdims=True), 1e-30)
    across = (coherent - unit * output) / np.sqrt(output)
    seen = row_energy(np.einsum("fdpsk,fsk->dfp", probes.conj(), across))
    along = row_energy(np.einsum("fdpsk,fsk->dfps", probes.conj(), unit)).sum(-1)
    sizes = row_energy(probes).sum((-1, -2)).swapaxes(0, 1) - along
    nearby = (seen.sum(-1) / sizes.sum(-1) - chance) * NORMAL_95**2
    return _TILT_OVER_NEARBY * np.maximum(nearby - usual, 0)


def from_powers(
    influence: np.ndarray,
    response: np.ndarray,
    aperture: Aperture,
    points: np.ndarray,
    misses: np.ndarray,
    scatter: np.ndarray,
) -> np.ndarray:
    """(D, F): the square of the 95% interval that the antennas' errors give on one chain.

    `influence` (D, F, S) is from each slot's amplitude to the point, and `response` (F, S) from its
    b to that amplitude. Noise gives the amplitudes' `misses` the variance `scatter`.
    """
    taps, waves = aperture.taps[:, 0], aperture.space.waves(points)[0]
    each = row_energy(response) * (row_energy(waves) @ row_energy(taps).T) / 2
    spare = aperture.slots - len(points) - 2
    # Dim slots scatter least, and so show small errors best.
    squares, errors = misses**2 * (aperture.slots / spare), np.zeros((len(misses), 1))
    reach = np.maximum(each, _LEAST_REACH * each.max(1, keepdims=True))
    for _ in range(_REWEIGHTINGS):
        weights = reach / (scatter + errors * reach + 1e-15) ** 2
        information = (weights * reach).sum(1, keepdims=True)
        errors = np.maximum((weights * (squares - scatter)).sum(1, keepdims=True) / information, 0)
    freedom = min(spare, max(aperture.subarray_size - 3, 1))
    errors *= (1 + _NEAR_BEAMS / aperture.subarray_size) * student_95(freedom) ** 2
    errors += _UNSEEN_ON_ONE_CHAIN * np.sqrt(2 / information) * NORMAL_95**2
    # All slots share the antennas' errors, so more beams do not average them out.
    moved = (influence * response) @ taps * waves
    shared = (_PHASE_SHARE * moved.imag**2 + (2 - _PHASE_SHARE) * moved.real**2).sum(-1) / 2
    return errors[:, 0] * np.maximum(shared, (influence**2 * each).sum(-1))


def bias(
    sigma: np.ndarray, errors_over_noise: np.ndarray, distorted: np.ndarray, beamwidth: np.ndarray
) -> np.ndarray:
    """Half the 95% interval (D, rows), from errors measured against the noise that gave `sigma`."""
    spread = sigma * np.sqrt(errors_over_noise)
    if (distorted > _SMEARED).any():
        return np.hypot(spread, beamwidth * _SMEAR_BEAMS * np.maximum(distorted - _SMEARED, 0))
    return spread
