"""A receiver's IQ image: a faint conjugate of each signal, mirrored in frequency and in direction.

It is known by its waveform, so an emitter that really is in the mirrored direction stays. In the
samples, `mirrored` is their conjugate. In a spectrum it is the conjugate at the opposite frequency.
"""

import numpy as np

from ...model.plan import Frame
from ...model.streams import hermitian, row_energy
from .whitening import Whitener

LOUDEST_IMAGE = 0.05  # of its emitter's power
_LOUDER_MIRROR = 2.0  # a band is checked if the opposite one has this many times its power
_THRESHOLD_SIGMAS = 3.0
_CLEAN, _ALIKE = 0.9, 0.5  # shares of power: in one plane wave, and along another wavefront


def _by_slot(samples: np.ndarray) -> np.ndarray:
    return samples.transpose(1, 2, 0, 3).astype(complex)


def _waveforms(slots: np.ndarray, count: int) -> np.ndarray:
    """The conjugates (F, S, L, count) of the strongest waveforms in slots X (F, S, K, L).

    They are Xᴴ·E, for the principal eigenvectors E of X·Xᴴ.
    """
    return hermitian(slots) @ np.linalg.eigh(slots @ hermitian(slots))[1][..., -count:]


def image_covariances(samples: np.ndarray, mirrored: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """The part of the covariances of samples (K, F, S, L) that follows the mirrored waveforms.

    What also follows the outputs of the known emitters' `beams` (F, S, K, P) is left, as a real
    waveform is its own conjugate.
    """
    slots, count = _by_slot(samples), beams.shape[-1]
    waveforms = hermitian(slots) @ beams, _waveforms(_by_slot(mirrored), count)
    parts = slots @ np.linalg.qr(np.concatenate(waveforms, axis=-1))[0][..., count:]
    return parts @ hermitian(parts) / slots.shape[-1]


def clear_band(
    spectra: np.ndarray, mirrored: np.ndarray, frame: Frame, whitener: Whitener, snapshots: float
) -> np.ndarray:
    """A band's spectra (K, F, S, bins), less the image of a stronger signal opposite it.

    The model is X = own + c·vᴴ, where v is the strongest waveform of the `mirrored` spectra, of
    norm 1. Least squares gives c = X·v. That is subtracted if its power is significant, is faint
    enough for an image, and is no tone of its own.
    """
    own, opposite = (row_energy(x).sum((0, 2, 3)) for x in (spectra, mirrored))
    if not (frames := np.flatnonzero(opposite > _LOUDER_MIRROR * own)).size:
        return spectra
    slots, mirror = _by_slot(spectra[:, frames]), _by_slot(mirrored[:, frames])
    waveform = _waveforms(mirror, 1)
    waveform /= np.linalg.norm(waveform, axis=2, keepdims=True) + 1e-300
    parts, sources = slots @ waveform, mirror @ waveform
    power = row_energy(parts).sum((1, 2, 3))
    threshold = own[frames] / snapshots * (1 + _THRESHOLD_SIGMAS / parts[0].size ** 0.5)
    found = (power > threshold) & (power < LOUDEST_IMAGE * opposite[frames])
    if found.any():
        found[found] = ~_is_a_tone_of_its_own(parts[found], sources[found], frame, whitener)
        spectra = spectra.copy()
        spectra[:, frames[found]] -= (parts @ hermitian(waveform))[found].transpose(2, 0, 1, 3)
    return spectra


def _is_a_tone_of_its_own(
    parts: np.ndarray, sources: np.ndarray, frame: Frame, whitener: Whitener
) -> np.ndarray:
    """Tones at opposite frequencies share their waveform, so only the wavefront tells.

    An image's is that of its source (F, S, K, 1), mirrored; or none, where the chains' imbalances
    differ. It is mirrored on the chains, or on the antennas if the shifters are emulated.
    """
    aperture = whitener.aperture(frame)
    if aperture.chains == 1:
        return np.zeros(len(parts), bool)
    part, source = (
        whitener.equalise(frame, (x @ hermitian(x)).astype(np.complex64))
        for x in (parts, sources.conj())
    )
    points = aperture.strongest(part)
    beam = aperture.beam_fit(part, points)
    waves, its = (aperture.space.waves(p)[0] for p in (points, aperture.strongest(source)))
    return (
        (beam.power.sum(1) > _CLEAN * beam.total.sum(1))
        & (_squared_correlation(parts[..., 0], sources[..., 0]) < _ALIKE)
        & (_squared_correlation(waves[:, None], its.conj()[:, None]) < _ALIKE)
    )


def _squared_correlation(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(Σ_s |a_sᴴ·b_s|)²/(‖a‖²·‖b‖²), for vectors (F, S, size).

    It is 1 if the two are the same but for a phase in each slot, and 0 if they are orthogonal.
    """
    sizes = row_energy(one).sum((1, 2)) * row_energy(other).sum((1, 2))
    return np.abs((one.conj() * other).sum(2)).sum(1) ** 2 / (sizes + 1e-300)
