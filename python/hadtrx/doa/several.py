"""Finds emitters one at a time, until the count is reached or what is left is noise."""

from collections.abc import Callable

import numpy as np

from ..model.space import Space
from .aperture import Aperture, row_energy
from .detection import share_threshold
from .mixture import Mixture, fit_mixture, frame_trace, gram_inverse, hermitian
from .refine import LONGEST_STEP, refine
from .rows import Estimates, by_frame
from .single import Outcome, estimate_one

# Weaker coherent copies than this are more often calibration error than a path.
_COHERENT_RANGE = 10**-1.5
# The test for a further emitter is only approximate, since the others' beams are estimates.
CAUTION = 0.01
_ROUNDING = 1e-5  # of the explained power: what single precision can leave of it unexplained
# A newcomer that only its own slot reveals must be brighter there than all of these allow for:
_SIDE_LOBE_ERROR = 4.0  # the others' side lobes, times this for the antennas' errors
_NOISE_SIGMAS = 8.0  # the noise's scatter
_FAINTEST_HIDDEN = 0.08  # of the strongest emitter's power, which a real null can leak
_LOUDEST_IMAGE = 0.05  # of its emitter's power


def estimate_several(
    covariances: np.ndarray,
    aperture: Aperture,
    snapshots: float,
    false_alarm: float,
    most: int,
    counting: bool,
    coherent: bool,
    heard_before: bool,
    samples: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Outcome:
    """Up to `most` rows a frame, the strongest first.

    When `counting` incoherent emitters, what is coherent with one already found does not count:
    that keeps reflections and calibration errors from adding ghosts. `samples` gives those of some
    frames, (K, F, S, L), by which a receiver's IQ image is known.
    """
    lone, ambiguous, heard_last = estimate_one(
        covariances, aperture, snapshots, false_alarm, heard_before=heard_before
    )
    points = aperture.strongest(covariances)
    points[:, lone.frame] = lone.point
    frames = np.union1d(lone.frame, ambiguous)
    first = refine(covariances[frames], aperture, points[:, frames], snapshots, move=False)
    covariances = covariances.astype(complex)
    model = Mixture(covariances[frames], aperture, first.point[..., None], first.power[:, None])
    found = [lone]  # a lone emitter keeps the estimate that is made for it
    ignore_coherent = counting and not coherent

    def newcomer(seen: np.ndarray, model: Mixture) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        point, power = _next_emitter(seen, aperture, model)
        share = _share_of_rest(seen, aperture, model, point, ignore_coherent)
        looks = aperture.slots * (snapshots - model.count * ignore_coherent)
        more = share > share_threshold(
            aperture.chains - model.count, looks, aperture.path_length, false_alarm * CAUTION
        )
        return point, power, more | _shows_in_its_own_slot(aperture, model, point, power, snapshots)

    while frames.size and model.count < min(most, snapshots - 1 if ignore_coherent else most):
        seen = covariances[frames]
        point, power, more = newcomer(seen, model)
        faint = np.flatnonzero(more & (power < _LOUDEST_IMAGE * model.powers.max(1)))
        if samples and faint.size and snapshots > 4 * model.count:
            clean = seen[faint] - _images(samples(frames[faint]), model.beams[faint])
            known = Mixture(clean, aperture, model.points[:, faint], model.powers[faint])
            point[:, faint], power[faint], more[faint] = newcomer(clean, known)
            seen[faint] = clean
        if not more.any():
            break
        points = np.concatenate([model.points, point[..., None]], axis=2)[:, more]
        powers = np.column_stack([model.powers, power])[more]
        model = fit_mixture(seen[more], aperture, points, powers, snapshots, coherent)
        frames = frames[more]
        rows = model.estimates(frames, snapshots, coherent)
        resolved = distinct(rows, model.count, aperture.space)
        if counting and coherent:
            resolved &= model.powers.min(1) > _COHERENT_RANGE * model.powers.max(1)
        found = [fewer[~np.isin(fewer.frame, frames[resolved])] for fewer in found]
        found.append(strongest_first(rows[np.repeat(resolved, model.count)]))
    rows = by_frame(found)
    return Outcome(rows, np.setdiff1d(ambiguous, rows.frame), heard_last)


def _images(samples: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """The part of the covariances that follows the conjugates of the beams' outputs.

    What also follows the outputs themselves is left, as a real waveform is its own conjugate.
    """
    slots = samples.transpose(1, 2, 0, 3).astype(complex)
    outputs = hermitian(slots) @ beams
    basis = np.linalg.qr(np.concatenate([outputs, outputs.conj()], axis=-1))[0]
    parts = slots @ basis[..., beams.shape[-1] :]
    return parts @ hermitian(parts) / slots.shape[-1]


def strongest_first(rows: Estimates) -> Estimates:
    return rows[np.lexsort((-rows.power, rows.frame))]


def distinct(rows: Estimates, count: int, space: Space) -> np.ndarray:
    """Frames of `count` rows in which every emitter is well located, and apart from the others."""
    points = space.folded(rows.point).reshape(space.dimensions, -1, count)
    sigmas = space.in_beams(rows.sigma).reshape(-1, count)
    apart = space.distance(points[..., :, None], points[..., None, :])
    resolved = (apart > np.hypot(sigmas[:, :, None], sigmas[:, None])) | np.eye(count, dtype=bool)
    return resolved.all((1, 2)) & (sigmas < LONGEST_STEP).all(1)


def _next_emitter(
    covariances: np.ndarray, aperture: Aperture, model: Mixture
) -> tuple[np.ndarray, np.ndarray]:
    """The point and power of the emitter whose addition raises the likelihood fastest."""
    whiten = np.eye(aperture.chains) - model.beams @ model.posterior @ hermitian(model.beams)
    excess = whiten @ covariances @ whiten / model.noise[:, None, None, None] - whiten
    steered = aperture.steered_power(excess.astype(np.complex64))
    overlap = hermitian(model.beams) @ aperture.grid_response
    free = aperture.grid_gain - (overlap.conj() * (model.posterior @ overlap)).real.sum(2)
    information = (free**2).sum(1) + 1e-6 * aperture.chains**2  # none is left at those found
    score = steered / np.sqrt(information)
    top = (np.arange(len(score)), score.argmax(1))
    power = np.maximum(steered[top] / information[top], 1e-6) * model.noise
    return aperture.highest(score), np.minimum(power, model.powers.max(1))


def _shows_in_its_own_slot(
    aperture: Aperture, model: Mixture, point: np.ndarray, power: np.ndarray, snapshots: float
) -> np.ndarray:
    """Whether the newcomer's own slot is far brighter than the others' side lobes can make it.

    Emitters a whole number of lobes apart look alike within a slot, so only this reveals them.
    """
    gains = row_energy(aperture.responses(point)[0]).sum(2)
    own = np.arange(len(gains)), gains.argmax(1)
    others = (np.einsum("fsii->fsi", model.gram).real[own] * model.powers).sum(1)
    allowed = _SIDE_LOBE_ERROR * others + model.noise * (_NOISE_SIGMAS / snapshots**0.5)
    strong = power > _FAINTEST_HIDDEN * model.powers.max(1)
    return (power * gains[own] > allowed) & strong & (aperture.slots > 1)


def _share_of_rest(
    covariances: np.ndarray,
    aperture: Aperture,
    model: Mixture,
    point: np.ndarray,
    ignore_coherent: bool,
) -> np.ndarray:
    """The share of the unexplained power that lies in the beam at `point`."""
    unmix = gram_inverse(model.gram)
    across = np.eye(aperture.chains) - model.beams @ unmix @ hermitian(model.beams)
    if ignore_coherent:
        coherent = model.correlated @ gram_inverse(model.seen) @ hermitian(model.correlated)
        covariances = covariances - coherent
    rest = across @ covariances @ across
    beam = across @ aperture.responses(point)[0][..., None]
    beam /= np.linalg.norm(beam, axis=2, keepdims=True) + 1e-100
    rounding = _ROUNDING * frame_trace(model.seen @ unmix)
    return frame_trace(hermitian(beam) @ rest @ beam) / (np.abs(frame_trace(rest)) + rounding)
